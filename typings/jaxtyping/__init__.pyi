# For mypy alone. Kernels take NumPy arrays as well as those of JAX, so `Array` stands for either.
from typing import Annotated as Bool
from typing import Annotated as Float
from typing import Annotated as Int
from typing import Annotated as Int8
from typing import Annotated as Int16
from typing import Annotated as Shaped
from typing import Annotated as UInt8
from typing import Annotated as UInt16
from typing import Annotated as UInt32
from typing import Any, TypeAlias

__all__ = ["Array", "Bool", "Float", "Int", "Int8", "Int16", "Shaped", "UInt8", "UInt16", "UInt32"]

Array: TypeAlias = Any

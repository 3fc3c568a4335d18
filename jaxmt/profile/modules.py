"""All of the project's modules that jobs run."""

import functools
import importlib
import pkgutil
from types import ModuleType

import jaxmt
import jaxmt_kernels


@functools.cache
def imported_modules() -> list[ModuleType]:
    return [
        importlib.import_module(found.name)
        for package in (jaxmt_kernels, jaxmt)
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
        if not found.name.startswith(("jaxmt.__main__", "jaxmt.cli", "jaxmt.profile"))
    ]

"""The one exception for mistakes that a user can mend."""


class InputError(ValueError):
    """A file or setting cannot be used. The message says where, what is wrong and how to cure it."""

    @classmethod
    def at(cls, file: object, line: int, problem: str) -> "InputError":
        """An error on a line, counted from 1."""
        return cls(f"{file}, line {line}: {problem}")

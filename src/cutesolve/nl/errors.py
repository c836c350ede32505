"""The two ways in which a file is turned down."""

from cutesolve.errors import InputError


class Unsupported(InputError):
    """A well-formed model that is not a continuous nonlinear program."""


class Malformed(Exception):
    """A fault at a byte of the file's content."""

    def __init__(self, position: int, cause: str) -> None:
        super().__init__(position, cause)
        self.position, self.cause = int(position), cause

"""What both interfaces report of the solver: its output, and its version."""

import io
from collections.abc import Sequence
from typing import TextIO

from cutesolve.version import __version__

VERSION = tuple(int(part) for part in __version__.split(".") if part.isdigit())


class Log(io.StringIO):
    """Keeps what is written, and passes it on as it comes."""

    def __init__(self, copies: Sequence[TextIO]) -> None:
        super().__init__()
        self._copies = copies

    def write(self, text: str) -> int:
        for copy in self._copies:
            print(text, end="", file=copy, flush=True)
        return super().write(text)

"""Opens a SIF file, and the error that points into it."""

import re
import string
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cutesolve import text_files
from cutesolve.errors import InputError
from cutesolve.sif import limits

CASE_HINT = "; letter case matters in SIF, and its keywords are in capitals"
EARLY_NAME = "a name starts in column 4, and would lose its first letter; move it to column 5"
_TO_CAPITALS = str.maketrans(string.ascii_lowercase, string.ascii_uppercase)
_FIRST_CARD = re.compile(r"^[^*\s].*", re.M)
_CAPITAL_ON_A_CARD = re.compile(r"^(?!\*)[^$\n]*?[A-Z]", re.M)
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[DE]([+-]?\d+)|([+-]\d+))?", re.I | re.A)


class SifError(Exception):
    """A fault at a line of the file being read; line 0 stands for the whole file."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(line, cause)
        self.line, self.cause = int(line), cause

    def message(self, path: Path) -> str:
        return f"{path}, line {self.line}: {self.cause}" if self.line else f"{path}: {self.cause}"


@contextmanager
def blaming(path: Path) -> Iterator[None]:
    """Turn a SifError into the InputError that names the file."""
    try:
        yield
    except SifError as error:
        raise InputError(error.message(path)) from None
    except MemoryError:
        raise InputError(f"{path}: the problem does not fit in this machine's memory") from None


def read_text(path: Path) -> str:
    """The file's text. One whose cards are all in lower case has no names that case tells apart."""
    text = text_files.read_text(path, limits.FILE_BYTES)
    first = _FIRST_CARD.search(text)
    if first and first[0].startswith("name") and not _CAPITAL_ON_A_CARD.search(text):
        return text.translate(_TO_CAPITALS)
    return text


def read_number(field: str, line: int, blank: float = 0.0) -> float:
    """A number as Fortran reads it: blanks do not count, and 1.5D3 and 1.5+3 are 1500."""
    text = field.replace(" ", "")
    if not text:
        return blank
    match = _NUMBER.fullmatch(text)
    if not match:
        raise SifError(line, f"{field.strip()!r} is not a number")
    return float(f"{match[1]}e{match[2] or match[3] or 0}")


def read_integer(field: str, line: int) -> int:
    value = read_number(field, line)
    if not value.is_integer():
        raise SifError(line, f"{field.strip()!r} is not an integer")
    return int(value)

"""The arithmetic with which a case converts its units: a closed list of operations on its tables.

Every value is a matrix, as in MATLAB, and none is larger than a table that the file spells out.
"""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]

_TOKEN = re.compile(
    r"(\s*)((?:\d+(?:\.(?![*/^])\d*)?|\.\d+)(?:[eEdD][+-]?\d+)?(?!\w)|[A-Za-z]\w*(?:\.\w+)*"
    r"|\.[*/^]|[=~!<>]=|\S|$)",
    re.ASCII,
)
_CONSTANTS = {
    "pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "true": 1, "false": 0
}  # fmt: skip
_FUNCTIONS: dict[str, Any] = {
    "abs": np.abs, "sqrt": np.sqrt, "exp": np.exp, "log": np.log, "sin": np.sin, "cos": np.cos,
    "tan": np.tan, "asin": np.arcsin, "acos": np.arccos, "atan": np.arctan,
}  # fmt: skip
# From the loosest binding to the tightest. Signs come next, and then powers.
_LEVELS: tuple[dict[str, Any], ...] = (
    {"==": np.equal, "~=": np.not_equal, "!=": np.not_equal, "<": np.less, ">": np.greater,
     "<=": np.less_equal, ">=": np.greater_equal},
    {"+": np.add, "-": np.subtract},
    {"*": np.multiply, ".*": np.multiply, "/": np.divide, "./": np.divide},
)  # fmt: skip
_SIGNS: dict[str, Any] = {
    "+": np.positive,
    "-": np.negative,
    "~": np.logical_not,
    "!": np.logical_not,
}
_MOST_DEPTH = 40  # of brackets, well within Python's limit on recursion


class NotData(Exception):
    """The text is not of a form that is read. The message says why."""


class _Token(NamedTuple):
    text: str
    spaced: bool
    start: int
    end: int


class Arithmetic:
    """Reads a text from its start. `lookup` gives the value of a name, or None."""

    def __init__(self, text: str, lookup: Callable[[str], Matrix | None]) -> None:
        self._text, self._lookup = text, lookup
        self._next = self._token_at(0)
        self._open: list[str] = []  # the brackets that are open
        self._lengths: list[int] = []  # what `end` means in each open subscript

    @property
    def rest(self) -> str:
        return self._text[self._next.start :]

    def accept(self, *texts: str) -> str | None:
        """Passes the next token if it is one of these. The empty one is the text's end."""
        return self._take() if self._next.text in texts else None

    def expect(self, *texts: str) -> None:
        if self.accept(*texts) is None:
            raise self._unexpected()

    def value(self, level: int = 0) -> Matrix:
        if level == len(_LEVELS):
            return self._signed(self._power)
        result = self.value(level + 1)
        while not self._begins_entry() and (symbol := self.accept(*_LEVELS[level])):
            if self._lengths and not level:
                raise NotData("a condition chooses rows or columns")
            result = _combined(symbol, _LEVELS[level][symbol], result, self.value(level + 1))
        return result

    def row(self, closer: str = "") -> list[float]:
        """Numbers that spaces or commas separate, as between square brackets."""
        self._enter("[")
        entries = []
        while self.accept(closer) is None:
            entries.append(_single(self.value()))
            if not (self.accept(",") or self._next.spaced or self._next.text == closer):
                raise self._unexpected()
        self._open.pop()
        return entries

    def subscripts(self, shape: tuple[int, ...]) -> tuple[Any, ...]:
        """NumPy's index for MATLAB's (rows, columns)."""
        self.expect("(")
        self._enter("(")
        rows = self._subscript(shape[0])
        if self._next.text == ")":
            raise NotData("a table takes two subscripts, its rows and its columns")
        self.expect(",")
        columns = self._subscript(shape[1])
        self.expect(")")
        self._open.pop()
        return np.ix_(rows, columns)

    def _subscript(self, length: int) -> NDArray[np.intp]:
        if self.accept(":"):
            return np.arange(length)
        self._lengths.append(length)
        chosen = self.value()
        if self.accept(":"):
            first, last = _places(np.array([_single(chosen), _single(self.value())]), length)
            chosen = np.arange(first, last + 1) + 1.0
        self._lengths.pop()
        places = _places(chosen.ravel(), length)
        # A mask of ones that is kept in a variable would otherwise mean the first row.
        if len(np.unique(places)) < len(places):
            raise NotData("a subscript is repeated")
        return places

    def _signed(self, operand: Callable[[], Matrix]) -> Matrix:
        signs = list(iter(lambda: self.accept(*_SIGNS), None))
        result = operand()
        for sign in reversed(signs):
            result = 1.0 * _SIGNS[sign](result)
        return result

    def _power(self) -> Matrix:
        result = self._primary()
        while symbol := self.accept("^", ".^"):
            result = _combined(symbol, np.power, result, self._signed(self._primary))
        return result

    def _primary(self) -> Matrix:
        text = self._next.text
        if text == "(":
            return self._bracketed()
        if self.accept("["):
            return np.array([self.row("]")])
        if re.match(r"\.?\d", text, re.ASCII):
            return np.array([[float(self._take().lower().replace("d", "e"))]])
        if not text[:1].isalpha():
            raise self._unexpected()
        self._take()
        is_call = self._next.text == "(" and not (self._next.spaced and self._in_row())
        if (known := self._lookup(text)) is not None:
            return known[self.subscripts(known.shape)] if is_call else known
        if is_call and text in _FUNCTIONS:
            return _real(text, _FUNCTIONS[text], self._bracketed())
        if text == "end" and self._lengths:
            return np.array([[float(self._lengths[-1])]])
        if text in _CONSTANTS and not is_call:
            return np.array([[float(_CONSTANTS[text])]])
        raise NotData(f"{text} is neither set before nor one of {', '.join(_FUNCTIONS)}")

    def _bracketed(self) -> Matrix:
        self._enter(self._take())
        result = self.value()
        self.expect(")")
        self._open.pop()
        return result

    def _begins_entry(self) -> bool:
        """In a row, [1 -2] has two entries, and [1 - 2] has one."""
        token = self._next
        is_sign = self._in_row() and token.spaced and token.text in ("+", "-")
        return is_sign and not self._token_at(token.end).spaced

    def _in_row(self) -> bool:
        return self._open[-1:] == ["["]

    def _enter(self, bracket: str) -> None:
        if len(self._open) >= _MOST_DEPTH:
            raise NotData(f"brackets are nested more than {_MOST_DEPTH} deep")
        self._open.append(bracket)

    def _take(self) -> str:
        taken, self._next = self._next, self._token_at(self._next.end)
        return taken.text

    def _token_at(self, place: int) -> _Token:
        found = _TOKEN.match(self._text, place)
        assert found  # any character is a token, and so is the end
        return _Token(found[2], bool(found[1]), found.start(2), found.end())

    def _unexpected(self) -> NotData:
        return NotData(f"{self._next.text!r} is unexpected" if self._next.text else "it ends early")


def _single(value: Matrix) -> float:
    if value.size != 1:
        raise NotData("a table stands where one number must")
    return value.item()


def _places(chosen: NDArray[np.float64], length: int) -> NDArray[np.intp]:
    wrong = ~((chosen >= 1) & (chosen <= length) & (chosen == np.round(chosen)))
    if wrong.any():
        raise NotData(f"the subscript {chosen[wrong][0]:g} is not one of 1 to {length}")
    return chosen.astype(np.intp) - 1


def _combined(symbol: str, function: Any, a: Matrix, b: Matrix) -> Matrix:
    of_matrices = {"*": a.size != 1 != b.size, "/": b.size != 1, "^": (a.size, b.size) != (1, 1)}
    if of_matrices.get(symbol):
        raise NotData(f"{symbol} would be matrix algebra here; .{symbol} acts on each entry")
    if a.size != 1 != b.size and a.shape != b.shape:
        raise NotData(f"the operands of {symbol} have the shapes {a.shape} and {b.shape}")
    return _real(symbol, function, a, b)


def _real(name: str, function: Any, *operands: Matrix) -> Matrix:
    try:
        with np.errstate(all="ignore", invalid="raise"):
            return 1.0 * function(*operands)
    except FloatingPointError:
        raise NotData(f"the result of {name} is not a real number") from None

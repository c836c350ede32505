"""The statements of a MATPOWER case file, applied as data. Nothing runs.

They are the assignments of tables, and the few forms with which MATPOWER's own cases name their
columns and convert their units.
"""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cutesolve.sources.power.arithmetic import Arithmetic, Matrix, NotData
from cutesolve.sources.power.case_lines import STRING, CaseError, Lines, matched
from cutesolve.sources.power.column_names import INDEX_FUNCTIONS

_NUMBER = r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?|Inf|inf|NaN|nan)"
_IS_NUMBER = re.compile(_NUMBER, re.ASCII)
_HEADER = re.compile(r"function\s+(?:\[([\w\s,]*)\]|(\w+))\s*=\s*[\w.-]+\s*(?:\(\s*\))?")
_TARGET = re.compile(r"([A-Za-z]\w*(?:\.\w+)*)\s*(?=[=(])")
_NAMING = re.compile(r"\[([\w\s,~]*)\]\s*=\s*(\w+)(?:\s*\(\s*\))?")
_KEYWORD = re.compile(r"(if|elseif|else|endif|endfunction|end|return|define_constants)\b")
_TEXT = re.compile(STRING)
_CELLS = re.compile(rf"(?:[\s,;]+|{STRING}|{_NUMBER})*+", re.ASCII)
_PLAIN_ROW = re.compile(r"[-+0-9.eE \t]*")
_DECIMAL_COMMA = re.compile(r"(?:^|\s)[+-]?\d+,\d+(?:[eE][+-]?\d+)?\s+[-+\d]|\d\s+[+-]?\d+,\d+\s*$")
_QUOTED_CHARACTERS = 60
_STORED_PER_CHARACTER = 10  # computed numbers; it keeps a short file from filling the memory
CASE_MATTERS = "letter case matters in MATLAB, as in `function mpc` and `mpc.baseMVA`"


@dataclass(frozen=True)
class Table:
    """A numeric field. A row that is shorter than others ends in NaN, after `widths` entries."""

    name: str
    line: int
    values: NDArray[np.float64]
    lines: NDArray[np.intp]
    widths: NDArray[np.intp]


def read_tables(text: str) -> dict[str, Table]:
    """The numeric fields by name, such as "bus". The last assignment to a field wins."""
    return _Case(text).fields()


class _Case:
    def __init__(self, text: str) -> None:
        self._lines = Lines(text)
        self._tables: dict[str, Table] = {}  # the fields and the file's own variables
        self._prefix = "mpc."
        self._open_ifs: list[int] = []  # the line of each
        self._room = _STORED_PER_CHARACTER * len(text)

    def fields(self) -> dict[str, Table]:
        self._read_header()
        while (code := self._lines.next_statement()) is not None:
            try:
                if not self._apply(code):
                    break
            except NotData as error:
                raise _not_read(self._lines.number, code, error) from None
        else:
            if self._open_ifs:
                raise CaseError(self._open_ifs[-1], "this `if` has no `end`")
        fields = (name for name in self._tables if name.startswith(self._prefix))
        return {name.removeprefix(self._prefix): self._tables[name] for name in fields}

    def _read_header(self) -> None:
        code = self._lines.rest = self._lines.next_statement() or ""
        if header := _HEADER.match(code):
            # Version 1 of the format returns each table as a variable of its own.
            outputs = (header[1] or header[2] or "").replace(",", " ").split()
            self._prefix = f"{outputs[0]}." if len(outputs) == 1 else ""
            self._lines.rest = code[header.end() :]
        elif _HEADER.match(code.lower()):
            raise CaseError(self._lines.number, f"{code[:_QUOTED_CHARACTERS]!r}: {CASE_MATTERS}")

    def _apply(self, code: str) -> bool:
        """False if the statement ends the case."""
        lines = self._lines
        if keyword := _KEYWORD.match(code):
            lines.rest = code[keyword.end() :]
            return self._follow(keyword[1])
        if naming := _NAMING.match(code):
            lines.rest = code[naming.end() :]
            self._name_columns(naming[1].replace(",", " ").split(), naming[2])
        elif target := _TARGET.match(code):
            self._assign(target[1], Arithmetic(code[target.end() :], self._lookup))
        else:
            raise NotData("it is not an assignment")
        if lines.rest.lstrip()[:1] not in ("", ";", ","):
            raise NotData(f"{lines.rest.strip()[:_QUOTED_CHARACTERS]!r} follows the value")
        return True

    def _follow(self, keyword: str) -> bool:
        lines = self._lines
        if keyword == "define_constants":
            for function, numbers in INDEX_FUNCTIONS.items():
                self._name_columns(list(numbers), function)
        elif keyword == "if":
            line, word = lines.number, keyword
            while word in ("if", "elseif") and not self._holds():
                word = lines.pass_branch(line)
            self._open_ifs += [line] * (word != "end")
        elif keyword in ("return", "endfunction") or (keyword == "end" and not self._open_ifs):
            return False
        elif not self._open_ifs:
            raise NotData("it follows no `if`")
        else:  # the branch that was taken is over
            line = self._open_ifs.pop()
            while keyword in ("else", "elseif"):
                keyword = lines.pass_branch(line)
        return True

    def _holds(self) -> bool:
        text = Arithmetic(self._lines.rest, self._lookup)
        condition = text.value()
        if not re.match(r"[;,A-Za-z]|$", text.rest) or np.isnan(condition).any():
            raise NotData("the condition is not one comparison of numbers")
        self._lines.rest = text.rest
        return bool(condition.size and condition.all())

    def _name_columns(self, names: list[str], function: str) -> None:
        if function not in INDEX_FUNCTIONS:
            raise NotData(f"{function} is not one of {', '.join(INDEX_FUNCTIONS)}")
        numbers = INDEX_FUNCTIONS[function].values()
        if len(names) > len(numbers):
            raise NotData(f"{function} gives only {len(numbers)} values")
        for name, number in zip(names, numbers, strict=False):
            self._store(name, np.array([[float(number)]]))

    def _assign(self, name: str, text: Arithmetic) -> None:
        lines, field = self._lines, name.removeprefix(self._prefix)
        if not name.startswith(self._prefix) and ("." in name or f"{name}." == self._prefix):
            if name.lower().startswith(self._prefix.lower()):
                raise CaseError(lines.number, f"{name!r}: {CASE_MATTERS}")
            raise NotData(f"it sets neither a field of {self._prefix[:-1]} nor a variable")
        if not text.accept("="):
            self._assign_part(name, text)
            return
        lines.rest = text.rest
        if lines.rest.startswith("["):
            self._tables[name] = self._matrix(field)
        elif lines.rest.startswith("{"):  # text and cell arrays, such as names, are passed over
            _pass_cells(field, lines)
            self._tables.pop(name, None)
        elif quoted := _TEXT.match(lines.rest):
            lines.rest = lines.rest[quoted.end() :]
            self._tables.pop(name, None)
        else:
            self._store(name, text.value())
            lines.rest = text.rest

    def _assign_part(self, name: str, text: Arithmetic) -> None:
        if (values := self._lookup(name)) is None:
            raise NotData(f"{name} is not a table that was set before")
        places = text.subscripts(values.shape)
        text.expect("=")
        new, shape = text.value(), values[places].shape
        fits = [k for k in new.shape if k != 1] == [k for k in shape if k != 1]
        if new.size != 1 and not fits:
            raise NotData(f"a value of the shape {new.shape} is put in a part of the shape {shape}")
        values[places] = new.reshape(shape) if fits else new
        self._lines.rest = text.rest

    def _lookup(self, name: str) -> Matrix | None:
        return self._tables[name].values if name in self._tables else None

    def _store(self, name: str, values: Matrix) -> None:
        self._room -= values.size
        if self._room < 0:
            raise NotData("the tables that the file computes are far larger than the file")
        line, (rows, width) = self._lines.number, values.shape
        places, widths = np.full(rows, line), np.full(rows, width)
        field = name.removeprefix(self._prefix)
        self._tables[name] = Table(field, line, values.copy(), places, widths)

    def _matrix(self, name: str) -> Table:
        lines = self._lines
        line, rows, places = lines.number, [], []
        code: str | None = lines.rest[1:]
        while code is not None and "=" not in code.partition("]")[0]:
            inside, closed, lines.rest = code.partition("]")
            for row in inside.split(";"):
                if numbers := self._numbers(row, name):
                    rows.append(numbers)
                    places.append(lines.number)
            if closed:
                return _table(name, line, rows, places)
            code = lines.next_line()
        raise CaseError(line, f"the table {name} has no closing ]")

    def _numbers(self, row: str, name: str) -> list[float]:
        if _PLAIN_ROW.fullmatch(row):
            with suppress(ValueError):
                return list(map(float, row.split()))
        line, words = self._lines.number, row.replace(",", " ").split()
        if _DECIMAL_COMMA.search(row):
            raise CaseError(line, f"{name} seems to have decimal commas; write 1.5, not 1,5")
        if all(map(_IS_NUMBER.fullmatch, words)):
            return [float(word.lower().replace("d", "e")) for word in words]
        try:
            return Arithmetic(row, self._lookup).row()
        except NotData as error:
            cause = f"this row of {name} is not numbers, since {error}. A case is read as data"
            raise CaseError(line, cause) from None


def _table(name: str, line: int, rows: list[list[float]], places: list[int]) -> Table:
    widths = np.array([len(row) for row in rows], dtype=np.intp)
    width = widths.max(initial=0)
    if (
        width * len(rows) > 100 * widths.sum()
    ):  # padding it would take far more memory than the file
        raise CaseError(places[widths.argmax()], f"this row of {name} has {width} columns")
    values = np.full((len(rows), width), np.nan)
    values[np.arange(width) < widths[:, None]] = [number for row in rows for number in row]
    return Table(name, line, values, np.array(places, dtype=np.intp), widths)


def _pass_cells(name: str, lines: Lines) -> None:
    line = lines.number
    code: str | None = lines.rest[1:]
    while code is not None:
        rest = code[matched(_CELLS, code) :]
        if rest.startswith("}"):
            lines.rest = rest[1:]
            return
        if rest:
            raise NotData(f"the list {name} holds more than text and numbers")
        code = lines.next_line()
    raise CaseError(line, f"the list {name} has no closing }}")


def _not_read(line: int, statement: str, cause: NotData) -> CaseError:
    return CaseError(
        line,
        f"{statement[:_QUOTED_CHARACTERS]!r} cannot be read as data, since {cause}. A case is "
        "never run; MATPOWER's savecase writes its computed tables out",
    )

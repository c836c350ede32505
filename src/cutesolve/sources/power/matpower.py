"""The syntax of a MATPOWER case file. Only assignments of literal values are read; nothing runs."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cutesolve.errors import InputError

_STRING = r"""'(?:[^'\n]|'')*'|"(?:[^"\n]|"")*\""""
_NUMBER = r"[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[eEdD][+-]?\d+)?|Inf|inf|NaN|nan)"
_IS_NUMBER = re.compile(_NUMBER, re.ASCII)
_CODE = re.compile(rf"""(?:[^%#'".]+|\.(?!\.\.)|{_STRING}|['"])*+""")
_HEADER = re.compile(r"function\s+(?:\[([\w\s,]*)\]|(\w+))\s*=\s*[\w.-]+\s*(?:\(\s*\))?")
_ASSIGNMENT = re.compile(r"([A-Za-z]\w*(?:\.\w+)*)\s*=\s*")
_SCALAR = re.compile(rf"(?:({_NUMBER})|{_STRING})(?=\s*(?:[;,]|$))", re.ASCII)
_CELLS = re.compile(rf"(?:[\s,;]+|{_STRING}|{_NUMBER})*+", re.ASCII)
_PLAIN_ROW = re.compile(r"[-+0-9.eE \t]*")
_DECIMAL_COMMA = re.compile(r"(?:^|\s)[+-]?\d+,\d+(?:[eE][+-]?\d+)?\s+[-+\d]|\d\s+[+-]?\d+,\d+\s*$")
_END = re.compile(r"(?:end|endfunction|return)\s*;?\s*")
_QUOTED_CHARACTERS = 60
CASE_MATTERS = "letter case matters in MATLAB, as in `function mpc` and `mpc.baseMVA`"


class CaseError(Exception):
    """A fault at a line of the case file; line 0 stands for the whole file."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(line, cause)
        self.line, self.cause = int(line), cause

    def in_file(self, path: Path) -> InputError:
        place = f"{path}, line {self.line}" if self.line else path
        return InputError(f"{place}: {self.cause}")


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
    lines = _Lines(text)
    tables: dict[str, Table] = {}
    prefix = "mpc."
    first = True
    while (code := lines.next_statement()) is not None:
        if first and (header := _HEADER.match(code)):
            # Version 1 of the format returns each table as a variable of its own.
            outputs = (header[1] or header[2]).replace(",", " ").split()
            prefix = f"{outputs[0]}." if len(outputs) == 1 else ""
            lines.rest = code[header.end() :]
        elif _END.fullmatch(code):
            break
        elif (target := _ASSIGNMENT.match(code)) and target[1].startswith(prefix):
            name = target[1].removeprefix(prefix)
            lines.rest = code[target.end() :]
            tables.pop(name, None)
            if (table := _value(name, lines, code)) is not None:
                tables[name] = table
        elif (first and _HEADER.match(code.lower())) or (
            target and target[1].lower().startswith(prefix.lower())
        ):
            raise CaseError(lines.number, f"{code[:_QUOTED_CHARACTERS]!r}: {CASE_MATTERS}")
        else:
            raise _computed(lines.number, code)
        first = False
    return tables


class _Lines:
    """The file's lines without comments, with continued lines joined. `rest` is still unread."""

    def __init__(self, text: str) -> None:
        self._lines = enumerate(text.split("\n"), start=1)
        self.number = 0
        self.rest = ""

    def next_line(self) -> str | None:
        start, parts, open_comments = 0, [], 0
        for number, line in self._lines:
            line = line.strip()
            if line in ("%{", "#{") or open_comments:
                open_comments += (line in ("%{", "#{")) - (line in ("%}", "#}"))
                continue
            marked = "%" in line or "#" in line or "..." in line
            end = _matched(_CODE, line) if marked else len(line)
            start = start or number
            parts.append(line[:end])
            if not line.startswith("...", end):
                break
        self.number = start or self.number
        return " ".join(parts) if parts else None

    def next_statement(self) -> str | None:
        code: str | None = self.rest
        while code is not None and not (code := code.lstrip(" \t;,").rstrip()):
            code = self.next_line()
        self.rest = ""
        return code


def _matched(pattern: re.Pattern[str], text: str) -> int:
    found = pattern.match(text)
    return found.end() if found else 0


def _value(name: str, lines: _Lines, statement: str) -> Table | None:
    """Text and cell arrays, such as the buses' names, are passed over."""
    line, table = lines.number, None
    if lines.rest.startswith("["):
        table = _matrix(name, lines)
    elif lines.rest.startswith("{"):
        _pass_cells(name, lines)
    elif scalar := _SCALAR.match(lines.rest):
        lines.rest = lines.rest[scalar.end() :]
        if scalar[1]:
            table = _table(name, line, [_numbers(scalar[1], name, line)], [line])
    else:
        raise _computed(line, statement)
    if lines.rest.lstrip()[:1] not in ("", ";", ","):
        raise _computed(lines.number, f"{name} = [...]{lines.rest}")
    return table


def _matrix(name: str, lines: _Lines) -> Table:
    line, rows, places = lines.number, [], []
    code: str | None = lines.rest[1:]
    while code is not None and "=" not in code.partition("]")[0]:
        inside, closed, lines.rest = code.partition("]")
        for row in inside.split(";"):
            if numbers := _numbers(row, name, lines.number):
                rows.append(numbers)
                places.append(lines.number)
        if closed:
            return _table(name, line, rows, places)
        code = lines.next_line()
    raise CaseError(line, f"the table {name} has no closing ]")


def _numbers(row: str, name: str, line: int) -> list[float]:
    if _PLAIN_ROW.fullmatch(row):
        try:
            return list(map(float, row.split()))
        except ValueError:
            pass
    if _DECIMAL_COMMA.search(row):
        raise CaseError(line, f"{name} seems to have decimal commas; write 1.5, not 1,5")
    words = row.replace(",", " ").split()
    for word in words:
        if not _IS_NUMBER.fullmatch(word):
            raise CaseError(
                line,
                f"{word[:_QUOTED_CHARACTERS]!r} in {name} is not a number. A case is read as data, "
                "so its tables cannot hold expressions",
            )
    return [float(word.lower().replace("d", "e")) for word in words]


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


def _pass_cells(name: str, lines: _Lines) -> None:
    line = lines.number
    code: str | None = lines.rest[1:]
    while code is not None:
        rest = code[_matched(_CELLS, code) :]
        if rest.startswith("}"):
            lines.rest = rest[1:]
            return
        if rest:
            raise _computed(lines.number, code.strip())
        code = lines.next_line()
    raise CaseError(line, f"the list {name} has no closing }}")


def _computed(line: int, statement: str) -> CaseError:
    return CaseError(
        line,
        f"{statement[:_QUOTED_CHARACTERS]!r} is a MATLAB statement, not a table of numbers. A case "
        "is read as data and never run; MATPOWER's savecase writes its computed tables out",
    )

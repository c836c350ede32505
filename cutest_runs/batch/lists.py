"""Lists of problems, as people type them and as spreadsheets save them.

A row holds a name or a path, and any NAME=VALUE parameters. Its other cells are ignored.
"""

import csv
import os
import re
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from cutesolve.errors import InputError
from cutesolve.sif.header import read_header
from cutesolve.sources.load import check_name
from cutesolve.text_files import FilePath, decode_text, read_bytes
from cutest_runs.batch.lines import (
    PADDING,
    Pairs,
    combinations,
    join_line,
    refuse_split_number,
    split_line,
    split_pairs,
)

SEPARATORS = "\t;,|"
# The likelier heading of the column of problems comes first, since a table may have both.
_NAME_HEADINGS = tuple(
    re.compile(rf"((test|cutest|sif)[ _-]?)?({words})s?([ _-]?(names?|files?|id))?:?", re.I)
    for words in ("problem", "path|file", "name", "model|instance|case")
)
_PARAMETERS_HEADING = re.compile(r"param(eter)?s?:?", re.I)
_SIZE_HEADINGS = ("n", "m")
# What a spreadsheet writes for a failed formula is a cell, though it begins like a comment.
_COMMENT = re.compile(r'(?<![\t;,|"])#.*|#(?![A-Z]+[!?]|DIV/0!|N/?[AV]\b).*')
_DECLARATION = re.compile(r'"?sep=(.)"?[\t;,]*', re.I)
# It may run over several lines.
_QUOTED_CELL = re.compile(r'(?<![^\t;,\n])"(?:[^"]|"")*+"(?![^\t;,\n])')
_ASSIGNMENT = re.compile(r"[^\s=]+\s*=")
_NUMBER = re.compile(r"[-+]?[\d.,]+([ED][-+]?\d+)?", re.I)
_DOTTED_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+")


class _Row(NamedTuple):
    number: int
    text: str
    cells: list[str]


def read_list(path: FilePath) -> list[str]:
    """The lines that name problems. A relative path may start from the list's own folder."""
    data = read_bytes(path)
    try:
        text = decode_text(data, path)
    except InputError:
        raise InputError(
            f"{path} is not a text file; a list has one problem a line. Save a spreadsheet as CSV"
        ) from None
    if not (lines := list(_Table(path, text).lines())):
        raise InputError(f"the list {path} names no problem")
    return lines


class _Table:
    def __init__(self, path: FilePath, text: str) -> None:
        self._path = path
        text = _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", " "), text)
        texts = {
            number: _COMMENT.sub("", line).rstrip()
            for number, line in enumerate(text.replace("\x1a", "").split("\n"), start=1)
        }
        texts = {number: line for number, line in texts.items() if line.strip(PADDING)}
        first = min(texts, default=0)
        declared = _DECLARATION.fullmatch(text.lstrip().partition("\n")[0].rstrip(" "))
        if declared:
            del texts[first]
        self._separator = declared[1] if declared else _likeliest_separator(list(texts.values()))
        self._rows = [_Row(number, line, self._cells(line)) for number, line in texts.items()]
        self._headings: list[str] = []
        self._name_column: int | None = None

    def lines(self) -> Iterator[str]:
        rows = self._below_the_top()
        for row in rows:
            if [cell.casefold() for cell in row.cells] == [h.casefold() for h in self._headings]:
                continue  # two lists were joined
            try:
                yield from self._lines_of(row, rows)
            except InputError as error:
                raise InputError(f"{self._path}, line {row.number}: {error}") from None

    def _cells(self, line: str) -> list[str]:
        if self._file(whole := split_line(line)[0] if "=" not in line else line):
            return [whole]  # a file's name may hold a separator
        try:
            cells = next(csv.reader([line], delimiter=self._separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(f"{self._path} is not a list of problems: {error}") from None
        return [cell.strip(PADDING) for cell in cells]

    def _below_the_top(self) -> list[_Row]:
        """Leaves out a header and any titles. A row that could be a misspelt name stays."""
        for index, row in enumerate(self._rows):
            if any(self._is_problem(cell) for cell in row.cells):
                break
            if (column := _name_column(row.cells)) is not None:
                # A title such as "Problems" may stand above the real header.
                self._headings, self._name_column, below = row.cells, column, index + 1
        else:
            index = 0
        if self._name_column is not None:
            return self._rows[below:]
        top = 0
        while top < index and _is_prose(row := self._rows[top]):
            message = f"{self._path}, line {row.number}: took {row.text!r} for a title or a header"
            warnings.warn(message, stacklevel=4)
            top += 1
        return self._rows[top:]

    def _lines_of(self, row: _Row, rows: list[_Row]) -> list[str]:
        if self._separator == "," and not self._has_regular_width(row, rows):
            refuse_split_number(re.sub(r"(=\s*\d+,\d+),.*", r"\1", row.text))
        column = self._name_column
        if column is None:
            column = next((k for k, cell in enumerate(row.cells) if _could_be_name(cell)), 0)
        if column >= len(row.cells) or not row.cells[column]:
            raise InputError(f"{row.text!r} has no problem in column {column + 1}")
        name, parameters = split_pairs(row.cells[column])
        name = self._file(name) or name
        has_own_column = any(map(_PARAMETERS_HEADING.fullmatch, self._headings))
        for k, cell in enumerate(row.cells):
            heading = self._headings[k] if k < len(self._headings) else ""
            if k == column or not cell:
                continue
            if _PARAMETERS_HEADING.fullmatch(heading) or (
                _ASSIGNMENT.match(cell) and not (heading and has_own_column)
            ):
                parameters += _assignments(cell)
            elif heading:
                parameters += self._from_column(name, heading, cell, dict(parameters)).items()
        for key, value in parameters:
            refuse_split_number(f"{key}={value}")
            # Spreadsheets separate by semicolons where the point groups thousands.
            if self._separator == ";" and _DOTTED_THOUSANDS.fullmatch(value):
                raise InputError(
                    f"{key}={value} is ambiguous: in a list with semicolons, its point could group "
                    f"thousands. Write {value.replace('.', '')} or {value}0"
                )
        return [join_line(name, each) for each in combinations(parameters)]

    def _has_regular_width(self, row: _Row, rows: list[_Row]) -> bool:
        """Then no comma in it can be part of a number."""
        plain = (each.cells for each in rows if not re.search(r"=\s*[-+]?\d+,\d", each.text))
        return len(row.cells) == len(self._headings or next(plain, ()))

    def _from_column(
        self, name: str, heading: str, cell: str, given: dict[str, str]
    ) -> dict[str, str]:
        """A column headed by a parameter of the row's problem sets that parameter."""
        if heading.upper() in map(str.upper, given):
            return {}
        try:
            parameters = read_header(check_name(name)).parameters
        except InputError:  # the batch reports a missing file, and other formats have none
            return {}
        for parameter in parameters:
            if parameter.name.upper() != heading.upper() or cell in (str(parameter.default), "-"):
                continue
            if heading.lower() in _SIZE_HEADINGS:
                warnings.warn(
                    f"{self._path}: the column {heading} is taken for a count, and does not set "
                    f"that parameter of {name}. To set it, write {parameter.name}={cell}",
                    stacklevel=5,
                )
            elif _NUMBER.fullmatch(cell):
                return {heading: cell}
            else:
                raise InputError(f"{cell!r} in the column {heading} is not a number")
        return {}

    def _is_problem(self, cell: str) -> bool:
        with suppress(InputError):
            name = split_line(cell)[0]
            return _could_be_name(name) and bool(self._file(name) or check_name(name))
        return False

    def _file(self, name: str) -> str | None:
        """Where a path leads, however the system that saved the list spelt it."""
        if not ("." in name or "/" in name or "\\" in name):
            return None
        spellings = [name, *(unicodedata.normalize(form, name) for form in ("NFC", "NFD"))]
        with suppress(UnicodeError):  # the file's own name may be in the list's code page
            spellings.append(os.fsdecode(name.encode("cp1252")))
        for spelling in dict.fromkeys([*spellings, *(s.replace("\\", "/") for s in spellings)]):
            for candidate in (spelling, os.path.join(os.path.dirname(self._path), spelling)):
                if os.path.isfile(candidate):
                    return candidate
        return None


def _likeliest_separator(lines: list[str]) -> str:
    """The one on most lines. Of equals, the one that comes first on a line."""
    bare = [re.sub(r'"[^"]*"', "", line) for line in lines]

    def merit(separator: str) -> tuple[int, int]:
        places = [line.index(separator) for line in bare if separator in line]
        return len(places), -sum(places)

    return max(SEPARATORS, key=merit)


def _name_column(cells: list[str]) -> int | None:
    found = (k for words in _NAME_HEADINGS for k, c in enumerate(cells) if words.fullmatch(c))
    return next(found, None)


def _could_be_name(cell: str) -> bool:
    return bool(cell) and not _NUMBER.fullmatch(cell) and not _ASSIGNMENT.match(cell)


def _is_prose(row: _Row) -> bool:
    """Several words, the first of them unlike a problem's name, and no path or parameter."""
    words = " ".join(row.cells).split()
    is_like_name = words[0].isupper() or any(map(str.isdigit, words[0]))
    has_path = any(re.search(r"\.[a-z]\w*$", cell, re.I) for cell in row.cells)
    return len(words) > 1 and not (is_like_name or has_path or "=" in row.text)


def _assignments(cell: str) -> Pairs:
    rest, parameters = split_pairs(f"_ {cell}")
    if rest != "_":
        raise InputError(f"a parameter is written NAME=VALUE, not {cell!r}")
    return parameters

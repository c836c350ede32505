"""Splits Fortran, in fixed or free form, into routines and their statements."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from cutesolve.sif.functions.syntax import check_length
from cutesolve.sif.text import SifError

NAME = r"[A-Z][A-Z0-9_]*"
# A type with any kind or length. A bracket that ends an IMPLICIT item holds letters instead.
TYPE = (
    r"DOUBLEPRECISION|CHARACTER(?:\*\d+|\*?\([^()]*\))?"
    r"|(?:REAL|INTEGER|LOGICAL)(?:\*[1248](?!\d)|\((?:[^()]|\([^()]*\))*\))?"
)
_PREFIX = r"(?:PURE|RECURSIVE)*"
_HEADING = re.compile(
    rf"{_PREFIX}(?:({TYPE})?{_PREFIX}(FUNCTION)|SUBROUTINE)({NAME})"
    rf"(?:\(([A-Z0-9_,]*)\)(?:RESULT\(({NAME})\))?)?"
)
_END = re.compile(rf"END(?:(?:FUNCTION|SUBROUTINE|BLOCKDATA)(?:{NAME})?)?")
_NESTING = re.compile(rf"CONTAINS|INTERFACE(?:{NAME})?|MODULE{NAME}")
# In fixed form, nothing but a label stands before column 7.
_FREE_HEADING = re.compile(
    r" {0,4}((pure|recursive|double *precision|real|integer|logical)\b[\w ()=*.]*?)?"
    r"(function +\w+ *\(|subroutine +\w+ *(\(|&|$))",
    re.I,
)
_LAST_COLUMN = 72
_STRING_OR_COMMENT = re.compile(r"'[^']*'|\"[^\"]*\"|!.*")


class Line(NamedTuple):
    """A whole statement, in capitals and without blanks. Each string has become ''."""

    number: int
    label: int
    text: str


@dataclass
class Routine:
    line: int
    name: str
    dummies: list[str]
    is_function: bool = False
    result_type: str | None = None
    result: str = ""  # the variable that holds a function's value
    body: list[Line] = field(default_factory=list)


def split_routines(lines: list[tuple[int, str]]) -> dict[str, Routine]:
    """The routines by name; a BLOCK DATA unit's name starts with a blank. Other text is skipped."""
    routines: dict[str, Routine] = {}
    current = None
    for line in _statements(lines):
        if _NESTING.fullmatch(line.text):
            cause = "MODULE, CONTAINS and INTERFACE are not supported; give each routine by itself"
            raise SifError(line.number, cause)
        if current and _END.fullmatch(line.text):
            current.body.append(line._replace(text="END"))
            current = None
        elif current:
            current.body.append(line)
        elif match := _HEADING.fullmatch(line.text):
            if match[3] in routines:
                raise SifError(line.number, f"routine {match[3]} is defined twice")
            dummies = match[4].split(",") if match[4] else []
            current = routines[match[3]] = Routine(
                line.number, match[3], dummies, bool(match[2]), match[1], match[5] or match[3]
            )
        elif line.text.startswith("BLOCKDATA"):
            current = routines[f" {line.number}"] = Routine(line.number, "", [])
    if current:
        raise SifError(current.line, "this routine has no END")
    return routines


def lost_endings(lines: list[tuple[int, str]]) -> Iterator[SifError]:
    """Fixed form ends at column 72. What follows there is meant to be the card's number."""
    for number, line in () if _is_free_form(lines) else lines:
        code = _uncommented(line)
        if line[0] not in "Cc" and not re.fullmatch(r"[\w .&]*", code[_LAST_COLUMN:].rstrip()):
            cause = f"{code[_LAST_COLUMN:].strip()!r} lies beyond column {_LAST_COLUMN}"
            yield SifError(number, f"{cause}, and is ignored, as in CUTEst")


def _is_free_form(lines: list[tuple[int, str]]) -> bool:
    return any(_FREE_HEADING.match(line) for _, line in lines)


def _uncommented(text: str) -> str:
    return _STRING_OR_COMMENT.sub(lambda match: "" if match[0][0] == "!" else match[0], text)


def _statements(lines: list[tuple[int, str]]) -> Iterator[Line]:
    joined: list[tuple[int, str, list[str]]] = []
    split, continued = _free_line if _is_free_form(lines) else _fixed_line, False
    for number, line in lines:
        label, marked, text = split(line, continued)
        if not (label or text.strip()):
            continue
        if joined and (continued or marked):
            joined[-1][2].append(text.rstrip().removesuffix("&"))
        else:
            joined.append((number, label, [text.rstrip().removesuffix("&")]))
        continued = text.rstrip().endswith("&")
    for number, label, pieces in joined:
        check_length("".join(pieces), number)
        text = re.sub(r"(?:'[^']*'|\"[^\"]*\")+", "''", "".join(pieces))
        if label and not label.isdecimal():
            text = f"{label}?{text}"
        for k, statement in enumerate(filter(None, "".join(text.split()).upper().split(";"))):
            yield Line(number, int(label) if label.isdecimal() and not k else 0, statement)


def _fixed_line(line: str, continued: bool) -> tuple[str, bool, str]:
    """The label, whether column 6 marks a continuation, and the text."""
    if line[0] in "Cc" or line.lstrip().startswith("!"):
        return "", False, ""
    line = re.sub(r"^( *\d*)\t", lambda match: match[1].ljust(6), line, count=1)[:_LAST_COLUMN]
    label, text = line[:5].replace(" ", ""), _uncommented(line[6:])
    marked = bool(line[5:6].strip(" 0")) and not label
    return label, marked, text.lstrip().removeprefix("&") if continued else text


def _free_line(line: str, continued: bool) -> tuple[str, bool, str]:
    text = _uncommented(line).strip()
    if continued:
        return "", False, text.removeprefix("&")
    rest = text.lstrip("0123456789")
    return text[: len(text) - len(rest)], False, rest


def split_outside_brackets(text: str, separator: str = ",") -> list[str]:
    if "(" not in text and "[" not in text:
        return text.split(separator)
    pieces, depth, start = [], 0, 0
    for place, character in enumerate(text):
        depth += (character in "([") - (character in ")]")
        if character == separator and not depth:
            pieces.append(text[start:place])
            start = place + 1
    return [*pieces, text[start:]]


def bracketed(text: str, line: int) -> tuple[str, str]:
    """For text that starts with a bracket: what it encloses, and what follows it."""
    depth = 0
    for place, character in enumerate(text):
        depth += (character == "(") - (character == ")")
        if not depth:
            return text[1:place], text[place + 1 :]
    raise SifError(line, "a bracket is not closed")


def split_assignment(text: str) -> list[str]:
    """At each = that is outside brackets and is no part of ==, /=, <= or >=."""
    masked = re.sub(r"[=/<>]=", lambda match: match[0].replace("=", "\0"), text)
    return [piece.replace("\0", "=") for piece in split_outside_brackets(masked, "=")]


def is_assignment(text: str) -> bool:
    """Without blanks, only the commas tell DO10I=1,N from DO10I=1.N."""
    target, *values = split_assignment(text)
    if len(values) != 1 or len(split_outside_brackets(values[0])) > 1:
        return False
    name = re.match(NAME, target)
    rest = target[name.end() :] if name else "?"
    return not rest or (rest[0] == "(" and rest[-1] == ")" and not bracketed(rest, 0)[1])

"""What a file says about itself, read without decoding it."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from numbers import Real
from pathlib import Path

from cutesolve.sif import limits
from cutesolve.sif.text import SifError, blaming, read_integer, read_number, read_text

MARK = "$-PARAMETER"
_NAME = re.compile(r"^NAME[ \t]+(\S+)", re.M)
_CLASSIFICATION = re.compile(r"^\*.*?(?:classification|CLASSIFICATION)[ \t:]+(\w+-\w+-\S+)", re.M)


@dataclass(frozen=True)
class Suggestion:
    value: int | float
    comment: str


@dataclass(frozen=True)
class Parameter:
    """`kind` is "integer" or "real". The suggestions include the default."""

    name: str
    kind: str
    default: int | float
    suggestions: tuple[Suggestion, ...]


@dataclass(frozen=True)
class Header:
    name: str
    classification: str
    parameters: tuple[Parameter, ...]


def read_header(path: Path) -> Header:
    with blaming(path):
        return parse_header(read_text(Path(path)))


def parse_header(text: str) -> Header:
    suggestions: dict[str, list[Suggestion]] = {}
    defaults: dict[str, int | float] = {}
    for number, line in _marked_lines(text):
        if line[0] not in " *" or line[1:3] not in ("IE", "RE") or "\t" in line[:36]:
            continue
        name, read = line[4:14].strip(), read_integer if line[1] == "I" else read_number
        if line[0] == " ":
            defaults[name] = read(line[24:36], number)
        with suppress(SifError):  # a commented-out line is free to be malformed
            suggestion = Suggestion(read(line[24:36], number), line.partition(MARK)[2].strip())
            suggestions.setdefault(name, []).append(suggestion)
    parameters = tuple(
        Parameter(
            name, "integer" if isinstance(value, int) else "real", value, (*suggestions[name],)
        )
        for name, value in defaults.items()
    )
    title, classification = _NAME.search(text), _CLASSIFICATION.search(text)
    return Header(
        title[1] if title else "", classification[1] if classification else "", parameters
    )


def _marked_lines(text: str) -> Iterator[tuple[int, str]]:
    number, end = 1, 0
    while (found := text.find(MARK, end)) >= 0:
        number += text.count("\n", end, found)
        end = text.find("\n", found) % (len(text) + 1)
        yield number, text[text.rfind("\n", 0, found) + 1 : end]


def checked_overrides(header: Header, params: Mapping[str, object]) -> dict[str, int | float]:
    """`params` under the file's own spelling of each name, as numbers of the declared kind."""
    declared = {parameter.name: parameter for parameter in header.parameters}
    in_capitals = {name.upper(): parameter for name, parameter in declared.items()}
    overrides = {}
    for name, value in params.items():
        parameter = declared.get(name) or in_capitals.get(str(name).upper())
        if parameter is None:
            nearest = get_close_matches(str(name).upper(), declared, n=1)
            hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
            valid = f"Valid: {', '.join(declared)}" if declared else "This problem has none."
            raise SifError(0, f"unknown parameter {name!r}.{hint} {valid}")
        overrides[parameter.name] = _checked_value(parameter, value)
    return overrides


def _checked_value(parameter: Parameter, value: object) -> int | float:
    number = math.nan
    with suppress(SifError, OverflowError):
        if isinstance(value, str):
            number = read_number(value, 0, blank=math.nan)
        elif isinstance(value, Real) and not isinstance(value, bool):
            number = float(value)
    if parameter.kind == "real" and math.isfinite(number):
        return number
    if parameter.kind == "integer" and number.is_integer() and abs(number) < limits.INTEGER:
        return int(number)
    wanted = "a finite number" if parameter.kind == "real" else "an integer below 2**53"
    raise SifError(0, f"parameter {parameter.name} must be {wanted}, not {value!r}")

"""Splits the text into its parts and their cards. Free-format lines become fixed-format cards."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from cutesolve.sif.text import CASE_HINT, SifError

DATA_SECTIONS = {
    **dict.fromkeys(("GROUPS", "ROWS", "CONSTRAINTS"), "GROUPS"),
    **dict.fromkeys(("VARIABLES", "COLUMNS"), "VARIABLES"),
    **dict.fromkeys(("CONSTANTS", "RHS", "RHS'"), "CONSTANTS"),
    **dict.fromkeys(
        ("QUADRATIC", "HESSIAN", "QUADS", "QUADOBJ", "QSECTION", "QMATRIX"), "QUADRATIC"
    ),
    **{name: name for name in ("NAME", "RANGES", "BOUNDS", "START POINT", "OBJECT BOUND")},
    **{name: name for name in ("ELEMENT TYPE", "ELEMENT USES", "GROUP TYPE", "GROUP USES")},
}
FUNCTION_SECTIONS = {
    name: name for name in ("ELEMENTS", "GROUPS", "TEMPORARIES", "GLOBALS", "INDIVIDUALS")
}
_INDICATORS = {*DATA_SECTIONS, *FUNCTION_SECTIONS, "ENDATA", "FREE FORMAT", "FIXED FORMAT"}
_FIELDS = ((1, 2), (4, 10), (14, 10), (24, 12), (39, 10), (49, 12))  # start and width


class Card(NamedTuple):
    line: int
    section: str
    text: str


@dataclass
class Parts:
    """`routines` holds the numbered lines of Fortran that lie outside the three parts."""

    data: list[Card] = field(default_factory=list)
    elements: list[Card] = field(default_factory=list)
    groups: list[Card] = field(default_factory=list)
    routines: list[tuple[int, str]] = field(default_factory=list)


def split_parts(text: str) -> Parts:
    parts = Parts()
    lines = enumerate(text.split("\n"), start=1)
    started = False
    for number, line in lines:
        keyword = line[:12].split(maxsplit=1)[0] if line[:1].strip() else ""
        if line.startswith("*") or not line.strip(" \t\f\x1a"):
            continue
        if keyword.upper() in ("NAME", "ELEMENTS", "GROUPS") and not keyword.isupper():
            raise SifError(number, f"unknown section {keyword!r}{CASE_HINT}")
        if not started and keyword != "NAME":
            raise SifError(number, f"expected the NAME card, found {line.strip()[:40]!r}")
        if not started:
            parts.data += _read_part(lines, number, keyword, DATA_SECTIONS)
        elif keyword in ("ELEMENTS", "GROUPS"):
            cards = parts.elements if keyword == "ELEMENTS" else parts.groups
            cards += _read_part(lines, number, keyword, FUNCTION_SECTIONS)
        else:
            parts.routines.append((number, line))
        started = True
    if not started:
        raise SifError(0, "is empty: it has no NAME card")
    return parts


def _read_part(
    lines: Iterator[tuple[int, str]], first: int, title: str, sections: dict[str, str]
) -> Iterator[Card]:
    section, free, last = title, False, first
    for number, line in lines:
        line = line.rstrip()
        if not line or line[0] == "*":
            continue
        last = number
        for text in _fixed_cards(line, number, section) if free else (line,):
            if "\t" in text:
                _refuse_tab(text, number)
            if text[0] == " ":
                yield Card(number, section, text)
                continue
            keyword = text[:12].rstrip()
            if keyword == "ENDATA":
                return
            if keyword in ("FREE FORMAT", "FIXED FORMAT"):
                free = keyword == "FREE FORMAT"
            elif keyword in sections:
                section = sections[keyword]
            elif keyword.upper() in _INDICATORS and not keyword.isupper():
                raise SifError(number, f"unknown section {keyword!r}{CASE_HINT}")
            else:
                raise SifError(number, f"unknown section {text[:40]!r} (data cards start blank)")
    raise SifError(last, f"the file ends before the ENDATA of the {title} part of line {first}")


def _refuse_tab(text: str, line: int) -> None:
    column = text.index("\t")
    if "$" not in text[:column] and column < 65:
        raise SifError(
            line,
            f"a tab in column {column + 1} makes the columns ambiguous; "
            "SIF has fixed columns, so use spaces",
        )


def _fixed_cards(line: str, number: int, section: str) -> Iterator[str]:
    for piece in line.partition("$")[0].split(";"):
        words = " ".join(piece.split())
        if words[:12].rstrip() in _INDICATORS:
            yield words
        elif words:
            yield _fixed_card(words, number, section in ("GLOBALS", "INDIVIDUALS"))


def _fixed_card(words: str, number: int, has_expressions: bool) -> str:
    strings = ["" if word == "_" else word for word in re.findall(r"_|[^ _]+", words)]
    fields: tuple[tuple[int, int], ...] = _FIELDS
    if has_expressions and strings[0] != "R":
        strings[3:] = [" ".join(strings[3:])]
        fields = (*_FIELDS[:3], (24, 41))
    if len(strings) > len(fields):
        raise SifError(number, f"{words!r} has more than {len(fields)} fields")
    card = ""
    for string, (start, width) in zip(strings, fields, strict=False):
        if len(string) > width:
            raise SifError(number, f"{string!r} is longer than its field of {width} characters")
        card = card.ljust(start) + string
    return card

"""Finds what a file states and CUTEst's reading leaves out, so that it can be warned of."""

from collections.abc import Iterator

import numpy as np

from cutesolve.sif.cards import Card
from cutesolve.sif.data.entries import Entries, Numbering
from cutesolve.sif.data.script import Kind
from cutesolve.sif.text import SifError
from cutesolve_linalg.arrays import Mask

_VECTORS = {
    Kind.CONSTANT: "constants",
    Kind.RANGE: "ranges",
    Kind.BOUND: "bounds",
    Kind.START: "starting values",
}
# Several files of the collection leave out the quotes.
_INTEGRALITY = ("'INTEGER'", "'ZERO-ONE'", "INTEGER", "ZERO-ONE")


def integer_variables(cards: list[Card]) -> Iterator[SifError]:
    for line, section, text in cards:
        if section == "VARIABLES":
            note = text[14:24].strip()
            marked = note in _INTEGRALITY and (note[0] == "'" or not text[24:36].strip())
            if marked or (note == "'MARKER'" and "'INTORG'" in text):
                yield SifError(
                    line,
                    "integer variables are marked here, but cutesolve ignores integrality and "
                    "solves the continuous relaxation",
                )


def unused_vectors(entries: Entries) -> Iterator[SifError]:
    for kind, noun in _VECTORS.items():
        given = entries.of(kind)
        unused = given.owner != given.owner[:1]
        if kind in (Kind.BOUND, Kind.START):
            unused = np.logical_or.accumulate(unused)
        if kind == Kind.START and unused.any():
            unused &= ~_has_a_start(given, ~unused)
        if unused.any():
            row = int(np.argmax(unused))
            first, name = (given.tables.name(given.owner[k]) for k in (0, row))
            which = "resumes after another one, and from here on" if name == first else "is not"
            which += "" if name == first else f" the first one, {first!r}, so it"
            yield SifError(
                given.line(row), f"the vector of {noun} {name!r} {which} is unused, as in CUTEst"
            )


def _has_a_start(given: Entries, used: Mask) -> Mask:
    """Many files offer a second start for the same variables, and then nothing is missing."""
    return np.isin(given.item, given.item[used])


def idle_ranges(ranges: Entries, groups: Numbering, is_inequality: Mask) -> Iterator[SifError]:
    index = groups.index[ranges.item]
    idle = (index >= 0) & ~is_inequality[index] & (ranges.value != 0)
    if idle.any():
        row = int(np.argmax(idle))
        name = ranges.tables.name(ranges.item[row])
        cause = f"group {name!r} is no inequality, so its range is ignored, as in CUTEst"
        yield SifError(ranges.line(row), cause)

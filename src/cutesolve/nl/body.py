"""A file's body as a checked table of records, or the place and cause of its first fault."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cutesolve.nl import limits, refusals
from cutesolve.nl import scanner as scan
from cutesolve.nl.errors import Malformed
from cutesolve.nl.grammar import FLAG_VALUES, REAL_SUFFIX, read_segments
from cutesolve.nl.header import Header
from cutesolve.nl.operators import REFUSED
from cutesolve.nl.scanner import Cursor, Records
from cutesolve.nl.suffixes import VARIABLES, Suffixes
from cutesolve.wording import counted
from cutesolve_linalg.arrays import Indices, Mask, Vector

_ENDS_EARLY = "the file ends too early"
_CAUSES = {
    scan.ENDS_EARLY: f"{_ENDS_EARLY}, inside a segment or without a line end",
    scan.NO_INTEGER: "expected a whole number, found {found}",
    scan.NO_NUMBER: "expected a number, found {found}",
    scan.SURPLUS: "expected the end of the line, found {found}",
    scan.NO_SEGMENT: "expected a segment's letter, such as C or J, found {found}",
    scan.NO_EXPRESSION: "expected an operator, a variable or a number, found {found}",
    scan.NO_OPERATOR: "no operator has the code {value}",
    scan.NO_BOUND: "expected a kind of bound from 0 to 4, found {found}",
    scan.BAD_INDEX: "the index {value} is out of range: it must be at least 0 and below {limit}",
    scan.BAD_COUNT: "the count {value} is impossible in this file",
    scan.NO_PARTNER: "the variable {value} is out of range: it must be from 1 to {limit}",
    scan.REPEATED: "this segment is given twice",
    scan.UNDEFINED: "the defined variable {value} is used before its V segment",
    scan.TOO_DEEP: f"operators are nested deeper than the limit of {limits.DEPTH:,}",
}
_WORD = re.compile(rb"[^\x00- #]{0,40}")


@dataclass(frozen=True)
class Body:
    content: bytes
    records: Records

    @cached_property
    def segments(self) -> Indices:
        """The place of each segment's own record."""
        return np.flatnonzero(self.records["code"] >= scan.SEGMENT)

    @cached_property
    def _ends(self) -> Indices:
        return np.append(self.segments[1:], len(self.records))[: len(self.segments)]

    def _lettered(self, letter: str) -> Mask:
        return self.records["code"][self.segments] == scan.SEGMENT + ord(letter)

    def heads(self, letter: str) -> Records:
        """The records of the segments with this letter."""
        return self.records[self.segments[self._lettered(letter)]]

    def entries(self, letter: str) -> tuple[Indices, Records]:
        """What follows those records, each with its segment's index."""
        chosen = self._lettered(letter)
        first = self.segments[chosen] + 1
        counts = self._ends[chosen] - first
        places = np.arange(counts.sum()) + np.repeat(first - (np.cumsum(counts) - counts), counts)
        return np.repeat(self.records["index"][first - 1], counts), self.records[places]

    def vector(self, letter: str, size: int) -> Vector:
        return _scattered(self.entries(letter)[1], size)

    def bounds(self, letter: str, size: int) -> tuple[Vector, Vector]:
        given = self.entries(letter)[1]
        lower = _scattered(given[given["code"] != scan.UPPER], size, -np.inf)
        return lower, _scattered(given[given["code"] != scan.LOWER], size, np.inf)

    def complements(self) -> tuple[Indices, Indices, Indices]:
        """The rows that complement a variable, those variables, and the flags of their bounds."""
        given = self.entries("r")[1]
        given = given[given["code"] == scan.COMPLEMENT]
        return given["index"], *np.divmod(given["value"].astype(np.intp), FLAG_VALUES)

    def variable_suffix(self, name: str, n: int) -> Vector:
        """Zero where the file gives no value."""
        return self.suffixes(re.compile(re.escape(name.encode()))).vector(VARIABLES, name, n)

    def suffixes(self, wanted: re.Pattern[bytes]) -> Suffixes:
        """Those whose whole name matches."""
        chosen = self._lettered("S")
        names, kinds, parts = [], [], [self.records[:0]]
        for start, end in zip(self.segments[chosen], self._ends[chosen], strict=True):
            head = self.records[start]
            name = self.content[head["position"] : head["position"] + int(head["value"])]
            if wanted.fullmatch(name):
                names.append(name)
                kinds.append(head["index"] % REAL_SUFFIX)
                parts.append(self.records[start + 1 : end])
        starts, entries = np.cumsum([len(part) for part in parts]), np.concatenate(parts)
        return Suffixes(
            np.array(names, bytes), np.array(kinds, int), starts, entries["index"], entries["value"]
        )


def _scattered(entries: Records, size: int, absent: float = 0.0) -> Vector:
    vector = np.full(size, absent)
    vector[entries["index"]] = entries["value"]
    return vector


def parse_body(content: bytes, header: Header) -> Body:
    _check_room(content, header)
    cursor = np.zeros(scan.CURSOR_FIELDS, np.int64)
    cursor[scan.POSITION], cursor[scan.BIG_ENDIAN] = header.size, header.big_endian
    cursor[scan.INTEGER_BYTES] = header.integer_bytes
    cursor[scan.OPERATOR_BYTES] = header.operator_bytes
    # Memory that is never written costs nothing, so these have room for the worst case.
    records = np.empty(len(content) // 3 + 8, scan.RECORD)
    spelled = np.empty(0 if header.binary else len(content), np.uint8)
    stack = np.empty(limits.DEPTH, np.int32)
    depths = np.repeat(np.array([0, -1], np.int32), [header.n, header.defined_variables])
    seen = np.zeros((5, max(header.m, header.objectives, 256)), bool)
    sizes = header.n, header.m, header.objectives
    data = np.frombuffer(content, np.uint8)
    read_segments(data, cursor, records, spelled, sizes, depths, seen, stack)
    body = Body(content, records[: cursor[scan.RECORDS]])
    # A misspelt number comes before the place where the scanner stopped.
    _convert_numbers(body, spelled[: cursor[scan.SPELLED]].tobytes())
    if cursor[scan.FAULT]:
        raise _fault(content, header, cursor)
    _check_complete(body, header)
    return body


def _check_room(content: bytes, header: Header) -> None:
    """Nothing is allocated for sizes that the file is too short to hold."""
    if header.n + header.m + header.objectives + header.defined_variables > len(content):
        sizes = f"{counted(header.n, 'variable')} and {counted(header.m, 'constraint')}"
        raise Malformed(len(content), f"{_ENDS_EARLY} for the sizes in its header: {sizes}")


def _convert_numbers(body: Body, spelled: bytes) -> None:
    places, words = np.flatnonzero(body.records["spelled"]), spelled.split()
    values = body.records["value"]
    try:
        values[places] = np.fromiter(map(float, words), float, len(words))
    except ValueError:
        values[places] = np.fromiter(map(_float_or_nan, words), float, len(words))
    if np.isnan(values).any():
        position = body.records["position"][np.argmax(np.isnan(values))]
        found = _word_at(body.content, position) if words else "NaN"
        raise Malformed(position, f"expected a number, found {found}")


def _float_or_nan(word: bytes) -> float:
    try:
        return float(word)
    except ValueError:
        return np.nan


def _word_at(content: bytes, position: int) -> str:
    match = _WORD.match(content, position)
    return ascii(match[0].decode("utf-8", "replace")) if match and match[0] else "nothing"


def _fault(content: bytes, header: Header, cursor: Cursor) -> Exception:
    fault, position, value, limit = map(int, cursor[scan.FAULT : scan.FAULT_LIMIT + 1])
    if fault == scan.NO_OPERATOR and value in REFUSED:
        return refusals.feature(REFUSED[value])
    unannounced = {
        scan.FUNCTION: "an external function",
        scan.LOGICAL: "a logical constraint",
    }
    if fault in unannounced:
        return Malformed(position, f"this is {unannounced[fault]}, but the header counts none")
    if header.binary:
        found = f"the byte 0x{content[position : position + 1].hex()}"
    else:
        found = _word_at(content, position)
    cause = _CAUSES[fault].format(found=found, value=value, limit=limit)
    is_letter = not header.binary and content[position : position + 1].isalpha()
    if is_letter and fault in (scan.NO_SEGMENT, scan.NO_EXPRESSION):
        cause += "; letter case matters in an .nl file"
    return Malformed(position, cause)


def _check_complete(body: Body, header: Header) -> None:
    """A file that was cut between two segments shows only here."""
    letters = body.records["code"][body.segments] - scan.SEGMENT
    segments = np.bincount(letters, minlength=256)
    entries = np.bincount(letters, np.diff(body.segments, append=len(body.records)) - 1, 256)
    complements = body.records["code"] == scan.COMPLEMENT
    promises = (
        ("constraints (C)", segments[ord("C")], header.m),
        ("objectives (O)", segments[ord("O")], header.objectives),
        ("segment of constraint bounds (r)", segments[ord("r")], min(header.m, 1)),
        ("segment of variable bounds (b)", segments[ord("b")], min(header.n, 1)),
        ("entries of the Jacobian (J)", entries[ord("J")], header.jacobian_entries),
        ("entries of gradients (G)", entries[ord("G")], header.gradient_entries),
        ("complementarity constraints", complements.sum(), header.complementarities),
    )
    if complements.any() and not header.complementarities:
        cause = "this is a complementarity constraint, but the header counts none"
        raise Malformed(body.records["position"][complements.argmax()], cause)
    for what, found, promised in promises:
        if found < promised:
            cause = f"{_ENDS_EARLY}: it has {int(found):,} of the {promised:,} {what} in its header"
            raise Malformed(len(body.content), cause)

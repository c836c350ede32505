"""The ten lines of text with which every .nl file begins."""

from dataclasses import dataclass

from cutesolve.nl import limits
from cutesolve.nl.errors import Malformed

# By the file's first letter: the bytes of an integer and of an operator's code. Text has none.
WIDTHS = {b"g": (0, 0), b"b": (4, 4), b"z": (4, 2), b"h": (8, 2)}
MOST_OPTIONS = 9
_LONGEST_LINE = 4096
_BIG_ENDIAN = 2
# Lines 2 to 10: what each holds, and how many of its numbers the oldest writers give.
_LINES = (
    ("the numbers of variables, constraints and objectives", 3),
    ("the numbers of nonlinear constraints and objectives", 2),
    ("the numbers of network constraints", 2),
    ("the numbers of nonlinear variables", 2),
    ("the numbers of network variables and functions", 2),
    ("the numbers of discrete variables", 2),
    ("the numbers of nonzeros in the Jacobian and the gradients", 2),
    ("the lengths of the longest names", 2),
    ("the numbers of defined variables", 5),
)


@dataclass(frozen=True)
class Header:
    size: int  # in bytes
    integer_bytes: int
    operator_bytes: int
    big_endian: bool
    # AMPL's own options and tolerance, which the .sol file must repeat.
    options: tuple[int, ...]
    bound_tolerance: float | None
    n: int
    m: int
    objectives: int
    defined_variables: int
    jacobian_entries: int
    gradient_entries: int
    integers: int
    complementarities: int
    logical_constraints: int
    functions: int

    @property
    def binary(self) -> bool:
        return self.integer_bytes > 0


def parse_header(content: bytes) -> Header:
    if not content:
        raise Malformed(0, "the file is empty")
    if content[:1].lower() not in WIDTHS:
        raise Malformed(0, "this is not an .nl file, whose first letter is g or b")
    starts, lines = _lines(content)
    options, tolerance = _options(lines[0])
    sizes, nonlinear, _, _, machine, discrete, entries, _, defined = (
        _counts(words, start, *line)
        for words, start, line in zip(lines[1:], starts[1:], _LINES, strict=False)
    )
    integer_bytes, operator_bytes = WIDTHS[content[:1].lower()]
    if integer_bytes and machine[2] > _BIG_ENDIAN:
        raise Malformed(starts[5], f"arithmetic of kind {machine[2]} is not IEEE's")
    counted = (
        ("variables", sizes[0], 1),
        ("constraints", sizes[1], 1),
        ("objectives", sizes[2], 1),
        ("defined variables", sum(defined[:5]), 9),
    )
    for what, count, line in counted:
        if count > limits.COUNT:
            raise Malformed(starts[line], f"{count:,} {what} exceed the limit of {limits.COUNT:,}")
    return Header(
        size=starts[-1],
        integer_bytes=integer_bytes,
        operator_bytes=operator_bytes,
        big_endian=machine[2] == _BIG_ENDIAN,
        options=options,
        bound_tolerance=tolerance,
        n=sizes[0],
        m=sizes[1],
        objectives=sizes[2],
        defined_variables=sum(defined[:5]),
        jacobian_entries=entries[0],
        gradient_entries=entries[1],
        integers=sum(discrete[:5]),
        complementarities=nonlinear[2] + nonlinear[3],
        logical_constraints=sizes[5],
        functions=machine[1],
    )


def _lines(content: bytes) -> tuple[list[int], list[list[bytes]]]:
    """Where each line and the body begin, and each line's words."""
    lines: list[list[bytes]] = []
    starts, position = [], 0
    while len(lines) <= len(_LINES):
        end = content.find(b"\n", position, position + _LONGEST_LINE)
        if end < 0 and len(content) - position < _LONGEST_LINE:
            raise Malformed(len(content), "the file ends inside its header of ten lines")
        if end < 0:
            raise Malformed(position, "this line is too long for a header")
        if words := content[position:end].partition(b"#")[0].split():
            starts.append(position)
            lines.append(words)
        position = end + 1
    return [*starts, position], lines


def _options(line: list[bytes]) -> tuple[tuple[int, ...], float | None]:
    words = b" ".join(line)[1:].split()
    try:
        count = int(words[0]) if words else 0
        if not 0 <= count <= MOST_OPTIONS:
            raise ValueError(count)
        options = (*map(int, words[1 : count + 1]), *[0] * count)[:count]
        has_tolerance = options[1:2] == (3,)
        return options, float(words[count + 1]) if has_tolerance else None
    except (ValueError, IndexError):
        cause = "this is not an .nl file, whose first line is like 'g3 1 1 0'"
        raise Malformed(0, cause) from None


def _counts(words: list[bytes], start: int, what: str, least: int) -> list[int]:
    """The line's numbers, with zeros for those that later writers added."""
    if len(words) < least or not all(word.isdigit() and len(word) < 19 for word in words):
        raise Malformed(start, f"expected at least {least} whole numbers: {what}")
    return [*map(int, words), 0, 0, 0, 0]

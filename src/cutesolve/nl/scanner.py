"""Compiled reading of letters, integers and numbers, from text or from binary data.

`cursor` holds the place and the first fault. After a fault every read gives 0 and stays where it
is, so a caller need only look at the fault where it loops or indexes.
"""

import numpy as np
from numpy.typing import NDArray

from cutesolve_linalg.compiled.decorators import jit

Bytes = NDArray[np.uint8]
Cursor = NDArray[np.int64]
Records = NDArray[np.void]

# The body becomes one table. `code` is an operator's, or a segment's letter plus SEGMENT, or one
# of the kinds below. A number written as text is `spelled`: Python converts those afterwards,
# which rounds them correctly.
RECORD = np.dtype(
    [("code", "i4"), ("index", "i4"), ("position", "i4"), ("spelled", "i4"), ("value", "f8")]
)
NUMBER, VARIABLE, ENTRY, LOWER, UPPER, BOTH, COMPLEMENT = range(-1, -8, -1)
SEGMENT = 1000

# The fields of a cursor. WORD is where the last item read began.
POSITION, WORD, RECORDS, SPELLED, FAULT, FAULT_POSITION, FAULT_VALUE, FAULT_LIMIT = range(8)
INTEGER_BYTES, OPERATOR_BYTES, BIG_ENDIAN = range(8, 11)
CURSOR_FIELDS = 11

(
    ENDS_EARLY,
    NO_INTEGER,
    NO_NUMBER,
    SURPLUS,
    NO_SEGMENT,
    NO_EXPRESSION,
    NO_OPERATOR,
    NO_BOUND,
    BAD_INDEX,
    BAD_COUNT,
    REPEATED,
    UNDEFINED,
    TOO_DEEP,
    FUNCTION,
    LOGICAL,
    NO_PARTNER,
) = range(1, 17)

_NEWLINE, _SPACE, _HASH, _PLUS, _MINUS, _ZERO = b"\n #+-0"
_MOST_DIGITS = 18
_LONGEST_NAME = 127
_NAME_LENGTH_BYTES = 4  # also in a file whose other integers take eight
# Nothing here allocates, and counting references to the arrays would cost more than the reading.
reading = jit(_nrt=False)


@reading
def fail(cursor: Cursor, fault: int, value: int, limit: int) -> None:
    if not cursor[FAULT]:
        cursor[FAULT], cursor[FAULT_POSITION] = fault, cursor[WORD]
        cursor[FAULT_VALUE], cursor[FAULT_LIMIT] = value, limit


@reading
def _cut_short(data: Bytes, cursor: Cursor) -> None:
    if not cursor[FAULT]:
        cursor[FAULT], cursor[FAULT_POSITION] = ENDS_EARLY, len(data)


@reading
def has_more(data: Bytes, cursor: Cursor) -> bool:
    """In text, this moves past blank lines and comments."""
    at = cursor[POSITION]
    if not cursor[INTEGER_BYTES]:
        comment = False
        while at < len(data) and (comment or data[at] <= _SPACE or data[at] == _HASH):
            comment = data[at] != _NEWLINE and (comment or data[at] == _HASH)
            at += 1
        cursor[POSITION] = at
    return at < len(data) and not cursor[FAULT]


@reading
def read_letter(data: Bytes, cursor: Cursor) -> int:
    if not has_more(data, cursor):
        _cut_short(data, cursor)
        return 0
    cursor[WORD] = cursor[POSITION]
    cursor[POSITION] += 1
    return np.int64(data[cursor[WORD]])  # type: ignore[return-value]


@reading
def is_at_gap(data: Bytes, cursor: Cursor) -> bool:
    at = cursor[POSITION]
    return cursor[INTEGER_BYTES] > 0 or at == len(data) or data[at] <= _SPACE or data[at] == _HASH


@reading
def _pass_word(data: Bytes, cursor: Cursor) -> int:
    """The length of the line's next word. A word at the very end may have been cut short."""
    at = cursor[POSITION]
    while at < len(data) and data[at] <= _SPACE and data[at] != _NEWLINE:
        at += 1
    cursor[WORD] = at
    while at < len(data) and data[at] > _SPACE and data[at] != _HASH:
        at += 1
    if at == len(data):
        _cut_short(data, cursor)
    cursor[POSITION] = at
    return at - cursor[WORD]


@reading
def end_line(data: Bytes, cursor: Cursor) -> None:
    if cursor[INTEGER_BYTES] or cursor[FAULT]:
        return
    last = cursor[WORD]
    if _pass_word(data, cursor):
        fail(cursor, SURPLUS, 0, 0)
    cursor[WORD] = last


@reading
def _read_bits(data: Bytes, cursor: Cursor, width: int) -> int:
    at = cursor[WORD] = cursor[POSITION]
    if at + width > len(data):
        _cut_short(data, cursor)
        return 0
    cursor[POSITION] += width
    highest, step = (at, 1) if cursor[BIG_ENDIAN] else (at + width - 1, -1)
    bits = (np.int64(data[highest]) ^ 128) - 128  # the sign is in the highest byte
    for k in range(1, width):
        bits = bits * 256 + np.int64(data[highest + k * step])
    return bits  # type: ignore[return-value]


@reading
def read_integer(data: Bytes, cursor: Cursor, width: int) -> int:
    """`width` counts only in binary data."""
    if cursor[FAULT]:
        return 0
    if cursor[INTEGER_BYTES]:
        return _read_bits(data, cursor, width)
    length = _pass_word(data, cursor)
    at, end = cursor[WORD], cursor[POSITION]
    negative = length > 0 and data[at] == _MINUS
    if negative or (length > 0 and data[at] == _PLUS):
        at += 1
    if not 0 < end - at <= _MOST_DIGITS:
        fail(cursor, NO_INTEGER, 0, 0)
    value = 0
    while at < end and not cursor[FAULT]:
        digit = np.int64(data[at]) - _ZERO
        if not 0 <= digit <= 9:
            fail(cursor, NO_INTEGER, 0, 0)
        value, at = 10 * value + digit, at + 1  # type: ignore[assignment]
    return 0 if cursor[FAULT] else -value if negative else value


@reading
def read_below(data: Bytes, cursor: Cursor, limit: int, fault: int) -> int:
    """An integer from 0 to `limit` - 1."""
    value = read_integer(data, cursor, cursor[INTEGER_BYTES])
    if not 0 <= value < limit:
        fail(cursor, fault, value, limit)
        return 0
    return value


@reading
def pass_name(data: Bytes, cursor: Cursor) -> None:
    if not cursor[INTEGER_BYTES]:
        _pass_word(data, cursor)
        return
    length = read_integer(data, cursor, _NAME_LENGTH_BYTES)
    if not 0 <= length <= _LONGEST_NAME:
        fail(cursor, BAD_COUNT, length, _LONGEST_NAME + 1)
        return
    cursor[WORD] = cursor[POSITION]
    if cursor[POSITION] + length > len(data):
        _cut_short(data, cursor)
    else:
        cursor[POSITION] += length


@reading
def record(records: Records, cursor: Cursor, code: int, index: int, value: float) -> None:
    # The table has room for any file: each record but a few takes three bytes or more.
    if not cursor[FAULT]:
        new = records[cursor[RECORDS]]
        new["code"], new["index"], new["position"] = code, index, cursor[WORD]
        new["spelled"], new["value"] = 0, value
        cursor[RECORDS] += 1


@reading
def record_number(
    data: Bytes, cursor: Cursor, records: Records, spelled: Bytes, code: int, index: int, width: int
) -> None:
    """In binary data, the number is an integer of `width` bytes, or a double if that is 0."""
    if cursor[FAULT]:
        return
    if cursor[INTEGER_BYTES]:
        bits = _read_bits(data, cursor, width if width else 8)
        value = np.float64(bits) if width else np.int64(bits).view(np.float64)
        record(records, cursor, code, index, value)
        return
    length = _pass_word(data, cursor)
    if not length:
        fail(cursor, NO_NUMBER, 0, 0)
    if not cursor[FAULT]:
        record(records, cursor, code, index, 0.0)
        records[cursor[RECORDS] - 1]["spelled"] = 1
        for k in range(length):
            spelled[cursor[SPELLED] + k] = data[cursor[WORD] + k]
        spelled[cursor[SPELLED] + length] = _SPACE
        cursor[SPELLED] += length + 1

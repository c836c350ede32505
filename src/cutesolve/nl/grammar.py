"""Compiled reading of a file's segments into one table of records, without recursion.

A segment's record is followed by its entries, and then by its expression in prefix order.
"""

import numpy as np
from numpy.typing import NDArray

from cutesolve.nl import scanner as scan
from cutesolve.nl.operators import CODES, COUNTED, OPERANDS, PIECEWISE_LINEAR, UNKNOWN
from cutesolve.nl.scanner import FAULT, INTEGER_BYTES, Bytes, Cursor, Records, fail, reading

Integers = NDArray[np.int32]

_C, _O, _V, _J, _G, _S, _F, _L, _K = b"COVJGSFLK"
_X, _D, _R, _B, _COLUMNS = b"xdrbk"
_OPERATOR, _VARIABLE, _DOUBLE, _SHORT, _LONG, _CALL = b"ovnslf"
_RANGE, _AT_MOST, _AT_LEAST, _FREE, _FIXED, _COMPLEMENTS = b"012345"
FLAG_VALUES = 4  # of the two bits that say which bounds a complemented variable has
REAL_SUFFIX = 4  # added to 0 for variables, 1 for constraints, 2 for objectives, 3 for the problem


@reading
def read_segments(
    data: Bytes,
    cursor: Cursor,
    records: Records,
    spelled: Bytes,
    sizes: tuple[int, int, int],
    depths: Integers,
    seen: NDArray[np.bool_],
    stack: Integers,
) -> None:
    """`depths` is 0 for a variable, and -1 for a defined variable until its segment is read.

    `seen` has a row for each of C, J, O and G, and a last one by letter for r, b and k.
    """
    n, m, objectives = sizes
    while scan.has_more(data, cursor):
        letter = scan.read_letter(data, cursor)
        code, start = scan.SEGMENT + letter, cursor[scan.WORD]
        index, detail, entries, limit, width, row = 0, 0, 0, n, 0, -1
        if letter in (_C, _J):
            index, row = scan.read_below(data, cursor, m, scan.BAD_INDEX), 0 if letter == _C else 1
        elif letter in (_O, _G):
            index = scan.read_below(data, cursor, objectives, scan.BAD_INDEX)
            row = 2 if letter == _O else 3
        elif letter == _V:
            index, limit = scan.read_below(data, cursor, len(depths), scan.BAD_INDEX), len(depths)
            if not cursor[FAULT] and depths[index] >= 0:
                fail(cursor, scan.REPEATED, letter, 0)
        elif letter == _S:
            index = scan.read_below(data, cursor, 2 * REAL_SUFFIX, scan.BAD_INDEX)
            limit = (n, m, objectives, 1)[index % REAL_SUFFIX]
            width = 0 if index >= REAL_SUFFIX else cursor[INTEGER_BYTES]
        elif letter == _D:
            limit = m
        elif letter in (_R, _B, _COLUMNS, _K):
            index, row = letter, 4
        elif letter != _X:
            fault = scan.NO_SEGMENT
            fault = scan.FUNCTION if letter == _F else scan.LOGICAL if letter == _L else fault
            fail(cursor, fault, letter, 0)
        if row >= 0 and not cursor[FAULT]:
            if seen[row, index]:
                fail(cursor, scan.REPEATED, letter, 0)
            seen[row, index] = True

        if letter == _O:
            detail = scan.read_integer(data, cursor, cursor[INTEGER_BYTES])
        elif letter in (_COLUMNS, _K):  # a count for each variable but the last
            entries = max(scan.read_integer(data, cursor, cursor[INTEGER_BYTES]), 0)
        elif letter not in (_C, _R, _B):
            entries = scan.read_below(data, cursor, len(data), scan.BAD_COUNT)
        if letter == _V:
            scan.read_integer(data, cursor, cursor[INTEGER_BYTES])  # which row uses it
        if letter == _S:  # its record points at its name
            scan.pass_name(data, cursor)
            detail = cursor[scan.POSITION] - cursor[scan.WORD]
        else:
            cursor[scan.WORD] = start
        scan.record(records, cursor, code, index, np.float64(detail))
        scan.end_line(data, cursor)

        if letter in (_R, _B):
            is_rows = letter == _R
            _read_bounds(data, cursor, records, spelled, m if is_rows else n, n if is_rows else 0)
        elif letter in (_COLUMNS, _K):
            _pass_integers(data, cursor, entries)
        else:
            depth = _read_entries(
                data, cursor, records, spelled, entries, limit, width, depths, letter == _V
            )
            if letter in (_C, _O, _V):
                depth = max(depth, _read_expression(data, cursor, records, spelled, depths, stack))
            if letter == _V and not cursor[FAULT]:
                depths[index] = depth + 1
                if depth >= len(stack):
                    fail(cursor, scan.TOO_DEEP, 0, 0)


@reading
def _pass_integers(data: Bytes, cursor: Cursor, count: int) -> None:
    while count and not cursor[FAULT]:
        scan.has_more(data, cursor)
        scan.read_integer(data, cursor, cursor[INTEGER_BYTES])
        scan.end_line(data, cursor)
        count -= 1


@reading
def _read_entries(
    data: Bytes,
    cursor: Cursor,
    records: Records,
    spelled: Bytes,
    count: int,
    limit: int,
    width: int,
    depths: Integers,
    may_be_defined: bool,
) -> int:
    """Lines of an index and a value. Gives the depth of the deepest defined variable in them."""
    deepest = 0
    while count and not cursor[FAULT]:
        scan.has_more(data, cursor)
        index = scan.read_below(data, cursor, limit, scan.BAD_INDEX)
        if may_be_defined:
            deepest = max(deepest, _depth_of(cursor, depths, index))
        scan.record_number(data, cursor, records, spelled, scan.ENTRY, index, width)
        scan.end_line(data, cursor)
        count -= 1
    return deepest


@reading
def _depth_of(cursor: Cursor, depths: Integers, index: int) -> int:
    if not cursor[FAULT] and depths[index] < 0:
        fail(cursor, scan.UNDEFINED, index, 0)
    return 0 if cursor[FAULT] else depths[index]


@reading
def _read_bounds(
    data: Bytes, cursor: Cursor, records: Records, spelled: Bytes, count: int, variables: int
) -> None:
    """A row may complement one of so many `variables`, which are counted from 1."""
    for index in range(count):
        kind = scan.read_letter(data, cursor)
        if not scan.is_at_gap(data, cursor):
            fail(cursor, scan.NO_BOUND, kind, 0)
        if kind in (_RANGE, _AT_LEAST):
            scan.record_number(data, cursor, records, spelled, scan.LOWER, index, 0)
        if kind in (_RANGE, _AT_MOST):
            scan.record_number(data, cursor, records, spelled, scan.UPPER, index, 0)
        if kind == _FIXED:
            scan.record_number(data, cursor, records, spelled, scan.BOTH, index, 0)
        if kind == _COMPLEMENTS and variables:
            flags = scan.read_below(data, cursor, FLAG_VALUES, scan.BAD_INDEX)
            variable = scan.read_integer(data, cursor, cursor[INTEGER_BYTES])
            if not 1 <= variable <= variables:
                fail(cursor, scan.NO_PARTNER, variable, variables)
            packed = np.float64(FLAG_VALUES * (variable - 1) + flags)
            scan.record(records, cursor, scan.COMPLEMENT, index, packed)
        elif not _RANGE <= kind <= _FIXED:
            fail(cursor, scan.NO_BOUND, kind, 0)
        scan.end_line(data, cursor)
        if cursor[FAULT]:
            return


@reading
def _read_expression(
    data: Bytes, cursor: Cursor, records: Records, spelled: Bytes, depths: Integers, stack: Integers
) -> int:
    """Gives its depth. `stack` counts the operands that each open operator still lacks."""
    height, deepest, constants_due = 0, 0, 0
    while not cursor[FAULT]:
        letter, operands, below = scan.read_letter(data, cursor), 0, 0
        if letter in (_DOUBLE, _SHORT, _LONG):
            width = 2 if letter == _SHORT else 4 if letter == _LONG else 0
            scan.record_number(data, cursor, records, spelled, scan.NUMBER, 0, width)
            constants_due = max(constants_due - 1, 0)
        elif constants_due:
            fail(cursor, scan.NO_NUMBER, letter, 0)
        elif letter == _VARIABLE:
            index = scan.read_below(data, cursor, len(depths), scan.BAD_INDEX)
            below = _depth_of(cursor, depths, index)
            scan.record(records, cursor, scan.VARIABLE, index, 0.0)
        elif letter == _OPERATOR:
            code = scan.read_integer(data, cursor, cursor[scan.OPERATOR_BYTES])
            operands = _count_operands(data, cursor, code)
            constants_due = operands - 1 if code == PIECEWISE_LINEAR else 0
            scan.record(records, cursor, code, operands, 0.0)
        else:
            fail(cursor, scan.FUNCTION if letter == _CALL else scan.NO_EXPRESSION, letter, 0)
        scan.end_line(data, cursor)
        deepest = max(deepest, height + below + (1 if operands else 0))
        if deepest > len(stack):
            fail(cursor, scan.TOO_DEEP, 0, 0)
        elif operands:
            stack[height] = operands
            height += 1
        else:
            while height and stack[height - 1] == 1:
                height -= 1
            if not height:
                break
            stack[height - 1] -= 1
    return deepest


@reading
def _count_operands(data: Bytes, cursor: Cursor, code: int) -> int:
    if not 0 <= code < CODES or OPERANDS[code] == UNKNOWN:
        fail(cursor, scan.NO_OPERATOR, code, 0)
        return 0
    if OPERANDS[code] != COUNTED:
        return OPERANDS[code]
    scan.end_line(data, cursor)
    scan.has_more(data, cursor)
    count = scan.read_below(data, cursor, len(data), scan.BAD_COUNT)
    if count == 0:
        fail(cursor, scan.BAD_COUNT, count, 0)
    # So many slopes have a breakpoint between each two, and the argument follows them.
    return 2 * count if code == PIECEWISE_LINEAR else count

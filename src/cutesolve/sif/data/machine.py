"""Runs the data part: parameter arithmetic, loops, and the expansion of indexed names.

Every name, once expanded, owns a numbered cell, which holds its value if it is a parameter and
NaN otherwise. An operand is a cell, or ~t for the cell that template t expands to at that moment.
"""

import math

import numpy as np

from cutesolve.expressions.operations import calculate
from cutesolve.sif.limits import (
    CARDS_RUN,
    INTEGER,
    LOOP_PASSES,
    NAME_LENGTH,
    NEST_PASSES,
)
from cutesolve_linalg.arrays import Dense, Indices, Vector
from cutesolve_linalg.compiled.decorators import jit

# An instruction is (operation, target, left, right, step or 1 for an integer result, jump).
EMIT, LOOP, NEXT, COPY = range(-4, 0)  # the other operations are the interpreter's
LITERAL = 0  # the cell that holds the current instruction's number

# Why `run` returned.
FINISHED, PAUSED, UNDEFINED, NOT_A_NUMBER, OVERFLOW, LONG_NAME, ZERO_STEP = range(7)
LONG_LOOP, LONG_NEST, LONG_RUN = range(7, 10)
# The places in `state`.
POSITION, NAMES, EMITTED, DEPTH, STEPS, CULPRIT = range(6)
_STEPS_BETWEEN_PAUSES = 2**24  # so that Ctrl-C is seen


@jit(inline="always")
def _place(words: Indices, table: Indices, cell: int) -> int:
    """Where in the hash table the name in `cell` is, or belongs."""
    a, b, c = words[cell, 0], words[cell, 1], words[cell, 2]
    mixed = (a ^ (a >> 29)) * 0x2545F4914F6CDD1D + b * 0x5851F42D4C957F2D + c
    mixed = (mixed ^ (mixed >> 32)) * 0x2545F4914F6CDD1D
    mask = len(table) - 1
    place = (mixed >> 32) & mask
    while True:
        other = table[place]
        if other < 0 or (words[other, 0] == a and words[other, 1] == b and words[other, 2] == c):
            return place
        place = (place + 1) & mask


@jit()
def fill_table(words: Indices, table: Indices, count: int) -> None:
    for cell in range(count):
        table[_place(words, table, cell)] = cell


@jit(error_model="numpy")
def run(
    code: Indices,
    literals: Vector,
    templates: Indices,
    letters: Indices,
    words: Indices,
    table: Indices,
    cells: Vector,
    loops: Dense,
    state: Indices,
    entries: Indices,
    values: Vector,
) -> int:
    """Run until the end, a fault, or a pause in which the caller empties and grows the buffers.

    `letters` and `words` view the same names as bytes and as 64-bit words. A template is the cell
    of its stem, the stem's length, and the cells of up to three indices. A row of `loops` is the
    index, the passes left, the step, and the passes of the whole nest.
    """
    operands = np.empty(3, np.int64)
    while state[POSITION] < len(code):
        at = state[POSITION]
        state[STEPS] += 1
        if state[STEPS] > CARDS_RUN:
            return LONG_RUN
        crowded = state[NAMES] + 4 > len(cells) or state[EMITTED] == len(values)
        if crowded or state[STEPS] % _STEPS_BETWEEN_PAUSES == 0:
            return PAUSED
        cells[LITERAL] = literals[at]
        for k in range(3):
            operands[k] = code[at, k + 1]
            if operands[k] >= 0:
                continue
            template, new = ~operands[k], state[NAMES]
            for word in range(3):
                words[new, word] = words[templates[template, 0], word]
            end = np.int64(templates[template, 1])
            for j in range(2, 5):
                state[CULPRIT] = templates[template, j]
                if state[CULPRIT] < 0:
                    break
                index = cells[state[CULPRIT]]
                if math.isnan(index):
                    return UNDEFINED
                rest, digits = int(abs(index)), 1
                bound = 10
                while rest >= bound:
                    digits, bound = digits + 1, bound * 10
                if end + (j > 2) + (index < 0) + digits > NAME_LENGTH:
                    return LONG_NAME
                if j > 2:
                    letters[new, end] = 44  # a comma
                    end += 1
                if index < 0:
                    letters[new, end] = 45  # a minus sign
                    end += 1
                end += digits
                for digit in range(digits):
                    letters[new, end - 1 - digit] = 48 + rest % 10
                    rest //= 10
            place = _place(words, table, new)
            if table[place] < 0:
                table[place] = new
                state[NAMES] += 1
            operands[k] = table[place]

        operation, depth = code[at, 0], state[DEPTH]
        target, a, b = operands[0], cells[operands[1]], cells[operands[2]]
        if math.isnan(b) or (operation != EMIT and math.isnan(a)):
            state[CULPRIT] = operands[2] if math.isnan(b) else operands[1]
            return UNDEFINED
        if operation == EMIT:
            row = state[EMITTED]
            entries[0, row], entries[1, row], entries[2, row] = at, target, operands[1]
            values[row] = b
            state[EMITTED] += 1
        elif operation == LOOP:
            state[CULPRIT] = code[at, 4]
            step = cells[state[CULPRIT]]
            if math.isnan(step):
                return UNDEFINED
            if step == 0:
                return ZERO_STEP
            passes = np.floor((b - a) / step) + 1
            if passes > LOOP_PASSES:
                return LONG_LOOP
            if passes * loops[depth, 3] > NEST_PASSES:
                return LONG_NEST
            if passes * loops[depth, 3] * (code[at, 5] - at) > 10 * CARDS_RUN:
                return LONG_RUN  # only an estimate, since inner loops may be empty
            cells[target] = a
            if passes < 1:
                at = code[at, 5]
            else:
                loops[depth + 1, 0], loops[depth + 1, 1], loops[depth + 1, 2] = a, passes, step
                loops[depth + 1, 3] = passes * loops[depth, 3]
                state[DEPTH] += 1
        elif operation == NEXT:
            loops[depth, 1] -= 1
            if loops[depth, 1] > 0:
                loops[depth, 0] += loops[depth, 2]
                cells[target] = loops[depth, 0]
                at = code[at, 5]
            else:
                state[DEPTH] -= 1
        else:
            result = a if operation == COPY else calculate(operation, a, b)
            if math.isnan(result):
                return NOT_A_NUMBER
            if code[at, 4]:
                if abs(result) >= INTEGER:
                    return OVERFLOW
                result = float(int(result))
            cells[target] = result
        state[POSITION] = at + 1
    return FINISHED

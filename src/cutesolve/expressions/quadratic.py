"""Recognizes a quadratic program by its bytecode: no second derivative reads a variable."""

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.expressions.program import CURVATURES, VALUES, Program
from cutesolve.expressions.sparse import owners
from cutesolve_linalg.arrays import Indices

# With these a function may have a kink or a jump, which its second derivatives do not show.
PIECEWISE = frozenset((
    op.SELECT, op.MIN, op.MAX, op.ABS, op.ABS_LEFT, op.SIGN, op.MOD, op.TRUNCATE, op.ROUND,
    op.FLOOR, op.CEIL, op.RINT, op.ROUND_PLACES, op.TRUNCATE_PLACES, *op.COMPARISONS,
))  # fmt: skip


def is_quadratic_program(program: Program) -> bool:
    """Its elements may read variables and sums of variables."""
    if not program.linear.all() or not is_quadratic(program.plans, program.code):
        return False
    readers, read = owners(program.edges.starts), program.edges.columns
    affine = np.concatenate((np.ones(program.n, bool), program.is_sum))
    affine[program.n + readers[read >= program.n]] = False
    return bool(affine[read[~program.is_sum[readers]]].all())


def is_quadratic(plans: Indices, code: Indices) -> bool:
    """Whether each function of these plans is one quadratic of its inputs, and not several."""
    if _reads_inputs(plans[CURVATURES], code):
        return False
    if PIECEWISE.isdisjoint(code[:, 0].tolist()):
        return True
    spans = np.unique(plans[VALUES][:, [op.CODE_START, op.CODE_END]], axis=0)
    return not any(_has_pieces(code[start:end]) for start, end in spans)


def _has_pieces(code: Indices) -> bool:
    """A choice that parameters alone decide makes none."""
    varies: dict[int, bool] = {}  # by register
    for operation, result, *operands in code.tolist():
        if operation == op.OUTPUT:
            continue
        read = [varies[each] for each in operands[: op.ARITY[operation]]]
        if operation in PIECEWISE and any(read[:1] if operation == op.SELECT else read):
            return True
        varies[result] = operation == op.INPUT or any(read)
    return False


def _reads_inputs(plan: Indices, code: Indices) -> bool:
    reads_before = np.concatenate(([0], np.cumsum(code[:, 0] == op.INPUT)))
    return bool((reads_before[plan[:, op.CODE_END]] > reads_before[plan[:, op.CODE_START]]).any())

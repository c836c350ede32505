"""Makes the kinks that lie in one place take their slopes from the same side.

At a tie, a maximum or a minimum has the slope of its first operand. So max(x, 0) would take the
right side of 0 and min(x, 0) the left, and their sum, which is x, would have the slope 2.
"""

from dataclasses import replace

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.expressions.graph import Graph
from cutesolve_linalg.arrays import Vector

_SAME_RATIO = 1e-10  # allows for rounding in a difference of operands


def with_consistent_ties(graph: Graph, one: Vector, other: Vector) -> Graph:
    """Each kink follows the earliest one whose operands' difference is a multiple of its own.

    Multiples are recognized by the ratio of their values at two generic points. Either side's
    slope is valid for a single kink, so taking two unrelated ones for multiples does no harm.
    """
    kinks = np.flatnonzero(np.isin(graph.operations, (op.MAX, op.MIN, op.ABS)))
    if len(kinks) < 2:
        return graph
    kinds, first, second = (each[kinks] for each in (graph.operations, graph.first, graph.second))

    def margins(x: Vector) -> Vector:
        """Positive where x is on the side whose slope a tie gets."""
        values = graph.evaluate(x)
        gaps = values[first] - np.where(kinds == op.ABS, 0.0, values[second])
        return np.where(kinds == op.MIN, -gaps, gaps)

    with np.errstate(all="ignore"):
        at_one = margins(one)
        ratios = margins(other) / at_one
        order = np.argsort(ratios)
        apart = ~(np.diff(ratios[order], prepend=np.nan) <= _SAME_RATIO * abs(ratios[order]))
        leaders = np.minimum.reduceat(order, np.flatnonzero(apart))[np.cumsum(apart) - 1]
    opposed = (at_one[order] > 0) != (at_one[leaders] > 0)
    turned = kinks[order[opposed & np.isfinite(ratios[order])]]
    is_abs = graph.operations[turned] == op.ABS
    operations, first, second = graph.operations.copy(), graph.first.copy(), graph.second.copy()
    operations[turned[is_abs]] = op.ABS_LEFT
    swapped = turned[~is_abs]
    first[swapped], second[swapped] = second[swapped], first[swapped]
    return replace(graph, operations=operations, first=first, second=second)

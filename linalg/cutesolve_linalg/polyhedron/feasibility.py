"""Phases 0 and 1: a feasible point, or else one of least l1 violation within the bounds."""

import numpy as np

from cutesolve_linalg.arrays import Mask, Vector, max_abs
from cutesolve_linalg.polyhedron.simplex import Costs, Ending, Stop, simplex
from cutesolve_linalg.polyhedron.working_set import WorkingSet

BOUND_PENALTY = 1e3  # in phase 0, relative to the heaviest row
# With this many rows, an l1 problem that takes more steps than these starts again from HiGHS.
LARGE, OWN_STEPS = 300, 200
# Pivots leave basic variables beyond their bounds by a few tolerances, and by this share of x.
DRIFT_TOLS, DRIFT = 10.0, 1e-14


def pivot_limit(working: WorkingSet) -> int:
    """Far more steps than any phase needs unless rounding error keeps it going."""
    return 200 + 5 * (working.n + working.m)


def violated(working: WorkingSet) -> Mask:
    """The bounds that are violated by more than rounding error explains."""
    rounding = DRIFT * max_abs(working.x)
    return ~(np.abs(working.excess()) <= DRIFT_TOLS * working.box.tol + rounding)


def find_feasible(working: WorkingSet) -> bool:
    """Minimize the basic variables' violations. No active constraint is ever given up for that."""
    size = working.n + working.m
    costs = Costs(np.zeros(size), np.ones(size), working.hard)
    if violated(working).any():
        simplex(working, working.box, costs, pivot_limit(working))
    return not violated(working).any()


def least_violation(working: WorkingSet, weights: Vector) -> Ending:
    """Minimize the rows' weighted violations, subject to the bounds on the variables."""
    n = working.n
    heaviest = max_abs(weights) or 1.0
    weights = weights / heaviest
    penalty = np.concatenate([working.hard[:n], weights])
    limit = pivot_limit(working)
    if working.m >= LARGE and _l1_phases(working, penalty, OWN_STEPS).stop is Stop.LIMIT:
        from cutesolve_linalg.polyhedron.highs import start_at_least_violation  # slow to import

        start_at_least_violation(working, weights)
    ending = _l1_phases(working, penalty, limit)
    stop = Stop.INFEASIBLE if violated(working).any() else Stop.OPTIMAL
    return Ending(stop, heaviest * ending.slopes)


def _l1_phases(working: WorkingSet, penalty: Vector, limit: int) -> Ending:
    n, zeros = working.n, np.zeros(len(penalty))
    # Phase 0. The rows count too, unless that keeps a variable out of its bounds.
    for row_share in (1.0, 0.0):
        if violated(working)[:n].any():
            exits = np.concatenate([penalty[:n], row_share * penalty[n:]])
            soft = np.concatenate([np.full(n, BOUND_PENALTY), exits[n:]])
            ending = simplex(working, working.box, Costs(zeros, soft, exits), limit)
            if ending.stop is Stop.LIMIT:
                return ending
    return simplex(working, working.box, Costs(zeros, penalty, penalty), limit)

"""The simplex method for a linear cost plus l1 penalties, with Wolfe's remedy for degeneracy."""

from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from cutesolve_linalg.arrays import Vector, max_abs
from cutesolve_linalg.polyhedron import kernels
from cutesolve_linalg.polyhedron.kernels import Box
from cutesolve_linalg.polyhedron.working_set import WorkingSet

PATIENCE = 10  # steps of zero length before Wolfe's method takes over
MAX_LEVEL = 20  # of Wolfe's recursion; random shifts make even a second level rare
# A slope counts as zero below this share of the largest cost, or of PENALTY_COST if there are only
# penalties, and below SLOPE_NOISE of the terms that it sums.
SLOPE_TOL, PENALTY_COST, SLOPE_NOISE = 1e-10, 1e-3, 1e-13
SMALL_PIVOT = 1e-6  # of the edge's largest entry
CONE_TOL = 1e-9  # Wolfe's shifts lie between 1 and 2, so this is relative
NEARLY_LEVEL = 1.0 - 1e-9  # a slope that has risen by this share of itself has reached zero


class Stop(Enum):
    OPTIMAL = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    LIMIT = auto()
    STALLED = auto()


@dataclass(frozen=True)
class Edge:
    entering: int
    direction: Vector
    slope: float  # negative


@dataclass(frozen=True)
class Ending:
    """`slopes` are the reduced costs without each variable's own penalty: the multipliers."""

    stop: Stop
    slopes: Vector
    ray: Edge | None = None


@dataclass(frozen=True)
class Costs:
    """`penalty` prices a violated bound; `exit` is the price at which a nonbasic may violate."""

    linear: Vector
    penalty: Vector
    exit: Vector


def simplex(working: WorkingSet, box: Box, costs: Costs, limit: float, level: int = 0) -> Ending:
    """Move `box.value` along steepest edges, for at most `limit` steps."""
    slopes, stuck, steps = np.empty(len(box.value)), 0, 0
    least = SLOPE_TOL * (max_abs(costs.linear) or PENALTY_COST)
    while True:
        cost = costs.linear.copy()
        kernels.add_penalties(box, costs.penalty, cost)
        reduced = working.reduced(cost)
        multipliers = reduced - (cost - costs.linear)
        edge = _steepest_edge(working, box, costs, cost, reduced, least, slopes)
        if edge is None:
            return Ending(Stop.OPTIMAL, multipliers)
        if steps >= limit:
            return Ending(Stop.LIMIT, multipliers)
        if stuck >= PATIENCE and level < MAX_LEVEL:
            before = working.pivots
            local = wolfe(working, box, Costs(cost, costs.penalty, costs.exit), limit, level)
            steps += working.pivots - before
            if local.ray is None:
                return Ending(local.stop, local.slopes - (cost - costs.linear))
            edge, stuck = _priced(local.ray.entering, local.ray.direction, box, costs, cost), 0
        step, blocker = long_step(box, costs.penalty, edge)
        if blocker < 0:
            return Ending(Stop.UNBOUNDED, multipliers, edge)
        moved = step * abs(edge.direction[blocker]) > box.tol[blocker]
        stuck, steps = 0 if moved else stuck + 1, steps + 1
        box.value[:] += step * edge.direction
        if blocker != edge.entering:
            working.pivot(blocker, edge.entering, edge.direction)


def wolfe(working: WorkingSet, box: Box, costs: Costs, limit: float, level: int = 0) -> Ending:
    """Change the basis, but not the point, until it shows optimality or an edge that can move.

    Wolfe (1963): forget the bounds that are not active, move those of the degenerate basic
    variables outwards, and solve that problem. Its cost falls strictly, or else the recursion
    goes a level deeper, with fewer bounds.
    """
    value, lower, upper, tol = box
    shift = np.random.default_rng(level).uniform(1.0, 2.0, len(value))
    shift *= working.basis.position >= 0
    hard = np.isinf(costs.penalty)
    on_lower = (value <= lower + tol) & (hard | (value >= lower - tol))
    on_upper = (value >= upper - tol) & (hard | (value <= upper + tol))
    cone = Box(
        np.zeros(len(value)),
        np.where(on_lower, -shift, -np.inf),
        np.where(on_upper, shift, np.inf),
        np.full(len(value), CONE_TOL),
    )
    return simplex(working, cone, costs, limit, level + 1)


def _steepest_edge(
    working: WorkingSet,
    box: Box,
    costs: Costs,
    cost: Vector,
    reduced: Vector,
    least: float,
    slopes: Vector,
) -> Edge | None:
    """Passes over edges whose slope, when computed along the edge, proves to be rounding error."""
    while (
        j := kernels.steepest_edge(box, costs.exit, reduced, working.weights, least, slopes)
    ) >= 0:
        edge = _priced(j, working.edge(j, -np.sign(slopes[j])), box, costs, cost)
        if edge.slope < -SLOPE_NOISE * float(np.abs(cost) @ np.abs(edge.direction)) - 0.5 * least:
            return edge
        reduced[j] = 0.0
    return None


def _priced(j: int, direction: Vector, box: Box, costs: Costs, cost: Vector) -> Edge:
    bound = box.upper[j] if direction[j] > 0 else box.lower[j]
    leaves_range = abs(box.value[j] - bound) <= box.tol[j]
    return Edge(j, direction, float(cost @ direction) + (costs.exit[j] if leaves_range else 0.0))


def long_step(box: Box, penalty: Vector, edge: Edge) -> tuple[float, int]:
    """Pass soft bounds while the cost falls. Returns the step and the variable that ends it."""
    limit, blocker = kernels.ratio_test(box, penalty, edge.direction)
    steps, owners = np.empty(2 * len(penalty)), np.empty(2 * len(penalty), dtype=np.int64)
    count = kernels.breakpoints(box, penalty, edge.direction, edge.entering, limit, steps, owners)
    if count == 0:
        return limit, blocker
    order = np.argsort(steps[:count])
    steps, owners = steps[order], owners[order]
    rates = np.abs(edge.direction[owners])
    last = int(np.searchsorted(np.cumsum(penalty[owners] * rates), -edge.slope * NEARLY_LEVEL))
    if last == count:
        return limit, blocker
    # Among ties take the largest pivot, and stop earlier rather than take a tiny one.
    tied = np.abs(steps - steps[last]) * rates.max() <= 0.5 * box.tol[owners]
    best = int(np.argmax(rates * tied))
    sound = np.flatnonzero(rates[:last] > SMALL_PIVOT * max_abs(edge.direction))
    if rates[best] < SMALL_PIVOT * max_abs(edge.direction) and sound.size:
        best = sound[-1]
    return float(steps[best]), int(owners[best])

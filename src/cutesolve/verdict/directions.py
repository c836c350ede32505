"""The directions in which a stationary point might still have a way down."""

from typing import NamedTuple

import numpy as np

from cutesolve.active_set.jacobian import scrambled
from cutesolve.verdict.curvature import lagrangian
from cutesolve.verdict.local import Local
from cutesolve.verdict.measures import longest
from cutesolve.verdict.model import Model
from cutesolve.verdict.paths import LENGTHS
from cutesolve_linalg.arrays import Mask, Vector

# Above this order, only negative curvature is followed, and cheaper evidence may rule that out.
SMALL_ORDER = 1000
# Newton's step is followed if the slopes gain this share of the unit, and it is this long.
LEAST_SLOPES, SHORTEST_STEP = 1e-9, 1e-6
FIRMLY_HELD = 1e-3  # a row that gives less than this, in natural units, keeps its value on a path
# The functions have lost sight of a variable whose reach is this many times its size.
LOST = 1e3
PRICED = 1e-3  # on the way back, a row keeps its value if it is worth this share of the unit
MOST_SINGLE_WAYS = 8
WAY_BACK = 1.0 - np.logspace(0, -3, 25)[1:]


class Way(NamedTuple):
    direction: Vector
    held: Mask  # the rows that keep their values
    lengths: Vector = LENGTHS


def ways_to_try(local: Local, model: Model, start: Vector, definite: bool) -> tuple[list[Way], str]:
    """The ways, and words for how negative curvature was looked for."""
    problem = local.problem
    if _is_constant(local, start):
        return [], "the objective is constant"
    large = problem.n + problem.m > SMALL_ORDER
    if large and definite:
        return _back(local, start), "the inertia of the method's last factorization"
    if large and _is_convex(local):
        return _back(local, start), "the Hessian's diagonal dominance"
    ways = []
    if not large and local.first_order_gain > LEAST_SLOPES * local.units[1]:
        step = model.newton.step
        if longest(step, local.sizes) > SHORTEST_STEP:
            ways.append(Way(step, np.isfinite(model.active.gives)))
    for step, active, curved_down in model.least_curved():
        if curved_down or (not large and np.count_nonzero(step)):
            firm = active.gives * local.units[0] < FIRMLY_HELD * local.spans**2
            held = model.equalities | firm
            ways += [Way(step, held), Way(-step, held)]
    how = "inertia" if model.definite else "Lanczos steps"
    return ways + _back(local, start), f"{how}, from {local.curvature.source}"


def _back(local: Local, start: Vector) -> list[Way]:
    """On a plateau where the model has underflowed, no derivative shows the way down."""
    problem, lost = local.problem, local.reach > LOST * local.sizes
    if not problem.m:
        lost |= local.bends + np.abs(local.gradient) == 0
    elif problem.n + problem.m > SMALL_ORDER or not np.count_nonzero(lost):
        return []
    back = (start - local.sample.x) * lost
    if not (count := np.count_nonzero(back)):
        return []
    moves = [back]
    if problem.m and 1 < count <= MOST_SINGLE_WAYS:  # together, one may undo the gain of another
        moves += [back * (np.arange(problem.n) == j) for j in np.flatnonzero(back)]
    held = (problem.cl == problem.cu) | (np.abs(local.y) * local.spans > PRICED * local.units[0])
    return [Way(move, held, WAY_BACK * longest(move, local.sizes)) for move in moves]


def _is_constant(local: Local, start: Vector) -> bool:
    if local.sloped or np.count_nonzero(local.bends):
        return False
    x, move = local.sample.x, scrambled(local.sizes, 1)[0]
    values = (lagrangian(local.problem, end, local.y) for end in (x + move, x - move, start))
    return all(value == local.sample.f for value in values)


def _is_convex(local: Local) -> bool:
    """By Gershgorin's discs."""
    curvature = local.curvature
    if curvature.matrix is None:
        return False
    diagonal = curvature.matrix.matrix.diagonal()
    radii = curvature.bends(1.0 * local.movable)
    return bool((2 * diagonal >= (1 - 1e-12) * radii)[local.movable].all())

"""A family of solutions, as when a control at the first time step has no effect.

Pinning one variable for each of its directions picks one solution. The variables that are the
same throughout the family then have derivatives.
"""

from typing import NamedTuple

import numpy as np

from cutesolve.analysis.matrices import signed_draws, typical_sizes
from cutesolve.analysis.null_space import null_space, pivots_of
from cutesolve.analysis.solution import USABLE, Solution, finished
from cutesolve_linalg.arrays import Indices, Mask, Vector

# A step of this share of the sizes along the family must end at a solution again. It does not at
# a flat but single minimum, such as that of x**4.
STEP = 1e-4


class Valley(NamedTuple):
    solution: Solution  # with the pins held like fixed variables
    pins: Indices
    loose: Mask  # the variables that differ along it


def valley_of(flat: Solution) -> Valley | None:
    """None if the flat directions lead to no other solutions, or are too many."""
    problem, x = flat.problem, flat.point.x
    space = null_space(flat.system.flat_direction)
    if not space.whole:
        return None
    pins = pivots_of(space.vectors)

    def pinned(values: Vector) -> Solution | None:
        start = x.copy()
        start[pins] = values
        found = finished(problem, start, flat.point.y, pins)
        is_free = np.abs(found.step.multipliers[pins]) <= found.step.zero_multipliers[pins]
        return found if found.drift <= USABLE and is_free.all() else None

    rooms = np.minimum(flat.gaps[pins] / 2, STEP * typical_sizes(problem, x)[pins])
    if (solution := pinned(x[pins])) and pinned(x[pins] + rooms * signed_draws(len(pins))):
        return Valley(solution, pins, space.support)
    return None

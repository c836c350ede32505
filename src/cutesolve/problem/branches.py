"""The smooth problems behind one with complementarity pairs. They differ from it in bounds only."""

import numpy as np

from cutesolve.problem.base import Problem
from cutesolve.problem.linear_rows import LinearRows
from cutesolve.problem.pairs import Pairs, ranges_of
from cutesolve.problem.wrapper import Wrapper
from cutesolve_linalg.arrays import Mask, Vector


class Branch(Wrapper):
    """The `closed` sides are held at zero, and the product rows have no bounds.

    If a pair has no closed side, this is a relaxation, which contains both of the pair's branches.
    """

    def __init__(self, inner: Problem, pairs: Pairs, closed: Mask, linear: LinearRows) -> None:
        super().__init__(inner)
        (lower, upper), n = ranges_of(inner), inner.n
        held = closed.ravel()[pairs.sides]
        places, bounds = pairs.places[held], pairs.bounds[held]
        lower[places] = upper[places] = bounds
        self.xl, self.xu, self.cl, self.cu = lower[:n], upper[:n], lower[n:], upper[n:]
        # A row that the bounds imply would only make the multipliers ambiguous.
        free = linear.implied(self.xl, self.xu, self.cl, self.cu)
        free[pairs.rows] = True
        self.cl[free], self.cu[free] = -np.inf, np.inf

    def without_free_rows(self, y: Vector) -> Vector:
        return np.where(np.isfinite(self.cl) | np.isfinite(self.cu), y, 0.0)

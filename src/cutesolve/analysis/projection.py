"""A point at which chosen constraints are at their bounds, by Gauss-Newton steps."""

import numpy as np

from cutesolve.active_set.entries import Entries
from cutesolve.active_set.system import ActiveSetKkt
from cutesolve.analysis.constraints import Constraints
from cutesolve.analysis.matrices import jacobian_matrix, masked
from cutesolve.problem.base import Problem
from cutesolve.problem.sample import UNDEFINED, Sample
from cutesolve.problem.wrapper import Wrapper
from cutesolve_linalg.arrays import Indices, Vector, max_abs

MOST_STEPS, MOST_HALVINGS = 20, 8
CONVERGED = 1e-7  # of each constraint's unit


class Projection:
    """One analysis of the KKT matrix serves every set of constraints."""

    def __init__(self, problem: Problem) -> None:
        unbounded = Wrapper(problem)
        unbounded.xl, unbounded.xu = np.full(problem.n, -np.inf), np.full(problem.n, np.inf)
        self._factors = ActiveSetKkt(unbounded)

    def __call__(
        self, constraints: Constraints, x: Vector, members: Indices, targets: Vector
    ) -> Vector:
        """The last point reached, whether or not the members have met their targets."""
        n = constraints.n
        held, is_row = np.isin(np.arange(len(constraints.lower)), members), members >= n
        rows, x = members[is_row], x.copy()
        x[members[~is_row]] = targets[~is_row]

        def lack_at(point: Vector) -> Vector:
            lack = np.zeros(len(held))
            lack[rows] = targets[is_row] - constraints.values(point)[rows]
            return lack

        lack = lack_at(x)
        for _ in range(MOST_STEPS):
            if not max_abs(lack / constraints.units) > CONVERGED:
                break
            try:
                jacobian = jacobian_matrix(Sample(constraints.problem, x))
            except UNDEFINED:
                break
            sizes = constraints.sizes
            self._factors.load(Entries(masked(jacobian, held[n:], ~held[:n])), None, sizes, 1.0)
            self._factors.factorize(1.0 / sizes**2, np.where(held[n:], 0.0, np.inf))
            step = self._factors.solve(np.zeros(n), lack[n:])[0] * ~held[:n]
            before = np.linalg.norm(lack / constraints.spans)
            for length in 0.5 ** np.arange(MOST_HALVINGS):
                after = lack_at(x + length * step)
                if np.linalg.norm(after / constraints.spans) < (1 - length / 4) * before:
                    x, lack = x + length * step, after
                    break
            else:
                break
        return x

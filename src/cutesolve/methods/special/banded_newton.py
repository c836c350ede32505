"""Newton's method with LU factors, for a square system from a one-dimensional mesh.

The Jacobian's condition number grows with the square of the mesh's size, and a KKT matrix squares
it again. The damping is that of Deuflhard's natural monotonicity test (Newton Methods for
Nonlinear Problems, section 3.3), which no scaling of the rows changes.
"""

import numpy as np

from cutesolve.context.contract import CommonOptions, Outcome, Start
from cutesolve.context.monitor import Halt, Monitor
from cutesolve.context.reason import Reason
from cutesolve.context.stopping import Stopping
from cutesolve.problem.base import Problem
from cutesolve.problem.ranges import clipped, relative_violation
from cutesolve.problem.sample import Sample
from cutesolve_linalg.arrays import Mask, norm
from cutesolve_linalg.banded import Band
from cutesolve_linalg.csr import Submatrix

MOST_STEPS, SHORTEST_STEP = 100, 1 / 8  # beyond these it gives way to the general methods
SETTLED = 1e-12  # a correction of this relative length is not worth another step


def run(problem: Problem, start: Start, options: CommonOptions, monitor: Monitor) -> Outcome:
    """Small residuals say little on a fine mesh, so it goes on while the corrections shrink."""
    sample = Sample(problem, clipped(start.x, problem.xl, problem.xu))
    free, y = problem.xl < problem.xu, np.zeros(problem.m)
    part, stopping = Submatrix(np.ones(problem.m, bool), free), Stopping(monitor, options.tol)
    band, left = None, np.inf
    for _ in range(MOST_STEPS):
        if sample.undefined():
            break
        violation = relative_violation(sample.c, problem.cl, problem.cu)
        monitor.report(sample.x, y, sample.f, violation, 0.0)
        following = None
        if left > SETTLED * norm(sample.x):
            jacobian = part(sample.jacobian)
            band = band if band and band.indices is jacobian.indices else Band(jacobian)
            if band.is_narrow and band.factorize(jacobian.data):
                following, left = _damped(sample, free, band)
        if following is None:
            if outcome := stopping.check(sample, y, violation, violation, stuck=True):
                return outcome
            break
        sample = following
    raise Halt(Reason.GAVE_UP, "Newton's method does not converge from here")


def _damped(sample: Sample, free: Mask, band: Band) -> tuple[Sample | None, float]:
    """The next point, and the length of the correction that the same factors give there."""
    problem, share = sample.problem, 1.0
    step = band.solve(problem.cl - sample.c)
    while share >= SHORTEST_STEP:
        x = sample.x.copy()
        x[free] += share * step
        trial = Sample(problem, clipped(x, problem.xl, problem.xu))
        if (left := norm(band.solve(problem.cl - trial.c))) < (1 - share / 2) * norm(step):
            return trial, left
        share /= 2
    return None, np.inf

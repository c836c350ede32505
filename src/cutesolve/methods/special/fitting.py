"""For an objective that is a sum of squares: Levenberg-Marquardt steps, and Newton's at the end."""

import numpy as np

from cutesolve.active_set.entries import Entries
from cutesolve.active_set.jacobian import jacobian_at
from cutesolve.active_set.system import ActiveSetKkt
from cutesolve.context.contract import CommonOptions, Outcome, Start
from cutesolve.context.levenberg import lm_iterates
from cutesolve.context.monitor import Halt, Monitor
from cutesolve.context.reason import Reason
from cutesolve.context.stopping import Stopping
from cutesolve.problem.base import Problem
from cutesolve.problem.ranges import slackness
from cutesolve.problem.sample import Sample
from cutesolve_linalg.arrays import Sparse, Vector

# While a step gains this share, the residuals are on their way to zero, and Gauss-Newton is best
# (Fletcher and Xu, IMA J. Numer. Anal. 7, 1987).
SMALL_RESIDUAL_GAIN = 0.2


class Fit:
    """Uses the full Hessian whenever that would have predicted the last step better."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._kkt = problem, ActiveSetKkt(problem, counted=True)
        self._last: Sample | None = None
        self.exact = False

    def value(self, sample: Sample) -> float:
        return sample.f

    def move_to(self, sample: Sample, sizes: Vector) -> Vector:
        last, self._last, self._sizes = self._last, sample, sizes
        self._gradient = np.where(sizes > 0, sample.g, 0.0)
        self._matrices: dict[bool, Sparse] = {}
        exact = False
        if last is not None and last.f - sample.f < SMALL_RESIDUAL_GAIN * abs(last.f):
            back = last.x - sample.x
            curved = last.f - sample.f - self._gradient @ back
            errors = [
                abs(0.5 * back @ (self._matrix(each) @ back) - curved) for each in (True, False)
            ]
            exact = bool(errors[0] < errors[1])
        self._use(exact)
        return self._gradient

    def _matrix(self, exact: bool) -> Sparse:
        assert self._last is not None
        if exact not in self._matrices:
            problem, x = self._problem, self._last.x
            found = problem.hessian(x, np.zeros(0), 1.0) if exact else problem.gauss_newton(x)
            self._matrices[exact] = found
        return self._matrices[exact]

    def _use(self, exact: bool) -> None:
        assert self._last is not None
        self.exact, unit = exact, max(abs(self._last.f), 1e-300)
        hessian = Entries(self._matrix(exact))
        self._kkt.load(jacobian_at(self._last), hessian, self._sizes, unit)

    def step(self, weights: Vector, pinned: Vector) -> Vector | None:
        while not self._kkt.factorize(weights, np.zeros(0)):
            if not self.exact:
                return None
            self._use(False)
        return pinned + self._kkt.solve(-self._gradient - self._matrix(self.exact) @ pinned)[0]

    def gain(self, step: Vector) -> float:
        return -float(step @ (self._gradient + 0.5 * (self._matrix(self.exact) @ step)))


def run(problem: Problem, start: Start, options: CommonOptions, monitor: Monitor) -> Outcome:
    sample, y = Sample(problem, np.clip(start.x, problem.xl, problem.xu)), np.zeros(0)
    if function := sample.undefined():
        raise Halt(Reason.NO_STEP, f"{function} is not finite at the starting point")
    fit, stopping = Fit(problem), Stopping(monitor, options.tol)
    iterates = lm_iterates(fit, sample, monitor.typical_sizes)
    for sample, value, gradient, damping in iterates:
        error = slackness(gradient, sample.x, problem.xl, problem.xu)
        model = "newton" if fit.exact else "gauss-newton"
        monitor.report(sample.x, y, value, 0.0, error, step=model, damping=damping)
        if outcome := stopping.check(sample, y, 0.0, error):
            return outcome
    return stopping.end(sample.x, y, "no step lowers the sum of squares")

"""Minimizes the squared violation, to a feasible point or to a certificate of infeasibility."""

import numpy as np

from cutesolve.active_set.jacobian import jacobian_at
from cutesolve.active_set.system import ActiveSetKkt
from cutesolve.context.contract import CommonOptions, Method, Outcome, Start
from cutesolve.context.levenberg import lm_iterates
from cutesolve.context.monitor import Monitor
from cutesolve.context.reason import Reason
from cutesolve.problem.base import Problem
from cutesolve.problem.ranges import excess, relative_violation, slackness
from cutesolve.problem.sample import Sample
from cutesolve_linalg.arrays import Vector, norm
from cutesolve_linalg.scans import reciprocal
from cutesolve_linalg.slotted import Slotted

FEASIBLE = 1e-11  # the norm of the violation at which it ends, far below the verdict's tolerance
# The search ends after so many steps in a row that each gain less than this share.
LEAST_GAIN, MOST_IDLE, MOST_STEPS = 1e-4, 30, 500
WORTH_CERTIFYING = 1e-4  # the slope of the violation's norm


class Violation(Slotted):
    """Half the squared norm of the weighted violations."""

    def __init__(self, problem: Problem, weights: Vector, factorize: bool) -> None:
        self._problem, self._weights, self._factorize = problem, weights, factorize
        self._bounded = np.isfinite(problem.cl) | np.isfinite(problem.cu)
        self._kkt = ActiveSetKkt(problem, counted=True)

    def _amounts(self, c: Vector) -> Vector:
        return np.where(self._bounded, excess(c, self._problem.cl, self._problem.cu), 0.0)

    def _half_square(self, c: Vector) -> float:
        return 0.5 * norm(self._weights * self._amounts(c)) ** 2

    def value(self, sample: Sample) -> float:
        return self._half_square(sample.c)

    def move_to(self, sample: Sample, sizes: Vector) -> Vector:
        self._c, self._jacobian = sample.c, jacobian_at(sample, self._factorize)
        self._errors, self._value = self._amounts(sample.c), self.value(sample)
        used = (self._errors != 0) | (self._problem.cl == self._problem.cu)
        self._dual_regularization = np.where(used, reciprocal(self._weights) ** 2, np.inf)
        self._sizes = sizes
        return self._jacobian.transpose_times(self._weights**2 * self._errors)

    def step(self, weights: Vector, pinned: Vector) -> Vector | None:
        unit = float(np.fmin.reduce((weights * self._sizes**2)[self._sizes > 0], initial=1e300))
        self._kkt.load(self._jacobian, None, self._sizes, unit)
        self._kkt.factorize(weights, self._dual_regularization)
        errors = self._errors + self._jacobian.times(pinned) if pinned.any() else self._errors
        return pinned + self._kkt.solve(np.zeros(len(pinned)), -errors)[0]

    def gain(self, step: Vector) -> float:
        return self._value - self._half_square(self._c + self._jacobian.times(step))


def _least_violation(problem: Problem, start: Start, _: object, monitor: Monitor) -> Outcome:
    """It never calls the objective. The claim is INFEASIBLE only with a certificate."""
    judge, y, idle, before = monitor.judge, np.zeros(problem.m), 0, np.inf
    first = 1.0
    squares = Violation(problem, np.ones(problem.m), judge.factorize)
    iterates = lm_iterates(squares, Sample(problem, start.x), monitor.typical_sizes)
    for steps, iterate in enumerate(iterates):
        x, size = iterate.sample.x, np.sqrt(2 * iterate.value)
        violation = relative_violation(iterate.sample.c, problem.cl, problem.cu)
        first = size if not steps else first
        if not FEASIBLE * min(1.0, first) < size < np.inf:
            break
        slope = slackness(iterate.gradient / size, x, problem.xl, problem.xu)
        if steps:
            monitor.report(x, y, np.nan, violation, slope, step="least violation")
        idle, before = idle + 1 if size > (1 - LEAST_GAIN) * before else 0, size
        if idle >= MOST_IDLE or steps >= MOST_STEPS:
            break
        if idle and slope <= WORTH_CERTIFYING and judge.certificate(x):
            break
    if certificate := judge.certificate(x):
        return Outcome(x, certificate.multipliers, Reason.LEAST_VIOLATION)
    reason = "the violation could not be reduced, nor shown to be stationary"
    return Outcome(x, y, Reason.NO_STEP, reason)


LEAST_VIOLATION = Method(_least_violation, CommonOptions)

"""Minimizes the squared violation, to a feasible point or to a certificate of infeasibility."""

import numpy as np

from cutesolve.active_set.jacobian import jacobian_at
from cutesolve.active_set.system import ActiveSetKkt
from cutesolve.context.contract import CommonOptions, Method, Outcome, Start
from cutesolve.context.levenberg import strides
from cutesolve.context.monitor import Monitor
from cutesolve.context.reason import Reason
from cutesolve.problem.base import Problem
from cutesolve.problem.ranges import excess, relative_violation, slackness
from cutesolve.problem.sample import Sample
from cutesolve_linalg.arrays import Vector, norm
from cutesolve_linalg.scans import reciprocal

FEASIBLE = 1e-11
# The search ends after so many steps in a row that each gain less than this share.
LEAST_GAIN, MOST_IDLE, MOST_STEPS = 1e-4, 30, 500
WORTH_CERTIFYING = 1e-4  # the slope of the violation's norm


class Violation:
    """Half the squared norm of the weighted violations."""

    def __init__(self, problem: Problem, weights: Vector, factorize: bool) -> None:
        self._problem, self._weights, self._factorize = problem, weights, factorize
        self._bounded = np.isfinite(problem.cl) | np.isfinite(problem.cu)
        self._tangents = ActiveSetKkt(problem, counted=True)

    def _amounts(self, c: Vector) -> Vector:
        return np.where(self._bounded, excess(c, self._problem.cl, self._problem.cu), 0.0)

    def _half_square(self, c: Vector) -> float:
        return 0.5 * norm(self._weights * self._amounts(c)) ** 2

    def value(self, sample: Sample) -> float:
        return self._half_square(sample.c)

    def move_to(self, sample: Sample, sizes: Vector) -> Vector:
        self._c, self._slopes = sample.c, jacobian_at(sample, self._factorize)
        self._errors, self._value = self._amounts(sample.c), self.value(sample)
        used = (self._errors != 0) | (self._problem.cl == self._problem.cu)
        self._gives = np.where(used, reciprocal(self._weights) ** 2, np.inf)
        self._sizes = sizes
        return self._slopes.transpose_times(self._weights**2 * self._errors)

    def step(self, weights: Vector, given: Vector) -> Vector | None:
        unit = float(np.fmin.reduce((weights * self._sizes**2)[self._sizes > 0], initial=1e300))
        self._tangents.load(self._slopes, None, self._sizes, unit)
        self._tangents.factorize(weights, self._gives)
        errors = self._errors + self._slopes.times(given) if given.any() else self._errors
        return given + self._tangents.solve(np.zeros(len(given)), -errors)[0]

    def gain(self, step: Vector) -> float:
        return self._value - self._half_square(self._c + self._slopes.times(step))


def _least_violation(problem: Problem, start: Start, _: object, monitor: Monitor) -> Outcome:
    """It never calls the objective. The claim is INFEASIBLE only with a certificate."""
    judge, y, idle, before = monitor.judge, np.zeros(problem.m), 0, np.inf
    first = 1.0
    squares = Violation(problem, np.ones(problem.m), judge.factorize)
    for steps, stride in enumerate(
        strides(squares, Sample(problem, start.x), monitor.typical_sizes)
    ):
        x, size = stride.sample.x, np.sqrt(2 * stride.value)
        violation = relative_violation(stride.sample.c, problem.cl, problem.cu)
        first = size if not steps else first
        if not FEASIBLE * min(1.0, first) < size < np.inf:
            break
        slope = slackness(stride.gradient / size, x, problem.xl, problem.xu)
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

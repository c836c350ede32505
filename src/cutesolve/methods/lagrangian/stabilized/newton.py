"""One iteration on the merit function: a step, its steering, and its acceptance."""

from functools import partial

import numpy as np

from cutesolve.context.monitor import Monitor
from cutesolve.methods.lagrangian.acceptance import (
    GROW,
    LARGEST_RADIUS,
    Advance,
    line_search,
    reduction_ratio,
    trust_region,
)
from cutesolve.methods.lagrangian.curvature import Curvature
from cutesolve.methods.lagrangian.merit import Merit, QuadraticModel
from cutesolve.methods.lagrangian.options import LineSearchOptions, Options
from cutesolve.methods.lagrangian.slack_form import SlackPoint
from cutesolve.methods.lagrangian.stabilized.step_choice import StepChoice
from cutesolve.methods.lagrangian.stabilized.steps import NewtonStep
from cutesolve.methods.lagrangian.steering import required_decrease, violation_decrease
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.qp.box.cauchy import generalized_cauchy

MAX_CORRECTIONS = 4  # each costs an evaluation and a solve, and gains less than the last
NEGLIGIBLE_CORRECTION = 1e-12  # of the step; linear constraints leave only rounding error
# The customary rule for a radius: it shrinks below the first ratio, and grows above the second.
POOR_RATIO, GOOD_RATIO, GROWTH, DEEPEST_CUT = 0.25, 0.7, 2.5, 0.25


class Newton:
    """Holds the point, the radius, and the multipliers at which the Hessian is taken."""

    def __init__(self, point: SlackPoint, merit: Merit, options: Options, monitor: Monitor) -> None:
        form = point.form
        self.point, self.merit, self.estimate = point, merit, merit.y
        self.radius = max(float(np.linalg.norm(point.x)), form.n**0.5)
        self.steps = StepChoice(form, options.factorize, monitor.details)
        self._curvature = Curvature(form, options.matrix_free, options.factorize and form.assembled)
        self._accept = line_search if isinstance(options, LineSearchOptions) else trust_region
        self._check_time = monitor.check_time

    def step(self) -> NewtonStep:
        self.point = self.point.with_slacks(self.merit.penalty * self.merit.y)
        hessian = self._curvature.at(self.point, self.estimate)
        self._model = QuadraticModel(self.point, self.merit, hessian, self._check_time)
        return self.steps.compute(self._model, self.estimate, self.radius)

    def is_steered(self, step: NewtonStep, target: float) -> bool:
        """(16c), for the step itself. The steering step is only computed where it decides."""
        point = self.point
        achieved = violation_decrease(point, step.move)
        if achieved >= required_decrease(point, 0.5 * float(point.c @ point.c), target):
            return True
        slope, matrix = point.transposed_times(point.c), self._model.operator(0.0, 1.0)
        steering, _ = generalized_cauchy(matrix, slope, -slope, *point.room(), self.radius)
        return achieved >= required_decrease(point, violation_decrease(point, steering), target)

    def advance(self, step: NewtonStep) -> Advance:
        advance = self._accept(self.point, partial(self._corrected_trial, step))
        self.point = advance.point
        self.steps.count()
        if advance.fraction:
            self.estimate = self.estimate + advance.fraction * (step.multipliers - self.estimate)
        self.radius = min(self._next_radius(step, advance), LARGEST_RADIUS)
        return advance

    def _next_radius(self, step: NewtonStep, advance: Advance) -> float:
        if not step.length:
            return self.radius
        if advance.fraction < 1.0:
            return max(2.0 * advance.fraction, DEEPEST_CUT) * step.length
        if advance.ratio < POOR_RATIO:
            return step.length / 2
        return max(self.radius, (GROWTH if advance.ratio > GOOD_RATIO else 1.0) * step.length)

    def _corrected_trial(self, step: NewtonStep, fraction: float) -> tuple[SlackPoint, float]:
        """With a small penalty, curved constraints spoil a good step; corrections recover it."""
        self._check_time()
        point, merit = self.point, self.merit
        move, predicted = fraction * step.move, fraction * max(step.decrease, 0.0)

        def evaluate(move: Vector) -> tuple[SlackPoint, float]:
            trial = SlackPoint(point.form, point.z + move).with_slacks(merit.penalty * merit.y)
            return trial, reduction_ratio(merit, point, trial, predicted)

        trial, ratio = evaluate(move)
        if step.correction is None or not point.form.m:
            return trial, ratio
        for _ in range(MAX_CORRECTIONS):
            if not -np.inf < ratio < GROW:
                break
            taken = np.concatenate((trial.x - point.x, np.zeros(point.form.m)))
            change = point.form.row_scale * (trial.sample.c - point.sample.c)
            correction = step.correction(change - point.times(taken))
            size = np.linalg.norm(correction[: point.form.n])
            if not NEGLIGIBLE_CORRECTION * step.length < size <= fraction * step.length:
                break
            corrected, better = evaluate(move + correction)
            if not better > ratio:
                break
            trial, ratio, gain = corrected, better, better - ratio
            if gain < 0.5 * (1.0 - ratio):
                break
        return trial, ratio

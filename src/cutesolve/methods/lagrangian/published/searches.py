"""Cauchy steps, search directions and radii of the published variants (sections 3.1.1, 3.2.1)."""

from abc import ABC, abstractmethod
from functools import partial

import numpy as np

from cutesolve.context.monitor import Monitor
from cutesolve.methods.lagrangian.acceptance import (
    ACCEPT,
    ARMIJO,
    LARGEST_RADIUS,
    Step,
    Trial,
    line_search,
    next_radius,
    reduction_ratio,
    trust_region,
)
from cutesolve.methods.lagrangian.curvature import Curvature
from cutesolve.methods.lagrangian.diagonal import Diagonal
from cutesolve.methods.lagrangian.merit import Merit, QuadraticModel
from cutesolve.methods.lagrangian.options import Options
from cutesolve.methods.lagrangian.published.subproblem import (
    Subproblem,
    box,
    by_truncated_cg,
    by_working_sets,
)
from cutesolve.methods.lagrangian.published.targets import merit_stationarity
from cutesolve.methods.lagrangian.slack_form import SlackPoint
from cutesolve.methods.lagrangian.steering import violation_decrease
from cutesolve_linalg.arrays import Vector, max_abs, norm
from cutesolve_linalg.qp.box.cauchy import backtracked_cauchy, generalized_cauchy
from cutesolve_linalg.qp.box.operators import Operator

EPSILON_R = 1e-4  # of Table 1
FIRST_RADIUS = 0.1  # of the projected gradient, in the LANCELOT variant
# Up to so many variables and slacks, that variant solves its subproblems accurately. That stands in
# for LANCELOT's band preconditioner, which is nearly exact on small problems.
SMALL = 300
DELTA_GROWTH, DELTA_DECAY = 5 / 3, 0.5  # of section 3.1.1


class Search(ABC):
    """An iteration calls the public methods in this order."""

    convexify, steers = False, True
    ends_in_noise = False  # whether steps that gain only rounding error count as no change

    def __init__(self, point: SlackPoint, options: Options, monitor: Monitor) -> None:
        self._curvature = Curvature(point.form, options.matrix_free)
        self._monitor = monitor
        self.delta = self._theta = 1.0
        self._subproblem = Subproblem(point.form, options.factorizes, monitor.details)

    def _model(self, point: SlackPoint, merit: Merit, y: Vector) -> QuadraticModel:
        return QuadraticModel(point, merit, self._curvature.at(point, y), self._monitor.check_time)

    def steering_decrease(self, point: SlackPoint, merit: Merit) -> float:
        """Algorithm 1."""
        slope = point.transposed_times(point.c)
        radius = self._radius(float(np.linalg.norm(point.projected(slope))))  # (9)
        matrix = self._model(point, merit, merit.y).operator(0.0, 1.0)
        _, decrease, self._epsilon, self._gamma = backtracked_cauchy(
            matrix, slope, *point.room(), radius, EPSILON_R, False
        )
        return decrease

    def cauchy_step(self, point: SlackPoint, merit: Merit) -> Vector:
        """Algorithm 2."""
        self._theta = self._gamma * self._radius(merit_stationarity(point, merit))  # (13)
        model, mu = self._model(point, merit, merit.y), merit.penalty
        fraction = 0.5 * (self._epsilon + EPSILON_R)  # (15)
        return backtracked_cauchy(
            model.operator(mu, 1.0), mu * model.gradient, *point.room(),
            self._theta, fraction, self.convexify,
        )[0]  # fmt: skip

    def improved_step(self, point: SlackPoint, merit: Merit, cauchy: Vector) -> Step:
        """Projected CG on the model as it is; the better of its step and the Cauchy step."""
        model = self._model(point, merit, merit.y)
        move = self._subproblem.solve(model, self._theta, partial(by_working_sets, cauchy, False))
        steps = (Step(s, model.decrease(s, self.convexify), max_abs(s)) for s in (cauchy, move))
        return max(steps, key=lambda step: step.decrease)

    def is_exhausted(self, point: SlackPoint, merit: Merit, step: Step) -> bool:
        """Whether the model, and not the radius, leaves nothing to gain but rounding error."""
        return step.length < self._theta and step.decrease <= merit.noise(point)

    @abstractmethod
    def advance(self, point: SlackPoint, merit: Merit, step: Step) -> SlackPoint: ...

    @abstractmethod
    def _radius(self, stationarity: float) -> float: ...


class LineSearch(Search):
    convexify = True

    def _radius(self, stationarity: float) -> float:
        return self.delta * stationarity

    def advance(self, point: SlackPoint, merit: Merit, step: Step) -> SlackPoint:
        advance = line_search(point, _trials(point, merit, step))
        factor = DELTA_GROWTH if advance.fraction == 1.0 else DELTA_DECAY
        self.delta = min(self.delta * factor, LARGEST_RADIUS)
        return advance.point


class TrustRegion(Search):
    accepted_ratio = ARMIJO  # eta_s of Table 1

    def _radius(self, stationarity: float) -> float:
        return self.delta

    def advance(self, point: SlackPoint, merit: Merit, step: Step) -> SlackPoint:
        advance = trust_region(point, _trials(point, merit, step), self.accepted_ratio)
        self.delta = next_radius(self.delta, step, advance)
        return advance.point


class LancelotSearch(TrustRegion):
    """Steers by generalized Cauchy points of q_v and q-hat, then steps by the Newton model."""

    accepted_ratio = ACCEPT
    ends_in_noise = True  # "no more progress could be made", in appendix C

    def __init__(
        self, point: SlackPoint, merit: Merit, steers: bool, options: Options, monitor: Monitor
    ) -> None:
        super().__init__(point, options, monitor)
        self._newton_curvature = Curvature(point.form, options.matrix_free)
        self._diagonal = Diagonal()
        self.steers = steers
        slope = point.projected(merit.gradient(point))
        self.delta = max(1.0, FIRST_RADIUS * norm(slope))

    def _cauchy_point(self, point: SlackPoint, matrix: Operator, slope: Vector) -> Vector:
        reach = 2.0 * self.delta * len(point.z) ** 0.5  # beyond every corner of the box
        return generalized_cauchy(matrix, slope, -slope, *box(point, self.delta), reach)[0]

    def steering_decrease(self, point: SlackPoint, merit: Merit) -> float:
        if not self.steers:
            return 0.0
        matrix = self._model(point, merit, merit.y).operator(0.0, 1.0)
        step = self._cauchy_point(point, matrix, point.transposed_times(point.c))
        return violation_decrease(point, step)

    def cauchy_step(self, point: SlackPoint, merit: Merit) -> Vector:
        if not self.steers:
            return np.zeros(len(point.z))
        model = self._model(point, merit, merit.y)
        return self._cauchy_point(point, model.operator(1.0, 1.0 / merit.penalty), model.gradient)

    def improved_step(self, point: SlackPoint, merit: Merit, cauchy: Vector) -> Step:
        hessian = self._newton_curvature.at(point, merit.first_order_multipliers(point))
        model = QuadraticModel(point, merit, hessian, self._monitor.check_time)
        self._theta = self.delta
        by_cg = partial(by_truncated_cg, self._diagonal)
        if small := len(point.z) <= SMALL:
            matrix = model.operator(1.0, 1.0 / merit.penalty)
            start = self._cauchy_point(point, matrix, model.gradient)
            by_cg = partial(by_working_sets, start, True)
        move = self._subproblem.solve(model, self.delta, by_cg, truncated=not small)
        return Step(move, model.decrease(move), max_abs(move))


def _trials(point: SlackPoint, merit: Merit, step: Step) -> Trial:
    def trial_at(fraction: float) -> tuple[SlackPoint, float]:
        trial = SlackPoint(point.form, point.z + fraction * step.move)
        return trial, reduction_ratio(merit, point, trial, fraction * max(step.decrease, 0.0))

    return trial_at

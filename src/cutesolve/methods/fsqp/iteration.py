"""The loop that FSQP-AL and FSQP-NL share, in both phases."""

from collections.abc import Iterator
from dataclasses import dataclass

from cutesolve.context.monitor import Monitor
from cutesolve.methods.fsqp.directions import Direction, Subproblems
from cutesolve.methods.fsqp.hessian import Hessian
from cutesolve.methods.fsqp.model import Goal, Minimax, Values
from cutesolve.methods.fsqp.options import Rules
from cutesolve.methods.fsqp.penalties import Penalties
from cutesolve.methods.fsqp.point import LinearizedPoint, linearize
from cutesolve.methods.fsqp.search import Step
from cutesolve.methods.fsqp.variants import Variant
from cutesolve.problem.stencils import typical_size
from cutesolve_linalg.arrays import Vector, max_abs, norm

SHORT_STEP, UPDATES_PER_VARIABLE = 0.1, 5  # of the guide's rule for resetting H
IDLE_STEP, IDLE_LIMIT = 1e-6, 30  # so many steps as short as this lead nowhere
SMALL_MOVE = 1e-4  # relative to x; from here on forward differences are too rough


@dataclass(frozen=True)
class Iterate:
    point: LinearizedPoint
    direction: Direction
    penalties: Vector
    t: float  # the step length that led here

    @property
    def multipliers(self) -> Vector:
        """Of the constraints, without the penalty's share."""
        return self.direction.multipliers - self.penalties

    @property
    def notes(self) -> dict[str, float]:
        return {"step": self.t, "|d0|": norm(self.direction.d0)}

    def lagrangian_gradient(self, point: LinearizedPoint) -> Vector:
        """At any point, with this iterate's multipliers. The linear terms are left out."""
        return self.direction.weights @ point.f_gradients + self.multipliers @ point.g_gradients


def iterates(
    model: Minimax, goal: Goal, start: Values, variant: Variant, rules: Rules, monitor: Monitor
) -> Iterator[Iterate]:
    """Every iterate from the start on, until no step is possible. The caller tests for the end."""
    point, t = linearize(model, goal, start), 0.0
    basis = model.polytope.basis
    hessian = Hessian(basis.shape[1], rules.cut_step)
    penalties = Penalties(goal.equal, variant.PENALTY_MARGIN, rules.lowerings)
    idle = 0
    while not penalties.hopeless and idle < IDLE_LIMIT:
        # Step 1 i
        local = Subproblems(model, goal, point, hessian, penalties.values, rules)
        direction = local.sqp_direction()
        if direction is None:
            if not hessian.forget():
                return
            continue
        current = Iterate(point, direction, penalties.values, t)
        yield current

        # The other directions and the search
        step = variant.step(local, direction, monitor) if direction.d0.any() else None
        t = step.t if step else 0.0
        idle = idle + 1 if t < IDLE_STEP else 0
        if _settles(model, goal, point, step) and model.sharpen_differences():
            point = linearize(model, goal, (step.point if step else point).sample)
            continue

        # The updates
        others = local.gradient_without_equalities(direction)
        risen = penalties.update(others, point.g_gradients, direction.multipliers > 0)
        if step is None:
            if not (risen or hessian.forget()):
                return
            continue
        if hessian.updates > UPDATES_PER_VARIABLE * model.n and t < SHORT_STEP:
            hessian.forget()
        else:
            change = current.lagrangian_gradient(step.point) - current.lagrangian_gradient(point)
            hessian.learn((step.point.x - point.x) @ basis, change, t)
        point = step.point


def _settles(model: Minimax, goal: Goal, point: LinearizedPoint, step: Step | None) -> bool:
    """Whether the steps have become small while the user's own objective is minimized."""
    if model.problem.m not in goal.objectives.rows:
        return False
    return step is None or max_abs((step.point.x - point.x) / typical_size(point.x)) < SMALL_MOVE

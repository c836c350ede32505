"""Steps from preconditioned projected CG."""

from collections.abc import Callable

import numpy as np

from cutesolve.methods.lagrangian.diagonal import Diagonal
from cutesolve.methods.lagrangian.merit import Model
from cutesolve.methods.lagrangian.slack_form import SlackForm
from cutesolve.methods.lagrangian.stabilized.steps import NewtonStep
from cutesolve_linalg.arrays import Mask, Vector, max_abs
from cutesolve_linalg.box_qp.operators import Product, affordable_products
from cutesolve_linalg.box_qp.penalty_qp import HELD, AugmentedSystem
from cutesolve_linalg.box_qp.projected_cg import BoxQp, ProjectedCg

# The relative residual of CG is the root of the slope, within these limits. With constraints, loose
# solves disturb the violation, and the penalty would then fall for no reason.
TIGHTEST, LOOSEST, LOOSEST_CONSTRAINED = 1e-3, 0.1, 0.01
MISSED_PER_FORCING = 3.0  # the share of the decrease that such a solve may have missed
LEAST_LIMIT, LIMIT_PER_VARIABLE = 50, 10  # rounding makes CG need several times n steps
AT_RADIUS = 0.9  # projection onto the bounds shortens a step that the radius has stopped
LEAST_CURVATURE = 1e-4  # keeps the preconditioner of a linear program regular
MEMORY = 8
# Beyond this size the pairs cost more time and memory than they save.
LARGEST_WITH_MEMORY = 50_000


class IterativeSteps:
    def __init__(self, form: SlackForm) -> None:
        size = form.n + form.m
        self.cg = ProjectedCg(form.n, size, MEMORY if size <= LARGEST_WITH_MEMORY else 0)
        self._diagonal = Diagonal()

    def compute(
        self, model: Model, radius: float, max_products: int, system: AugmentedSystem | None = None
    ) -> NewtonStep:
        """The factors of `system` precondition: they hold J exactly, and H as a multiple of I."""
        point, merit = model.point, model.merit
        matrix = model.operator(1.0, 1.0 / merit.penalty)
        loosest = LOOSEST_CONSTRAINED if point.form.m else LOOSEST
        forcing = min(loosest, max(max_abs(point.projected(model.gradient)) ** 0.5, TIGHTEST))
        factorized = None if system is None else _factorized(model, system)
        diagonal = self._diagonal.of(model)
        qp = BoxQp(matrix, model.gradient, *point.room(), radius, diagonal, factorized)
        enough = LEAST_LIMIT + LIMIT_PER_VARIABLE * len(point.z)
        limit = min(max_products, enough, affordable_products(matrix))
        move = self.cg.solve(qp, forcing, limit)
        length = float(np.linalg.norm(move[: point.form.n]))
        multipliers = merit.y + (point.c + point.times(move)) / merit.penalty
        complete = self.cg.converged and length < AT_RADIUS * radius
        missed = MISSED_PER_FORCING * forcing
        return NewtonStep(move, model.decrease(move), length, multipliers, complete, missed)


def _factorized(model: Model, system: AugmentedSystem) -> Callable[[Mask], Product | None]:
    probe = np.random.default_rng(0).choice((-1.0, 1.0), system.n)
    curvature = float(np.linalg.norm(model.hessian_times(probe))) / system.n**0.5
    system.load(None, model.point.jacobian)

    def inverse(residual: Vector) -> Vector:
        return system.solve(residual, np.zeros(system.m))[0]

    def on_face(free: Mask) -> Product | None:
        system.shift = max(curvature, LEAST_CURVATURE)
        return inverse if system.factorize(HELD * ~free, model.merit.penalty) else None

    return on_face

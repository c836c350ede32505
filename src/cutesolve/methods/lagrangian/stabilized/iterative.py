"""Steps from preconditioned projected CG."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from cutesolve.methods.lagrangian.diagonal import Diagonal
from cutesolve.methods.lagrangian.merit import QuadraticModel
from cutesolve.methods.lagrangian.slack_form import SlackForm
from cutesolve.methods.lagrangian.stabilized.steps import NewtonStep
from cutesolve_linalg.arrays import Mask, Vector, max_abs
from cutesolve_linalg.krylov.kkt import Unsolved
from cutesolve_linalg.qp.box.cauchy import generalized_cauchy
from cutesolve_linalg.qp.box.operators import Product, affordable_products
from cutesolve_linalg.qp.box.penalty_qp import HELD, AugmentedSystem
from cutesolve_linalg.qp.box.projected_cg import BoxQp, ProjectedCg
from cutesolve_linalg.qp.box.threaded import on_threads

# The relative residual of CG is the root of the slope, within these limits.
TIGHTEST, LOOSEST = 1e-3, 0.1
CORRECTION_RESIDUAL = 0.01  # a second-order correction must remove most of the error in c
MISSED_PER_FORCING = 3.0  # the share of the decrease that such a solve may have missed
LEAST_LIMIT, LIMIT_PER_VARIABLE = 50, 10  # rounding makes CG need several times n steps
AT_RADIUS = 0.9  # projection onto the bounds shortens a step that the radius has stopped
LEAST_CURVATURE = 1e-4  # keeps the preconditioner of a linear program regular
LEAST_SHARE = 1e-6  # of the typical curvature, for any one variable
MEMORY = 8
# Beyond this size the pairs cost more time and memory than they save.
LARGEST_WITH_MEMORY = 50_000


class IterativeSteps:
    def __init__(self, form: SlackForm) -> None:
        size = form.n + form.m
        self.cg = ProjectedCg(form.n, size, MEMORY if size <= LARGEST_WITH_MEMORY else 0)
        self._diagonal = Diagonal()

    def compute(
        self,
        model: QuadraticModel,
        radius: float,
        max_products: int,
        system: AugmentedSystem | None = None,
    ) -> NewtonStep:
        """The factors of `system` precondition: they hold J exactly, and H as a diagonal."""
        point, merit = model.point, model.merit
        matrix = on_threads(model.operator(1.0, 1.0 / merit.penalty))
        forcing = min(LOOSEST, max(max_abs(point.projected(model.gradient)) ** 0.5, TIGHTEST))
        diagonal = self._diagonal.of(model)
        factorized = _factorized(model, system, self._diagonal.curvatures) if system else None
        qp = BoxQp(matrix, model.gradient, *point.room(), radius, diagonal, factorized)
        enough = LEAST_LIMIT + LIMIT_PER_VARIABLE * len(point.z)
        limit = min(max_products, enough, affordable_products(matrix))
        before, move = self.cg.iterations, self.cg.solve(qp, forcing, limit)
        if not self.cg.converged:
            # The radius may have stopped CG on a direction that the diagonal has stretched (16a).
            slope = model.gradient
            cauchy, _ = generalized_cauchy(matrix, slope, -slope, qp.lower, qp.upper, radius)
            move = max(move, cauchy, key=model.decrease)
        length = float(np.linalg.norm(move[: point.form.n]))
        multipliers = merit.y + (point.c + point.times(move)) / merit.penalty
        complete = self.cg.converged and length < AT_RADIUS * radius
        missed = MISSED_PER_FORCING * forcing
        correction = partial(self._correction, model, qp, move, self.cg.iterations - before)
        decrease = model.decrease(move)
        return NewtonStep(move, decrease, length, multipliers, complete, missed, correction)

    def _correction(
        self, model: QuadraticModel, qp: BoxQp, move: Vector, products: int, error: Vector
    ) -> Vector:
        """On the face of the step, within its length, and at about its cost."""
        room = np.where((qp.lower < move) & (move < qp.upper), np.inf, 0.0)
        slope = model.point.transposed_times(error / model.merit.penalty)
        length = float(np.linalg.norm(move[: model.point.form.n]))
        on_face = replace(qp, gradient=slope, lower=-room, upper=room, radius=length)
        try:
            return self.cg.solve(on_face, CORRECTION_RESIDUAL, max(products, LEAST_LIMIT))
        except Unsolved:
            return np.zeros(len(move))


def _factorized(
    model: QuadraticModel, system: AugmentedSystem, curvatures: Vector
) -> Callable[[Mask], Product | None]:
    typical = max(float(np.sqrt(np.mean(curvatures**2))), LEAST_CURVATURE)
    known = np.where(curvatures > 0, np.maximum(curvatures, LEAST_SHARE * typical), typical)
    diagonal = np.concatenate((known, np.zeros(system.m)))
    system.load(None, model.point.jacobian)

    def inverse(residual: Vector) -> Vector:
        return system.solve(residual, np.zeros(system.m))[0]

    def on_face(free: Mask) -> Product | None:
        system.shift = 0.0
        held = np.where(free, diagonal, HELD)
        return inverse if system.factorize(held, model.merit.penalty) else None

    return on_face

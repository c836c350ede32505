"""The search direction: the model's minimizer within the bounds and the radius (section 3.1.1)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cutesolve.methods.lagrangian.diagonal import Diagonal
from cutesolve.methods.lagrangian.factorized import (
    HORIZON,
    LEAST_SHIFT,
    factor_size,
    penalty_qp,
)
from cutesolve.methods.lagrangian.merit import QuadraticModel
from cutesolve.methods.lagrangian.slack_form import SlackForm, SlackPoint
from cutesolve_linalg.arrays import Vector, max_abs, norm
from cutesolve_linalg.qp.box.active_set import QpSolution, solve_by_active_sets
from cutesolve_linalg.qp.box.operators import Assembled, Operator, affordable_products, product_cost
from cutesolve_linalg.qp.box.path_following import solve_by_path_following
from cutesolve_linalg.qp.box.penalty_qp import AugmentedSystem
from cutesolve_linalg.qp.box.projected_cg import BoxQp, ProjectedCg
from cutesolve_linalg.qp.box.working_set import working_set_cg

# The paper only asks that CG be "sufficiently accurate", so it may take several times n steps.
CG_TOLERANCE, LEAST_CG_LIMIT, CG_LIMIT_PER_VARIABLE = 1e-6, 100, 5
TRUNCATION = 0.01  # the relative residual at which the LANCELOT variant stops
FIRST_TRUNCATED_LIMIT = 500  # products, until the cost of a factorization is known
# A solution by factorizations costs about so many multiplications: for each flop and each entry of
# one factor, and for the calls. CG may cost as much before they take over.
PER_FLOP, PER_ENTRY, PER_SOLUTION = 1.0, 100.0, 3e6

# Given the model, its matrix, the box and a limit on products: the step, and the products taken.
ByCg = Callable[[QuadraticModel, Operator, Vector, Vector, int], tuple[Vector, int]]


def box(point: SlackPoint, radius: float) -> tuple[Vector, Vector]:
    lower, upper = point.room()
    return np.maximum(lower, -radius), np.minimum(upper, radius)


def by_working_sets(
    cauchy: Vector,
    follow_negative: bool,
    model: QuadraticModel,
    matrix: Operator,
    lower: Vector,
    upper: Vector,
    limit: int,
) -> tuple[Vector, int]:
    """From the Cauchy step, with one change of the working set at a time (section 3.1.1)."""
    gradient = model.gradient
    slope = np.where(np.where(gradient > 0, lower < 0, upper > 0), gradient, 0.0)
    tolerance = CG_TOLERANCE * norm(slope)
    return working_set_cg(matrix, gradient, lower, upper, cauchy, tolerance, limit, follow_negative)


def by_truncated_cg(
    diagonal: Diagonal,
    model: QuadraticModel,
    matrix: Operator,
    lower: Vector,
    upper: Vector,
    limit: int,
) -> tuple[Vector, int]:
    """From a generalized Cauchy point, preconditioned, and many bounds at a time."""
    reach = 2.0 * norm(upper - lower)  # beyond every corner of the box
    qp = BoxQp(matrix, model.gradient, lower, upper, reach, diagonal.of(model))
    cg = ProjectedCg(model.point.form.n, len(lower))
    return cg.solve(qp, TRUNCATION, limit), cg.iterations


class Subproblem:
    """The published solvers put no limit on their CG, which can need millions of products.

    Here it has one. If it gets there, and factorizing is allowed, the same model is minimized by
    factorizations. For a strictly convex model that is the step that CG was approaching.
    """

    def __init__(self, form: SlackForm, factorize: bool, details: dict[str, Any]) -> None:
        self._system = AugmentedSystem(form.n, form.m) if factorize else None
        self._break_even = 0  # in products; 0 until a factorization has been analysed
        self._latest: QpSolution | None = None
        self._cg_is_better = False
        self._details = details
        details["cg_iterations"] = details["direct_steps"] = 0

    def solve(
        self, model: QuadraticModel, radius: float, by_cg: ByCg, truncated: bool = False
    ) -> Vector:
        matrix = model.operator(1.0, 1.0 / model.merit.penalty)
        lower, upper = box(model.point, radius)
        limit = self._cg_limit(matrix, len(lower), truncated)
        move, products = by_cg(model, matrix, lower, upper, limit)
        self._details["cg_iterations"] += products
        if products < limit or not isinstance(matrix, Assembled):
            return move
        direct = self._by_factorizations(model, matrix, lower, upper, move)
        self._cg_is_better = direct is None or not model.decrease(direct) > model.decrease(move)
        if direct is None or self._cg_is_better:
            return move
        self._details["direct_steps"] += 1
        return direct

    def _cg_limit(self, matrix: Operator, size: int, truncated: bool) -> int:
        """The shift that a model far from convex needs spoils a direct step. Then CG gets more.

        A truncated CG does not: its step is rough in any case, and the next model may be convex.
        """
        limit = LEAST_CG_LIMIT + CG_LIMIT_PER_VARIABLE * size
        if truncated and self._system is not None and isinstance(matrix, Assembled):
            limit = self._break_even or FIRST_TRUNCATED_LIMIT
        elif self._break_even:
            limit = max(limit, self._break_even) if self._cg_is_better else self._break_even
        return min(limit, affordable_products(matrix))

    def _load(self, matrix: Assembled) -> AugmentedSystem | None:
        """None, from then on, if the factor would not fit in memory."""
        if (system := self._system) is None:
            return None
        if (size := factor_size(system, matrix.hessian, matrix.jacobian)) is None:
            self._system = None
            return None
        flops, entries = size
        cost = PER_FLOP * flops + PER_ENTRY * entries + PER_SOLUTION
        self._break_even = max(LEAST_CG_LIMIT, int(cost / product_cost(matrix)))
        return system

    def _by_factorizations(
        self, model: QuadraticModel, matrix: Assembled, lower: Vector, upper: Vector, move: Vector
    ) -> Vector | None:
        """From the last active set, or else by the central path. A shift makes the model convex."""
        if (system := self._load(matrix)) is None:
            return None
        point, merit, qp = model.point, model.merit, penalty_qp(model, lower, upper)
        w, horizon = merit.first_order_multipliers(point), HORIZON * max(1.0, max_abs(point.z))
        guess = self._latest or QpSolution(move, w, move <= lower, (move >= upper) & (move > lower))
        system.shift = least = LEAST_SHIFT / max(1.0, max_abs(point.z))
        found = solve_by_active_sets(qp, system, guess._replace(multipliers=w), model.check_time)
        if found is None or not qp.decrease(found.step) >= qp.decrease(move):
            system.shift = least
            found = solve_by_path_following(qp, system, w, horizon, model.check_time)
        self._latest = found
        return None if found is None else found.step

"""Chooses between factorizations and CG, by what each costs."""

from functools import partial
from typing import Any

from cutesolve.methods.lagrangian.factorized import factor_size
from cutesolve.methods.lagrangian.merit import QuadraticModel
from cutesolve.methods.lagrangian.slack_form import SlackForm
from cutesolve.methods.lagrangian.stabilized.direct import DirectSteps
from cutesolve.methods.lagrangian.stabilized.iterative import IterativeSteps
from cutesolve.methods.lagrangian.stabilized.steps import NewtonStep
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.krylov.kkt import IterativeKkt, Unsolved
from cutesolve_linalg.qp.box.operators import Assembled, product_cost
from cutesolve_linalg.qp.box.penalty_qp import AugmentedSystem
from cutesolve_linalg.qp.box.rows import Rows, empty_rows

CHEAP_FLOPS = 1e8  # some hundredths of a second
CHEAP_PRODUCTS = 300  # a factorization that costs no more iterations of CG is used at once
RESCUE_PRODUCTS = 100  # where the factorizations yield no descent
UNCONSTRAINED_PRODUCTS = 100  # about the cost of a step from incomplete factors
FIRST_CG_TURN = 2000  # iterations of projected CG after the preconditioned one has failed
NEVER = 10**9


class StepChoice:
    """With heavy fill, CG goes first, until it has cost as much as a factorization.

    Without constraints, CG is only charged for its latest step, as it seldom gets worse. Where
    factorizing is forbidden, a preconditioned iteration solves the same equations. Each time that
    it fails, projected CG takes over for twice as long.
    """

    def __init__(self, form: SlackForm, factorize: bool, details: dict[str, Any]) -> None:
        self._kkt = None if factorize else IterativeKkt(form.n, form.m)
        self._system = AugmentedSystem(form.n, form.m, self._kkt) if form.assembled else None
        self._direct = DirectSteps(self._system) if self._system else None
        self._iterative = IterativeSteps(form)
        self._break_even: int | None = None  # in iterations of CG; 0 once factorizing has won
        self._cg_turn = FIRST_CG_TURN
        self._details, self._counted = details, 0

    @property
    def is_direct(self) -> bool:
        return self._direct is not None and self._break_even == 0

    def compute(self, model: QuadraticModel, estimate: Vector, radius: float) -> NewtonStep:
        if self._break_even is None:
            self._break_even = self._weigh(model)
        try:
            return self._compute(model, estimate, radius)
        except Unsolved:
            self._break_even = self._iterative.cg.iterations + self._cg_turn
            self._cg_turn *= 2
            return self._compute(model, estimate, radius)
        finally:
            self.count()

    def count(self) -> None:
        """Adds the work since the last call to the run's details."""
        details, iterations = self._details, self._iterative.cg.iterations
        details["cg_iterations"] += iterations - self._counted
        self._counted = iterations
        while self._kkt and self._kkt.counts:
            name, count = self._kkt.counts.popitem()
            details[name] = details.get(name, 0) + count

    def _compute(self, model: QuadraticModel, estimate: Vector, radius: float) -> NewtonStep:
        by_cg = partial(self._iterative.compute, model, radius)
        if self._break_even:
            cg = self._iterative.cg
            before, step = cg.iterations, by_cg(self._break_even)
            spent = cg.iterations - (0 if model.point.form.m else before)
            if spent >= self._break_even:
                self._break_even = 0
            return step
        if self._direct is None:
            return by_cg(NEVER, self._system)
        return self._direct.compute(model, estimate, radius) or by_cg(RESCUE_PRODUCTS)

    def _weigh(self, model: QuadraticModel) -> int:
        form, system = model.point.form, self._system
        hessian = model.hessian if isinstance(model.hessian, Rows) else None
        if hessian is None:
            self._direct = None
        if system is None or (hessian is None and not form.m):
            return NEVER
        if isinstance(system.kkt, IterativeKkt):
            return 0 if form.m else UNCONSTRAINED_PRODUCTS
        if (size := factor_size(system, hessian, model.point.jacobian)) is None:
            return NEVER
        flops, _ = size
        cost = product_cost(Assembled(hessian or empty_rows(form.n), model.point.jacobian, 1, 1))
        products = int(flops / cost)
        return 0 if flops <= CHEAP_FLOPS or products <= CHEAP_PRODUCTS else products

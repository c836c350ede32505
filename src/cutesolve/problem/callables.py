"""A Problem from plain functions."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cutesolve.errors import InputError, unknown_name
from cutesolve.problem.base import Derivatives, Problem, assignable
from cutesolve.problem.colouring import Colouring, SymmetricColouring
from cutesolve.problem.curvature import Curvature, CurvatureByDifferences
from cutesolve.problem.functions import Function, require_callable
from cutesolve.problem.model import FunctionProblem, Statement
from cutesolve.problem.stencils import CENTRAL, FORWARD, SCHEMES, Scheme
from cutesolve.problem.values import as_flags, as_pattern, as_range, as_start, as_vector
from cutesolve.wording import counted
from cutesolve_linalg.arrays import Mask, Sparse, Vector

First = Callable[[Vector], Any] | str | None


def from_callables(
    objective: Callable[[Vector], Any],
    x0: ArrayLike,
    *,
    gradient: First = None,
    constraints: Callable[[Vector], Any] | None = None,
    jacobian: First = None,
    hessian: Callable[[Vector, Vector, float], Any] | None = None,
    hessian_product: Callable[[Vector, Vector, Vector, float], Any] | None = None,
    xl: ArrayLike | None = None,
    xu: ArrayLike | None = None,
    cl: ArrayLike | None = None,
    cu: ArrayLike | None = None,
    linear: ArrayLike = False,
    jacobian_sparsity: Any = None,
    hessian_sparsity: Any = None,
    constraint_names: Sequence[str] | None = None,
) -> Problem:
    """The problem min objective(x) subject to xl <= x <= xu and cl <= constraints(x) <= cu.

    A missing `gradient` or `jacobian` is differenced; "forward", "central" or "five-point" names
    the cheapest formula to use. `hessian(x, y, weight)` and `hessian_product(x, y, v, weight)`
    are of weight * objective + y @ constraints. Without either, the Hessian is differenced on
    `hessian_sparsity` if that is given, and is otherwise left to quasi-Newton updates.

    `gradient="trace"` runs the objective, and constraints without a `jacobian`, once on symbolic
    arrays. That gives exact sparse first and second derivatives, and finds the linear rows.
    """
    start = as_start(x0)
    n = len(start)
    bounds = as_range(("xl", "xu"), xl, xu, n)
    require_callable(objective=objective)
    require_callable(
        None, constraints=constraints, hessian=hessian, hessian_product=hessian_product
    )
    m = 0
    if constraints is not None:
        if cl is None and cu is None:
            raise InputError("constraints need their bounds: give cl, cu or both")
        m = output_size("constraints", constraints, start, bounds)
    elif jacobian is not None or any(b is not None and np.size(b) for b in (cl, cu)):
        raise InputError("cl, cu and jacobian need constraints, which is missing")
    if constraint_names is not None and len(constraint_names) != m:
        raise InputError(
            f"constraint_names has {counted(len(constraint_names), 'name')}, expected {m}"
        )

    given = hessian is not None or hessian_product is not None
    parts = [Curvature(("hessian", "hessian_product"), hessian, hessian_product)] if given else []
    differenced = None
    if not given and hessian_sparsity is not None:
        pattern = as_pattern("hessian_sparsity", hessian_sparsity, (n, n))
        differenced = CurvatureByDifferences(range(1 + (m > 0)), SymmetricColouring(pattern))
    # Forward differences are too rough to be differenced again.
    cheapest = FORWARD if differenced is None else CENTRAL
    blocks = []
    if constraints is not None and m:
        derivative, colouring = _first("jacobian", jacobian, cheapest), None
        if jacobian_sparsity is not None and isinstance(derivative, Scheme):
            colouring = Colouring(as_pattern("jacobian_sparsity", jacobian_sparsity, (m, n)))
        blocks = [Function(("constraints", "jacobian"), m, constraints, derivative, colouring)]
    slope = _first("gradient", gradient, cheapest)
    statement = Statement(
        x0=start,
        bounds=bounds,
        constraint_bounds=as_range(("cl", "cu"), cl, cu, m),
        linear=as_flags("linear", linear, m),
        objective=Function(("objective", "gradient"), 1, objective, slope),
        blocks=blocks,
        curvature=parts,
        differenced_curvature=differenced,
        constraint_name=None if constraint_names is None else list(constraint_names).__getitem__,
    )
    return Callables(statement)


def output_size(
    name: str, function: Callable[[Vector], Any], x0: Vector, bounds: tuple[Vector, Vector]
) -> int:
    with np.errstate(all="ignore"):
        return len(as_vector(f"the result of {name}", function(np.clip(x0, *bounds))))


def _first(name: str, given: First, cheapest: Scheme) -> Callable[[Vector], Any] | Scheme:
    if isinstance(given, str):
        if given not in SCHEMES:
            raise unknown_name(f"difference formula for {name}:", given, [*SCHEMES, "trace"])
        return cheapest if given == "forward" else SCHEMES[given]
    require_callable(None, **{name: given})
    return cheapest if given is None else given


class Callables(Problem):
    """Remembers nothing, so threads may share it and its functions may change between solves."""

    def __init__(self, statement: Statement) -> None:
        self._statement, self.x0 = statement, statement.x0
        (self.xl, self.xu), (self.cl, self.cu) = statement.bounds, statement.constraint_bounds

    def model(self) -> FunctionProblem:
        """For one solve, with the start and the bounds as they are now."""
        stated = self._statement
        x0 = as_vector("x0", as_start(self.x0), len(stated.x0))
        bounds = as_range(("xl", "xu"), self.xl, self.xu, len(x0))
        ranges = as_range(("cl", "cu"), self.cl, self.cu, len(stated.linear))
        model = FunctionProblem(replace(stated, x0=x0, bounds=bounds, constraint_bounds=ranges))
        model.name, model.maximize, model.scaling = self.name, self.maximize, self.scaling
        return model

    @assignable
    def derivatives(self) -> Derivatives:  # type: ignore[override]
        return self.model().derivatives

    @property
    def linear(self) -> Mask:
        return self._statement.linear

    def constraint_name(self, index: int) -> str:
        return self.model().constraint_name(index)

    def objective(self, x: Vector) -> float:
        return self.model().objective(x)

    def gradient(self, x: Vector) -> Vector:
        return self.model().gradient(x)

    def constraints(self, x: Vector) -> Vector:
        return self.model().constraints(x)

    def jacobian(self, x: Vector) -> Sparse:
        return self.model().jacobian(x)

    def hessian(self, x: Vector, y: Vector, weight: float = 1.0) -> Sparse:
        return self.model().hessian(x, y, weight)

    def jacobian_product(self, x: Vector, v: Vector) -> Vector:
        return self.model().jacobian_product(x, v)

    def jacobian_transpose_product(self, x: Vector, w: Vector) -> Vector:
        return self.model().jacobian_transpose_product(x, w)

    def hessian_product(self, x: Vector, y: Vector, v: Vector, weight: float = 1.0) -> Vector:
        return self.model().hessian_product(x, y, v, weight)

"""A user's own problem object, read as a Statement. It need not derive from Problem."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from cutesolve.errors import InputError
from cutesolve.problem.base import Problem
from cutesolve.problem.curvature import Curvature
from cutesolve.problem.functions import Function
from cutesolve.problem.model import FunctionProblem, Statement
from cutesolve.problem.stencils import FORWARD
from cutesolve.problem.values import as_flags, as_range, as_start, as_vector
from cutesolve_linalg.arrays import Sparse, Vector


def adapted(source: Any) -> FunctionProblem:
    if _own(source, "objective") is None or not hasattr(source, "x0"):
        raise InputError(
            f"a problem needs x0 and objective(), which this {type(source).__name__} lacks; "
            "for plain functions use cutesolve.from_callables or cutesolve.minimize"
        )
    x0 = as_start(source.x0)
    xl, xu, cl, cu = (getattr(source, name, None) for name in ("xl", "xu", "cl", "cu"))
    bounds = as_range(("xl", "xu"), xl, xu, len(x0))
    x = np.clip(x0, *bounds)
    with np.errstate(all="ignore"):
        m = _constraint_count(source, x, cl, cu)
        blocks = [_constraints(source, x, m)] if m else []
        hessian = _offered(source, "hessian", x, np.ones(m), 1.0)
        product = _offered(source, "hessian_product", x, np.ones(m), np.ones(len(x)), 1.0)
    if getattr(source, "n", len(x0)) != len(x0):
        raise InputError(f"x0 has shape {x0.shape}, expected ({source.n},)")
    second = Curvature(("hessian", "hessian_product"), hessian, product)
    own_linear = "linear" in getattr(source, "__dict__", ()) or _overrides(source, "linear")
    statement = Statement(
        x0=x0,
        bounds=bounds,
        constraint_bounds=as_range(("cl", "cu"), cl, cu, m),
        linear=as_flags("linear", source.linear if own_linear else False, m),
        objective=Function(("objective", "gradient"), 1, source.objective, _gradient(source, x)),
        blocks=blocks,
        curvature=[second] if hessian or product else [],
        constraint_name=_own(source, "constraint_name"),
    )
    model = (
        _InBlocks(statement, source)
        if _own(source, "constraint_block")
        else FunctionProblem(statement)
    )
    model.name = str(getattr(source, "name", type(source).__name__))
    model.minimax_rows = getattr(source, "minimax_rows", 0)
    model.maximize = bool(getattr(source, "maximize", False))
    model.scaling = getattr(source, "scaling", None) if isinstance(source, Problem) else None
    return model


class _InBlocks(FunctionProblem):
    """For a source that can evaluate some constraints without the others."""

    def __init__(self, statement: Statement, source: Any) -> None:
        super().__init__(statement)
        self._source, self._blocks_of_source = source, tuple(source.constraint_blocks)

    @property
    def constraint_blocks(self) -> tuple[slice, ...]:
        return self._blocks_of_source

    def constraint_block(self, index: int, x: Vector) -> Vector:
        size = len(range(self.m)[self._blocks_of_source[index]])
        found = self._source.constraint_block(index, x.copy())
        return as_vector("the result of constraint_block", found, size)


def _overrides(source: Any, name: str) -> bool:
    return getattr(type(source), name, None) not in (None, getattr(Problem, name))


def _own(source: Any, name: str) -> Any:
    """The source's method, unless it is absent or merely inherited from Problem."""
    method = getattr(source, name, None)
    inherited = getattr(method, "__func__", None) is getattr(Problem, name)
    return method if callable(method) and not inherited else None


def _offered(source: Any, name: str, *trial: Any) -> Any:
    """The source's own method, unless it is declared missing or raises NotImplementedError."""
    method = _own(source, name)
    if method is None or not getattr(getattr(source, "derivatives", None), name, True):
        return None
    try:
        method(*(each.copy() if isinstance(each, np.ndarray) else each for each in trial))
    except NotImplementedError:
        return None
    except (ArithmeticError, ValueError):
        pass  # undefined at the start, where a method may never ask; a real fault will recur
    return method


def _gradient(source: Any, x: Vector) -> Any:
    """A feasible method promises not to call it at the start, so only a likely stub is tried."""
    method = _own(source, "gradient")
    if getattr(getattr(source, "derivatives", None), "differenced_gradient", False):
        method = None
    if "NotImplementedError" in getattr(getattr(method, "__code__", None), "co_names", ()):
        method = _offered(source, "gradient", x)
    return method or FORWARD


def _constraint_count(source: Any, x: Vector, cl: Any, cu: Any) -> int:
    stated = [np.size(bound) for bound in (cl, cu) if bound is not None]
    constraints = _own(source, "constraints")
    if constraints is None and any(stated):
        raise InputError("the problem has the bounds cl or cu, but no constraints()")
    try:
        values = None if constraints is None else constraints(x.copy())
    except NotImplementedError:
        values = None
    m = 0 if values is None else len(as_vector("the result of constraints", values))
    if m and not stated:
        raise InputError("the problem has constraints(), but neither cl nor cu")
    arrays = [np.size(bound) for bound in (cl, cu) if np.ndim(bound)]
    if arrays and m not in arrays:
        raise InputError(f"the result of constraints has shape ({m},), expected ({arrays[0]},)")
    return m


def _constraints(source: Any, x: Vector, m: int) -> Function:
    forward = _offered(source, "jacobian_product", x, np.ones(len(x)))
    backward = _offered(source, "jacobian_transpose_product", x, np.ones(m))
    operator: Callable[[Vector], Sparse] | None = None
    if forward and backward:
        operator = partial(_operator, forward, backward, m)
    derivative = _offered(source, "jacobian", x) or operator or FORWARD
    return Function(("constraints", "jacobian"), m, source.constraints, derivative, None, operator)


def _operator(forward: Any, backward: Any, m: int, x: Vector) -> Sparse:
    def product(v: Vector) -> Vector:
        return as_vector("the result of jacobian_product", forward(x.copy(), v), m)

    def transpose_product(w: Vector) -> Vector:
        return as_vector("the result of jacobian_transpose_product", backward(x.copy(), w), len(x))

    return sp.linalg.LinearOperator((m, len(x)), product, transpose_product, dtype=float)

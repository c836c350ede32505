"""SciPy's way of stating a problem, read as a Statement."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, HessianUpdateStrategy, LinearConstraint, NonlinearConstraint

from cutesolve.errors import InputError, unknown_name
from cutesolve.problem.base import Problem
from cutesolve.problem.callables import output_size
from cutesolve.problem.colouring import Colouring, SymmetricColouring, every_entry
from cutesolve.problem.curvature import Curvature, CurvatureByDifferences
from cutesolve.problem.functions import (
    Derived,
    Function,
    LastCall,
    asks_for_trace,
    require_callable,
)
from cutesolve.problem.model import FunctionProblem, Statement
from cutesolve.problem.stencils import CENTRAL, FIVE_POINT, FORWARD, Scheme
from cutesolve.problem.values import as_array, as_matrix, as_pattern, as_range, as_start, as_vector
from cutesolve_linalg.arrays import Vector

# The complex step is asked for to gain accuracy, which five real points also give.
SCHEMES = {"2-point": FORWARD, "3-point": CENTRAL, "5-point": FIVE_POINT, "cs": FIVE_POINT}
CONSTRAINT_KEYS = ("type", "fun", "jac", "args")
CONSTRAINT_TYPES = {"eq": 0.0, "ineq": np.inf}
# Up to this many variables a differenced Hessian is a dense matrix; beyond, only products.
MOST_FOR_DENSE_HESSIAN = 200


@dataclass(frozen=True)
class _Block:
    function: Function
    ranges: tuple[Vector, Vector]
    hess: Any = None
    linear: bool = False


def scipy_problem(
    fun: Callable[..., Any],
    x0: Any,
    args: Any = (),
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
) -> FunctionProblem:
    """Each constraint object or dict becomes one block of constraints."""
    start = as_start(x0)
    limits = _bounds(bounds, len(start))
    args = args if isinstance(args, tuple) else (args,)
    require_callable(fun=fun)
    require_callable(None, hessp=hessp)
    tracing = asks_for_trace(jac)
    objective = _objective(fun, None if tracing else jac, args)
    objective = _traced(objective, start, limits) if tracing else objective
    blocks = [
        _block(f"constraints[{k}]", each, start, limits, tracing)
        for k, each in enumerate(constraint_list(constraints))
    ]
    lower, upper = np.hstack([np.zeros((2, 0)), *(block.ranges for block in blocks)])
    statement = Statement(
        x0=start,
        bounds=limits,
        constraint_bounds=(lower, upper),
        linear=np.repeat([b.linear for b in blocks], [b.function.size for b in blocks]) > 0,
        objective=objective,
        blocks=[block.function for block in blocks],
        constraint_name=lambda index: _row_name(blocks, index),
    )
    return FunctionProblem(_with_curvature(statement, blocks, hess, hessp, args))


def traced_as_one(model: FunctionProblem) -> Problem:
    """One graph for the whole model, if all its functions are to be traced."""
    if not isinstance(model.statement.objective.derivative, Derived):
        return model
    from cutesolve.tracing.derivative import as_one_trace

    return as_one_trace(model.statement) or model


def _traced(function: Function, x0: Vector, bounds: tuple[Vector, Vector]) -> Function:
    from cutesolve.tracing.derivative import TracedDerivative  # its kernels take time to load

    derivative = TracedDerivative(function.names[0], function.value, x0, bounds)
    return replace(function, derivative=derivative)


def constraint_list(constraints: Any) -> list[Any]:
    if constraints is None:
        return []
    several = isinstance(constraints, Iterable) and not isinstance(constraints, Mapping | str)
    return list(constraints) if several else [constraints]


def _row_name(blocks: list[_Block], index: int) -> str:
    k = 0
    while index >= blocks[k].function.size:
        index, k = index - blocks[k].function.size, k + 1
    return f"constraints[{k}]" + (f"[{index}]" if blocks[k].function.size > 1 else "")


def _bounds(bounds: Any, n: int) -> tuple[Vector, Vector]:
    if isinstance(bounds, Bounds):
        return _ranges(("bounds.lb", "bounds.ub"), bounds.lb, bounds.ub, n)
    try:
        pairs = [(low, high) for low, high in (() if bounds is None else bounds)]
    except (TypeError, ValueError):
        raise InputError(
            "bounds must be a Bounds, or a (min, max) pair for each variable"
        ) from None
    if len(pairs) not in (0, 1, n):
        raise InputError(f"bounds has {len(pairs)} pairs, expected {n}")
    names = "lower bounds", "upper bounds"
    lower, upper = (
        [None if pair[k] is None else as_vector("a bound", pair[k], 1)[0] for pair in pairs] or None
        for k in (0, 1)
    )
    return _ranges(names, lower, upper, n)


def _ranges(names: tuple[str, str], lower: Any, upper: Any, size: int) -> tuple[Vector, Vector]:
    """SciPy broadcasts an array of one bound."""
    lower, upper = (np.ravel(b)[0] if np.size(b) == 1 else b for b in (lower, upper))
    return as_range(names, lower, upper, size)


def _objective(fun: Callable[..., Any], jac: Any, args: tuple[Any, ...]) -> Function:
    if not (isinstance(jac, bool | np.bool_ | int) and jac):
        paired = getattr(jac, "__self__", None) is fun  # how SciPy passes jac=True on
        derivative = _first("jac", jac, args)
        return Function(("fun", "jac"), 1, lambda x: fun(x, *args), derivative, paired=paired)

    def pair(x: Vector) -> tuple[Vector, Vector]:
        found = fun(x, *args)
        if not isinstance(found, tuple | list) or len(found) < 2:
            raise InputError("with jac=True, fun must return its value and its gradient")
        return as_array("the value from fun", found[0]), as_array("the gradient from fun", found[1])

    both = LastCall(pair)
    names = "fun", "fun (the gradient)"
    return Function(names, 1, lambda x: both(x)[0], lambda x: both(x)[1], paired=True)


def _first(name: str, jac: Any, args: tuple[Any, ...]) -> Callable[[Vector], Any] | Scheme:
    if isinstance(jac, str):
        if jac not in SCHEMES:
            raise unknown_name(f"difference formula for {name}:", jac, [*SCHEMES, "trace"])
        return SCHEMES[jac]
    require_callable(None, False, **{name: jac})
    return (lambda x: jac(x, *args)) if callable(jac) else FORWARD


def _scheme(name: str, given: str) -> Scheme:
    if given not in SCHEMES:
        raise unknown_name(f"difference formula for {name}:", given, SCHEMES)
    return SCHEMES[given]


def _block(
    name: str, given: Any, x0: Vector, bounds: tuple[Vector, Vector], tracing: bool
) -> _Block:
    """With `tracing`, a constraint that has no derivative is traced."""
    if isinstance(given, LinearConstraint):
        matrix = as_matrix(f"{name}.A", given.A, (given.A.shape[0], len(x0)))
        if not np.isfinite(matrix.data).all():
            row = sp.coo_array(matrix).row[np.argmin(np.isfinite(matrix.data))]
            raise InputError(f"row {row} of {name}.A is not finite")
        size = matrix.shape[0]
        function = Function((f"{name}.A",) * 2, size, matrix.dot, lambda x: matrix)
        function = _traced(function, x0, bounds) if tracing else function
        return _Block(function, _limits(name, given.lb, given.ub, size), linear=True)
    if isinstance(given, NonlinearConstraint):
        names = f"{name}.fun", f"{name}.jac"
        function = _nonlinear(names, given.fun, given.jac, (), x0, bounds, tracing)
        if function.differenced and (sparsity := given.finite_diff_jac_sparsity) is not None:
            shape = function.size, len(x0)
            pattern = as_pattern(f"{name}.finite_diff_jac_sparsity", sparsity, shape)
            function = replace(function, colouring=Colouring(pattern))
        return _Block(function, _limits(name, given.lb, given.ub, function.size), given.hess)
    if not isinstance(given, Mapping):
        kinds = "a dict, a LinearConstraint or a NonlinearConstraint"
        raise InputError(f"{name} must be {kinds}, not {type(given).__name__}")
    for key in given:
        # SciPy ignores other keys, so only a likely slip is refused.
        meant = get_close_matches(str(key)[:4].lower(), set(CONSTRAINT_KEYS) - set(given), n=1)
        if key not in CONSTRAINT_KEYS and meant:
            raise InputError(f"unknown key {key!r} in {name}. Did you mean {meant[0]!r}?")
    kind = str(given.get("type")).lower()
    if kind not in CONSTRAINT_TYPES:
        raise unknown_name(f"type of {name}:", given.get("type"), CONSTRAINT_TYPES)
    args = given.get("args", ())
    args = tuple(args) if isinstance(args, Iterable) else (args,)
    names = f"{name}['fun']", f"{name}['jac']"
    function = _nonlinear(names, given.get("fun"), given.get("jac"), args, x0, bounds, tracing)
    return _Block(function, _limits(name, 0.0, CONSTRAINT_TYPES[kind], function.size))


def _limits(name: str, lower: Any, upper: Any, size: int) -> tuple[Vector, Vector]:
    return _ranges((f"{name}.lb", f"{name}.ub"), lower, upper, size)


def _nonlinear(
    names: tuple[str, str],
    fun: Any,
    jac: Any,
    args: tuple[Any, ...],
    x0: Vector,
    bounds: tuple[Vector, Vector],
    tracing: bool,
) -> Function:
    require_callable(**{names[0]: fun})

    def value(x: Vector) -> Any:
        return fun(x, *args)

    size = output_size(names[0], value, x0, bounds)
    # A NonlinearConstraint without a derivative has the default "2-point".
    wanted = asks_for_trace(jac)
    function = Function(names, size, value, _first(names[1], None if wanted else jac, args))
    return (
        _traced(function, x0, bounds)
        if wanted or (tracing and function.derivative is FORWARD)
        else function
    )


def _with_curvature(
    statement: Statement, blocks: list[_Block], hess: Any, hessp: Any, args: tuple[Any, ...]
) -> Statement:
    """If any second derivative is given or asked for, the missing ones are differenced.

    That takes exact first derivatives. Otherwise quasi-Newton updates stand for the whole.
    """
    parts: list[Curvature] = []
    missing: dict[int, Scheme | None] = {}
    if callable(hess) or hessp is not None:
        matrix = (lambda x, y, weight: hess(x, *args)) if callable(hess) else None
        product = None if matrix else (lambda x, y, v, weight: hessp(x, v, *args))
        parts.append(Curvature(("hess", "hessp"), matrix, product, of_objective=True))
    elif traced := getattr(statement.objective.derivative, "hessian", None):
        names = "hess", "hessp"
        parts.append(Curvature(names, lambda x, y, weight: traced(x), of_objective=True))
    else:
        missing[0] = _second("hess", hess)
    first_row = 0
    for k, block in enumerate(blocks):
        name, rows = f"constraints[{k}].hess", slice(first_row, first_row + block.function.size)
        first_row = rows.stop
        if callable(block.hess):
            parts.append(_constraint_curvature(name, block.hess, rows))
        elif not block.linear and (exact := getattr(block.function.derivative, "hessian", None)):
            parts.append(_constraint_curvature(name, exact, rows))
        elif not block.linear:
            missing[1 + k] = _second(name, block.hess)
    if not missing:
        return replace(statement, curvature=parts)
    functions = [statement.objective, *statement.blocks]
    asked = [scheme for scheme in missing.values() if scheme is not None]
    if not (parts or asked) or any(functions[k].differenced for k in missing):
        return statement
    n = len(statement.x0)
    dense = SymmetricColouring(every_entry(n, n)) if n <= MOST_FOR_DENSE_HESSIAN else None
    scheme = max(asked, key=lambda each: each.step, default=FORWARD)
    request = CurvatureByDifferences(list(missing), dense, scheme)
    return replace(statement, curvature=parts, differenced_curvature=request)


def _constraint_curvature(name: str, hess: Callable[..., Any], rows: slice) -> Curvature:
    return Curvature((name, name), lambda x, y, weight: hess(x, y[rows]))


def _second(name: str, hess: Any) -> Scheme | None:
    if isinstance(hess, str):
        return _scheme(name, hess)
    if not isinstance(hess, HessianUpdateStrategy):
        require_callable(None, **{name: hess})
    return None

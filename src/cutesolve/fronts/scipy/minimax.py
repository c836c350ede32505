"""`minimax`: the least maximum of several functions, stated as for SciPy's `minimize`."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import wraps
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeResult

from cutesolve.errors import InputError
from cutesolve.fronts.scipy.conversion import scipy_problem, traced_as_one
from cutesolve.fronts.scipy.epigraph import Epigraph
from cutesolve.fronts.scipy.run import method_name, solve_for_scipy
from cutesolve.problem.base import Problem
from cutesolve.problem.callables import output_size
from cutesolve.problem.functions import Function, asks_for_trace, require_callable
from cutesolve.problem.model import FunctionProblem, Statement
from cutesolve_linalg.arrays import Vector


def minimax(
    funs: Callable[..., Any] | Sequence[Callable[..., Any]],
    x0: ArrayLike,
    args: Any = (),
    method: str | None = "fsqp-al",
    jac: Any = None,
    *,
    bounds: Any = None,
    constraints: Any = (),
    absolute: bool = False,
    tol: float | None = None,
    callback: Callable[..., Any] | None = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Minimize the largest of the objectives, or with `absolute` of their absolute values.

    `funs` is a function that returns them all, or a list of functions, which 'fsqp-al' and
    'fsqp-nl' then call only as needed. `jac` has the same form. The rest is as for `minimize`.
    The result adds `funs`, the objectives' values, and `weights`, their multipliers.
    """
    calls = count()
    problem = minimax_problem(funs, x0, args, jac, bounds, constraints, absolute, calls)
    if not isinstance(problem, Epigraph):
        result = solve_for_scipy(problem, method, tol, callback, options)
        return OptimizeResult(result, funs=np.array([result.fun]), weights=np.ones(1))

    # By our own name, since the fields of trust-constr would describe the epigraph form.
    name = method_name(method)
    result = solve_for_scipy(problem, name, tol, _hiding_the_level(callback), options)
    x, z, y, kept = result.x[:-1], result.z[:-1], problem.folded(result.y), problem.kept
    with np.errstate(all="ignore"):
        values = problem.inner.constraints(x)[kept:]
    bounded = np.isfinite([problem.xl, problem.xu]).any()
    blocks = [rows for rows in problem.inner.constraint_blocks if rows.stop <= kept]
    for of_epigraph in ("jac", "multipliers", "njev", "nhev"):
        del result[of_epigraph]
    return OptimizeResult(
        result,
        x=x,
        fun=float(np.max(np.abs(values) if absolute else values)),
        funs=values,
        weights=y[kept:],
        y=y[:kept],
        z=z,
        v=[y[rows] for rows in blocks] + [z] * int(bounded),
        nfev=next(calls),
    )


def minimax_problem(
    funs: Any,
    x0: ArrayLike,
    args: Any = (),
    jac: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    absolute: bool = False,
    calls: Iterator[int] | None = None,
) -> Problem:
    """The epigraph form, unless the list holds one objective. Each call advances `calls`."""
    if not isinstance(absolute, bool | np.bool_):
        raise InputError(f"absolute must be True or False, not {absolute!r}")
    slope = jac if asks_for_trace(jac) else np.zeros_like
    frame = scipy_problem(lambda x: 0.0, x0, (), slope, None, None, bounds, constraints)
    objectives = _objectives(funs, jac, args, frame.statement)
    if len(objectives) == 1 and not callable(funs) and not absolute:
        # The frame's curvature lacks this objective's.
        alone = replace(
            frame.statement, objective=objectives[0], curvature=(), differenced_curvature=None
        )
        return traced_as_one(FunctionProblem(alone))
    counted = [_counting(each, calls or count()) for each in objectives]
    inner = traced_as_one(_with_objectives_as_constraints(frame, counted))
    return Epigraph(inner, inner.m - frame.m, absolute)


def _objectives(funs: Any, jac: Any, args: Any, frame: Statement) -> list[Function]:
    if callable(funs):
        named = [("", funs, jac)]
    else:
        if not isinstance(funs, Iterable) or not (funs := list(funs)):
            raise InputError("funs must be a function or a list of at least one function")
        listed = isinstance(jac, Iterable) and not isinstance(jac, str)
        jacs = list(jac) if listed else [jac] * len(funs)
        if len(jacs) != len(funs) or (callable(jac) and len(funs) > 1):
            raise InputError(f"jac must list one gradient for each of the {len(funs)} funs")
        named = [(f"[{i}]", *pair) for i, pair in enumerate(zip(funs, jacs, strict=True))]
    objectives = []
    for index, fun, derivative in named:
        require_callable(**{f"funs{index}": fun})
        function = scipy_problem(
            fun, frame.x0, args, derivative, bounds=Bounds(*frame.bounds)
        ).statement.objective
        objectives.append(replace(function, names=(f"funs{index}", f"jac{index}")))
    return objectives


def _counting(function: Function, calls: Iterator[int]) -> Function:
    uncounted = function.value

    def value(x: Vector) -> Any:
        next(calls)
        return uncounted(x)

    return replace(function, value=value)


def _with_objectives_as_constraints(
    frame: FunctionProblem, objectives: list[Function]
) -> FunctionProblem:
    given = frame.statement
    objectives = [
        replace(each, size=output_size(each.names[0], each.value, given.x0, given.bounds))
        for each in objectives
    ]
    names = [
        each.names[0] + (f"[{row}]" if each.size > 1 else "")
        for each in objectives
        for row in range(each.size)
    ]
    if not names:
        raise InputError("funs returned no values")
    zeros = np.zeros(len(names))
    statement = replace(
        given,
        blocks=[*given.blocks, *objectives],
        constraint_bounds=(np.append(frame.cl, zeros - np.inf), np.append(frame.cu, zeros)),
        linear=np.append(given.linear, zeros > 0),
        constraint_name=lambda i: frame.constraint_name(i) if i < frame.m else names[i - frame.m],
        curvature=(),
        differenced_curvature=None,
    )
    return FunctionProblem(statement)


def _hiding_the_level(callback: Callable[..., Any] | None) -> Callable[..., Any] | None:
    """The wrapper keeps the signature, which tells SciPy's styles of callback apart."""
    if not callable(callback):
        return callback

    def shortened(seen: Any) -> Any:
        return OptimizeResult(seen, x=seen["x"][:-1]) if isinstance(seen, dict) else seen[:-1]

    @wraps(callback)
    def wrapper(*plain: Any, **named: Any) -> Any:
        return callback(*map(shortened, plain), **{k: shortened(v) for k, v in named.items()})

    return wrapper

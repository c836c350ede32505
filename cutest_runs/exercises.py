"""Short solves that between them call every kernel, with the argument types of real solves."""

import secrets
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import cutesolve
from cutesolve.methods.registry import FAMILIES
from cutesolve.nl.reader import NlFile
from cutesolve.problem.hiding import first_derivatives_only
from cutesolve.sources.names import BUNDLED

# Name, parameters and iterations: tiny, unconstrained, infeasible, sparse, and with heavy fill.
_PROBLEMS: tuple[tuple[str, dict[str, int], int], ...] = (
    ("HS71", {}, 100),
    ("ROSENBR", {}, 100),
    ("ISOLATED", {}, 100),
    ("CAMSHAPE", {"N": 150}, 30),
    ("GASOIL", {"NH": 10}, 3),
    ("ELEC", {"NP": 70}, 2),
)
_TOO_SLOW_WHEN_DENSE = ("GASOIL", "ELEC")
_FIRST_ORDER_PROBLEMS = ("HS71", "CAMSHAPE")
_OTHER_PATHS: dict[str, list[dict[str, Any]]] = {
    "interior": [{"linear_solver": "pivoting"}],
    "lagrangian": [{"factorize": False}, {"matrix_free": True}, {"variant": "lancelot"}],
}
# Its loop is long enough to be counted beforehand.
_WITH_ROUTINE = """\
NAME          ROUTINE
* {unique}
 IE 1                   1
 IE N                   20000000
 DO I         1                        N
 ND
VARIABLES
    X
GROUPS
 N  OBJ
ELEMENT TYPE
 EV T         X
ELEMENT USES
 T  E         T
 V  E         X                        X
GROUP USES
 E  OBJ       E
ENDATA
ELEMENTS
INDIVIDUALS
 T  T
 F                      FUN(X)
 G  X                   1.0
ENDATA
      FUNCTION FUN(X)
      FUN = X
      END
"""
# Minimize sin(x0 * x1) subject to x0^2 <= 1.
NL_TEXT = (
    "g3 1 1 0|2 1 1 0 0|1 1|0 0|1 2 1|0 0 0 1|0 0 0 0 0|1 2|0 0|0 0 0 0 0|"
    "C0|o5|v0|n2|O0 0|o41|o2|v0|v1|r|1 1|b|3|3|J0 1|0 0|G0 2|0 0|1 0|"
).replace("|", "\n")


def exercises() -> dict[str, Callable[[], None]]:
    methods = {f"method {name}": partial(_method, name) for name in FAMILIES}
    others = {"your own functions": _callables, "large factorizations": _large_factors}
    others["presolve"] = _presolve
    others["the verdict"] = _saddle
    others["kinks"] = _kinks
    others["quadratic programs"] = _quadratic
    others["multigrid"] = _elliptic_control
    return {"SIF files": _sif, ".nl files": _nl, **methods, **others}


def _bundled(name: str, params: dict[str, int]) -> cutesolve.Problem:
    return cutesolve.load(BUNDLED / f"{name}.SIF", params)


def _solve(problem: cutesolve.Problem, method: str, iterations: int, **options: Any) -> None:
    with suppress(cutesolve.InputError):  # a method need not take every kind of problem
        cutesolve.solve(problem, method, max_iterations=iterations, **options)


def _method(method: str) -> None:
    for name, params, iterations in _PROBLEMS:
        if FAMILIES[method] == "fsqp" and name in _TOO_SLOW_WHEN_DENSE:
            continue
        problem = _bundled(name, params)
        for preset in ("default",) if method == "auto" else ("default", "paper"):
            _solve(problem, method, iterations, preset=preset)
        if name in _FIRST_ORDER_PROBLEMS:
            _solve(first_derivatives_only(problem), method, 3)
            for options in _OTHER_PATHS.get(FAMILIES[method], ()):
                _solve(problem, method, 10, **options)


def _from_text(file_name: str, text: str) -> cutesolve.Problem:
    with tempfile.TemporaryDirectory() as folder:
        # A model that is found in the cache would leave its reader's kernels alone.
        text = text.format(unique=secrets.token_hex(8))
        Path(folder, file_name).write_text(text, encoding="utf-8")
        return cutesolve.load(Path(folder, file_name))


def _evaluate(problem: cutesolve.Problem) -> None:
    x, y = problem.x0, np.ones(problem.m)
    for value in (problem.objective, problem.gradient, problem.constraints, problem.jacobian):
        value(x)
    problem.jacobian_product(x, x)
    problem.jacobian_transpose_product(x, y)
    problem.hessian(x, y)
    problem.hessian_product(x, y, x)


def _sif() -> None:
    _evaluate(_from_text("ROUTINE.SIF", _WITH_ROUTINE))
    for name, params, _ in _PROBLEMS:
        _evaluate(_bundled(name, params))


def _nl() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.nl")
        path.write_text(NL_TEXT, encoding="utf-8")
        _evaluate(NlFile.open(path).problem({}, cached=False))


def _callables() -> None:
    n = 300
    problem = cutesolve.from_callables(
        lambda x: np.sum((x - 2) ** 2),
        np.zeros(n),
        gradient=lambda x: 2 * (x - 2),
        constraints=lambda x: x[:-1] ** 2 + x[1:] ** 2,
        cu=2,
        jacobian_sparsity=sp.eye_array(n - 1, n) + sp.eye_array(n - 1, n, k=1),
        hessian_sparsity=sp.eye_array(n),
    )
    _solve(problem, "auto", 50)
    _solve(_traced(n), "auto", 5)


def _traced(n: int) -> cutesolve.Problem:
    """Functions of sums of nonlinear terms take several stages."""

    def objective(x: Any) -> Any:
        return np.log(1 + np.sum(np.sin(x[:9]) ** 2)) + np.sum((x[1:] - x[:-1] ** 2) ** 2)

    def constraints(x: Any) -> Any:
        return np.exp(x[:5] + x[1:6]) + np.sum(x[:9] ** 2) ** 2

    problem = cutesolve.from_callables(
        objective, np.full(n, 0.1), gradient="trace", constraints=constraints, cu=9
    )
    _evaluate(problem)
    return problem


def _quadratic() -> None:
    problem = cutesolve.from_callables(lambda x: x @ x, np.ones(2), gradient="trace", xl=0.5)
    _solve(problem, "ip-direct", 10)


def _kinks() -> None:
    problem = cutesolve.from_callables(
        lambda x: abs(x[0] - 1) + np.hypot(x[0] - 1, x[1]) + x @ x / 10,
        np.array([3.0, 2.0]),
        gradient="trace",
    )
    _solve(problem, "ip-direct", 30)


def _saddle() -> None:
    """The verdict follows a path down from this start, which it finds by differences."""
    problem = cutesolve.from_callables(
        lambda x: x[0],
        np.array([1.0, 0.0]),
        gradient=lambda x: np.array([1.0, 0.0]),
        constraints=lambda x: x @ x,
        cl=1,
        cu=1,
        jacobian=lambda x: 2 * x,
    )
    _solve(problem, "ip-direct", 3)


def _presolve() -> None:
    """Pairs of variables are equal, and longer equalities join them in a cycle."""
    pairs = 200
    cycle = sp.eye_array(pairs) + sp.eye_array(pairs, k=1) + sp.eye_array(pairs, k=1 - pairs)
    ties = sp.hstack([sp.eye_array(pairs), -sp.eye_array(pairs)])
    matrix = sp.csr_array(sp.vstack([ties, sp.hstack([cycle, cycle @ cycle])]))
    problem = cutesolve.from_callables(
        lambda x: (x - 1) @ (x - 1),
        np.ones(2 * pairs),
        gradient=lambda x: 2 * (x - 1),
        constraints=matrix.dot,
        cl=0,
        cu=0,
        jacobian=lambda x: matrix,
        linear=True,
    )
    _solve(problem, "ip-direct", 3)


def _large_factors() -> None:
    """A Laplacian in three dimensions fills in heavily, and is shared among threads.

    Beside it stands a diagonal block, whose many short columns are factorized apart.
    """
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(24, 24))
    cube = sp.kronsum(sp.kronsum(line, line), line)
    matrix = sp.csr_array(sp.block_diag([cube, sp.eye_array(100_000)]))
    problem = cutesolve.from_callables(
        lambda x: x @ (matrix @ x) / 2,
        np.ones(matrix.shape[0]),
        gradient=matrix.dot,
        hessian=lambda x, y, weight: weight * matrix,
    )
    for threads in (1, 2):
        _solve(problem, "ip-direct", 1, threads=threads)
    _solve(_bundled("ELEC", {"NP": 70}), "ip-direct", 1, linear_solver="pivoting")  # nearly full
    _solve(_dense_program(300), "ip-direct", 3)


def _dense_program(n: int) -> cutesolve.Problem:
    """Its factorization is costly enough for centrality corrections, and its row is scaled."""
    hessian, row = sp.csr_array(np.eye(n) + 1.0), sp.csr_array(1e3 * np.ones((1, n)))
    slopes = np.linspace(-5.0, 5.0, n)
    return cutesolve.from_callables(
        lambda x: x @ (hessian @ x / 2 + slopes),
        np.ones(n),
        gradient=lambda x: hessian @ x + slopes,
        constraints=row.dot,
        jacobian=lambda x: row,
        hessian=lambda x, y, weight: weight * hessian,
        linear=True,
        xl=0,
        cl=1,
        cu=1,
    )


def _elliptic_control() -> None:
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(50, 50))
    matrix = sp.hstack((sp.kronsum(line, line), -sp.eye_array(50**2)), format="csr")
    problem = cutesolve.from_callables(
        lambda x: x @ x / 2,
        np.ones(matrix.shape[1]),
        gradient=np.copy,
        constraints=matrix.dot,
        jacobian=lambda x: matrix,
        hessian=lambda x, y, weight: weight * sp.eye_array(len(x), format="csr"),
        cl=1,
        cu=1,
    )
    _solve(problem, "al-tr", 1, factorize=False)

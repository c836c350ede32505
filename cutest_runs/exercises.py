"""Short solves that between them call every kernel, with the argument types of real solves."""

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
from cutesolve.sif.decoder import decode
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
_SECONDS_EACH = 2.0
_FIRST_ORDER_PROBLEMS = ("HS71", "CAMSHAPE")
# Its loop is long enough to be counted beforehand.
_WITH_ROUTINE = """\
NAME          ROUTINE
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
_NL_LINES = (
    "g3 1 1 0|2 1 1 0 0|1 1|0 0|1 2 1|0 0 0 1|0 0 0 0 0|1 2|0 0|0 0 0 0 0|"
    "C0|o5|v0|n2|O0 0|o41|o2|v0|v1|r|1 1|b|3|3|J0 1|0 0|G0 2|0 0|1 0|"
)


def exercises() -> dict[str, Callable[[], None]]:
    methods = {f"method {name}": partial(_method, name) for name in FAMILIES}
    return {"SIF files": _sif, ".nl files": _nl, **methods, "your own functions": _callables}


def _bundled(name: str, params: dict[str, int]) -> cutesolve.Problem:
    return cutesolve.load(BUNDLED / f"{name}.SIF", params)


def _solve(problem: cutesolve.Problem, method: str, iterations: int, **options: Any) -> None:
    with suppress(cutesolve.InputError):  # a method need not take every kind of problem
        cutesolve.solve(
            problem, method, time_limit=_SECONDS_EACH, max_iterations=iterations, **options
        )


def _method(method: str) -> None:
    for name, params, iterations in _PROBLEMS:
        problem = _bundled(name, params)
        for preset in ("default",) if method == "auto" else ("default", "paper"):
            _solve(problem, method, iterations, preset=preset)
        if name in _FIRST_ORDER_PROBLEMS:
            _solve(first_derivatives_only(problem), method, 3)


def _from_text(file_name: str, text: str) -> cutesolve.Problem:
    with tempfile.TemporaryDirectory() as folder:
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
    decode(_WITH_ROUTINE, {})  # a load may find its model in the cache
    _evaluate(_from_text("ROUTINE.SIF", _WITH_ROUTINE))
    for name, params, _ in _PROBLEMS:
        _evaluate(_bundled(name, params))


def _nl() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.nl")
        path.write_text(_NL_LINES.replace("|", "\n"), encoding="utf-8")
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

"""Compares a problem's derivatives with accurate differences, and names the wrong entries."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from cutesolve.errors import InputError
from cutesolve.problem.base import Problem
from cutesolve.problem.checks import prepared
from cutesolve.problem.colouring import Colouring, every_entry
from cutesolve.problem.stencils import FIVE_POINT, Stencil, typical_size
from cutesolve.problem.step_search import search_steps
from cutesolve.problem.values import finite_vector
from cutesolve_linalg.arrays import Indices, Vector

TOLERANCE, LEAST_SIZE = 1e-5, 1e-6  # the error allowed, relative to an entry or to that size
NEAR_START = 0.05  # the check moves this share away, since a start often hides a wrong term
MOST_COLUMNS = 20  # that are reported for one derivative
MOST_ROWS = 10  # that are reported for one column


@dataclass(frozen=True)
class Mismatch:
    """One wrong entry. `derivative` is the name of the Problem's method."""

    derivative: str
    index: tuple[int, ...]
    given: float
    expected: float
    of: str = ""  # for a Hessian: the objective or the constraints

    def __str__(self) -> str:
        entry = f"{self.derivative}{list(self.index)}" + (f" of {self.of}" if self.of else "")
        return f"{entry} is {self.given:.8g}, but differences give {self.expected:.8g}"


def check_derivatives(problem: Problem, x: ArrayLike | None = None) -> list[Mismatch]:
    """The entries of the given derivatives that differences contradict; empty if there are none.

    Without `x` it looks near the start, whose zeros and ones hide many mistakes. Second
    derivatives are checked once the first are right. The cost grows only with log(n).
    """
    p = prepared(problem)
    point = _near_start(p) if x is None else finite_vector("x", x, p.n)
    point = np.clip(point, p.xl, p.xu)
    with np.errstate(all="ignore"):
        if not np.isfinite(np.append(p.constraints(point), p.objective(point))).all():
            raise InputError(
                "the functions are not finite at the point of the check: pass another x"
            )
        return list(_first_order(p, point)) or list(_second_order(p, point))


def _near_start(p: Problem) -> Vector:
    x = np.clip(p.x0, p.xl, p.xu)
    reach = NEAR_START * np.where(x == 0, 1.0, np.abs(x))
    return np.random.default_rng(0).uniform(
        np.maximum(p.xl, x - reach), np.minimum(p.xu, x + reach)
    )


def _first_order(p: Problem, x: Vector) -> Iterator[Mismatch]:
    if not p.derivatives.differenced_gradient:
        gradient = _times(p.gradient(x)[None])
        for _, j, given, expected in _wrong(p, x, lambda at: np.array([p.objective(at)]), gradient):
            yield Mismatch("gradient", (j,), given, expected)
    if not p.m:
        return
    if p.derivatives.jacobian:
        name, product = "jacobian", _times(p.jacobian(x))
    else:
        name, product = "jacobian_product", lambda v: p.jacobian_product(x, v)
    for i, j, given, expected in _wrong(p, x, p.constraints, product):
        yield Mismatch(name, (i, j), given, expected)
    if not p.derivatives.jacobian:
        yield from _transpose(p, x)


def _transpose(p: Problem, x: Vector) -> Iterator[Mismatch]:
    """J.T @ w is the gradient of w @ c."""
    w = np.random.default_rng(0).uniform(0.5, 1.5, p.m)
    slope = _times(p.jacobian_transpose_product(x, w)[None])
    for _, j, given, expected in _wrong(p, x, lambda at: np.array([w @ p.constraints(at)]), slope):
        yield Mismatch("jacobian_transpose_product", (j,), given, expected)


def _second_order(p: Problem, x: Vector) -> Iterator[Mismatch]:
    if not p.derivatives.hessian_product or p.derivatives.error:
        return
    # A weight other than 1 shows a Hessian that ignores it.
    yield from _hessian(p, x, np.zeros(p.m), 0.5, "the objective (weight 0.5)")
    if p.m:
        y = np.random.default_rng(0).uniform(0.5, 1.5, p.m)
        yield from _hessian(p, x, y, 0.0, "the constraints (weight 0, random y)")


def _hessian(p: Problem, x: Vector, y: Vector, weight: float, of: str) -> Iterator[Mismatch]:
    def slope(at: Vector) -> Vector:
        return weight * p.gradient(at) if weight else p.jacobian_transpose_product(at, y)

    products: dict[str, Any] = (
        {"hessian": _times(p.hessian(x, y, weight))} if p.derivatives.hessian else {}
    )
    products["hessian_product"] = lambda v: p.hessian_product(x, y, v, weight)
    for name, product in products.items():
        wrong = _wrong(p, x, slope, product)
        found = [Mismatch(name, (i, j), given, expected, of) for i, j, given, expected in wrong]
        yield from found
        if found:
            return


def _times(matrix: Any) -> Callable[[Vector], Vector]:
    """A product that leaves out the columns where v is zero, so that a NaN stays in its own."""
    by_column = sp.csc_array(matrix)
    return lambda v: by_column[:, v != 0] @ v[v != 0]


def _wrong(
    p: Problem, x: Vector, function: Callable[[Vector], Vector], product: Callable[[Vector], Vector]
) -> Iterator[tuple[int, int, float, float]]:
    """(row, column, given, expected), by halving every set of columns that shows a fault."""
    value = function(x.copy())
    colouring = Colouring(every_entry(len(value), 1))
    up, down = (np.minimum(room, typical_size(x)) for room in (p.xu - x, x - p.xl))
    direction = np.where(up >= down, up, -down) * np.random.default_rng(1).uniform(0.5, 1.0, p.n)

    def compare(columns: Indices) -> tuple[Indices, Vector, Vector]:
        v = np.zeros(p.n)
        v[columns] = direction[columns]
        behind = np.min(np.where(v > 0, x - p.xl, p.xu - x)[columns] / np.abs(v[columns]))
        stencil = Stencil(
            lambda t: function(np.clip(x + t * v, p.xl, p.xu)),
            colouring,
            np.array([-behind]),
            np.ones(1),
        )
        given = product(v)
        expected = stencil.estimate(np.zeros(1), value, FIVE_POINT, FIVE_POINT.step).entries
        allowed = TOLERANCE * np.maximum(np.abs(given) / len(columns), LEAST_SIZE)
        if not (np.abs(given - expected) <= allowed).all():
            search = search_steps(stencil, np.zeros(1), value, LEAST_SIZE)
            expected, allowed = search.entries, allowed + 10 * search.errors
        agree = np.isfinite(given) & ~(np.abs(given - expected) > allowed)
        return np.flatnonzero(~agree & np.isfinite(expected)), given, expected

    pending, reported = [np.flatnonzero(direction)], 0
    while pending and pending[-1].size and reported < MOST_COLUMNS:
        columns = pending.pop()
        rows, given, expected = compare(columns)
        if rows.size and len(columns) > 1:
            pending += np.array_split(columns, 2)[::-1]
        elif rows.size:
            j, reported = int(columns[0]), reported + 1
            for i in rows[:MOST_ROWS]:
                yield int(i), j, float(given[i] / direction[j]), float(expected[i] / direction[j])

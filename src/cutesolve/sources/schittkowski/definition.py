"""How a problem is written down."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cutesolve_linalg.arrays import Vector

Formula = Callable[..., Any]


@dataclass(frozen=True)
class Definition:
    """Minimize f subject to ge >= 0, eq = 0 and xl <= x <= xu.

    Each formula takes either the vector x or its entries x1, x2, ... one by one. `ge` and `eq`
    give lists of numbers and vectors.
    """

    f: Formula
    x0: ArrayLike
    _: KW_ONLY
    ge: Formula | None = None
    eq: Formula | None = None
    xl: ArrayLike | None = None
    xu: ArrayLike | None = None
    traced: bool = True

    def objective(self, x: Vector) -> Any:
        return _applied(self.f, x)

    def inequalities(self, x: Vector) -> list[Any]:
        return _applied(self.ge, x) if self.ge else []

    def constraints(self, x: Vector) -> Vector:
        equalities = _applied(self.eq, x) if self.eq else []
        return np.hstack([np.zeros(0), *self.inequalities(x), *equalities])


def _applied(formula: Formula, x: Vector) -> Any:
    return formula(x) if formula.__code__.co_argcount == 1 else formula(*x)


def squares(*residuals: Any) -> Any:
    return sum(np.sum(each**2) for each in residuals)


def one_to(n: int) -> Vector:
    return np.arange(1.0, n + 1)


def table(text: str) -> Vector:
    """A vector of the numbers in the text, or a matrix if semicolons part its rows."""
    return np.array([row.split() for row in text.split(";")], dtype=float).squeeze()

"""Constrained test problems in three or more variables."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from numpy import exp, inf
from scipy.linalg import hilbert

from cutesolve.sources.schittkowski.definition import Definition, one_to, squares, table
from cutesolve.sources.schittkowski.unconstrained import powell
from cutesolve_linalg.arrays import Vector

_CORNERS = np.array(list(product((0.0, 10.0), repeat=3)))


def _lost_volume(x1: Any, x2: Any, x3: Any) -> Any:
    return -x1 * x2 * x3


def _girth(x1: Any, x2: Any, x3: Any) -> Any:
    return x1 + 2 * x2 + 2 * x3


def _cusp(x1: Any, x2: Any, x3: Any, x4: Any) -> list[Any]:
    return [x2 - x1**3 - x3**2, x1**2 - x2 - x4**2]


def _rosen_suzuki(x: Vector) -> list[Any]:
    quadratic = table("1 1 1 1; 1 2 1 2; 2 1 1 0") @ x**2
    return [table("8 9 5") - quadratic - table("1 -1 1 -1; -1 0 0 -1; 2 -1 0 -1") @ x]


def _tp268(x: Vector) -> Any:
    design = table("""-74 80 18 -11 -4; 14 -69 21 28 0; 66 -72 -5 7 1; -12 66 -30 -23 3;
        3 8 -7 -4 1; 4 -12 4 4 0""")
    return squares(design @ x - table("51 -61 -56 69 10 -12"))


def _tp268_limits(x: Vector) -> list[Any]:
    rows = table("-1 -1 -1 -1 -1; 10 10 -3 5 4; -8 1 -2 -5 3; 8 -1 2 5 -3; -4 -2 3 -5 1")
    return [rows @ x + table("5 -20 40 -11 30")]


def _hilbert_program(n: int) -> Definition:
    matrix = hilbert(n)
    return Definition(
        lambda x: matrix.sum(axis=0) @ x, np.zeros(n), ge=lambda x: [matrix @ (x - 1)], xl=0
    )


def _discs_in_triangle(x1: Any, x2: Any, x3: Any, x4: Any, x5: Any, x6: Any, x7: Any) -> list[Any]:
    """Two unit discs, apart and inside the triangle (0, 0), (x1, 0), (x2, x3)."""
    centres = (x4, x5), (x6, x7)
    left = [(x3 * u - x2 * v) / np.sqrt(squares(x2, x3)) - 1 for u, v in centres]
    right = [
        (x3 * (x1 - u) + (x2 - x1) * v) / np.sqrt(squares(x2 - x1, x3)) - 1 for u, v in centres
    ]
    return [squares(x4 - x6, x5 - x7) - 4, *left, *right]


def _tp270(x1: Any, x2: Any, x3: Any, x4: Any, x5: Any) -> Any:
    return (x1 - 1) * (x2 - 2) * (x3 - 3) * (x4 - 4) + x5**2 * ((1.5 * x5 - 5.75) * x5 + 5.25)


def _tp355(x1: Any, x2: Any, x3: Any, x4: Any) -> Any:
    return squares(11 - (x1 + x2 - x3) * x4, x1 + 10 * x2 - x3 + x4 + x2 * x4 * (x3 - x1))


def _tp355_balance(x1: Any, x2: Any, x3: Any, x4: Any) -> list[Any]:
    first = 11 - (4 * x1 + 4 * x2 - x3) * x4
    second = 2 * x1 + 20 * x2 - x3 / 2 + 2 * x4 + 2 * x2 * x4 * (x3 - 4 * x1)
    return [_tp355(x1, x2, x3, x4) - squares(first, second)]


def _tp367(x1: Any, x2: Any, x3: Any, x4: Any, x5: Any, x6: Any, x7: Any) -> Any:
    saturating = 5 * x5 / (1 + x5) + 8 * x6 / (1 + x6) + 10 * (1 - exp(-x7)) ** 2
    return -(5 * x1 + 5 * x2 + 4 * x3 + x1 * x3 + 6 * x4 + saturating)


def _unit_sphere(n: int) -> Definition:
    return Definition(
        lambda x: one_to(n) @ (x**2 + x**4), np.full(n, 2), eq=lambda x: [squares(x) - 1]
    )


_TP235 = Definition(
    lambda x1, x2, x3: (x2 - x1**2) ** 2 + (x1 - 1) ** 2 / 100,
    (-2, 3, 1),
    eq=lambda x1, x2, x3: [x1 + x3**2 + 1],
)
_TP341 = Definition(_lost_volume, (1, 1, 1), ge=lambda x: [48 - table("1 2 4") @ x**2], xl=0)
_TP344 = Definition(
    lambda x1, x2, x3: squares(x1 - 1, x1 - x2) + (x2 - x3) ** 4,
    (2, 2, 2),
    eq=lambda x1, x2, x3: [x1 * (1 + x2**2) + x3**4 - 4 - np.sqrt(18)],
)

PROBLEMS = {
    219: Definition(lambda x: -x[0], np.full(4, 10), eq=_cusp),
    235: _TP235,
    248: Definition(
        lambda x: -x[1],
        (-0.1, -1, 0.1),
        ge=lambda x1, x2, x3: [1 + x1 - 2 * x2],
        eq=lambda x: [squares(x) - 1],
    ),
    249: Definition(
        lambda x: squares(x), (1, 1, 1), ge=lambda x: [squares(x[:2]) - 1], xl=(1, -inf, -inf)
    ),
    250: Definition(
        _lost_volume,
        (10, 10, 10),
        ge=lambda x: [_girth(*x), 72 - _girth(*x)],
        xl=0,
        xu=(20, 11, 42),
    ),
    251: Definition(_lost_volume, (10, 10, 10), ge=lambda x: [72 - _girth(*x)], xl=0, xu=42),
    252: replace(_TP235, x0=(-1, 2, 2), xu=(-1, inf, inf)),
    253: Definition(
        lambda x: np.sum(np.sqrt(np.sum((_CORNERS - x) ** 2, axis=1))),
        (0, 2, 0),
        ge=lambda x1, x2, x3: [30 - 3 * x1 - 3 * x3],
        xl=0,
    ),
    254: Definition(
        lambda x1, x2, x3: np.log10(x3) - x2,
        (1, 1, 1),
        eq=lambda x1, x2, x3: [squares(x2, x3) - 4, x3 - 1 - x1**2],
        xl=(-inf, -inf, 1),
    ),
    262: Definition(
        lambda x: -table("0.5 1 0.5 1") @ x,
        np.ones(4),
        ge=lambda x: [10 - table("1 1 1 1; 0.2 0.5 1 2; 2 1 0.5 0.2") @ x],
        eq=lambda x: [table("1 1 1 -2") @ x - 6],
        xl=0,
    ),
    263: Definition(
        lambda x: -x[0], np.full(4, 10), ge=lambda x: _cusp(x[0], x[1], 0, 0), eq=_cusp
    ),
    264: Definition(
        lambda x: table("1 1 2 1") @ x**2 + table("-5 -5 -21 7") @ x, np.zeros(4), ge=_rosen_suzuki
    ),
    265: Definition(
        lambda x: 2 - np.sum(exp(-10 * x[:2] * exp(-x[2:]))),
        np.zeros(4),
        eq=lambda x1, x2, x3, x4: [x1 + x2 - 1, x3 + x4 - 1],
        xl=0,
    ),
    268: Definition(_tp268, np.ones(5), ge=_tp268_limits),
    269: Definition(
        lambda x1, x2, x3, x4, x5: squares(x1 - x2, x2 + x3 - 2, x4 - 1, x5 - 1),
        np.full(5, 2),
        eq=lambda x1, x2, x3, x4, x5: [x1 + 3 * x2, x3 + x4 - 2 * x5, x2 - x5],
    ),
    270: Definition(
        _tp270, (1.1, 2.1, 3.1, 4.1, -1), ge=lambda x: [34 - squares(x)], xl=(1, 2, 3, 4, -inf)
    ),
    **{277 + k: _hilbert_program(n) for k, n in enumerate((4, 6, 8, 10))},
    335: Definition(
        lambda x1, x2, x3: -x1 / 1000 - x2,
        (1, 1, 1),
        eq=lambda x1, x2, x3: [
            1000 * x1**2 + 100 * x2**2 - x3,
            100 * x1**2 + 400 * x2**2 + x3 - 0.01,
        ],
    ),
    336: Definition(
        lambda x: table("7 -6 4") @ x,
        np.zeros(3),
        eq=lambda x: [table("5 5 -3") @ x - 6, one_to(3) @ x**2 - 1],
    ),
    337: Definition(
        lambda x: table("9 1 9") @ x**2,
        (1, 1, 1),
        ge=lambda x1, x2, x3: [x1 * x2 - 1],
        xl=(-inf, 1, -inf),
        xu=(inf, inf, 1),
    ),
    338: Definition(
        lambda x: -squares(x),
        np.zeros(3),
        eq=lambda x1, x2, x3: [x1 / 2 + x2 + x3 - 1, x1**2 + 2 / 3 * x2**2 + x3**2 / 4 - 4],
    ),
    339: Definition(
        lambda x1, x2, x3: 0.2 / (x1 * x2 * x3) + 4 / x1 + 3 / x3,
        (1, 1, 1),
        ge=lambda x1, x2, x3: [10 - x1 * (x2 + 2 * x3)],
        xl=0.01,
    ),
    340: Definition(
        _lost_volume, (1, 1, 1), ge=lambda x: [1.8 - _girth(*x)], xl=0, xu=(1, inf, inf)
    ),
    341: _TP341,
    342: _TP341,
    344: _TP344,
    345: replace(_TP344, x0=np.zeros(3)),
    354: Definition(powell, (3, -1, 0, 1), ge=lambda x: [np.sum(x) - 1], xu=20),
    355: Definition(_tp355, (0.1, 0.1, 0, 0), eq=_tp355_balance, xl=(0.1, 0.1, 0, 0)),
    365: Definition(
        lambda x: x[0] * x[2],
        (3, 0, 2, -1.5, 1.5, 5, 0),
        ge=_discs_in_triangle,
        xl=(0, -inf, 0, -inf, 1, -inf, 1),
    ),
    367: Definition(
        _tp367,
        np.full(7, 0.1),
        ge=lambda x: [10 - np.sum(x), 5 - np.sum(x[:4]), 5 - np.sum(x[:5:2]) - squares(x[5:])],
        eq=lambda x: [table("2 1 0.8 1") @ x[3:] - 5, squares(x[1:3], x[4:6]) - 5],
        xl=0,
    ),
    375: Definition(
        lambda x: -squares(x),
        np.ones(10),
        eq=lambda x: [np.sum(x) - x[:8] / 2 - 1, 3 / (2 + one_to(10)) @ x**2 - 4],
    ),
    394: _unit_sphere(20),
    395: _unit_sphere(50),
}

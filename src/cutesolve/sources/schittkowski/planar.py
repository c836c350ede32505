"""Constrained test problems in two variables."""

from typing import Any

import numpy as np
from numpy import exp, inf, log

from cutesolve.sources.schittkowski.definition import Definition, squares, table
from cutesolve.sources.schittkowski.unconstrained import rosenbrock

_ROOT_3 = np.sqrt(3)
# Row i, column j: the coefficient of x1^i x2^j.
_BARNES = table("""
    75.1963666677 -6.8306567613 0.2564581253 -3.460403e-3 1.35139e-5;
    -3.8112755343 3.02344793e-2 3.405462e-4  -1.6638e-6   0;
    0.1269366345  -1.2813448e-3 -5.2375e-6   0            0;
    -2.0567665e-3 3.52559e-5    -6.3e-9      7e-10        0;
    1.0345e-5     -2.266e-7     0            0            0""")


def _barnes(x1: Any, x2: Any) -> Any:
    polynomial = sum(c * x1**i * x2**j for (i, j), c in np.ndenumerate(_BARNES) if c)
    return 28.1064434908 / (x2 + 1) + 2.8673112392 * exp(5e-4 * x1 * x2) - polynomial


def _barnes_limits(x1: Any, x2: Any) -> list[Any]:
    return [x1 * x2 - 700, x2 - x1**2 / 125, (x2 - 50) ** 2 - 5 * (x1 - 55)]


_CAM_ANGLES = np.radians(np.arange(60.0, 160.0))


def _cam_area(x1: Any, x2: Any) -> Any:
    return np.pi / 3.6 * np.sum((log(_CAM_ANGLES) + x2) ** 2 + x1**2)


def _cam_pressure(x1: Any, x2: Any) -> list[Any]:
    tangent = np.max(np.abs((1 / _CAM_ANGLES - x1) / (log(_CAM_ANGLES) + x2)))
    degrees = 180 / np.pi * np.arctan(tangent)
    return [30 - degrees, degrees + 30]


def _nearest_on_ellipse(height_squared: float, start: float = 0) -> Definition:
    return Definition(
        lambda x1, x2: squares(x1 - 20, x2 + 20),
        (start, start),
        eq=lambda x1, x2: [x1**2 / 100 + x2**2 / height_squared - 1],
    )


PROBLEMS = {
    215: Definition(lambda x1, x2: x2, (1, 1), ge=lambda x1, x2: [x2 - x1**2], xl=(0, -inf)),
    216: Definition(
        rosenbrock, (-1.2, 1), eq=lambda x1, x2: [x1 * (x1 - 4) - 2 * x2 + 12], xl=-3, xu=10
    ),
    217: Definition(
        lambda x1, x2: -x2,
        (10, 10),
        ge=lambda x1, x2: [1 + x1 - 2 * x2],
        eq=lambda x: [squares(x) - 1],
        xl=(0, -inf),
    ),
    218: Definition(lambda x1, x2: x2, (9, 100), ge=lambda x1, x2: [x2 - x1**2], xl=(-inf, 0)),
    220: Definition(
        lambda x1, x2: x1, (25e3, 25e3), ge=lambda x1, x2: [(x1 - 1) ** 3 - x2], xl=(1, 0)
    ),
    221: Definition(
        lambda x1, x2: -x1, (0.25, 0.25), ge=lambda x1, x2: [(1 - x1) ** 3 - x2], xl=0, xu=1
    ),
    222: Definition(
        lambda x1, x2: -x1, (1.3, 0.2), ge=lambda x1, x2: [0.125 + (1 - x1) ** 3 - x2], xl=0
    ),
    223: Definition(
        lambda x1, x2: -x1,
        (0.1, 3.3),
        ge=lambda x1, x2: [exp(exp(x1)), x2 - exp(exp(x1))],
        xl=0,
        xu=(1, 10),
    ),
    224: Definition(
        lambda x1, x2: 2 * x1**2 + x2**2 - 48 * x1 - 40 * x2,
        (0.1, 0.1),
        ge=lambda x1, x2: [x1 + 3 * x2, 18 - x1 - 3 * x2, x1 + x2, 8 - x1 - x2],
        xl=0,
        xu=6,
    ),
    225: Definition(
        lambda x: squares(x),
        (3, 1),
        ge=lambda x1, x2: [
            x1 + x2 - 1,
            squares(x1, x2) - 1,
            squares(3 * x1, x2) - 9,
            x1**2 - x2,
            x2**2 - x1,
        ],
    ),
    226: Definition(
        lambda x1, x2: -x1 * x2, (0.8, 0.05), ge=lambda x: [squares(x), 1 - squares(x)], xl=0
    ),
    227: Definition(
        lambda x1, x2: squares(x1 - 2, x2 - 1),
        (0.5, 0.5),
        ge=lambda x1, x2: [x2 - x1**2, x1 - x2**2],
    ),
    228: Definition(
        lambda x1, x2: x1**2 + x2, (0, 0), ge=lambda x: [1 - np.sum(x), 9 - squares(x)]
    ),
    230: Definition(
        lambda x1, x2: x2, (0, 0), ge=lambda x1, x2: [x2 + t**2 * (t - 2) for t in (x1, 1 - x1)]
    ),
    231: Definition(
        rosenbrock, (-1.2, 1), ge=lambda x1, x2: [x2 + x1 / 3 + 0.1, x2 - x1 / 3 + 0.1]
    ),
    232: Definition(
        lambda x1, x2: ((x1 - 3) ** 2 - 9) * x2**3 / (27 * _ROOT_3),
        (2, 0.5),
        ge=lambda x1, x2: [x1 / _ROOT_3 - x2, x1 + _ROOT_3 * x2, 6 - x1 - _ROOT_3 * x2],
        xl=0,
    ),
    233: Definition(rosenbrock, (1.2, 1), ge=lambda x: [squares(x) - 0.25]),
    234: Definition(
        lambda x1, x2: (x2 - x1) ** 4 + x1 - 1, (1, 1), ge=lambda x: [1 - squares(x)], xl=0.2, xu=2
    ),
    236: Definition(_barnes, (10, 10), ge=lambda x: _barnes_limits(*x)[:2], xl=0, xu=(75, 65)),
    237: Definition(_barnes, (65, 10), ge=_barnes_limits, xl=(54, -inf), xu=(75, 65)),
    238: Definition(_barnes, (10, 10), ge=_barnes_limits, xu=(75, 65)),
    239: Definition(_barnes, (10, 10), ge=lambda x: _barnes_limits(*x)[:1], xl=0, xu=(75, 65)),
    315: Definition(
        lambda x1, x2: -x2,
        (-0.1, -0.9),
        ge=lambda x1, x2: [1 + x1 - 2 * x2, squares(x1, x2), 1 - squares(x1, x2)],
    ),
    **{316 + k: _nearest_on_ellipse(each) for k, each in enumerate((100, 64, 36, 16, 4, 1))},
    322: _nearest_on_ellipse(0.01, start=1e-4),
    323: Definition(
        lambda x1, x2: squares(x1 - 2, x2),
        (0, 1),
        ge=lambda x1, x2: [x1 - x2 + 2, x2 - x1**2 - 1],
        xl=0,
    ),
    324: Definition(
        lambda x1, x2: x1**2 / 100 + x2**2,
        (2, 2),
        ge=lambda x1, x2: [x1 * x2 - 25, squares(x1, x2) - 25],
        xl=(2, -inf),
    ),
    325: Definition(
        lambda x1, x2: x1**2 + x2,
        (-3, 0),
        ge=lambda x1, x2: [1 - x1 - x2, 1 - x1 - x2**2],
        eq=lambda x: [squares(x) - 9],
    ),
    326: Definition(
        lambda x1, x2: x1 * (x1 - 16) + x2 * (x2 - 10),
        (4, 3),
        ge=lambda x1, x2: [11 + x1 * (6 - x1) - 4 * x2, (x1 - 3) * x2 - exp(x1 - 3) + 1],
        xl=0,
        xu=10,
    ),
    329: Definition(
        lambda x1, x2: (x1 - 10) ** 3 + (x2 - 20) ** 3,
        (14.35, 8.6),
        ge=lambda x: [squares(x - 5) - 100, squares(x - [6, 5]), 82.81 - squares(x - [6, 5])],
        xl=(13, 0),
        xu=(16, 15),
    ),
    330: Definition(
        lambda x1, x2: 0.044 * x1**3 / x2**2 + 1 / x1 + 0.0592 * x1 / x2**3,
        (2.5, 2.5),
        ge=lambda x1, x2: [1 - 8.62 * x2**3 / x1],
        xl=1e-5,
        xu=5,
    ),
    331: Definition(
        lambda x1, x2: log(2 * log(x2) / log(x1 + x2)) / x1,
        (0.5, 0.1),
        ge=lambda x1, x2: [1 - x1 - x2],
        xl=(0.3, 0.1),
        xu=(0.7, 0.2),
    ),
    332: Definition(_cam_area, (0.75, 0.75), ge=_cam_pressure, xl=0, xu=1.5),
}

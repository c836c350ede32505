"""Blends, samples and production plans."""

from typing import Any

import numpy as np

from cutesolve.sources.schittkowski.definition import Definition, squares, table
from cutesolve_linalg.arrays import Vector

_QUANTILE = 1.645  # of the normal distribution, for 95%


def _whole(x: Vector) -> list[Any]:
    return [np.sum(x) - 1]


def _cattle_feed(x: Vector) -> list[Any]:
    spread = np.sqrt(squares(table("0.53 0.44 4.5 0.79") * x))
    protein = table("12 11.9 41.8 52.1") @ x - _QUANTILE * spread
    return [table("2.3 5.6 11.1 1.3") @ x - 5, protein - 12]


_PRICES = table("0.8 1.1 0.85 3.45 2 2.1 3 0.8 0.45 0.72 1.8 3 0.6")
_NEEDS = table("18 1 0.9")
_NUTRIENTS = table("""
    11.6 13.7 9.5 48.5 31.9 51.1 65.5  0     0    0    21.8  46.9  0;
    0.05 0.07 0   0.33 0    1.27 1.27 23.35 35.84 0.81  1.79  7.34 0;
    0.35 0.37 0.1 0.62 0    1.03 1.69 18.21  0.01 0.08  0.31  1.59 22.45""")
_VARIANCES = table("""
    0.4844 0.3003 0.1444 0.0588 4.9863 0.0653 21.0222 0      0      0      0.297  9.2933 0;
    0.0001 0      0      0      0      0.004   0.1404 1.3631 0.5138 0.0289 0.0097 0.3893 0;
    0.001  0.0009 0.0001 0.0005 0      0.0021  0.0825 0.2073 0      0.0004 0.0005 0.0107 1.0206""")
_STRATA_VARIANCE, _STRATA_COST, _STRATA_SIZE = table("""
    12842.275 634.25 634.25 634.125 1268 633.875 633.75 1267 760.05 633.25 1266.25 632.875 394.46
    940.838; 5.47934 0.83234 0.94749 1.11082 2.64824 1.55868 1.73215 3.90896 2.74284 2.60541 5.96184
    3.29522 1.83517 2.81372; 25 26 26 27 28 29 30 32 33 34 35 37 38 36""")


def _production_loss(x: Vector) -> Any:
    """Three goods over five periods: each table has a row for a period."""
    sold, made = x.reshape(2, 5, 3)
    price = table("1000 520 910; 1000 520 910; 1000 520 1000; 1100 600 1000; 1100 600 1000")
    selling = table("120 65 105; 150 65 105; 150 80 120; 170 80 120; 170 80 120")
    making = table("310 150 280; 310 150 280; 310 150 280; 350 180 300; 350 180 300")
    mismatch = table(
        "0.025 0.015 0.02; 0.25 0.15 0.2; 0.31 0.16 0.21; 0.31 0.21 0.21; 0.31 0.21 0.21"
    )
    storing = table("80 45 75; 80 45 75; 100 45 90; 100 50 90; 100 50 90")
    income = sold * (price - selling - table("0.3 0.1 0.2") * sold)
    stock = np.cumsum(made - sold, axis=0)
    return np.sum(making * made + mismatch * (made - sold) ** 2 + storing * stock - income)


def _production_limits(x: Vector) -> list[Any]:
    sold, made = x.reshape(2, 5, 3)
    demand = table("100 280 520; 180 400 400; 220 450 500; 150 450 630; 100 400 600")
    idle = table("170 170 180") - made @ table("0.6 0.3 0.36; 0.4 0.1 0.08; 0.1 0.12 0.06")
    return [each.ravel() for each in (demand - sold, idle, np.cumsum(made - sold, axis=0))]


PROBLEMS = {
    353: Definition(
        lambda x: -table("24.55 26.75 39 40.5") @ x,
        (0, 0, 0.4, 0.6),
        ge=_cattle_feed,
        eq=_whole,
        xl=0,
    ),
    381: Definition(
        lambda x: _PRICES @ x,
        np.full(13, 0.1),
        ge=lambda x: [_NUTRIENTS @ x - _NEEDS],
        eq=_whole,
        xl=0,
    ),
    382: Definition(
        lambda x: _PRICES @ x,
        np.full(13, 0.1),
        ge=lambda x: [_NUTRIENTS @ x - _QUANTILE * np.sqrt(_VARIANCES @ x**2) - _NEEDS],
        eq=_whole,
        xl=0,
    ),
    383: Definition(
        lambda x: np.sum(_STRATA_VARIANCE / x),
        np.full(14, 0.01),
        eq=lambda x: _whole(_STRATA_COST * x),
        xl=1e-4,
        xu=1 / _STRATA_SIZE,
    ),
    392: Definition(
        _production_loss,
        table("""80 100 400 100 200 200 100 250 400 50 200 500 50 200 500
            100 120 410 120 250 250 150 300 410 600 250 510 100 250 510"""),
        ge=_production_limits,
        xl=0,
    ),
}

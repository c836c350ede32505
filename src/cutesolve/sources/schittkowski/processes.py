"""Chemical processes and equilibria."""

from typing import Any

import numpy as np
from numpy import exp, inf, log

from cutesolve.sources.schittkowski.definition import Definition, squares, table
from cutesolve_linalg.arrays import Vector


def _membranes(x1: Any, x2: Any, x3: Any) -> Any:
    stages = ((8204.37, 0.09, x1, x2 + x3), (9008.72, 0.07, x2, x3), (9330.46, 0.13, x3, 0))
    return sum(a * log((own + rest + 0.03) / (b * own + rest + 0.03)) for a, b, own, rest in stages)


# Box's plant: the profit, then three outputs, each linear in x1 and its products with the others.
_PROFIT = table("-8720288.849 150512.5253 -156.6950325 476470.3222 729482.8271")
_OUTPUTS = table("""
    -145421.402  2931.1506  -40.427932  5106.192  15711.36;
    -155011.1084 4360.53352  12.9492344 10236.884 13176.786;
    -326669.5104 7390.68412 -27.8986976 16643.076 30988.146""")
_LEAST_RATIO, _MOST_RATIO = table("1.2 20 9 6.5; 2.4 60 9.3 7")


def _products(x: Vector) -> Vector:
    return np.hstack([x[0], x[0] * x[1:]])


def _within(outputs: Vector, most: str) -> list[Any]:
    return [outputs, table(most) - outputs]


def _tp359_limits(x: Vector) -> list[Any]:
    ratios = np.stack([_MOST_RATIO * x[0] - x[1:], x[1:] - _LEAST_RATIO * x[0]], axis=1)
    return [ratios.ravel(), *_within(_OUTPUTS @ x, "294000 294000 277200")]


def _alkylation_cost(x1: Any, x2: Any, x3: Any, x4: Any, x5: Any, x6: Any, x7: Any) -> Any:
    return 3000 + x1 * (1.715 + 0.035 * x6) + 10 * x2 + x3 * (4.0565 - 0.063 * x5)


def _alkylation(x1: Any, x2: Any, x3: Any, x4: Any, x5: Any, x6: Any, x7: Any) -> list[Any]:
    acid = x2 / x3
    shares = [
        5.9553571e-4 * x6**2 + 0.88392857 * x3 / x1 - 0.1175625 * x6,
        (1.1088 + 0.1303533 * x6 - 0.0066033 * x6**2) * x1 / x3,
        6.6173269e-4 * x6**2 + 0.017239878 * x5 - 0.0056595559 * x4 - 0.019120592 * x6,
        (56.85075 + 1.08702 * x6 + 0.32175 * x4 - 0.03762 * x6**2) / x5,
        0.006198 * x7 + acid * (2462.3121 / x4 - 25.125634),
        (161.18996 + acid * (5000 - 489510 / x4)) / x7,
        (44.333333 + 0.33 * x7) / x5,
        0.022556 * x5 - 0.007595 * x7,
        0.00061 * x3 - 0.0005 * x1,
        0.819672 * (x1 + 1) / x3,
        acid * (24500 / x4 - 250),
        x4 * (0.010204082 + 1.2244898e-5 / acid),
        6.25e-5 * x1 * (x6 + 1) - 7.625e-5 * x3,
        (1.22 * x3 + 1) / x1 - x6,
    ]
    return [1 - share for share in shares]


def _heat_exchangers(x: Vector) -> list[Any]:
    x1, x2, x3, x4, x5, x6, x7, x8 = x
    shares = [
        (x4 + x6) / 400,
        (x5 + x7 - x4) / 400,
        (x8 - x5) / 100,
        (100 + (833.33252 * x4 - 83333.333) / x1) / x6,
        (x4 + 1250 * (x5 - x4) / x2) / x7,
        (x5 + 2500 * (500 - x5) / x3) / x8,
    ]
    return [1 - share for share in shares]


_FREE_ENERGY = -table("6.089 17.164 34.054 5.914 24.721 14.986 24.1 10.708 26.662 22.179")


def _atoms(moles: Vector, sign: int) -> list[Any]:
    """TP377 has a minus sign in two of the counts of atoms."""
    counts = table("1 2 2 0 0 1 0 0 0 1; 0 0 0 1 2 1 1 0 0 0; 0 0 1 0 0 0 1 1 2 1")
    counts[[0, 1], [1, 4]] *= sign
    return [counts @ moles - table("2 1 1")]


def _tp380(x: Vector) -> Any:
    powers = table("""0.00133172 0.002270927 0.00248546 4.67 4.671973 0.00814 0.008092 0.005
        0.000909 0.00088 0.00119""")
    return 1e5 * exp(-powers @ log(x[:11]))


def _tp380_limits(x: Vector) -> list[Any]:
    x1, x2, x3, x4, x5, x6, x7, x8, x9, x10, x11, x12 = x
    first = 0.05367373 * x1 + 0.021863746 * x2 + 0.097733533 * x3 + 0.0066940803 * x4 * x5
    shared = 1e-6 * (x1 + 10 * x2 + x3) + x4 * x5 * (0.10898645 + 1e-23 * x2)
    second = (1e-10 * x4 + 1e-4 * x7) * x12 + 1.9304541e-6 * x2 * x5 / (x4 * x12**2)
    second += (1e-8 * x5 + 0.01 * x6 + 1.6108052e-4 * x2 * x5 + 0.001 * x10) / x12
    third = 1e-9 * (x4 + x5) + 0.001 * (x6 + x8) + x2 * x5 * (1.6108052e-5 + 1.9304541e-8 / x4)
    third += x9 * (1e-5 + 1.1184059e-4 * x1) + 1e-4 * x11
    return [1 - first, 1 - shared - second, 1 - shared - third]


def _gas_plant_cost(x: Vector) -> Any:
    excess = x[24:42] - 1
    sizes = (0.1 + 2 * excess * (excess + np.sqrt(0.1 + excess**2))) / 4
    return (
        squares(1 - x[:12]) / 100
        + np.sum(sizes[:12])
        + 2 * np.sum(sizes[12:])
        + np.sum(x[42:]) / 10
    )


def _gas_plant_loss(x: Vector) -> list[Any]:
    """What two tiers of six gasifiers and two tiers of three methanators leave unconverted."""

    def unconverted(feed: Vector, activity: Vector) -> Vector:
        return feed**2 / (feed + activity)

    quality = table("0.9 0.8 1.1 1 0.7 1.1 1 1 1.1 0.9 0.8 1.2 0.9 1.2 1.2 1 1 0.9")
    activity = quality * x[24:42] ** 2
    promotion = 2 * x[42:] / (1 + x[42:])
    gas = unconverted(x[:6], activity[:6] * promotion * x[12:18])
    gas = unconverted(x[6:12] + gas, activity[6:12] * promotion * x[18:24])
    gas = unconverted(gas[::2] + gas[1::2], activity[12:15])
    return [1.5 - np.sum(unconverted(gas, activity[15:]))]


_BOX_START = (2.52, 2, 37.5, 9.25, 6.8)

PROBLEMS = {
    347: Definition(_membranes, (0.7, 0.2, 0.1), eq=lambda x: [np.sum(x) - 1], xl=0, xu=1),
    359: Definition(
        lambda x: 24345 - _PROFIT @ x, (2.52, 5.04, 94.5, 23.31, 17.136), ge=_tp359_limits
    ),
    360: Definition(
        # Here he has 150512.5233 for the second coefficient.
        lambda x: 24345 - (_PROFIT - [0, 0.002, 0, 0, 0]) @ _products(x),
        _BOX_START,
        ge=lambda x: _within(_OUTPUTS[2] @ _products(x), "277200"),
        xl=(0, *_LEAST_RATIO),
        xu=(inf, *_MOST_RATIO),
    ),
    361: Definition(
        lambda x: 24345 - _PROFIT @ _products(x),
        _BOX_START,
        ge=lambda x: _within(_OUTPUTS @ _products(x), "29400 29400 277200"),
        xl=(0, *_LEAST_RATIO[:3], -inf),
        xu=(inf, *_MOST_RATIO),
    ),
    366: Definition(
        _alkylation_cost,
        (1745, 110, 3048, 89, 92.8, 8, 145),
        ge=_alkylation,
        xl=(1, 1, 1, 85, 90, 3, 145),
        xu=(2000, 120, 5000, 93, 95, 12, 162),
    ),
    369: Definition(
        lambda x: np.sum(x[:3]),
        (5000, 5000, 5000, 200, 350, 150, 225, 425),
        ge=_heat_exchangers,
        xl=[100, 1000, 1000] + 5 * [10],
        xu=3 * [10000] + 5 * [1000],
    ),
    377: Definition(
        lambda x: x @ (_FREE_ENERGY + log(np.maximum(x / np.sum(x), 1e-5))),
        np.full(10, 0.1),
        eq=lambda x: _atoms(x, -1),
        xl=1e-4,
        xu=10,
    ),
    378: Definition(
        lambda x: exp(x) @ (_FREE_ENERGY + x - log(np.sum(exp(x)))),
        np.full(10, -2.3),
        eq=lambda x: _atoms(exp(x), 1),
        xl=-16,
        xu=-0.1,
    ),
    380: Definition(_tp380, np.full(12, 4), ge=_tp380_limits, xl=0.1, xu=100),
    393: Definition(
        _gas_plant_cost,
        np.repeat([1, 1.3, 1], [24, 6, 18]),
        ge=_gas_plant_loss,
        eq=lambda x: [12 - np.sum(x[:12]), 12 - np.sum(x[12:24])],
        xl=0.002,
        xu=np.repeat([2, inf], 24),
    ),
}

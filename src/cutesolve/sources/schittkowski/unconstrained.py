"""Test functions with bounds at most."""

from typing import Any

import numpy as np
from numpy import exp, inf
from scipy.linalg import hilbert

from cutesolve.sources.schittkowski.definition import Definition, one_to, squares
from cutesolve_linalg.arrays import Vector


def rosenbrock(x1: Any, x2: Any, steepness: float = 100) -> Any:
    return steepness * (x2 - x1**2) ** 2 + (1 - x1) ** 2


def powell(x1: Any, x2: Any, x3: Any, x4: Any) -> Any:
    return (x1 + 10 * x2) ** 2 + 5 * (x3 - x4) ** 2 + (x2 - 2 * x3) ** 4 + 10 * (x1 - x4) ** 4


def _wood(x1: Any, x2: Any, x3: Any, x4: Any) -> Any:
    coupling = 10.1 * ((x2 - 1) ** 2 + (x4 - 1) ** 2) + 19.8 * (x2 - 1) * (x4 - 1)
    return rosenbrock(x1, x2) + rosenbrock(x3, x4, 90) + coupling


def _tp255(x1: Any, x2: Any, x3: Any, x4: Any) -> Any:
    valleys = 100 * (x2 - x1**2) + (1 - x1) ** 2 + 90 * (x4 - x3**2) + (1 - x3) ** 2
    return (valleys + 10.1 * squares(x2 - 1, x4 - 1) + 19.8 * (x2 - 1) * (x4 - 1)) ** 2 / 2


def _tp257(x1: Any, x2: Any, x3: Any, x4: Any) -> Any:
    return _wood(x1, x2, x3, x4) + 19.8 * (x1 - x2) * (x4 - 1)


def _tp259(x1: Any, x2: Any, x3: Any, x4: Any) -> Any:
    coupling = 10.1 * (x2 - 1) ** 2 + (x4 - 1) ** 2 + 19.8 * (x2 - 1) * (x4 - 1)
    return rosenbrock(x1, x2) + 90 * (x4 - x3**2) ** 2 + (1 - x3) ** 3 + coupling


def _beale(x1: Any, x2: Any) -> Any:
    return squares(1.5 - x1 * (1 - x2), 2.25 - x1 * (1 - x2**2), 2.625 - x1 * (1 - x2**3))


def _freudenstein(x1: Any, x2: Any) -> Any:
    return squares(x1 - 13 + ((5 - x2) * x2 - 2) * x2, x1 - 29 + ((x2 + 1) * x2 - 14) * x2)


def _tp212(x1: Any, x2: Any) -> Any:
    return squares(4 * (x1 + x2), 4 * (x1 + x2) + (x1 - x2) * ((x1 - 2) ** 2 + x2**2 - 1))


def _engvall(x1: Any, x2: Any, x3: Any) -> Any:
    spheres = squares(x1, x2, x3) - 1, squares(x1, x2, x3 - 2) - 1
    cubic = x1**3 + 3 * x2**2 + (5 * x3 - x1 + 1) ** 2 - 36
    return squares(*spheres, x1 + x2 + x3 - 1, x1 + x2 - x3 + 1, cubic)


def _helix(x1: Any, x2: Any, x3: Any) -> Any:
    turns = np.arctan(x2 / x1) / (2 * np.pi)
    return 100 * squares(x3 - 10 * turns, np.sqrt(x1**2 + x2**2) - 1) + x3**2


def _cragg_levy(x1: Any, x2: Any, x3: Any, x4: Any) -> Any:
    return (exp(x1) - x2) ** 4 + 100 * (x2 - x3) ** 6 + np.tan(x3 - x4) ** 4 + x1**8 + (x4 - 1) ** 2


def _bowl(x: Vector) -> Any:
    return (16 - one_to(6)) @ (x - 1) ** 2


def _steep_bowl(x: Vector) -> Any:
    return one_to(10) ** 3 @ (x - 1) ** 2


def _tp282(x: Vector) -> Any:
    return squares(x[0] - 1, x[-1] - 1) + 10 * (10 - one_to(9)) @ (x[:-1] ** 2 - x[1:]) ** 2


def _hilbert(n: int) -> Definition:
    return Definition(lambda x: x @ (hilbert(n) @ x), -4 / one_to(n))


def _power(n: int) -> Definition:
    return Definition(lambda x: (one_to(n) @ x**2) ** 2, np.ones(n))


def _chain(n: int) -> Definition:
    return Definition(lambda x: 1e-4 * np.sum(rosenbrock(x[:-1], x[1:])), np.resize([-1.2, 1], n))


def _tridiagonal(n: int) -> Definition:
    return Definition(lambda x: x[0] ** 2 - 2 * x[0] + 2 * x[1:] @ (x[1:] - x[:-1]), np.zeros(n))


def _zakharov(n: int) -> Definition:
    def f(x: Vector) -> Any:
        mean = one_to(n) / 2 @ x
        return squares(x) + mean**2 + mean**4

    return Definition(f, np.full(n, 0.1))


def _tp312(x1: Any, x2: Any) -> Any:
    return squares(x1**2 + 12 * x2 - 1, 49 * (x1**2 + x2**2) + 84 * x1 + 2324 * x2 - 681)


def _tp314(x1: Any, x2: Any) -> Any:
    return squares(x1 - 2, x2 - 1) + 0.04 / (1 - x1**2 / 4 - x2**2) + 5 * (x1 - 2 * x2 + 1) ** 2


def _gear_train(x1: Any, x2: Any) -> Any:
    return (12 + x1**2 + (1 + x2**2) / x1**2 + ((x1 * x2) ** 2 + 100) / (x1 * x2) ** 4) / 10


def _mancino_terms(x: Vector) -> Vector:
    i = one_to(30)
    root = np.sqrt(x**2 + i[:, None] / i)
    waves = root * (np.sin(np.log(root)) ** 5 + np.cos(np.log(root)) ** 5)
    return (i - 15) ** 3 + np.sum(waves * (1 - np.eye(30)), axis=1)


_VALLEY = (-1.2, 1)

PROBLEMS = {
    # His file has no TP200, and his table's row for it repeats TP1's.
    200: Definition(rosenbrock, (-2, 1), xl=(-inf, -1.5)),
    201: Definition(lambda x1, x2: 4 * (x1 - 5) ** 2 + (x2 - 6) ** 2, (8, 9)),
    202: Definition(_freudenstein, (15, -2), xl=(1, -5), xu=(20, 5)),
    203: Definition(_beale, (2, 0.2)),
    205: Definition(_beale, (0, 0)),
    206: Definition(lambda x1, x2: (x2 - x1**2) ** 2 + 100 * (1 - x1) ** 2, _VALLEY),
    207: Definition(lambda x1, x2: rosenbrock(x1, x2, 1), _VALLEY),
    208: Definition(rosenbrock, _VALLEY),
    209: Definition(lambda x1, x2: rosenbrock(x1, x2, 1e4), _VALLEY),
    210: Definition(lambda x1, x2: rosenbrock(x1, x2, 1e6) / 1e6, _VALLEY),
    211: Definition(lambda x1, x2: 100 * (x2 - x1**3) ** 2 + (1 - x1) ** 2, _VALLEY),
    212: Definition(_tp212, (2, 0)),
    213: Definition(lambda x1, x2: (10 * (x1 - x2) ** 2 + (x1 - 1) ** 2) ** 4, (3, 1)),
    214: Definition(lambda x1, x2: (10 * (x1 - x2) ** 2 + (x1 - 1) ** 2) ** 0.25, _VALLEY),
    229: Definition(rosenbrock, _VALLEY, xl=-2, xu=2),
    240: Definition(lambda x: squares(np.sum(x) - 2 * x), (100, -1, 2.5)),
    241: Definition(_engvall, (1, 2, 0)),
    246: Definition(
        lambda x1, x2, x3: 100 * (x3 - (x1 + x2) ** 2 / 4) ** 2 + squares(1 - x1, 1 - x2),
        (-1.2, 2, 0),
    ),
    247: Definition(_helix, (0.1, 0, 0), xl=(0.1, -inf, -2.5), xu=(inf, inf, 7.5)),
    255: Definition(_tp255, (-3, 1, -3, 1), xl=-10, xu=10),
    256: Definition(powell, (3, -1, 0, 1)),
    257: Definition(_tp257, np.zeros(4), xl=0),
    258: Definition(_wood, (-3, -1, -3, -1)),
    259: Definition(_tp259, np.zeros(4), xu=(inf, inf, inf, 1)),
    260: Definition(_wood, (-3, -1, -3, -1)),  # he writes it as a sum of seven squares
    261: Definition(_cragg_levy, np.zeros(4), xl=0, xu=10),
    271: Definition(lambda x: 10 * _bowl(x), np.zeros(6)),
    273: Definition(lambda x: 10 * _bowl(x) * (1 + _bowl(x)), np.zeros(6)),
    **{274 + k: _hilbert(n) for k, n in enumerate((2, 4, 6))},
    281: Definition(lambda x: _steep_bowl(x) ** (1 / 3), np.zeros(10)),
    282: Definition(_tp282, [-1.2] + 9 * [0.0]),
    283: Definition(lambda x: _steep_bowl(x) ** 3, np.zeros(10)),
    286: Definition(lambda x: np.sum(rosenbrock(x[:10], x[10:])), np.repeat(_VALLEY, 10)),
    287: Definition(
        lambda x: 1e-5 * np.sum(_wood(*x.reshape(4, 5))), np.repeat([-3, -1, -3, -1], 5)
    ),
    288: Definition(lambda x: np.sum(powell(*x.reshape(4, 5))), np.repeat([3, -1, 0, 1], 5)),
    289: Definition(
        lambda x: 1 - exp(-squares(x) / 60), (-1) ** one_to(30) * (1 + one_to(30) / 30)
    ),
    **{290 + k: _power(n) for k, n in enumerate((2, 10, 30, 50))},
    **{294 + k: _chain(n) for k, n in enumerate((6, 10, 16, 30, 50, 100))},
    **{300 + k: _tridiagonal(n) for k, n in enumerate((20, 50, 100))},
    **{303 + k: _zakharov(n) for k, n in enumerate((20, 50, 100))},
    308: Definition(
        lambda x1, x2: squares(x1**2 + x2**2 + x1 * x2, np.sin(x1), np.cos(x2)), (3, 0.1)
    ),
    309: Definition(
        lambda x1, x2: (
            (((1.41 * x1 - 12.76) * x1 + 39.91) * x1 - 51.93) * x1 + 24.37 + (x2 - 3.9) ** 2
        ),
        (0, 0),
    ),
    310: Definition(
        lambda x1, x2: (x1 * x2 * (1 - x1) * (1 - x1 - x2 * (1 - x1) ** 5)) ** 2, _VALLEY
    ),
    311: Definition(lambda x1, x2: squares(x1**2 + x2 - 11, x1 + x2**2 - 7), (1, 1)),
    312: Definition(_tp312, (1, 1)),
    314: Definition(_tp314, (2, 2), xl=1),
    328: Definition(_gear_train, (0.5, 0.5), xl=0.1, xu=3),
    368: Definition(
        lambda x: np.sum(x**3) ** 2 - squares(x) * np.sum(x**4),
        [*(1 - 1 / one_to(6)), 0.7, 0.7],
        xl=0,
        xu=1,
    ),
    391: Definition(
        lambda x: squares(420 * x + _mancino_terms(x)), -2.8742711 * _mancino_terms(np.zeros(30))
    ),
}

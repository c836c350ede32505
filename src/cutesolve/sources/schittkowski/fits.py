"""Least-squares fits of models to data."""

from typing import Any

import numpy as np
from numpy import exp, inf

from cutesolve.sources.schittkowski.definition import Definition, one_to, squares, table
from cutesolve_linalg.arrays import Vector


def _tp204(x: Vector) -> Any:
    h = table("-0.564255 0.392417; -0.404979 0.927589; -0.0735084 0.535493") @ x
    return squares(
        table("0.13294 -0.244378 0.325895") + h + table("2.5074 -1.36401 1.02282") * h**2 / 2
    )


def _quadratic_residuals(constant: str, slopes: str, weights: str, curvature: str) -> Any:
    a, columns, d, b = map(table, (constant, slopes, weights, curvature))
    return lambda x: squares(a + x @ columns + d * (x @ (b @ x)) / 2)


_tp243 = _quadratic_residuals(
    "0.14272 -0.184981 -0.521869 -0.685306",
    """-0.564255 0.927589 0.658799 -0.869487; 0.392417 -0.0735083 -0.636666 0.586387;
    -0.404979 0.535493 -0.681091 0.289826""",
    "1.75168 -1.35195 -0.479048 -0.3648",
    "2.95137 4.87407 -2.0506; 4.87407 9.39321 -3.93185; -2.0506 -3.93189 2.64745",
)
_tp266 = _quadratic_residuals(
    """0.0426149 0.0352053 0.0878058 0.0330812 0.0580924 0.649704 0.344144 -0.627443 0.001828
    -0.224783""",
    """-0.564255 0.535493 0.586387 0.608734 0.774227 -0.435033 0.759468 -0.152448 -0.821772
    0.819831; 0.0392417 0.658799 0.289826 0.984915 0.325421 -0.688583 -0.627795 -0.546437 -0.53412
    -0.910632; -0.404979 -0.0636666 0.854402 0.375699 -0.151719 0.0222278 0.0403142 0.484134
    -0.798498 -0.480344; 0.927589 -0.681091 0.789312 0.239547 0.448051 -0.524653 0.724666 0.353951
    -0.658572 -0.871758; -0.0735083 -0.869487 0.949721 0.463136 0.149926 0.413248 -0.0182537
    0.887866 0.662362 -0.978666""",
    "2.34659 2.84048 1.13888 3.02286 1.72139 0.153917 0.290577 -0.159378 54.691 -0.444873",
    """0.354033 -0.0230349 -0.211938 -0.0554288 0.220429;
    -0.0230349 0.29135 -0.00180333 -0.111141 0.0485461;
    -0.211938 -0.00180333 -0.815808 -0.133538 -0.38067;
    -0.0554288 -0.111141 -0.133538 0.389198 -0.131586;
    0.220429 0.0485461 -0.38067 -0.131586 0.534706""",
)


def _box(x1: Any, x2: Any, x3: Any) -> Any:
    t = one_to(10) / 10
    return squares(exp(-x1 * t) - exp(-x2 * t) - x3 * (exp(-t) - exp(-10 * t)))


def _biggs(points: int, rates: list[Any], sizes: list[Any]) -> Any:
    """A sum of decays, fitted to as many terms of exp(-t) - 5 exp(-10 t) + 3 exp(-4 t)."""
    t = one_to(points) / 10
    terms = zip(rates, sizes, (exp(-t), -5 * exp(-10 * t), 3 * exp(-4 * t)), strict=False)
    return squares(sum(size * exp(-rate * t) - wanted for rate, size, wanted in terms))


def _jennrich_sampson(x1: Any, x2: Any) -> Any:
    i = one_to(10)
    return squares(2 + 2 * i - exp(i * x1) - exp(i * x2))


def _chlorine(x1: Any, x2: Any) -> Any:
    weeks = np.repeat(np.arange(8, 43, 2), [2, 4, 4, 3, 3, 2, 3, 3, 3, 3, 2, 3, 2, 1, 2, 2, 1, 1])
    percent = table("""49 49 48 47 48 47 46 46 45 43 45 43 43 44 43 43 46 45 42 42 43 41 41 40 42
        40 40 41 40 41 41 40 40 40 38 41 40 40 41 38 40 40 39 39""")
    return squares(percent / 100 - x1 - (0.49 - x1) * exp(-x2 * (weeks - 8)))


def _tp333(x1: Any, x2: Any, x3: Any) -> Any:
    t, y = table("4 5.75 7.5 24 32 48 72 96; 72.1 65.6 55.9 17.1 9.8 4.5 1.3 0.6")
    return squares(1 - (x1 * exp(-x2 * t) + x3) / y)


def _bard(x1: Any, x2: Any, x3: Any) -> Any:
    y = table("0.14 0.18 0.22 0.25 0.29 0.32 0.35 0.39 0.37 0.58 0.73 0.96 1.34 2.1 4.39")
    u = one_to(15)
    return squares(y - x1 - u / (x2 * (16 - u) + x3 * np.minimum(u, 16 - u)))


def _kowalik_osborne(x1: Any, x2: Any, x3: Any, x4: Any) -> Any:
    u = table("4 2 1 0.5 0.25 0.167 0.125 0.1 0.0833 0.0714 0.0625")
    y = table("0.1957 0.1947 0.1735 0.16 0.0844 0.0627 0.0456 0.0342 0.0323 0.0235 0.0246")
    return squares(y - x1 * u * (u + x2) / (u**2 + x3 * u + x4))


def _tp351(x1: Any, x2: Any, x3: Any, x4: Any) -> Any:
    t = table("0 0.428 1 1.61 2.09 3.48 5.25") / 1000
    y = table("7.391 11.18 16.44 16.2 22.2 24.02 31.32")
    return 1e4 * squares((x1**2 + t * x2**2 + t**2 * x3**2) / (1 + t * x4**2) / y - 1)


def _brown_dennis(x1: Any, x2: Any, x3: Any, x4: Any) -> Any:
    t = one_to(20) / 5
    return squares(x1 + x2 * t - exp(t), x3 + x4 * np.sin(t) - np.cos(t))


def _osborne_1(x1: Any, x2: Any, x3: Any, x4: Any, x5: Any) -> Any:
    y = table("""844 908 932 936 925 908 881 850 818 784 751 718 685 658 628 603 580 558 538 522
        506 490 478 467 457 448 438 431 424 420 414 411 406""")
    t = 10.0 * np.arange(33)
    return squares(y / 1000 - x1 - x2 * exp(-x4 * t) - x3 * exp(-x5 * t))


def _osborne_2(x: Vector) -> Any:
    y = table("""1366 1191 1112 1013 991 885 831 847 786 725 746 679 608 655 616 606 602 626 651
        724 649 649 694 644 624 661 612 558 533 495 500 423 395 375 372 391 396 405 428 429 523 562
        607 653 672 708 633 668 645 632 591 559 597 625 739 710 729 720 636 581 428 292 162 98
        54""")
    t = np.arange(65) / 10
    peaks = exp(-x[5:8] * (t[:, None] - x[8:]) ** 2) @ x[1:4]
    return squares(y / 1000 - x[0] * exp(-x[4] * t) - peaks)


def _watson(x: Vector) -> Any:
    powers = np.vander(one_to(29) / 29, len(x), increasing=True)
    slope = powers[:, :-1] @ (one_to(len(x) - 1) * x[1:])
    return squares(x[0], x[1] - x[0] ** 2 - 1, slope - (powers @ x) ** 2 - 1)


def _yield_errors(x: Vector) -> Vector:
    return x[0] + x[1] * exp(np.arange(-5, 6, 2) * x[2]) - table("127 151 379 421 460 426")


PROBLEMS = {
    204: Definition(_tp204, (0.1, 0.1)),
    242: Definition(_box, (2.5, 10, 10), xl=0, xu=10),
    243: Definition(_tp243, np.full(3, 0.1)),
    244: Definition(lambda x1, x2, x3: _biggs(8, [x1, x2], [1, -x3]), (1, 2, 1), xl=0, xu=1e10),
    245: Definition(_box, (0, 10, 20), xl=0, xu=(12, 12, 20)),
    266: Definition(_tp266, np.full(5, 0.1), xl=0),
    267: Definition(
        lambda x1, x2, x3, x4, x5: _biggs(11, [x1, x2, x5], [x3, -x4, 3]),
        np.full(5, 2),
        xl=(0, 0, -inf, -inf, 0),
        xu=15,
    ),
    272: Definition(lambda x: _biggs(13, [*x[:3]], [x[3], -x[4], x[5]]), (1, 2, 1, 1, 1, 1), xl=0),
    307: Definition(_jennrich_sampson, (0.3, 0.4), xl=0, xu=1e10),
    327: Definition(_chlorine, (0.42, 5), ge=lambda x1, x2: [(0.49 - x1) * x2 - 0.09], xl=0.4),
    333: Definition(_tp333, (30, 0.04, 3), xl=(-inf, 0, -inf), xu=(inf, 0.07, inf)),
    334: Definition(_bard, (1, 1, 1)),
    350: Definition(_kowalik_osborne, (0.25, 0.39, 0.415, 0.39)),
    351: Definition(_tp351, (2.7, 90, 1500, 10)),
    352: Definition(_brown_dennis, (25, 5, -5, -1)),
    358: Definition(
        _osborne_1,
        (0.5, 1.5, -1, 0.01, 0.02),
        xl=(-0.5, 1.5, -2, 0.001, 0.001),
        xu=(0.5, 2.5, -1, 0.1, 0.1),
    ),
    370: Definition(_watson, np.zeros(6)),
    371: Definition(_watson, np.zeros(9)),
    372: Definition(
        lambda x: squares(x[3:]),
        (300, -100, -0.1997, 127, 151, 379, 421, 460, 426),
        ge=lambda x: [x[3:] + _yield_errors(x), x[3:] - _yield_errors(x)],
        xl=[-inf, -inf, -1] + 6 * [0],
        xu=[inf, inf, 0] + 6 * [inf],
    ),
    373: Definition(
        lambda x: squares(x[3:]),
        (300, -100, -0.1997, -127, -151, 379, 421, 460, 426),
        eq=lambda x: [x[3:] + _yield_errors(x)],
        xl=[-inf, -inf, -1] + 6 * [-inf],
        xu=[inf, inf, 0] + 6 * [inf],
    ),
    379: Definition(_osborne_2, (1.3, 0.65, 0.65, 0.7, 0.6, 3, 5, 7, 2, 4.5, 5.5), xl=0),
}

"""A linear objective over the intersection of ten ellipsoids in 15 variables, and its variants."""

from typing import Any

import numpy as np

from cutesolve.sources.schittkowski.definition import Definition, one_to, table
from cutesolve_linalg.arrays import Vector

_AXES = table("""
    100 100  10  5 10   0  0 25  0 10 55   5 45 20  0;
     90 100  10 35 20   5  0 35 55 25 20   0 40 25 10;
     70  50   0 55 25 100 40 50  0 30 60  10 30  0 40;
     50   0   0 65 35 100 35 60  0 15  0  75 35 30 65;
     50  10  70 60 45  45  0 35 65  5 75 100 75 10  0;
     40   0  50 95 50  35 10 60  0 45 15  20  0  5  5;
     30  60  30 90  0  30  5 25  0 70 20  25 70 15 15;
     20  30  40 25 40  25 15 10 80 20 30  30  5 65 20;
     10  70  10 35 25  65  0 30  0  0 25   0 15 50 55;
      5  10 100  5 20   5 10 35 95 70 20  10 35 10 30""")
_GAIN = table("486 640 758 776 477 707 175 619 627 614 475 377 524 468 529")
_PLANES = table("""
     1  2  3  4  5  6  7  8  9 10 15 16 17 18 19;
    45 25 35 85 40 73 17 52 86 14 30 50 40 70 60;
    53 74 26 17 25 25 26 24 85 35 14 23 37 56 10;
    12 43 51 39 58 42 60 20 40 80 75 85 95 23 67""")


def _problem(
    gain: Vector = _GAIN,
    steep_axis: tuple[int, int] | None = None,
    hole: float | None = None,
    planes: bool = False,
) -> Definition:
    """Every ellipsoid passes through (1, ..., 1). `hole` is the size of one to stay outside of."""
    axes = _AXES.copy()
    if steep_axis:
        axes[steep_axis] = 500

    def room(x: Vector) -> list[Any]:
        below = [table("70 361 265 395") - _PLANES @ x] if planes else []
        outside = [one_to(15) @ (x - 2) ** 2 / 2 - hole] if hole else []
        return [*below, axes.sum(axis=1) - axes @ x**2, *outside]

    return Definition(lambda x: -gain @ x, np.zeros(15), ge=room)


PROBLEMS = {
    284: _problem(gain=table("20 40 400 20 80 20 40 140 380 280 80 40 140 40 120")),
    285: _problem(),
    384: _problem(steep_axis=(9, 2)),
    385: _problem(steep_axis=(8, 8)),
    386: _problem(hole=70),
    387: _problem(hole=61),
    388: _problem(hole=193.121, planes=True),
    389: _problem(hole=200, planes=True),
}

"""The points at which a trace is compared with the functions that it came from."""

import numpy as np

from cutesolve_linalg.arrays import Vector

_SHARE = 0.01  # of a variable's size, the most that a probe moves it
_MAGNITUDE_DIGITS = 3  # sizes within so many decimal orders need no probes of their own


class Probes:
    """Every free variable moves, each by another amount, so that no change of data cancels."""

    def __init__(self, n: int) -> None:
        self._shares = np.random.default_rng(0).uniform(0.5, 1.0, (2, n))

    def beside(
        self, x: Vector, bounds: tuple[Vector, Vector], size: float = 1.0, inward: bool = False
    ) -> Vector:
        """A point within the bounds. `size` is what a variable near zero is measured against.

        Variables move away from zero, where most domains end, or with `inward` towards it. One
        that has no room on that side moves to the other.
        """
        shares = self._shares[int(inward)]
        reach = _SHARE * (abs(x) + size)
        above, below = np.clip(bounds[1] - x, 0, reach), np.clip(x - bounds[0], 0, reach)
        rising = np.where(above == below, (x >= 0) != inward, above > below)
        return x + shares * np.where(rising, above, -below)


def sizes_of(x: Vector, start: Vector) -> set[float]:
    """What to measure a variable at zero against: 1, and the model's largest and least sizes.

    A change that acts on such a variable shows only if its move is not lost beside the others.
    """
    largest = abs(x).max(initial=0)
    extremes = np.array([1.0, largest or 1.0, abs(start[start != 0]).min(initial=1.0)])
    orders = np.trunc(np.log10(extremes) / _MAGNITUDE_DIGITS) * _MAGNITUDE_DIGITS
    return set((10.0**orders).tolist())

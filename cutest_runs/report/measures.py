"""The costs of a run, and the statistics that compare them. A failure costs infinity."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from cutesolve_linalg.arrays import Dense, Vector
from cutest_runs.batch.rows import Run


@dataclass(frozen=True)
class Measure:
    name: str
    title: str
    read: Callable[[Run], float | None]
    floor: float  # in a ratio, smaller costs count as this


TIME = Measure("time", "Seconds", lambda run: run.seconds, 1e-4)
ITERATIONS = Measure("iterations", "Iterations", lambda run: run.iterations, 1.0)
MEASURES = (
    TIME,
    ITERATIONS,
    Measure("evaluations", "Function evaluations", lambda run: run.evaluations.get("objective"), 1),
    Measure("gradients", "Gradient evaluations", lambda run: run.evaluations.get("gradient"), 1),
)
COUNT_SHIFT = 10.0


def time_shift(seconds: Vector) -> float:
    """The power of ten that is at most a tenth of the quick runs' time, those at the first decile.

    A shift above the times makes their mean an arithmetic one. The slowest problems then decide
    it, and it can rank the methods against the profile, which weighs every problem alike.
    """
    finite = seconds[np.isfinite(seconds)]
    quick = float(np.quantile(finite, 0.1)) if finite.size else 0.0
    return 10.0 ** math.floor(math.log10(max(quick / 10, TIME.floor)) + 1e-9)


def shifted_geometric_mean(costs: Vector, shift: float) -> float | None:
    return float(np.expm1(np.log1p(costs / shift).mean()) * shift) if costs.size else None


def performance_ratios(costs: Dense, floor: float) -> Dense:
    """Dolan and Moré's cost over the best cost, for a row of costs per method."""
    costs = np.maximum(costs, floor)
    best = costs.min(axis=0)
    return costs / np.where(np.isfinite(best), best, 1.0)


def outperforming_factors(a: Vector, b: Vector, floor: float) -> Vector:
    """-log2(a / b), (25) of Curtis, Gould, Jiang and Robinson.

    Positive where A is better, infinite where one of them failed, NaN where both did.
    """
    with np.errstate(invalid="ignore"):
        return np.log2(np.maximum(b, floor)) - np.log2(np.maximum(a, floor))

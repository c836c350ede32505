"""Linear limits that tie a generator's reactive power to its active power, as MATPOWER's do."""

from dataclasses import dataclass

import numpy as np

from cutesolve.sources.power.columns import Columns
from cutesolve_linalg.arrays import Indices, Vector


@dataclass(frozen=True)
class ReactiveLimit:
    """For some of the generators in service, lower <= qg - slope * pg <= upper, in per unit."""

    generators: Indices
    slope: Vector
    lower: Vector | float = -np.inf
    upper: Vector | float = np.inf


def reactive_limits(gen: Columns, base: float) -> dict[str, ReactiveLimit]:
    """By the names of their constraints."""
    has_curve = gen["Pc1"] != gen["Pc2"]
    curves, places = gen.only(has_curve), np.flatnonzero(has_curve)
    curves.refuse(curves["Pc1"] > curves["Pc2"], "Pc1 = {Pc1} must be less than Pc2 = {Pc2}")
    (low, lowest), (high, highest) = (_side(curves, side, base) for side in ("min", "max"))
    is_empty = (curves["Qc1max"] < curves["Qc1min"]) & (curves["Qc2max"] < curves["Qc2min"])
    curves.refuse(is_empty, "the capability curve leaves no reactive power")
    return {
        "power_factor": _power_factors(gen),
        "capability_low": ReactiveLimit(places, low, lower=lowest),
        "capability_high": ReactiveLimit(places, high, upper=highest),
    }


def _side(curves: Columns, side: str, base: float) -> tuple[Vector, Vector]:
    """The slope and the intercept of the line through the curve's two points on this side."""
    first, second = curves[f"Qc1{side}"], curves[f"Qc2{side}"]
    slope = (second - first) / (curves["Pc2"] - curves["Pc1"])
    return slope, (first - slope * curves["Pc1"]) / base


def _power_factors(gen: Columns) -> ReactiveLimit:
    """A dispatchable load has Pmin < Pmax = 0, and one reactive limit that is not zero.

    With two such limits it has no one power factor. MATPOWER refuses that, but PGLib has many.
    """
    (pmin, pmax), (qmin, qmax) = gen.limits("Pmin", "Pmax"), gen.limits("Qmin", "Qmax")
    reactive = np.where(qmin == 0, qmax, qmin)
    is_load = (pmin < 0) & (pmax == 0) & ((qmin == 0) != (qmax == 0))
    is_load &= np.isfinite(pmin) & np.isfinite(reactive)
    return ReactiveLimit(np.flatnonzero(is_load), reactive[is_load] / pmin[is_load], 0.0, 0.0)

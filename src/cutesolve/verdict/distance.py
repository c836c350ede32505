"""Judges a point that must stay as it is, by how far finishing would move it."""

import numpy as np

from cutesolve.verdict.first_order import FEASIBILITY_TOL
from cutesolve.verdict.local import Local
from cutesolve.verdict.tolerances import ROUNDING
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.scans import largest, reciprocal

NEAR = 1e-2  # of a variable's size, and of a row's terms
SAME_OBJECTIVE = 1e-6


def distance_to(x: Vector, end: Local) -> float:
    """The largest move of a variable, relative to its size."""
    return largest((x - end.x) * reciprocal(_sizes(end)))


def shortfall(x: Vector, objective: float, given: Local, end: Local) -> str:
    """Why the point is not as good as the finished one, if it is not."""
    problem = given.problem
    if not (distance := distance_to(x, end)) <= NEAR:
        name = problem.variable_name(int((np.abs(x - end.x) * reciprocal(_sizes(end))).argmax()))
        return f"Newton's steps would move {name} by {distance:.1e} of its size"
    # An offset must not hide a long move, nor a small objective a short one.
    scale = max(1.0, abs(end.sample.f)) if largest(x - end.x) <= NEAR else 1.0
    noise = ROUNDING * end.first_order_terms
    if not abs(objective - end.sample.f) <= SAME_OBJECTIVE * scale + noise:
        return f"Newton's steps would change the objective to {end.sample.f:.8g}"
    # A row whose terms vanish at the solution has no scale of its own.
    scaled = end.terms > FEASIBILITY_TOL**2 * end.row_scales
    if (off := scaled & given.violated & (np.abs(given.excess) > NEAR * end.terms)).any():
        return f"{problem.constraint_name(int(off.argmax()))} is violated beside its own terms"
    return ""


def _sizes(end: Local) -> Vector:
    problem, largest_value = end.problem, largest(end.x)
    floor = min(1.0, largest_value) if largest_value > ROUNDING * end.floor else 1.0
    return np.maximum(end.magnitudes, np.minimum(floor, problem.xu - problem.xl))

"""Moves a start off the bounds, where functions such as sqrt and log are undefined or too steep."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from cutesolve.context.monitor import Halt
from cutesolve.context.reason import Reason
from cutesolve.problem.base import Problem
from cutesolve.problem.sample import Sample
from cutesolve_linalg.arrays import Vector

S = TypeVar("S", bound=Sample)


def off_the_bounds(x: Vector, xl: Vector, xu: Vector, share: float = 1e-2) -> Vector:
    """By this share of each variable's size (at least 1), or of its range if that is less."""
    margin = share * np.minimum(np.maximum(1.0, np.abs(x)), xu - xl)
    return np.clip(x, xl + margin, xu - margin)


def defined_start(
    at: Callable[[Vector], S], problem: Problem, x: Vector, matrix_free: bool = False
) -> S:
    """The sample at x, or a little inside the bounds if a function is not finite on them."""
    x = np.clip(x, problem.xl, problem.xu)
    if not (fault := (sample := at(x)).undefined(matrix_free, strict=True)):
        return sample
    inside = off_the_bounds(x, problem.xl, problem.xu)
    if np.array_equal(inside, x) or (sample := at(inside)).undefined(matrix_free, strict=True):
        raise Halt(Reason.UNDEFINED, f"{fault} is not finite at the starting point")
    return sample

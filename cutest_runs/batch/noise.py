"""A problem whose functions carry seeded noise."""

from dataclasses import replace

import numpy as np

from cutesolve.problem.base import Problem
from cutesolve.problem.wrapper import Wrapper
from cutesolve_linalg.arrays import Vector

STREAM = 1  # keeps these draws apart from those that move the start with the same seed


class Noisy(Wrapper):
    """Each call adds to each value a fresh normal error, with the standard deviation `size`.

    If `relative`, that is times the value. Linear constraints and all derivatives stay exact.
    """

    def __init__(self, inner: Problem, size: float, relative: bool, seed: int) -> None:
        super().__init__(inner)
        # A method that knew the objective to be quadratic would work its values out itself.
        self.derivatives = replace(inner.derivatives, constant_hessian=False)
        self._size, self._relative = size, relative
        self._random = np.random.default_rng((seed, STREAM))

    def _errors(self, values: Vector) -> Vector:
        errors = self._size * self._random.standard_normal(len(values))
        return errors * values if self._relative else errors

    def objective(self, x: Vector) -> float:
        value = self.inner.objective(x)
        return float(value + self._errors(np.array([value]))[0])

    def constraints(self, x: Vector) -> Vector:
        values = self.inner.constraints(x)
        return np.where(self.linear, values, values + self._errors(values))

    def constraint_block(self, index: int, x: Vector) -> Vector:
        values, linear = self.inner.constraint_block(index, x), self.linear
        return np.where(
            linear[self.constraint_blocks[index]], values, values + self._errors(values)
        )

"""A user's functions, traced, as a Problem that can compare itself with them."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from cutesolve.errors import InputError
from cutesolve.expressions.lowering import lower
from cutesolve.expressions.problem import ExpressionProblem
from cutesolve.expressions.staged.point import Point
from cutesolve.problem.values import as_vector
from cutesolve.tracing.array import Traced, lift
from cutesolve.tracing.standins import Copies
from cutesolve.tracing.tape import Tape, call
from cutesolve_linalg.arrays import Indices, Vector

# The trace adds in another order than NumPy. A difference counts if it is above this share of
# the terms that went into the value, and above the floor.
_ROUNDING, _FLOOR = 1e-11, 1e-12
_NOISES = (1e-13, -1.3e-13, 1.7e-13)  # far above the last digit, in which two libraries may differ
_NEARBY = 0.01  # a start of zeros hides most differences, so a point this far off is tried too


class Source(NamedTuple):
    """One of the user's functions, and what errors call it."""

    name: str
    function: Callable[[Any], Any]

    def __call__(self, x: Vector, size: int | None = None) -> Vector:
        with np.errstate(all="ignore"):
            return as_vector(f"the result of {self.name}", self.function(x.copy()), size)


class TracedProblem(ExpressionProblem):
    def __init__(
        self,
        objective: Source | None,
        blocks: Sequence[Source],
        x0: Vector,
        bounds: tuple[Vector, Vector],
        constraint_bounds: tuple[Vector, Vector] | None = None,
        constraint_name: Callable[[int], str] | None = None,
    ) -> None:
        self._sources = [*blocks, objective] if objective else list(blocks)
        start = np.clip(x0, *bounds)
        # Called first, so that a fault of the function's own is not blamed on tracing.
        expected = [each(start, 1 if each is objective else None) for each in self._sources]
        self._sizes, self._names = [len(each) for each in expected], constraint_name
        self._rows = tuple(slice(*pair) for pair in pairwise(accumulate(self._sizes, initial=0)))
        tape = Tape(len(x0))
        outputs = [_trace(tape, *each) for each in zip(self._sources, self._sizes, strict=True)]
        rows = np.concatenate([np.zeros(0, np.int32), *outputs[: len(blocks)]])
        self._graph, self._outputs = tape.graph(), np.concatenate(outputs)
        program = lower(self._graph, int(outputs[-1][0]) if objective else -1, rows)
        free = np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
        super().__init__(program, x0, *bounds, *(constraint_bounds or free))
        self._blocks = self._rows[: len(blocks)]
        self._parameters = [parameter for parameter, _ in tape.data.values()]
        self._seen = [bytearray(each.array.tobytes()) for each in self._parameters]
        self._compare(start, expected, "at the start")
        shifts = np.random.default_rng(0).uniform(-_NEARBY, _NEARBY, len(start))
        nearby = np.clip(start + shifts * (1 + abs(start)), *bounds)
        expected = []
        with suppress(ArithmeticError, ValueError):  # undefined there, which is no fault
            expected = self._expected(nearby)
        self._compare(nearby, expected, "near the start")

    @property
    def constraint_blocks(self) -> tuple[slice, ...]:
        return self._blocks

    def constraint_name(self, index: int) -> str:
        return str((self._names or super().constraint_name)(index))

    def confirm(self, x: Vector) -> None:
        if np.isfinite(x).all():
            self._compare(x, self._expected(x), "at the answer")

    def _expected(self, x: Vector) -> list[Vector]:
        return [source(x, size) for source, size in zip(self._sources, self._sizes, strict=True)]

    def _compare(self, x: Vector, expected: list[Vector], place: str) -> None:
        if not expected:
            return
        point, real = self._at(x), np.concatenate(expected)
        outputs = len(point.values) - 1 - self.m + np.arange(len(real))
        traced = point.values[outputs]
        with np.errstate(all="ignore"):
            gaps = np.where(np.isfinite(traced), abs(traced - real), np.nan)
            wrong = ~(gaps <= _FLOOR + _ROUNDING * abs(traced))
            if not np.isfinite(point.values).all():  # NumPy spreads NaN through a matrix's zeros
                wrong &= np.isfinite(real)
            if wrong.any():
                wrong &= ~(gaps <= _ROUNDING * point.term_sizes()[outputs])
            if wrong.any():
                wrong &= ~(gaps <= self._effect_of_noise(x))
        for source, rows in zip(self._sources, self._rows, strict=True):
            if wrong[rows].any():
                row = int(np.argmax(wrong[rows]))
                entry = source.name + (f"[{row}]" if len(wrong[rows]) > 1 else "")
                raise InputError(
                    f"{entry} is {real[rows][row]:.15g} {place}, but its trace gives "
                    f"{traced[rows][row]:.15g}. Either its data changed since it was traced (mark "
                    "such data as a cutesolve.Parameter), or it is random, keeps state between "
                    "calls, or treats a traced array differently from a NumPy array"
                )

    def _effect_of_noise(self, x: Vector) -> Vector:
        """Shows cancellation inside an element, as in (1 - cos(x)) / x**2, which sizes do not."""
        graph = replace(self._graph, parameters=self._parameter_values())
        samples = [graph.evaluate(x, noise)[self._outputs] for noise in (0.0, *_NOISES)]
        return np.ptp(samples, axis=0)

    def _parameter_values(self) -> Vector:
        return np.concatenate([np.zeros(0), *(each.array.ravel() for each in self._parameters)])

    def _at(self, x: Vector) -> Point:
        for seen, parameter in zip(self._seen, self._parameters, strict=True):
            if seen != parameter.array:
                self.set_parameters(self._parameter_values())
                self._seen = [bytearray(each.array.tobytes()) for each in self._parameters]
                break
        return super()._at(x)


def _trace(tape: Tape, source: Source, size: int) -> Indices:
    def nodes(x: Traced) -> Indices:
        return np.array(lift(Copies().of(source.function)(x)).nodes, np.int32).ravel()

    with tape.recording(source.name), np.errstate(all="ignore"):
        found = call(nodes, Traced(tape, tape.variables.copy()))
    if len(found) != size:
        raise InputError(f"{source.name} returns {size} values, but {len(found)} when it is traced")
    return found

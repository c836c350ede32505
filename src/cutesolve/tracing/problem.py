"""A user's functions, traced, as a Problem that can compare itself with them."""

from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from copy import deepcopy
from dataclasses import replace
from itertools import accumulate, pairwise
from typing import Any

import numpy as np

from cutesolve.errors import InputError
from cutesolve.expressions.lowering import lower
from cutesolve.expressions.problem import ExpressionProblem
from cutesolve.expressions.products import find_pairs
from cutesolve.expressions.quadratic import PIECEWISE
from cutesolve.expressions.staged.point import StagedPoint
from cutesolve.problem.values import as_range
from cutesolve.tracing.probes import Probes, sizes_of
from cutesolve.tracing.recording import Source, record
from cutesolve.tracing.tape import Site, Tape
from cutesolve.tracing.ties import with_consistent_ties
from cutesolve_linalg.arrays import Vector

# The trace adds in another order than NumPy. A difference counts if it is above this share of
# the terms that went into the value, and above the floor. The floor shrinks for a small function.
_ROUNDING, _FLOOR = 1e-11, 1e-12
_NOISES = (1e-13, -1.3e-13, 1.7e-13)  # far above the last digit, in which two libraries may differ
_RETREATS = (1.0, 1e-3, 1e-6, 1e-9)  # of a probe that has left the functions' domain
_CHANGED = (
    "Its data has changed since it was traced, or it keeps state between calls. Mark data that "
    "changes as a cutesolve.Parameter, or make the problem again"
)
_MISTRACED = (
    "It is random, keeps state between calls, or treats a traced array differently from a NumPy "
    "array. Give its derivatives, or leave them to finite differences"
)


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
        self._start, self._probes = np.clip(x0, *bounds), Probes(len(x0))
        # Called first, so that a fault of the function's own is not blamed on tracing.
        at_start = [each(self._start, 1 if each is objective else None) for each in self._sources]
        self._sizes, self._names = [len(each) for each in at_start], constraint_name
        self._rows = tuple(slice(*pair) for pair in pairwise(accumulate(self._sizes, initial=0)))
        self._blocks, m = self._rows[: len(blocks)], sum(self._sizes[: len(blocks)])
        ranges = constraint_bounds or (np.full(m, -np.inf), np.full(m, np.inf))
        nearby = [self._probes.beside(self._start, bounds, inward=each) for each in (False, True)]

        def trace(lifted: Collection[Site | None] = ()) -> tuple[Tape, str]:
            tape, outputs = record(self._sources, self._sizes, len(x0), lifted)
            self._graph, self._outputs = with_consistent_ties(tape.graph(), *nearby), outputs
            program = lower(self._graph, int(outputs[-1]) if objective else -1, outputs[:m])
            ExpressionProblem.__init__(self, program, x0, *bounds, *ranges)
            self._pairs = find_pairs(self._graph, outputs[:m], program, bounds, ranges)
            # Otherwise it is analytic, so a change of data shows in any small neighbourhood.
            self._is_piecewise = bool(np.isin(self._graph.operations, list(PIECEWISE)).any())
            self._lifted, self._floors = lifted, np.full(len(outputs), _FLOOR)
            self._follow(tape)
            self._floors *= np.fmin(self._term_sizes(nearby[0]), 1.0)
            found = self._difference(self._start, np.concatenate(at_start), "at the start")
            return tape, found or self._difference_near(self._start, bounds, "near the start")

        tape, difference = trace()
        if difference and tape.updates:
            with suppress(InputError):  # the function also needs those arrays as plain numbers
                difference = trace({each.made_at for each in tape.updates.values()})[1]
        if difference:
            raise InputError(f"{difference}. {tape.advice_on_updates() or _MISTRACED}")

    def __deepcopy__(self, memo: dict[int, Any]) -> "TracedProblem":
        """A closure is shared with the copy, and so are its Parameters; an object is copied.

        So the copy asks its functions which Parameters they read. That waits for its first use,
        since an object that holds this problem is not yet whole.
        """
        copy = memo[id(self)] = object.__new__(type(self))
        copy.__setstate__(deepcopy(self.__getstate__(), memo))
        copy._is_following = not self._parameters
        return copy

    def __getstate__(self) -> dict[str, Any]:
        self._find_parameters()
        return super().__getstate__()

    @property
    def constraint_blocks(self) -> tuple[slice, ...]:
        return self._blocks

    def constraint_name(self, index: int) -> str:
        return str((self._names or super().constraint_name)(index))

    def confirm(self, x: Vector) -> None:
        """Equal values at x are not enough: a new cost of a variable at zero leaves them equal."""
        x, place = (x, "the answer") if np.isfinite(x).all() else (self._start, "the start")
        bounds = as_range(("xl", "xu"), self.xl, self.xu, self.n)
        difference = self._difference(x, self._real(x), f"at {place}")
        difference = difference or self._difference_near(x, bounds, f"near {place}")
        if self._is_piecewise and not difference:
            start = self._probes.beside(np.clip(self._start, *bounds), bounds)
            difference = self._difference_at_probe(start, "near the start")
        if difference:
            raise InputError(f"{difference}. {_CHANGED}")

    def _difference_near(self, x: Vector, bounds: tuple[Vector, Vector], place: str) -> str:
        found = (self._difference_at_probe(each, place) for each in self._points_near(x, bounds))
        return next(filter(None, found), "")

    def _points_near(self, x: Vector, bounds: tuple[Vector, Vector]) -> Iterator[Vector]:
        defined = np.isfinite(self._traced(x))
        for size in sorted(sizes_of(x, self._start)):
            for inward in (False, True) if self._is_piecewise else (False,):
                move = self._probes.beside(x, bounds, size, inward) - x
                for share in _RETREATS:
                    yield x + share * move
                    if np.isfinite(self._traced(x + share * move)[defined]).all():
                        break

    def _difference_at_probe(self, x: Vector, place: str) -> str:
        """The solve need never come to a probe, so to be undefined there is no fault."""
        try:
            real = self._real(x)
        except (ArithmeticError, ValueError):
            return ""
        return self._difference(x, real, place, np.isfinite(real) & np.isfinite(self._traced(x)))

    def _difference(self, x: Vector, real: Vector, place: str, counted: Any = True) -> str:
        """The first entry that differs beyond rounding, in words. Empty if there is none."""
        traced = self._traced(x)
        with np.errstate(all="ignore"):
            gaps = np.where(np.isfinite(traced), abs(traced - real), np.nan)
            wrong = ~(gaps <= self._floors + _ROUNDING * abs(traced)) & counted
            # NumPy spreads NaN through a matrix's zeros.
            if wrong.any() and not np.isfinite(self._at(x).values).all():
                wrong &= np.isfinite(real)
            if wrong.any():
                wrong &= ~(gaps <= _ROUNDING * self._term_sizes(x))
            if wrong.any():
                wrong &= ~(gaps <= self._effect_of_noise(x))
        for source, rows in zip(self._sources, self._rows, strict=True):
            if wrong[rows].any():
                row = int(np.argmax(wrong[rows]))
                entry = source.name + (f"[{row}]" if len(wrong[rows]) > 1 else "")
                return (
                    f"{entry} is {real[rows][row]:.15g} {place}, "
                    f"but its trace gives {traced[rows][row]:.15g}"
                )
        return ""

    def _real(self, x: Vector) -> Vector:
        pairs = zip(self._sources, self._sizes, strict=True)
        return np.concatenate([source(x, size) for source, size in pairs])

    def _traced(self, x: Vector) -> Vector:
        return self._at(x).values[-1 - self.m :][: len(self._outputs)].copy()

    def _term_sizes(self, x: Vector) -> Vector:
        return self._at(x).term_sizes()[-1 - self.m :][: len(self._outputs)]

    def _effect_of_noise(self, x: Vector) -> Vector:
        """Shows cancellation inside an element, as in (1 - cos(x)) / x**2, which sizes do not."""
        graph = replace(self._graph, parameters=self._parameter_values())
        samples = [graph.evaluate(x, noise)[self._outputs] for noise in (0.0, *_NOISES)]
        return np.ptp(samples, axis=0)

    def _follow(self, tape: Tape) -> None:
        self._parameters = [parameter for parameter, _ in tape.data.values()]
        self._seen = [bytearray() for _ in self._parameters]
        self._is_following = True

    def _find_parameters(self) -> None:
        if not self._is_following:
            tape, _ = record(self._sources, self._sizes, self.n, self._lifted)
            if len(tape.graph().parameters) != len(self._graph.parameters):
                raise InputError(f"the model now reads other Parameters. {_CHANGED}")
            self._follow(tape)

    def _parameter_values(self) -> Vector:
        return np.concatenate([np.zeros(0), *(each.array.ravel() for each in self._parameters)])

    def _at(self, x: Vector) -> StagedPoint:
        self._find_parameters()
        for seen, parameter in zip(self._seen, self._parameters, strict=True):
            if seen != parameter.array:
                self.set_parameters(self._parameter_values())
                self._seen = [bytearray(each.array.tobytes()) for each in self._parameters]
                break
        return super()._at(x)

"""Runs a model's functions on symbolic arrays."""

from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import numpy as np

from cutesolve.errors import InputError
from cutesolve.problem.values import as_vector
from cutesolve.tracing.array import Traced, lift
from cutesolve.tracing.standins import Copies
from cutesolve.tracing.tape import Site, Tape, call
from cutesolve_linalg.arrays import Indices, Vector


class Source(NamedTuple):
    """One of the user's functions, and what errors call it."""

    name: str
    function: Callable[[Any], Any]

    def __call__(self, x: Vector, size: int | None = None) -> Vector:
        with np.errstate(all="ignore"):
            return as_vector(f"the result of {self.name}", self.function(x.copy()), size)


def record(
    sources: Sequence[Source], sizes: Sequence[int], n: int, lifted: Collection[Site | None] = ()
) -> tuple[Tape, Indices]:
    """The tape, and the nodes of all results. Plain arrays made at `lifted` become traced ones."""
    tape = Tape(n, lifted)
    return tape, np.concatenate([_run(tape, *each) for each in zip(sources, sizes, strict=True)])


def _run(tape: Tape, source: Source, size: int) -> Indices:
    def nodes(x: Traced) -> Indices:
        return np.array(lift(Copies().of(source.function)(x)).nodes, np.int32).ravel()

    with tape.recording(source.name), np.errstate(all="ignore"):
        found = call(nodes, Traced(tape, tape.variables.copy()))
    if len(found) != size:
        raise InputError(f"{source.name} returns {size} values, but {len(found)} when it is traced")
    return found

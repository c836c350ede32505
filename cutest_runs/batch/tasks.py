"""What a worker is asked to do."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

from cutesolve.errors import InputError, unknown_name
from cutesolve.sources.load import SOURCES
from cutest_runs.batch.instances import Instance
from cutest_runs.batch.variants import Variant

CLOCKS = ("wall", "cpu")
# The source of `reproduce fsqp`: each problem comes with the guide's stopping test for it.
FSQP_GUIDE = "fsqp-guide"
# Imports and compilation count towards no limit, but must end some time.
PREPARATION_SECONDS = 1800.0
# On the CPU clock, a run that gets less than one part in this many of a core counts as hung.
STARVATION = 30


@dataclass(frozen=True)
class Settings:
    """What every run of a store shares."""

    source: str
    time_limit: float  # seconds
    memory_limit: float | None  # GiB
    clock: str

    def __post_init__(self) -> None:
        if self.source not in (*SOURCES, FSQP_GUIDE):
            raise unknown_name("source", self.source, SOURCES)
        if self.clock not in CLOCKS:
            raise unknown_name("clock", self.clock, CLOCKS)
        _require_positive("the time limit", self.time_limit, "seconds")
        if self.memory_limit is not None:
            _require_positive("the memory limit", self.memory_limit, "GiB")

    @property
    def hard_time_limit(self) -> float:
        """A method stops itself at the limit; this leaves it time to finish an iteration."""
        return 1.1 * self.time_limit + 2.0

    @property
    def hard_load_limit(self) -> float:
        """Loading is not solve time. With pycutest it includes a Fortran compilation."""
        return self.time_limit + (20.0 if self.source == "sif" else 300.0)


@dataclass(frozen=True)
class Task:
    instance: Instance
    variant: Variant
    settings: Settings
    solution_header: dict[str, Any] | None = None  # given if a solution file is wanted
    keeps_history: bool = False

    @property
    def key(self) -> tuple[str, str]:
        return self.instance.title, self.variant.label


def _require_positive(what: str, value: object, unit: str) -> None:
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise InputError(f"{what} must be a positive number of {unit}, not {value!r}")

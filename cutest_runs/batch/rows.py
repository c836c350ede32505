"""One finished run, and its form in JSON."""

import json
import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from typing import Any, get_args, get_origin

# The statuses of runs that ended without a verdict. A run killed for time has `time_limit`.
MEMORY_LIMIT, CRASHED, ERROR, REFUSED = "memory_limit", "crashed", "error", "refused"


@dataclass(frozen=True, kw_only=True)
class Run:
    """A row of a store. What a run did not get far enough to measure is None."""

    problem: str
    parameters: dict[str, int | float | str] = field(default_factory=dict)
    method: str  # the label, such as "al-ls:steering=off"
    solver: str = ""  # the method or peer behind the label
    method_digest: str = ""  # of the source of a user's function
    group: str = ""  # for one of several seeds, the label under which reports sum them up
    seed: int = 0  # that seed
    preset: str = "default"
    options: dict[str, Any] = field(default_factory=dict)  # all in force, defaults included
    n: int | None = None
    m: int | None = None
    status: str
    message: str = ""
    first_order: bool | None = None  # None in rows from before the verdict became stricter
    second_order: str = ""  # what was checked of the curvature
    claim: str | None = None  # a peer's own word
    paper_outcome: str | None = None
    objective: float | None = None
    violation: float | None = None
    optimality: float | None = None
    iterations: int | None = None
    evaluations: dict[str, int] = field(default_factory=dict)
    seconds: float | None = None
    cpu_seconds: float | None = None
    load_seconds: float | None = None
    peak_memory_mib: float | None = None
    details: dict[str, Any] = field(default_factory=dict)
    problem_digest: str = ""
    code: str = ""  # a digest of the source files that ran
    versions: dict[str, str] = field(default_factory=dict)
    machine: str = ""
    finished: str = ""
    solution: str = ""  # a file in the store; on its way from a worker, that file's text
    history: dict[str, list[int | float]] = field(default_factory=dict, repr=False)  # by column

    @property
    def instance(self) -> str:
        """The problem with its parameters, as a line of a list."""
        return instance_title(self.problem, self.parameters)

    @property
    def case(self) -> str:
        """What methods are compared on: the instance, and the seed if there are several."""
        return f"{self.instance} (seed {self.seed})" if self.seed else self.instance

    @property
    def counts_iterations(self) -> bool:
        """False for a user's function that neither calls its callback nor returns a count."""
        return self.details.get("counts_iterations") is not False

    @property
    def success(self) -> bool:
        return self.status == "optimal"

    @property
    def stationary(self) -> bool:
        """Whether the point passes the first-order test, all that `optimal` once meant."""
        return self.success if self.first_order is None else self.first_order


_TYPES = {each.name: each.type for each in fields(Run)}
_FLOATS = [name for name, kind in _TYPES.items() if kind == float | None]


def instance_title(name: str, parameters: Mapping[str, Any]) -> str:
    return f"{name} {as_assignments(parameters)}".rstrip()


def as_assignments(values: Mapping[str, Any]) -> str:
    return " ".join(f"{name}={value}" for name, value in sorted(values.items()))


def to_json(run: Run) -> str:
    return json.dumps(strict(vars(run)), allow_nan=False)


def from_json(line: str | bytes) -> Run:
    """Raises ValueError or TypeError for a damaged line. Fields of later releases are ignored."""
    row = json.loads(line)
    if not isinstance(row, dict):
        raise TypeError("it is not a JSON object")
    if absent := [name for name in ("problem", "method", "status") if name not in row]:
        raise TypeError(f'it has no "{absent[0]}"')
    values = {name: value for name, value in row.items() if name in _TYPES}
    for name, value in values.items():
        if name in _FLOATS and isinstance(value, int | str):
            with suppress(ValueError):
                values[name] = float(value)
        if not _fits(values[name], _TYPES[name]):
            raise TypeError(f'"{name}" cannot be {json.dumps(value)[:40]}')
    return Run(**values)


def _fits(value: Any, kind: Any) -> bool:
    if get_origin(kind) is dict:
        return isinstance(value, dict) and all(_fits(v, get_args(kind)[1]) for v in value.values())
    if get_origin(kind) is list:
        return isinstance(value, list) and all(isinstance(v, get_args(kind)[0]) for v in value)
    return kind is Any or isinstance(value, kind)


def strict(value: Any) -> Any:
    """JSON has no NaN or infinity, so they are stored as text."""
    if isinstance(value, dict):
        return {name: strict(each) for name, each in value.items()}
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value

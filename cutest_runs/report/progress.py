"""What the runs' histories show: when each reached a given accuracy, and how far it was from it."""

from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from cutesolve.errors import InputError
from cutesolve_linalg.arrays import Vector
from cutest_runs.batch.rows import Run
from cutest_runs.report.comparison import FEASIBLE, Comparison

ACCURACIES = (1e-1, 1e-3, 1e-5)  # Moré and Wild's tau
PLOTTED_BY_DEFAULT = 6  # problems, since each convergence plot takes a second to draw
COLUMNS = ("iterations", "evaluations", "gradients", "seconds", "objective", "violation")


def has_history(run: Run) -> bool:
    lengths = {len(run.history.get(name, ())) for name in COLUMNS}
    return len(lengths) == 1 and lengths != {0}


def column(run: Run, name: str) -> Vector:
    return np.array(run.history[name], dtype=float)


@dataclass(frozen=True)
class Goal:
    """The least objective at a feasible point of any run, and the scale of the way to it."""

    objective: float
    scale: float


def goal(runs: list[Run]) -> Goal | None:
    """Of one case. None if no history has a feasible point."""
    traced = list(filter(has_history, runs))
    values = list(map(_feasible_objectives, traced))
    if not any(map(len, values)):
        return None
    least, start = float(np.concatenate(values).min()), traced[0].history
    scale = abs(start["objective"][0] - least)
    if start["violation"][0] > FEASIBLE:  # the objective there says nothing of the way to go
        scale = max(scale, abs(least), 1.0)
    return Goal(least, scale)


def _feasible_objectives(run: Run) -> Vector:
    """An iterate can buy some objective with a violation, so only the last may have one."""
    violation = column(run, "violation")
    feasible = violation == 0
    feasible[-1] = violation[-1] <= FEASIBLE
    return column(run, "objective")[feasible]


def budget_needed(run: Run, target: Goal | None, accuracy: float) -> float:
    """In simplex gradients: n + 1 values, where a gradient counts as n. Infinite if never."""
    if target is None or not has_history(run) or not run.n:
        return np.inf
    near = column(run, "objective") <= target.objective + accuracy * target.scale
    reached = near & (column(run, "violation") <= accuracy)
    spent = (column(run, "evaluations") + run.n * column(run, "gradients")) / (run.n + 1)
    return float(spent[reached].min(initial=np.inf))


def traced_cases(comparison: Comparison) -> list[str]:
    """Those that every method ran with a history, or was killed on before it could give one."""

    def is_traced(case: str) -> bool:
        runs = comparison.runs_of(case)
        asked = all(has_history(run) or run.iterations is None for run in runs)
        return asked and any(map(has_history, runs))

    return list(filter(is_traced, comparison.common))


def traced_instances(comparison: Comparison, patterns: list[str]) -> list[str]:
    """Those with a history whose names match a pattern. Without patterns, the first few."""
    traced = {run.instance: run.problem for run in comparison.runs if has_history(run)}
    chosen: list[str] = []
    for pattern in map(str.upper, patterns):
        found = [
            instance
            for instance, problem in traced.items()
            if fnmatchcase(instance.upper(), pattern) or fnmatchcase(problem.upper(), pattern)
        ]
        if not found:
            raise InputError(
                f"no run of {pattern} has a history, which `batch --keep-histories` records"
            )
        chosen += found
    return list(dict.fromkeys(chosen)) if patterns else list(traced)[:PLOTTED_BY_DEFAULT]

"""The tables that say how a report's runs were made."""

from collections.abc import Iterable
from typing import Any

from cutest_runs.batch.rows import Run, as_assignments
from cutest_runs.report.comparison import Comparison
from cutest_runs.report.tables import Table

UNKNOWN = "not recorded"


def setup(comparison: Comparison) -> list[Table]:
    return [_methods(comparison), _conditions(comparison)] if comparison.runs else []


def _distinct(values: Iterable[str]) -> str:
    return "; ".join(dict.fromkeys(filter(None, values))) or UNKNOWN


def _without_seed(run: Run) -> dict[str, Any]:
    """The seeds of a group have a table of their own."""
    seeded = ("start_seed", "seed") if run.seed else ()
    return {k: value for k, value in run.options.items() if not (k in seeded and value == run.seed)}


def _methods(comparison: Comparison) -> Table:
    rows = []
    for label, by_problem in comparison.by_method.items():
        runs = [run for run in by_problem.values() if run.options] or list(by_problem.values())
        builds = (
            f"{run.solver} {run.method_digest or run.versions.get(run.solver, '')}" for run in runs
        )
        solver = _distinct(map(str.strip, builds))
        options = _distinct(as_assignments(_without_seed(run)) for run in runs)
        rows.append([label, solver, _distinct(run.preset for run in runs), options])
    caption = "Every option in force. A peer's other settings are its own defaults."
    if any(run.method_digest for run in comparison.runs):
        caption += " So are a function's, whose name is followed by a digest of its source."
    return Table("Methods", caption, ["method", "solver", "preset", "options"], rows, 4, wraps=True)


def _conditions(comparison: Comparison) -> Table:
    runs = comparison.runs
    days = sorted({run.finished[:10] for run in runs} - {""}) or [UNKNOWN]
    versions = (f"{name} {number}" for run in runs for name, number in run.versions.items())
    facts = {
        "date (UTC)": " to ".join(dict.fromkeys((days[0], days[-1]))),
        "machine": _distinct(run.machine for run in runs),
        "versions": _distinct(versions),
        "source digest": _distinct(run.code for run in runs),
    }
    for name, unit in (
        ("time_limit", " s"),
        ("memory_limit", " GiB"),
        ("clock", ""),
        ("source", ""),
    ):
        values = [each[name] for each in comparison.settings if name in each]
        words = ("the default" if value is None else f"{value}{unit}" for value in values)
        facts[name.replace("_", " ")] = _distinct(words)
    caption = "Where the runs differ, every value is given."
    return Table("Conditions", caption, ["item", "value"], list(map(list, facts.items())), 2, True)

"""Every run as a row of CSV, at full precision."""

import csv
import io
from typing import Any

from cutest_runs.batch.rows import Run, as_assignments
from cutest_runs.report.comparison import Comparison
from cutest_runs.report.markup import printable

_FIELDS = (
    *("problem", "parameters", "method", "status", "objective", "iterations", "seconds"),
    *("violation", "optimality", "claim", "paper_outcome", "n", "m"),
    *("cpu_seconds", "load_seconds", "peak_memory_mib", "message"),
    *("solver", "preset", "options", "problem_digest", "code", "versions", "finished"),
    *("stationary", "second_order", "machine", "solution", "seed", "method_digest"),
)
_HEADINGS = ["first_order" if name == "stationary" else name for name in _FIELDS]


def as_csv(comparison: Comparison) -> str:
    """After the fixed columns come `KIND_evaluations`, then a `detail_NAME` for each detail."""
    runs = comparison.runs
    kinds = list(dict.fromkeys(kind for run in runs for kind in run.evaluations))
    details = sorted({name for run in runs for name in run.details})
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(
        [*_HEADINGS, *(f"{kind}_evaluations" for kind in kinds), *(f"detail_{d}" for d in details)]
    )
    writer.writerows(_cells(run, kinds, details) for run in runs)
    return text.getvalue()


def _cells(run: Run, kinds: list[str], details: list[str]) -> list[Any]:
    unknown = () if run.counts_iterations else ("iterations",)
    values = [None if name in unknown else getattr(run, name) for name in _FIELDS]
    values += [*map(run.evaluations.get, kinds), *map(run.details.get, details)]
    return [inert(as_assignments(v) if isinstance(v, dict) else v) for v in values]


def inert(value: Any) -> Any:
    """A spreadsheet would run text that begins like a formula."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) and text != "-inf" else text

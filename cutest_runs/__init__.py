"""Runs and compares: the command line, batches, suites, peers, reports, published tables.

The names in `__all__` are the public interface. Every submodule is private.
"""

TYPE_CHECKING = False  # importing `typing` would slow each call to the server
if TYPE_CHECKING:
    from typing import Any

    from cutest_runs.batch.rows import Run
    from cutest_runs.batch.runner import run_batch
    from cutest_runs.batch.store import read_runs
    from cutest_runs.report.formats import format_report, save_plots
    from cutest_runs.suites import suite_problems

__all__ = ["Run", "format_report", "read_runs", "run_batch", "save_plots", "suite_problems"]

# Imported on first use, so that the command line starts quickly.
_HOMES = {
    "Run": "batch.rows",
    "format_report": "report.formats",
    "read_runs": "batch.store",
    "run_batch": "batch.runner",
    "save_plots": "report.formats",
    "suite_problems": "suites",
}


def __getattr__(name: str) -> "Any":
    from importlib import import_module

    if name not in _HOMES:
        raise AttributeError(f"module 'cutest_runs' has no attribute {name!r}")
    return getattr(import_module(f"cutest_runs.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)

"""Runs a published table as a batch, and sets each of its rows beside our run."""

from dataclasses import dataclass
from difflib import get_close_matches
from importlib import import_module
from pathlib import Path

from cutesolve.errors import InputError, unknown_name
from cutest_runs.batch.instances import Instance
from cutest_runs.batch.rows import Run
from cutest_runs.batch.tasks import Settings, Task
from cutest_runs.batch.variants import parse_variants
from cutest_runs.published.catalog import SOURCES
from cutest_runs.published.experiment import (
    ADDED,
    COMPARED,
    DIFFERENT,
    UNAVAILABLE,
    Case,
    Experiment,
    Line,
    Unavailable,
)
from cutest_runs.published.rows import Figures, Row

ABSENT = "not in the installed collection; `cutesolve fetch` installs the official one"
NOT_PUBLISHED = "a variant that the paper did not run"


@dataclass(frozen=True)
class Planned:
    row: Row
    solver: str
    case: Case
    task: Task


def find_experiment(name: str) -> Experiment:
    if name.lower() not in SOURCES:
        raise unknown_name("table", name, SOURCES)
    source = SOURCES[name.lower()]
    module, kind = source.experiment.split(".")
    return getattr(import_module(f"cutest_runs.published.{module}"), kind)(source)


def plan(
    experiment: Experiment, only: list[str], methods: list[str], settings: Settings, folder: Path
) -> list[Planned | Line]:
    """For each chosen row, in the table's order, a task or the reason why there is none."""
    experiment.check_methods(methods)
    instances: dict[str, Instance | None] = {}
    entries: list[Planned | Line] = []
    for row in _chosen(experiment, only):
        try:
            for solver, case in experiment.cases(row, methods).items():
                key = f"{case.problem} {case.parameters}"
                if key not in instances:
                    instances[key] = _instance(experiment, case, folder)
                if (instance := instances[key]) is None:
                    raise Unavailable(ABSENT)
                variant = parse_variants(case.method, "default", {})[0]
                entries.append(Planned(row, solver, case, Task(instance, variant, settings)))
        except Unavailable as reason:
            published = experiment.published(row)
            entries.append(Line(row, row.solver, UNAVAILABLE, str(reason), published))
    return entries


def tasks_of(entries: list[Planned | Line]) -> list[Task]:
    """Two rows can share one run."""
    planned = (entry for entry in entries if isinstance(entry, Planned))
    return list({entry.task.key: entry.task for entry in planned}.values())


def side_by_side(
    experiment: Experiment, entries: list[Planned | Line], runs: list[Run]
) -> list[Line]:
    by_key = {(run.instance, run.method): run for run in runs}
    return [
        _line(experiment, entry, by_key[entry.task.key]) if isinstance(entry, Planned) else entry
        for entry in entries
    ]


def _chosen(experiment: Experiment, only: list[str]) -> list[Row]:
    """A problem goes by the paper's name or by CUTEst's."""

    def names(row: Row) -> set[str]:
        return {row.problem.lower(), row.sif.lower()} - {""}

    wanted = {name.lower().removesuffix(".sif") for name in only}
    known = set().union(*map(names, experiment.rows))
    if unknown := sorted(wanted - known):
        nearest = get_close_matches(unknown[0], known, n=3)
        hint = f" Did you mean {' or '.join(nearest)}?" if nearest else ""
        raise InputError(f"the table {experiment.source.name} has no {', '.join(unknown)}.{hint}")
    return [row for row in experiment.rows if not wanted or wanted & names(row)]


def _instance(experiment: Experiment, case: Case, folder: Path) -> Instance | None:
    try:
        return experiment.instance(case, folder)
    except InputError:
        return None


def _line(experiment: Experiment, entry: Planned, run: Run) -> Line:
    row, case = entry.row, entry.case
    published, ours = experiment.published(row), experiment.counted(row, run)
    if case.added:
        return Line(row, entry.solver, ADDED, NOT_PUBLISHED, Figures(""), ours, run)
    differs = case.differs
    if case.size and run.n is not None and (run.n, run.m) != case.size:
        differs = "the installed file does not give the paper's size"
    agrees = None
    if published.objective is not None and ours.objective is not None:
        allowed = experiment.tolerance(row, published.objective)
        agrees = ours.objective <= published.objective + allowed
    account = DIFFERENT if differs else COMPARED
    return Line(row, entry.solver, account, differs, published, ours, run, agrees)

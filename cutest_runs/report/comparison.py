"""The runs of several stores, side by side."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cutesolve.errors import InputError, unknown_name
from cutesolve.wording import counted
from cutesolve_linalg.arrays import Indices, Vector
from cutest_runs.batch.rows import Run
from cutest_runs.batch.stamps import mixed_code
from cutest_runs.batch.store import Store, read_store
from cutest_runs.report.measures import ITERATIONS, Measure

Folders = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]
FEASIBLE = 1e-6  # the violation that the first-order test allows


@dataclass
class Comparison:
    by_method: dict[str, dict[str, Run]]  # by label, then by `Run.case`
    time_limit: float  # the largest among the stores
    notes: list[str]  # what a reader must know before comparing
    settings: list[dict[str, Any]]  # of each store
    name: str  # from the stores' folders

    @cached_property
    def runs(self) -> list[Run]:
        """By problem, then by method."""
        instances = sorted({each for runs in self.by_method.values() for each in runs})
        methods = self.by_method.values()
        return [runs[each] for each in instances for runs in methods if each in runs]

    @cached_property
    def common(self) -> list[str]:
        """The problems that every method ran."""
        each = [set(runs) for runs in self.by_method.values()]
        return sorted(set.intersection(*each)) if each else []

    @cached_property
    def _feasible(self) -> set[str]:
        """The problems on which some run ended at a feasible point."""
        return {run.instance for run in self.runs if _ends_feasible(run)}

    def answers(self, run: Run) -> bool:
        """Whether it is optimal, or infeasible with no run here to contradict it."""
        return run.success or (run.status == "infeasible" and run.instance not in self._feasible)

    def runs_of(self, case: str) -> list[Run]:
        return [runs[case] for runs in self.by_method.values() if case in runs]

    def seeds_of(self, cases: list[str]) -> Indices:
        return np.array([self.runs_of(case)[0].seed for case in cases], dtype=np.int64)

    def counted_cases(self, cases: list[str]) -> str:
        problems = counted(len({self.runs_of(case)[0].instance for case in cases}), "problem")
        seeds = len(set(self.seeds_of(cases)))
        return f"{problems} with {seeds} seeds" if seeds > 1 else problems

    def measured(self, measure: Measure) -> list[str]:
        """The methods that have this cost. One that counts no iterations must not win by that."""
        return [
            label
            for label, runs in self.by_method.items()
            if measure is not ITERATIONS
            or all(run.counts_iterations for run in runs.values() if self.answers(run))
        ]

    def costs(self, measure: Measure, label: str, instances: Iterable[str]) -> Vector:
        """A failure costs infinity."""
        runs = (self.by_method[label][each] for each in instances)
        return np.array([(measure.read(r) or 0.0) if self.answers(r) else np.inf for r in runs])

    def pairs(self, baseline: str | None) -> list[tuple[str, str]]:
        """The baseline, by default the first method, with each other method."""
        labels = list(self.by_method)
        if baseline is not None and baseline not in labels:
            raise unknown_name("baseline", baseline, labels)
        return [(baseline or labels[0], each) for each in labels if each != (baseline or labels[0])]


def _ends_feasible(run: Run) -> bool:
    if run.status == "infeasible":  # a tiny violation can be large for its row
        return False
    return run.success or (run.violation is not None and run.violation <= FEASIBLE)


def compare(folders: Folders) -> Comparison:
    listed = [folders] if isinstance(folders, str | os.PathLike) else folders
    stores = [read_store(each) for each in {os.path.realpath(f): f for f in listed}.values()]
    if not stores:
        raise InputError("no run store is given")
    by_method: dict[str, dict[str, Run]] = {}
    for label, parts in _parts_by_label(stores).items():
        apart = not _are_one_experiment(label, parts)
        for store, runs in parts:
            name = f"{_short_name(store, stores)}/{label}" if apart else label
            named = {key: replace(run, method=name) for key, run in runs.items()} if apart else runs
            by_method.setdefault(name, {}).update(named)
    limit = max(store.settings.get("time_limit", 0.0) for store in stores)
    title = " ".join(store.folder.resolve().name for store in stores)
    comparison = Comparison(by_method, limit, [], [store.settings for store in stores], title)
    comparison.notes = _notes(comparison, stores)
    return comparison


def _parts_by_label(stores: list[Store]) -> dict[str, list[tuple[Store, dict[str, Run]]]]:
    parts: dict[str, list[tuple[Store, dict[str, Run]]]] = {}
    for store in stores:
        groups = (each.get("group", label) for label, each in store.methods.items())
        here: dict[str, dict[str, Run]] = {label: {} for label in groups}
        for run in store.runs:
            label = run.group or run.method
            here.setdefault(label, {})[run.case] = replace(run, method=label) if run.group else run
        for label, runs in here.items():
            if runs:
                parts.setdefault(label, []).append((store, runs))
    return parts


def _are_one_experiment(label: str, parts: list[tuple[Store, dict[str, Run]]]) -> bool:
    """The same method, settings and code on different problems: a batch split over stores."""
    first_seed = f"{label}:start_seed=1"
    setups = [
        (store.settings, store.methods.get(label), store.methods.get(first_seed))
        for store, _ in parts
    ]
    instances = [each for _, runs in parts for each in runs]
    return len(parts) == 1 or (
        setups.count(setups[0]) == len(setups)
        and len(set(instances)) == len(instances)
        and not mixed_code(run for _, runs in parts for run in runs.values())
    )


def _short_name(store: Store, stores: list[Store]) -> str:
    names = [each.folder.resolve().name for each in stores]
    return store.folder.resolve().name if len(set(names)) == len(names) else str(store.folder)


def _notes(comparison: Comparison, stores: list[Store]) -> list[str]:
    notes = []
    for name in stores[0].settings:
        values = list(dict.fromkeys(str(store.settings.get(name)) for store in stores))
        if len(values) > 1:
            notes.append(f"The stores differ in {name.replace('_', ' ')}: {', '.join(values)}.")
    if changes := mixed_code(comparison.runs):
        notes.append(f"The runs come from different code: {changes}.")
    if old := [run for run in comparison.runs if run.success and run.first_order is None]:
        notes.append(
            f"For {counted(len(old), 'run')} of {', '.join(dict.fromkeys(r.method for r in old))}, "
            "made by an earlier release, optimal means only that the first-order test was passed."
        )
    digests: dict[str, set[str]] = {}
    for run in comparison.runs:
        digests.setdefault(run.instance, set()).add(run.problem_digest)
    if edited := [each for each, found in digests.items() if len(found - {""}) > 1]:
        notes.append(f"The stores ran different files for {', '.join(edited)}.")
    cases = {run.case for run in comparison.runs}
    if len(cases) > len(digests):
        notes.append("A problem counts once for each seed that it ran with.")
    if len(comparison.common) < len(cases):
        notes.append(
            f"Every method ran {len(comparison.common)} of the {len(cases)} problems; "
            "means and profiles cover only those."
        )
    counting = comparison.measured(ITERATIONS)
    if silent := [label for label in comparison.by_method if label not in counting]:
        notes.append(
            f"Iterations are not compared for {', '.join(silent)}, which did not count them. "
            "A function counts them by calling its callback."
        )
    if any(store.settings.get("clock") == "cpu" for store in stores):
        notes.append("Times and time limits are on the CPU clock in at least one store.")
    return notes

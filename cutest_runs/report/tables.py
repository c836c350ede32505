"""The tables of a report, apart from any format."""

from collections import Counter
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from cutesolve.wording import counted
from cutest_runs.batch.rows import Run
from cutest_runs.report.comparison import Comparison
from cutest_runs.report.measures import MEASURES, TIME, shifted_geometric_mean

OBJECTIVE_TOL = 1e-4
_SUCCESS_CLAIMS = ("solved", "acceptable", "optimal")


@dataclass(frozen=True)
class Table:
    """The first `text_columns` columns hold words, and the rest numbers."""

    title: str
    caption: str
    columns: list[str]
    rows: list[list[str]]
    text_columns: int = 1


def overview(comparison: Comparison) -> list[Table]:
    """The tables that every format shows, less the empty ones."""
    tables = (_outcomes, _means, _differing_objectives, _without_verdict)
    return [table for make in tables if (table := make(comparison)).rows]


def all_runs(comparison: Comparison) -> Table:
    columns = ["problem", "method", "status", "claim", "n", "m", "objective", "violation"]
    columns += ["optimality", "iterations", "f evals", "seconds", "MiB"]
    rows = [
        [
            *(run.instance, run.method, run.status, run.claim or run.paper_outcome or ""),
            *(shown(run.n), shown(run.m), shown(run.objective, ".8g")),
            *(shown(run.violation, ".1e"), shown(run.optimality, ".1e")),
            *(shown(run.iterations), shown(run.evaluations.get("objective"))),
            *(shown(run.seconds, ".3f"), shown(run.peak_memory_mib, ".0f")),
        ]
        for run in comparison.runs
    ]
    caption = "The status is the verdict. The claim is a peer's own word, or a paper's own test."
    return Table("Runs", caption, columns, rows, text_columns=4)


def _outcomes(comparison: Comparison) -> Table:
    failures = Counter(run.status for run in comparison.runs if not run.success)
    statuses = [status for status, _ in failures.most_common()]
    any_claims = any(run.claim for run in comparison.runs)
    rows = []
    for label, runs in comparison.by_method.items():
        counts = Counter(run.status for run in runs.values())
        numbers = [len(runs), counts["optimal"], *(counts[status] for status in statuses)]
        if any_claims:
            numbers.append(sum(map(_is_unconfirmed, runs.values())))
        rows.append([label, *map(str, numbers)])
    caption = "Solved means the verdict optimal."
    columns = ["method", "runs", "solved", *statuses]
    if any_claims:
        caption += " Unconfirmed counts the claims of success that the verdict rejects."
        columns.append("unconfirmed")
    return Table("Outcomes", caption, columns, rows)


def _is_unconfirmed(run: Run) -> bool:
    return run.claim in _SUCCESS_CLAIMS and not run.success


def _means(comparison: Comparison) -> Table:
    methods, common = comparison.by_method, comparison.common
    solved = [each for each in common if all(runs[each].success for runs in methods.values())]
    rows = []
    for label, runs in methods.items() if common else ():
        times = TIME.costs(runs[each] for each in common)
        charged = np.where(np.isfinite(times), times, comparison.time_limit)
        means = [shifted_geometric_mean(charged, TIME.shift)] + [
            shifted_geometric_mean(measure.costs(runs[each] for each in solved), measure.shift)
            for measure in MEASURES
        ]
        rows.append([label, *(shown(mean, ".4g") for mean in means)])
    caption = (
        f"The first column covers {counted(len(common), 'problem')} and charges a failure "
        f"{comparison.time_limit:g} s. The others cover the {len(solved)} that every method "
        "solved. The shift is 1 for seconds and 10 for counts."
    )
    columns = ["method", "seconds (all)", "seconds", "iterations", "f evals", "g evals"]
    return Table("Shifted geometric means", caption, columns, rows)


def _differing_objectives(comparison: Comparison) -> Table:
    rows = []
    for instance, runs in groupby(comparison.runs, key=lambda run: run.instance):
        found = {r.method: r.objective for r in runs if r.success and r.objective is not None}
        low, high = min(found.values(), default=0.0), max(found.values(), default=0.0)
        if high - low > OBJECTIVE_TOL * max(1.0, abs(low), abs(high)):
            rows.append([instance, *(shown(found.get(m), ".8g") for m in comparison.by_method)])
    caption = (
        f"Solved runs whose objectives differ by more than {OBJECTIVE_TOL:g} of the largest "
        "magnitude, or of 1. Most are different local solutions."
    )
    return Table("Differing objectives", caption, ["problem", *comparison.by_method], rows)


def _without_verdict(comparison: Comparison) -> Table:
    rows = [
        [run.instance, run.method, run.status, run.message]
        for run in comparison.runs
        if run.iterations is None
    ]
    caption = "They were killed, crashed or refused, and count as failures."
    columns = ["problem", "method", "status", "cause"]
    return Table("Runs without a result", caption, columns, rows, text_columns=4)


def shown(value: float | None, spec: str = "") -> str:
    return "" if value is None else format(value, spec)

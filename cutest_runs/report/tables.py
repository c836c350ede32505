"""The tables of a report, apart from any format."""

from collections import Counter
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from cutesolve.wording import counted
from cutest_runs.batch.rows import Run
from cutest_runs.report.comparison import Comparison
from cutest_runs.report.measures import (
    COUNT_SHIFT,
    MEASURES,
    TIME,
    shifted_geometric_mean,
    time_shift,
)

OBJECTIVE_TOL = 1e-4
REFUTED = "wrongly infeasible"
_SUCCESS_CLAIMS = ("solved", "acceptable", "optimal")


@dataclass(frozen=True)
class Table:
    """The first `text_columns` columns hold words, and the rest numbers."""

    title: str
    caption: str
    columns: list[str]
    rows: list[list[str]]
    text_columns: int = 1
    wraps: bool = False  # whether the last column holds long text


def overview(comparison: Comparison) -> list[Table]:
    """The tables that every format shows, less the empty ones."""
    tables = (_outcomes, _spread, _means, _differing_objectives, _without_verdict)
    return [table for make in tables if (table := make(comparison)).rows]


def all_runs(comparison: Comparison) -> Table:
    columns = ["problem", "method", "status", "claim", "n", "m", "objective", "violation"]
    columns += ["optimality", "iterations", "f evals", "seconds", "MiB"]
    rows = [
        [
            *(run.case, run.method, run.status, run.claim or run.paper_outcome or ""),
            *(shown(run.n), shown(run.m), shown(run.objective, ".8g")),
            *(shown(run.violation, ".1e"), shown(run.optimality, ".1e")),
            shown(run.iterations if run.counts_iterations else None),
            shown(run.evaluations.get("objective")),
            *(shown(run.seconds, ".3f"), shown(run.peak_memory_mib, ".0f")),
        ]
        for run in comparison.runs
    ]
    caption = "The status is the verdict. The claim is a peer's own word, or a paper's own test."
    return Table("Runs", caption, columns, rows, text_columns=4)


def _outcomes(comparison: Comparison) -> Table:
    def outcome(run: Run) -> str:
        refuted = run.status == "infeasible" and not comparison.answers(run)
        return REFUTED if refuted else run.status

    others = Counter(outcome(run) for run in comparison.runs if not run.success)
    statuses = sorted(others, key=lambda status: (status != "infeasible", -others[status]))
    any_claims = any(run.claim for run in comparison.runs)
    rows = []
    for label, runs in comparison.by_method.items():
        counts = Counter(map(outcome, runs.values()))
        numbers = [len(runs), counts["optimal"], sum(run.stationary for run in runs.values())]
        numbers += [counts[status] for status in statuses]
        if any_claims:
            numbers.append(sum(map(_is_unconfirmed, runs.values())))
        rows.append([label, *map(str, numbers)])
    caption = (
        "Optimal is the verdict. First order counts the runs whose last point passes "
        "the first-order test alone, which is more lenient."
    )
    if "infeasible" in others:
        caption += " Infeasible counts as an answer in the means and plots."
    if REFUTED in others:
        caption += " Wrongly infeasible is a failure: another run found a feasible point."
    columns = ["method", "runs", "optimal", "first order", *statuses]
    if any_claims:
        caption += " Unconfirmed counts the claims of success that the verdict rejects."
        columns.append("unconfirmed")
    return Table("Outcomes", caption, columns, rows)


def _spread(comparison: Comparison) -> Table:
    """Each seed gives a count and a mean over the problems, and this is their spread."""
    rows = []
    for label, runs in comparison.by_method.items():
        by_seed: dict[int, list[Run]] = {}
        for run in runs.values():
            if run.seed:
                by_seed.setdefault(run.seed, []).append(run)
        if not by_seed:
            continue
        solved = [{run.instance for run in each if run.success} for each in by_seed.values()]
        always = set.intersection(*solved)
        counts = np.array(list(map(len, solved)))
        costs = (
            np.array(
                [run.evaluations.get("objective", 0) for run in each if run.instance in always]
            )
            for each in by_seed.values()
        )
        means = [shifted_geometric_mean(each, COUNT_SHIFT) or 0.0 for each in costs]
        row = [
            label,
            str(len(by_seed)),
            f"{counts.mean():.4g}",
            f"{counts.min()} to {counts.max()}",
        ]
        row += [str(len(always)), str(len(set.union(*solved)))]
        spread = f"{np.mean(means):.4g}", f"{min(means):.4g} to {max(means):.4g}"
        rows.append([*row, *(spread if always else ("", ""))])
    columns = [
        "method",
        "seeds",
        "optimal",
        "its range",
        "always",
        "ever",
        "f evals",
        "their range",
    ]
    caption = (
        "The mean over the seeds, and the range. Always and ever count the problems that end "
        "optimal with every seed and with any. The evaluations are a shifted geometric mean over "
        "the first of those, which are other problems for each method."
    )
    return Table("Spread over seeds", caption, columns, rows)


def _is_unconfirmed(run: Run) -> bool:
    return run.claim in _SUCCESS_CLAIMS and not run.success


def _means(comparison: Comparison) -> Table:
    methods, common = comparison.by_method, comparison.common
    answered = [e for e in common if all(comparison.answers(runs[e]) for runs in methods.values())]
    times = {label: comparison.costs(TIME, label, common) for label in methods}
    shift = time_shift(np.array(list(times.values())))
    rows = []
    for label in methods if common else ():
        charged = np.where(np.isfinite(times[label]), times[label], comparison.time_limit)
        means = [shifted_geometric_mean(charged, shift)]
        for measure in MEASURES:
            costs = comparison.costs(measure, label, answered)
            mean = shifted_geometric_mean(costs, shift if measure is TIME else COUNT_SHIFT)
            means.append(mean if label in comparison.measured(measure) else None)
        rows.append([label, *(shown(mean, ".4g") for mean in means)])
    caption = (
        f"The first column covers {counted(len(common), 'problem')} and charges a failure "
        f"{comparison.time_limit:g} s. The others cover the {len(answered)} that every method "
        f"answered. The shift is {shift:g} for seconds and {COUNT_SHIFT:g} for counts."
    )
    columns = ["method", "seconds (all)", "seconds", "iterations", "f evals", "g evals"]
    return Table("Shifted geometric means", caption, columns, rows)


def _differing_objectives(comparison: Comparison) -> Table:
    rows = []
    for instance, runs in groupby(comparison.runs, key=lambda run: run.case):
        found = {r.method: r.objective for r in runs if r.success and r.objective is not None}
        low, high = min(found.values(), default=0.0), max(found.values(), default=0.0)
        if high - low > OBJECTIVE_TOL * max(1.0, abs(low), abs(high)):
            rows.append([instance, *(shown(found.get(m), ".8g") for m in comparison.by_method)])
    caption = (
        f"Optimal runs whose objectives differ by more than {OBJECTIVE_TOL:g} of the largest "
        "magnitude, or of 1. Most are different local solutions."
    )
    return Table("Differing objectives", caption, ["problem", *comparison.by_method], rows)


def _without_verdict(comparison: Comparison) -> Table:
    rows = [
        [run.case, run.method, run.status, run.message]
        for run in comparison.runs
        if run.iterations is None
    ]
    caption = "They were killed, crashed or refused, and count as failures."
    columns = ["problem", "method", "status", "cause"]
    return Table("Runs without a result", caption, columns, rows, text_columns=4, wraps=True)


def shown(value: float | None, spec: str = "") -> str:
    return "" if value is None else format(value, spec)

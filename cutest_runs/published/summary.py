"""The tables that compare a published table with our runs."""

import csv
import io
from collections import Counter
from statistics import median
from typing import Any

from cutest_runs.published.experiment import COMPARED, DIFFERENT, Experiment, Line
from cutest_runs.published.rows import COUNT_NAMES, COUNTS, SOLVED
from cutest_runs.report.spreadsheet import inert
from cutest_runs.report.tables import Table, shown

SHORT_COUNTS = dict(zip(COUNTS, ("it", "f", "g", "c", "equiv"), strict=True))


def reported_counts(lines: list[Line]) -> list[str]:
    """Those that this paper prints."""
    return [c for c in COUNTS if any(getattr(line.published, c) is not None for line in lines)]


def compared_by_solver(lines: list[Line]) -> dict[str, list[Line]]:
    groups: dict[str, list[Line]] = {}
    for line in lines:
        if line.account == COMPARED:
            groups.setdefault(line.solver, []).append(line)
    return groups


def _with_total(lines: list[Line]) -> dict[str, list[Line]]:
    """Several published solvers also get a common row. Several of ours beside one do not."""
    groups = compared_by_solver(lines)
    everything = [line for group in groups.values() for line in group]
    several = len({line.row.solver for line in everything}) > 1
    return groups | {"all": everything} if several else groups


def ratios(lines: list[Line], count: str) -> list[float]:
    return [ratio for line in lines if (ratio := line.ratio(count)) is not None]


def median_ratio(lines: list[Line], count: str) -> str:
    return f"{median(found):.2f}" if (found := ratios(lines, count)) else "-"


def _share(marks: list[bool]) -> str:
    return f"{sum(marks) / len(marks):.1%}" if marks else "-"


def accounts(lines: list[Line]) -> Table:
    counts = Counter((line.account, line.remark) for line in lines)
    rows = [[*key, str(count)] for key, count in sorted(counts.items())]
    caption = "Only the compared rows enter the claims and the figures below."
    return Table("Rows", caption, ["account", "reason", "rows"], rows, text_columns=2)


def outcomes(lines: list[Line]) -> Table:
    rows = []
    for solver, group in _with_total(lines).items():
        theirs = [line.published.status for line in group]
        ours = [line.ours.status for line in group if line.ours]
        counts = [len(group), *(sum(s in SOLVED for s in side) for side in (theirs, ours))]
        counts.append(sum(line.rejected for line in group))
        counts += [theirs.count("infeasible"), ours.count("infeasible"), ours.count("time_limit")]
        agreements = [line.agrees for line in group if line.both_solve and line.agrees is not None]
        rows.append([solver, *map(str, counts), _share(agreements)])
    columns = ["solver", "rows", "pass there", "pass here", "of those, not optimal"]
    columns += ["infeasible there", "infeasible here"]
    columns += ["out of time here", "objective agrees"]
    caption = (
        "There is the published solver, and here is our method in its place. A run passes by the "
        "paper's own test, which is weaker than cutesolve's verdict of optimal. The last column is "
        "the share, of the rows that both pass, on which our objective is the published one or "
        "better."
    )
    return Table("Outcomes", caption, columns, rows)


def count_ratios(lines: list[Line]) -> Table:
    rows = []
    for solver, group in _with_total(lines).items():
        for count in reported_counts(lines):
            if found := ratios(group, count):
                shares = (_share([1 / k <= ratio <= k for ratio in found]) for k in (2, 3))
                rows.append([solver, count, str(len(found)), median_ratio(group, count), *shares])
    columns = ["solver", "count", "rows", "median ratio", "within 2", "within 3"]
    caption = "Ours over the published count, where both pass or both find infeasibility."
    return Table("Counts", caption, columns, rows, text_columns=2)


def problem_by_problem(lines: list[Line]) -> Table:
    """For a terminal: the rows that ran."""
    counts = reported_counts(lines)
    columns = [
        "problem",
        "solver",
        "outcome",
        "our outcome",
        "our verdict",
        "objective",
        "our objective",
    ]
    for short in map(SHORT_COUNTS.__getitem__, counts):
        columns += [short, f"our {short}", f"{short} ratio"]
    rows = []
    for line in lines:
        if line.ours is not None:
            sides = line.published, line.ours
            row = [line.row.problem + "*" * (line.account == DIFFERENT)]
            row.append(f"{line.solver} {line.row.settings}".rstrip())
            row += [*(side.status for side in sides), line.run.status if line.run else ""]
            row += [shown(side.objective, ".7g") for side in sides]
            for count in counts:
                row += [shown(getattr(side, count)) for side in sides]
                row.append(shown(line.ratio(count), ".2f"))
            rows.append(row)
    caption = (
        "Each published figure, then ours. An outcome is by the paper's own test. A star marks a "
        "different model or size."
    )
    if any(line.row.settings for line in lines if line.ours):
        caption += " A setting after the solver marks a rerun that the paper made with it."
    letters = (f"{SHORT_COUNTS[count]} is {COUNT_NAMES[count]}" for count in counts)
    caption += f" In the headings, {', '.join(letters)}." * bool(counts)
    return Table("Problems", caption, columns, rows, text_columns=5)


def departures(experiment: Experiment) -> Table:
    rows = [[subject, words] for subject, words in experiment.departures.items()]
    caption = "Where our runs or counts are not as the paper states them."
    return Table("Departures", caption, ["subject", "departure"], rows, text_columns=2, wraps=True)


def as_csv(lines: list[Line], size_note: str = "") -> str:
    """No column is called `status`, which in a report's CSV is the verdict."""
    counts = reported_counts(lines)
    records = [_record(line, counts, size_note) for line in lines]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows(list(record) for record in records[:1])
    writer.writerows(map(inert, record.values()) for record in records)
    return text.getvalue()


def _record(line: Line, counts: list[str], size_note: str) -> dict[str, Any]:
    def rounded(value: Any, digits: int) -> Any:
        return float(f"{value:.{digits}g}") if isinstance(value, float) else value

    row, run = line.row, line.run
    record = {"problem": row.problem, "solver": line.solver, "account": line.account}
    record |= {"remark": line.remark, "ran": run.instance if run else ""}
    for size in "nm":
        record |= {f"published_{size}": row.cells[size], size: getattr(run, size, "")}
    record |= {"size_note": size_note, "published_status": line.published.status}
    record["paper_outcome"] = line.ours.status if line.ours else ""
    for name in ("objective", *counts):
        record[f"published_{name}"] = getattr(line.published, name)
        record[name] = rounded(getattr(line.ours, name, None), 9)
        if name in counts:
            record[f"{name}_ratio"] = rounded(line.ratio(name), 3)
    record["settings"] = row.settings
    return record | {"verdict": run.status if run else "", "our_method": run.method if run else ""}

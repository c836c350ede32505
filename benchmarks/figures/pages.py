"""Turns measured rows into tables, and writes them between the markers of the pages."""

import csv
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean, median
from typing import NamedTuple

from cutest_runs import Run

PAGES = ("README.md", "results/README.md")
SET_TITLES = {"small": "CUTEst, `small`", "large": "CUTEst, `large`", "field": "The field's models"}
SAME_OBJECTIVE = 1e-4  # relative
MOST_NAMED = 12  # cases in a sentence; the CSV files have them all
_MARKED = re.compile(r"(<!-- measured: ([a-z-]+) -->\n).*?(<!-- end -->)", re.DOTALL)

Pair = tuple[Run, Run]  # ours and Ipopt's, on one problem


class Check(NamedTuple):
    yardstick: str
    case: str
    outcome: str  # "right", "false", "gave up" or "error"


@dataclass(frozen=True)
class Figures:
    pace: float
    limit: int
    speed_limit: int
    counts: Mapping[str, Sequence[Pair]]  # by set
    speed: Sequence[Pair]
    checks: Sequence[Check]


def write(figures: Figures, source: Path, target: Path) -> None:
    """Fills in the pages under `source`, and writes them with their rows under `target`."""
    made = {
        "headline": _headline(figures),
        "conditions": _conditions(figures),
        "counts": _counts(figures),
        "speed": _speed(figures),
        "optimal": _optimal(figures.checks),
    }
    texts = {page: (source / page).read_text(encoding="utf-8") for page in PAGES}
    marked = {found[2] for text in texts.values() for found in _MARKED.finditer(text)}
    if marked != set(made):
        raise ValueError(f"the pages' markers and the tables differ: {sorted(marked ^ set(made))}")
    folder = target / "results"
    folder.mkdir(parents=True, exist_ok=True)
    for page, text in texts.items():
        filled = _MARKED.sub(lambda found: f"{found[1]}\n{made[found[2]]}\n\n{found[3]}", text)
        (target / page).write_text(filled, encoding="utf-8")
    _write_runs(folder / "counts.csv", figures.counts)
    _write_runs(folder / "speed.csv", {"speed": figures.speed})
    _write_csv(folder / "optimal.csv", Check._fields, figures.checks)


def _headline(figures: Figures) -> str:
    counts = figures.counts
    sets = {
        "constrained CUTEst problems": [*counts["small"], *counts["large"]],
        "models from industry and other collections": counts["field"],
    }
    rows = [
        [f"{len(pairs):,} {title}", *(_solved(runs) for runs in zip(*pairs, strict=True))]
        for title, pairs in sets.items()
    ]
    header = [f"Solved in {figures.limit} CPU seconds each", "cutesolve", "Ipopt"]
    ratios = _time_ratios(figures.speed)
    outcomes = Counter(check.outcome for check in figures.checks)
    return (
        f"{_table(header, rows)}\n\n"
        f"On {len(ratios)} large CUTEst problems that both solve, cutesolve takes "
        f"{geometric_mean(ratios.values()):.2f} of Ipopt's time in the geometric mean.\n"
        f"Of {outcomes.total():,} cases checked by independent yardsticks, "
        f"{outcomes['right']:,} were right and {outcomes['false']:,} false, "
        f"and the other {_unanswered(outcomes):,} got no answer."
    )


def _conditions(figures: Figures) -> str:
    ours, peer = figures.speed[0]
    versions = ours.versions.items()
    rows = [
        ["Machine", ours.machine],
        ["Its pace", f"{figures.pace:.2f}"],
        ["Limit of a run", f"{figures.limit} CPU seconds, or {figures.speed_limit} for `speed`"],
        ["Peer", f"Ipopt {peer.versions['ipopt']}, run as `{peer.method}`"],
        ["Versions", ", ".join(f"{name} {version}" for name, version in versions)],
    ]
    return _table(["Condition", "Value"], rows, align="---")


def _counts(figures: Figures) -> str:
    solved, shared = [], []
    for name, pairs in figures.counts.items():
        sides = list(zip(*pairs, strict=True))
        late = [sum(run.status == "time_limit" for run in runs) for runs in sides]
        solved.append([SET_TITLES[name], len(pairs), *map(_solved, sides), *late])
        kinds = Counter((ours.stationary, peer.stationary) for ours, peer in pairs)
        differing = sum(map(_objectives_differ, pairs))
        refuted = sum(ours.status == "infeasible" and peer.stationary for ours, peer in pairs)
        alone = kinds[True, False], kinds[False, True]
        shared.append([SET_TITLES[name], *alone, kinds[True, True], differing, refuted])
    first = ["Set", "Problems", "`auto`", "Ipopt", "`auto` out of time", "Ipopt out of time"]
    second = ["By the first-order test", "Only `auto`", "Only Ipopt", "Both"]
    second += ["Both, at different objectives", "Ipopt solves, and `auto` says `infeasible`"]
    return f"{_table(first, solved)}\n\n{_table(second, shared)}"


def _speed(figures: Figures) -> str:
    ratios = _time_ratios(figures.speed)
    solved = [sum(run.stationary for run in runs) for runs in zip(*figures.speed, strict=True)]
    header = ["Problems", "`auto` solves", "Ipopt solves", "Both solve"]
    header += ["Time over Ipopt's, geometric mean", "Median"]
    means = [f"{mean(ratios.values()):.2f}" for mean in (geometric_mean, median)]
    slowest = sorted(ratios.items(), key=lambda item: -item[1])
    slower = [f"{name} ({ratio:.1f})" for name, ratio in slowest if ratio > 1]
    table = _table(header, [[len(figures.speed), *solved, len(ratios), *means]])
    return table + (f"\n\nIpopt is faster on {_named(slower)}." if slower else "")


def _optimal(checks: Sequence[Check]) -> str:
    outcomes: dict[str, Counter[str]] = defaultdict(Counter)
    for check in checks:
        outcomes[check.yardstick][check.outcome] += 1
    rows = [
        [title, counts.total(), counts["right"], counts["false"], _unanswered(counts)]
        for title, counts in outcomes.items()
    ]
    table = _table(["Yardstick", "Cases", "Right", "False", "No answer"], rows)
    for outcome, words in (
        ("false", "The false answers are"),
        ("error", "An exception was raised"),
    ):
        if cases := [f"`{check.case}`" for check in checks if check.outcome == outcome]:
            table += f"\n\n{words} on {_named(cases)}."
    return table


def _unanswered(outcomes: Counter[str]) -> int:
    return outcomes["gave up"] + outcomes["error"]


def _solved(runs: Sequence[Run]) -> str:
    return f"{sum(run.stationary for run in runs)} ({sum(run.success for run in runs)})"


def _objectives_differ(pair: Pair) -> bool:
    ours, peer = pair
    if not (ours.stationary and peer.stationary):
        return False
    return abs(ours.objective - peer.objective) > SAME_OBJECTIVE * max(1, abs(peer.objective))


def _time_ratios(pairs: Iterable[Pair]) -> dict[str, float]:
    both = [(ours, peer) for ours, peer in pairs if ours.stationary and peer.stationary]
    return {ours.instance: ours.cpu_seconds / peer.cpu_seconds for ours, peer in both}


def _named(names: Sequence[str]) -> str:
    more = len(names) - MOST_NAMED
    return ", ".join(names[:MOST_NAMED]) + (f" and {more} more" if more > 0 else "")


def _table(header: Sequence[str], rows: Iterable[Sequence[object]], align: str = "--:") -> str:
    lines = [f"| {' | '.join(map(str, row))} |" for row in (header, *rows)]
    lines.insert(1, "|---|" + f"{align}|" * (len(header) - 1))
    return "\n".join(lines)


def _write_runs(path: Path, sets: Mapping[str, Sequence[Pair]]) -> None:
    header = [
        "set",
        "problem",
        "solver",
        "status",
        "first_order",
        "objective",
        "iterations",
        "cpu_seconds",
    ]
    rows = [
        [
            *(name, run.instance, run.solver, run.status, int(run.stationary)),
            *(_number(run.objective, 7), run.iterations, _number(run.cpu_seconds, 3)),
        ]
        for name, pairs in sets.items()
        for pair in pairs
        for run in pair
    ]
    _write_csv(path, header, rows)


def _number(value: float | None, digits: int) -> str:
    return "" if value is None else f"{value:.{digits}g}"


def _write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])

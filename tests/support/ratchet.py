"""Measures the methods' counts, keeps them in tests/ratchet/record, and says what got worse.

Another CPU rounds differently, and that can send a long run down another path. So costs are
compared by geometric means, in which one run weighs little, and a few runs may differ.
"""

import csv
import math
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import cutesolve
from support.ratchet_cases import PAPER_METHODS, cases, problem_of

RECORD = Path(__file__).resolve().parents[1] / "ratchet" / "record"
# A paper's rules can crawl for thousands of iterations; the first few show any change.
MAX_ITERATIONS = {"default": 200, "paper": 40}
AUTO_MAX_ITERATIONS = 600  # leaves room for later attempts
ANSWERS = ("optimal", "infeasible", "unbounded")
COSTS = ("iterations", "evaluations", "products", "factorizations")
COST_MARGIN = {"own": 1.05, "shared": 1.03}  # a shorter list averages less
LOSS_MARGIN = {"own": 0, "shared": 1}
PAPER_MARGIN = {"own": 1, "shared": 2}  # runs whose counts may differ
SAME_OBJECTIVE = 1e-4


class Run(NamedTuple):
    """Under a paper's preset, `status` is the paper's own outcome."""

    status: str
    objective: float
    iterations: int
    evaluations: int
    products: int
    factorizations: int

    def __str__(self):
        return " ".join(map(str, self))


def presets(method):
    return ("default", "paper") if method in PAPER_METHODS else ("default",)


def measure(part, method, preset):
    return {case: _run(part, case, method, preset) for case in cases(part, method, preset)}


def _run(part, case, method, preset):
    limit = AUTO_MAX_ITERATIONS if method == "auto" else MAX_ITERATIONS[preset]
    result = cutesolve.solve(problem_of(part, case), method, preset=preset, max_iterations=limit)
    counts = {kind: n for kind, n in result.evaluations.items() if not kind.endswith("_calls")}
    products = sum(n for kind, n in counts.items() if kind.endswith("_product"))
    return Run(
        str(result.paper_outcome if preset == "paper" else result.status),
        float(f"{result.objective:.7g}"),
        result.iterations,
        sum(counts.values()) - products,
        products,
        result.details["factorizations"],
    )


def read(part, method, preset):
    path = RECORD / f"{method}.{preset}.{part}.csv"
    if not path.exists():
        return {}
    with path.open(newline="") as file:
        _, *rows = csv.reader(file)
    return {case: Run(status, float(f), *map(int, costs)) for case, status, f, *costs in rows}


def write(part, method, preset, runs):
    with (RECORD / f"{method}.{preset}.{part}.csv").open("w", newline="") as file:
        rows = [("case", *Run._fields), *((case, *run) for case, run in runs.items())]
        csv.writer(file, lineterminator="\n").writerows(rows)


def _objective_change(old, new):
    """1 if the new objective is clearly higher, -1 if it is clearly lower, or else 0."""
    gap = (new.objective - old.objective) / max(1.0, abs(old.objective))
    return int(math.copysign(1, gap)) if abs(gap) > SAME_OBJECTIVE else 0


def _loss(old, new):
    """1 for an answer lost or made worse, -1 for one gained or made better."""
    if old.status == new.status:
        return _objective_change(old, new) if old.status == "optimal" else 0
    if "optimal" in (old.status, new.status):
        return 1 if old.status == "optimal" else -1
    return (old.status in ANSWERS) - (new.status in ANSWERS)


def cost_ratios(old, new):
    """New over old, on the runs that end alike. Adding 1 keeps zeros and tiny counts in bounds."""
    alike = [(old[case], new[case]) for case in new if case in old]
    alike = [(a, b) for a, b in alike if a.status == b.status]
    return {
        cost: geometric_mean(
            [(getattr(b, cost) + 1) / (getattr(a, cost) + 1) for a, b in alike] or [1]
        )
        for cost in COSTS
    }


def changed(old, new):
    """The cases whose status, counts or objective differ."""
    return [
        case
        for case, run in new.items()
        if case not in old
        or run._replace(objective=0) != old[case]._replace(objective=0)
        or _objective_change(old[case], run)
    ]


def complaints(part, preset, old, new):
    """In what ways the new runs are worse than the old, beyond the margins."""
    if old.keys() != new.keys():
        return [f"the list differs from the record in {sorted(old.keys() ^ new.keys())}"]
    found = [
        f"{cost} rose by {ratio - 1:.1%}"
        for cost, ratio in cost_ratios(old, new).items()
        if ratio > COST_MARGIN[part]
    ]
    if preset == "paper":
        # Fewer factorizations for the same iterates are no departure from the paper.
        paths = {case: run._replace(factorizations=0) for case, run in old.items()}
        moved = changed(paths, {case: run._replace(factorizations=0) for case, run in new.items()})
        if len(moved) > PAPER_MARGIN[part]:
            found.append(f"the paper's iterates changed on {', '.join(moved)}")
    elif sum(_loss(old[case], new[case]) for case in new) > LOSS_MARGIN[part]:
        lost = [case for case in new if _loss(old[case], new[case]) > 0]
        found.append(f"answers were lost or got worse on {', '.join(lost)}")
    return found


def differences(old, new):
    return [f"{case}: {old.get(case, 'absent')} -> {new[case]}" for case in changed(old, new)]

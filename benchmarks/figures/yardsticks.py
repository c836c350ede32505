"""Whether `optimal` is true, by yardsticks that do not use the verdict.

Each case ends as "right", "false", "gave up" or "error". The yardsticks are imported where they
are used, since their folder is known only once the command has read its arguments.
"""

import traceback
from collections.abc import Callable, Iterator, Sequence
from functools import wraps

import numpy as np

import cutesolve
from cutest_runs import suite_problems

from .cases import Case, answers, find_yardsticks, kept_point
from .comparison import own_runs
from .pages import Check
from .plan import MOST_DENSE_VARIABLES, Plan

SHARED_SEEDS, OWN_SEEDS = 20, 10
UNITS_SEED = 1  # seed 0 was used for tuning
NIST_TOLERANCE = 1e-4  # relative


def checks(plan: Plan) -> Iterator[Check]:
    find_yardsticks(plan)
    import planted
    import units

    from support.planted import FAMILIES

    def run(title: str, work: Callable[..., str], cases: Sequence[Case]) -> Iterator[Check]:
        cases = cases[:: plan.every]
        for case, outcome in zip(cases, answers(plan, work, cases), strict=True):
            yield Check(title, " ".join(map(str, case)), outcome)

    seeded = [(each.__name__, seed) for each in planted.FAMILIES for seed in range(SHARED_SEEDS)]
    for derivatives in ("traced", "by differences"):
        cases: list[Case] = [(*case, derivatives) for case in seeded]
        yield from run(f"Planted answers, {derivatives}", shared_family, cases)
    cases = [(name, seed) for name in FAMILIES for seed in range(OWN_SEEDS)]
    yield from run("Planted answers of the tests, traced", own_family, cases)
    cases = [(name, change) for name in suite_problems("hs") for change in units.CHANGES]
    yield from run("The suite `hs` in other units", other_units, cases)
    cases = [(name, start) for name in _certified(plan) for start in ("START1", "START2")]
    yield from run("NIST's certified values, from both starts", nist, cases)
    for name in ("small", "unconstrained"):
        runs = [r for r in own_runs(plan, name) if r.success and r.n <= MOST_DENSE_VARIABLES]
        outcomes = answers(plan, descent, [(name, each.solution) for each in runs])
        for each, outcome in zip(runs, outcomes, strict=True):
            yield Check(f"Descent from the `optimal` points of `{name}`", each.instance, outcome)


def _surviving(work: Callable[..., str]) -> Callable[..., str]:
    """An exception is an outcome to publish, as in a batch, and must not end the measurement."""

    @wraps(work)
    def run(plan: Plan, *case: str | int) -> str:
        try:
            return work(plan, *case)
        except Exception:
            traceback.print_exc()
            return "error"

    return run


@_surviving
def shared_family(plan: Plan, name: str, seed: int, derivatives: str) -> str:
    import planted

    case = getattr(planted, name)(np.random.default_rng(seed))
    return planted.outcome(case, "trace" if derivatives == "traced" else None, plan.limit)


@_surviving
def own_family(plan: Plan, name: str, seed: int) -> str:
    from support.planted import FAMILIES

    return FAMILIES[name](np.random.default_rng(seed)).outcome(time_limit=plan.limit)


@_surviving
def other_units(plan: Plan, name: str, change: str) -> str:
    from units import InOtherUnits

    problem = InOtherUnits(cutesolve.load(name), change, UNITS_SEED)
    result = cutesolve.solve(problem, time_limit=plan.limit)
    return _outcome(result, result.success and problem.is_right(result.x, result.y))


@_surviving
def nist(plan: Plan, name: str, start: str) -> str:
    cards = map(str.split, (plan.shared / "sif" / f"{name}.SIF").read_text().splitlines())
    x0 = [float(card[2].replace("D", "E")) for card in cards if card[:1] == [start]]
    result = cutesolve.solve(cutesolve.load(name), x0=x0, time_limit=plan.limit)
    return _outcome(result, abs(result.objective / _certified(plan)[name] - 1) <= NIST_TOLERANCE)


@_surviving
def descent(plan: Plan, name: str, solution: str) -> str:
    from descent_check import lower_objective

    lower = lower_objective(*kept_point(str(plan.own_folder / name / solution)))
    return "right" if lower is None else "false"


def _certified(plan: Plan) -> dict[str, float]:
    return {row["problem"]: float(row["certified"]) for row in plan.table("reference/nist.csv")}


def _outcome(result: cutesolve.Result, is_right: bool) -> str:
    return ("right" if is_right else "false") if result.success else "gave up"

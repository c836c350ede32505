"""`auto` beside Ipopt, by the batch runner: the problems solved, and the times."""

import sys
from dataclasses import replace
from pathlib import Path

from cutesolve import Status
from cutesolve.verdict import Judge
from cutest_runs import Run, run_batch
from cutest_runs.batch.provenance import code_digest, machine

from .cases import answers, kept_point
from .plan import MEMORY_GIB, OURS, PEER, SPEED_LIMIT_FACTOR, Plan


def own_runs(plan: Plan, name: str) -> list[Run]:
    keep = name in ("small", "unconstrained")  # for descent_check.py
    return _batch(plan, name, [OURS], plan.own_folder / name, plan.limit, keep_solutions=keep)


def speed_runs(plan: Plan) -> list[Run]:
    """The solvers take turns, so that both meet the same load on the machine."""
    limit = SPEED_LIMIT_FACTOR * plan.limit
    return _batch(plan, "speed", [OURS, PEER], plan.own_folder / "speed", limit)


def peer_runs(plan: Plan, name: str) -> list[Run]:
    """Ipopt's points outlive a change of our code. The verdicts on them do not."""
    store = plan.peer_store(name)
    runs = _batch(plan, name, [PEER], store, plan.limit, keep_solutions=True)
    if any(run.machine != machine() for run in runs):
        raise SystemExit(f"{store} holds runs from another machine. Delete {plan.folder}")
    stale = [run for run in runs if run.solution and run.code != code_digest()]
    verdicts = answers(plan, judged_again, [(name, run.solution) for run in stale])
    fresh = {
        run.instance: replace(run, first_order=first_order, status=_status(run, optimal))
        for run, (first_order, optimal) in zip(stale, verdicts, strict=True)
    }
    return [fresh.get(run.instance, run) for run in runs]


def judged_again(plan: Plan, name: str, solution: str) -> tuple[bool, bool]:
    """Whether a kept point passes the first-order test, and the verdict."""
    problem, x, y = kept_point(str(plan.peer_store(name) / solution))
    verdict = Judge(problem).verdict(x, y, Status.OPTIMAL)
    return bool(verdict.first_order), verdict.status is Status.OPTIMAL


def _status(run: Run, optimal: bool) -> str:
    return "optimal" if optimal else "stalled" if run.success else run.status


def _batch(
    plan: Plan, name: str, methods: list[str], out: Path, limit: int, keep_solutions: bool = False
) -> list[Run]:
    print(f"{name}: {' and '.join(methods)}", file=sys.stderr)
    return run_batch(
        plan.problems(name),
        methods,
        out=out,
        time_limit=limit,
        memory_limit=MEMORY_GIB,
        clock="cpu",
        jobs=plan.jobs,
        progress=True,
        keep_solutions=keep_solutions,
        allow_code_change=methods == [PEER],
    )

"""Resumable work that the batch runner cannot do, since it is not a solve of a named problem."""

import json
import multiprocessing
import sys
import time
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import cutesolve
from cutesolve.context import monitor

from .plan import ROOT, Plan

Case = tuple[str | int, ...]


def answers(plan: Plan, work: Callable[..., Any], cases: Sequence[Case]) -> list[Any]:
    """`work(plan, *case)` for each case. Each answer is kept as a line, and never made twice."""
    path = plan.own_folder / f"{work.__name__}.jsonl"
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    text = path.read_bytes()
    whole = text[: text.rfind(b"\n") + 1]  # a kill may have cut the last line short
    known = {tuple(case): answer for case, answer in map(json.loads, whole.splitlines())}
    waiting = [case for case in cases if case not in known]
    print(f"{work.__name__}: {len(waiting)} of {len(cases)} to do", file=sys.stderr)
    pool = ProcessPoolExecutor(plan.jobs, multiprocessing.get_context("spawn"), _prepare, (plan,))
    try:
        with path.open("ab", buffering=0) as file:
            file.truncate(len(whole))
            futures = {pool.submit(work, plan, *case): case for case in waiting}
            for future in as_completed(futures):
                case = futures[future]
                known[case] = future.result()
                file.write(json.dumps([case, known[case]]).encode() + b"\n")
    finally:
        pool.shutdown(cancel_futures=True)
    return [known[case] for case in cases]


def find_yardsticks(plan: Plan) -> None:
    """Lets the shared tools and the tests' planted families be imported."""
    sys.path += [str(plan.shared / "tools"), str(ROOT / "tests")]


def kept_point(path: str) -> tuple[cutesolve.Problem, np.ndarray, np.ndarray]:
    """The problem, x and y of a solution file."""
    saved = json.loads(Path(path).read_text(encoding="utf-8"))
    return cutesolve.load(saved["path"]), np.array(saved["x"], float), np.array(saved["y"], float)


def _prepare(plan: Plan) -> None:
    find_yardsticks(plan)
    warnings.simplefilter("ignore")
    np.seterr(all="ignore")
    threadpool_limits(1)
    monitor.clock = time.process_time

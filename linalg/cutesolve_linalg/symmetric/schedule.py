"""Cuts the panels into tasks, for the checks of the time limit and for threads.

A panel takes its updates in one fixed order, so the factor does not depend on the schedule.
"""

from typing import NamedTuple

import numpy as np

from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.compiled.decorators import kernel

LONGEST_TASK = 2e9  # flops, some 40 ms
SHORTEST_TASK = 2e7  # repays the handing over of the interpreter lock
LEAST_SHARED_WORK = 1e8  # repays the starting of threads
SUBTREES_PER_THREAD = 8


class Schedule(NamedTuple):
    """Task t is the panels from bounds[t] to bounds[t + 1]. It needs only tasks before it in
    `sequence`."""

    threads: int
    bounds: list[int]
    sequence: list[int]
    task_of: Indices


def schedule(parent: Indices, work_before: Vector, threads: int) -> Schedule:
    panels, total = len(parent), float(work_before[-1])
    if threads == 1 or total < LEAST_SHARED_WORK:
        cuts = np.searchsorted(work_before, np.arange(0.0, total, LONGEST_TASK))
        bounds = np.unique(np.append(cuts, panels)).tolist()
        task_of: Indices = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
        return Schedule(1, bounds, list(range(len(bounds) - 1)), task_of)
    grain = min(LONGEST_TASK, total / (SUBTREES_PER_THREAD * threads))
    task_of, level = _tasks(parent, work_before, grain)
    bounds = np.searchsorted(task_of, np.arange(len(level) + 1)).tolist()
    return Schedule(threads, bounds, np.argsort(level, kind="stable").tolist(), task_of)


@kernel
def _tasks(parent: Indices, work_before: Vector, grain: float) -> tuple[Indices, Indices]:
    """Each panel's task, and how long a chain of tasks each task waits for.

    Subtrees below `grain` stay whole. Above them a task is a panel or a few, and it takes its
    updates from finished panels while the panel just before it is still being factorized.
    """
    panels = len(parent)
    subtree = np.zeros(panels)
    for s in range(panels):
        subtree[s] += work_before[s + 1] - work_before[s]
        if parent[s] >= 0:
            subtree[parent[s]] += subtree[s]
    task_of, task, began = np.zeros(panels, np.int64), 0, 0
    for s in range(1, panels):
        high, was_high = subtree[s] > grain, subtree[s - 1] > grain
        between_subtrees = parent[s - 1] < 0 or subtree[parent[s - 1]] > grain
        enough = work_before[s] - work_before[began] >= SHORTEST_TASK
        if high != was_high or (enough and between_subtrees):
            task, began = task + 1, s
        task_of[s] = task
    level = np.zeros(task + 1, np.int64)
    for s in range(panels):
        if parent[s] >= 0 and task_of[parent[s]] != task_of[s]:
            above = task_of[parent[s]]
            level[above] = max(level[above], level[task_of[s]] + 1)
    return task_of, level

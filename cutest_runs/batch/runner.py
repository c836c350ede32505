"""`run_batch`: checks everything, then runs what the store does not hold yet."""

import os
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, nullcontext
from numbers import Integral
from typing import Any, Protocol

from tqdm import tqdm
from tqdm.contrib.logging import logging_redirect_tqdm

from cutesolve.errors import InputError
from cutesolve.extras import import_extra
from cutest_runs.batch import consistency, kept_solutions, longer_limit
from cutest_runs.batch.instances import Listed, resolve
from cutest_runs.batch.local import LocalPool
from cutest_runs.batch.rows import Run
from cutest_runs.batch.store import Store, read_store, writable_store
from cutest_runs.batch.supervisor import Descriptions
from cutest_runs.batch.tasks import Settings, Task
from cutest_runs.batch.variants import Named, Variant, parse_variants

# In a log file the bar is redrawn only this often.
LOG_INTERVAL_SECONDS = 30.0


class Pool(Protocol):
    def describe(self, variants: list[Variant], settings: Settings) -> list[Descriptions]: ...
    def run(self, tasks: list[Task]) -> Iterator[Run]: ...
    def close(self) -> None: ...


def run_batch(
    problems: Iterable[Listed],
    methods: Named | Iterable[Named] = "auto",
    *,
    out: str | os.PathLike[str],
    preset: str = "default",
    options: Mapping[str, Any] | None = None,
    source: str = "sif",
    time_limit: float = 60.0,
    memory_limit: float | None = None,
    clock: str = "wall",
    jobs: int = 1,
    scheduler: str | None = None,
    allow_code_change: bool = False,
    progress: bool = False,
    keep_solutions: bool = False,
    rerun_timeouts: str | os.PathLike[str] | None = None,
    size: int | Iterable[int] | None = None,
    grid: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | None = None,
    keep_histories: bool = False,
) -> list[Run]:
    """Run every method on every problem, keeping the rows in the folder `out`.

    A problem is a name, a path, a line such as "GASOIL NH=400", or a (name, parameters) pair.
    A method is a name, which may carry options as in "ipopt:hessian=lbfgs", or a function
    `my_solver(problem, x0, **options)`, or a (method, options) pair. `time_limit` is in seconds
    and `memory_limit` in GiB. Runs that `out` already holds are not repeated. Returns the runs that
    were asked for, old and new, by problem and then by method.

    `size` gives each problem about that many variables, or each of several sizes. `grid` maps
    options to lists of values, and every method runs with each combination. With `seeds`, each
    runs that many times, and reports sum those up. `keep_histories` is for convergence plots.

    With `keep_solutions`, each new run leaves a solution file. `rerun_timeouts` names a store with
    a shorter time limit, whose runs are copied unless that limit cut them short.
    """
    settings = Settings(source, time_limit, memory_limit, clock)
    variants = parse_variants(methods, preset, options or {}, grid, seeds)
    listed = [problems] if isinstance(problems, str | os.PathLike) else problems
    tasks = [
        Task(instance, variant, settings, keeps_history=keep_histories)
        for instance in resolve(listed, source, size)
        for variant in variants
    ]
    if keep_solutions:
        tasks = list(map(kept_solutions.wanting_solution, tasks))
    return run_tasks(tasks, out, jobs, scheduler, allow_code_change, progress, rerun_timeouts)


def run_tasks(
    tasks: list[Task],
    out: str | os.PathLike[str],
    jobs: int,
    scheduler: str | None,
    allow_code_change: bool,
    progress: bool,
    rerun_timeouts: str | os.PathLike[str] | None = None,
) -> list[Run]:
    """Any pairs of problems and methods, each once, all with the same settings."""
    if not (isinstance(jobs, Integral) and jobs >= 1):
        raise InputError(f"jobs must be a whole number of at least 1, not {jobs!r}")
    settings = tasks[0].settings
    variants = list({task.variant.label: task.variant for task in tasks}.values())
    earlier = None if rerun_timeouts is None else read_store(rerun_timeouts)
    with writable_store(out) as store:
        consistency.adopt_settings(store, settings)
        if earlier:
            longer_limit.check_settings(earlier, store)
        consistency.check_problems(store, (task.instance for task in tasks))
        done = _by_key(store)
        waiting = [task for task in tasks if task.key not in done]
        with closing(_pool(scheduler, min(jobs, max(len(waiting), 1)))) as pool:
            workers = pool.describe(variants, settings)
            consistency.adopt_methods(store, variants, workers[0])
            if not allow_code_change:
                for each in filter(None, (store, earlier)):
                    consistency.check_code(each, workers)
            store.save_header()
            if earlier:
                for run in longer_limit.finished_runs(earlier, store, waiting):
                    text = kept_solutions.text_of(earlier.folder, run)
                    store.append(kept_solutions.filed(store.folder, run, text))
                done = _by_key(store)
                waiting = [task for task in tasks if task.key not in done]
            counts = Counter(done[task.key].status for task in tasks if task.key in done)
            # A note that is logged meanwhile gets a line of its own, above the bar.
            notes = logging_redirect_tqdm() if progress else nullcontext()
            with _bar(counts, len(tasks), progress) as bar, notes:
                for run in pool.run(waiting):
                    store.append(kept_solutions.filed(store.folder, run, run.solution))
                    counts[run.status] += 1
                    bar.set_postfix_str(spelled_counts(counts), refresh=False)
                    bar.update()
    done = _by_key(store)
    return [done[task.key] for task in tasks]


def spelled_counts(counts: Counter[str]) -> str:
    return ", ".join(f"{count} {status}" for status, count in counts.most_common())


def _by_key(store: Store) -> dict[tuple[str, str], Run]:
    return {(run.instance, run.method): run for run in store.runs}


def _pool(scheduler: str | None, jobs: int) -> Pool:
    if scheduler is None:
        return LocalPool(jobs)
    import_extra("distributed", "dask", "a scheduler")
    from cutest_runs.batch.cluster import ClusterPool

    return ClusterPool(scheduler)


def _bar(counts: Counter[str], total: int, shown: bool) -> tqdm:
    return tqdm(
        total=total,
        initial=counts.total(),
        disable=not shown,
        postfix=spelled_counts(counts),
        bar_format="{bar:15} {n}/{total} runs, {elapsed} spent, {remaining} left{postfix}",
        smoothing=0,  # run times vary too much for a moving average
        miniters=1,
        mininterval=0.1 if shown and sys.stderr.isatty() else LOG_INTERVAL_SECONDS,
        maxinterval=LOG_INTERVAL_SECONDS,
    )

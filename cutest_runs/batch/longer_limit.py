"""Takes over, from a store with a shorter time limit, the runs that the limit did not touch."""

from cutesolve.errors import InputError
from cutest_runs.batch.rows import Run
from cutest_runs.batch.store import Store
from cutest_runs.batch.tasks import Task

# `auto` gives an attempt at least half of the time that is left, so before this share of the
# limit none of its attempts has been cut short.
UNTOUCHED_SHARE = 0.5


def check_settings(earlier: Store, store: Store) -> None:
    if earlier.folder.resolve() == store.folder.resolve():
        raise InputError("--rerun-timeouts needs a new folder for --out; the earlier store is kept")
    for name, value in store.settings.items():
        had = earlier.settings.get(name)
        if name == "time_limit" and not (isinstance(had, int | float) and had < value):
            raise InputError(f"{earlier.folder} had a time limit of {had}; give a longer one")
        if name != "time_limit" and had != value:
            words = name.replace("_", " ")
            raise InputError(f"{earlier.folder} holds runs with {words} {had}, not {value}")


def finished_runs(earlier: Store, store: Store, tasks: list[Task]) -> list[Run]:
    """Those of the tasks that had the same problem and options, and would end the same way."""
    runs, limit = {(r.instance, r.method): r for r in earlier.runs}, earlier.settings["time_limit"]
    return [
        run
        for task in tasks
        if (run := runs.get(task.key))
        and earlier.methods.get(run.method) == store.methods[run.method]
        and run.problem_digest == task.instance.digest
        and (run.history or not task.keeps_history)
        and run.status != "time_limit"
        and (run.seconds or 0.0) < (1.0 if run.success else UNTOUCHED_SHARE) * limit
    ]

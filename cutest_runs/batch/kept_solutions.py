"""The solution files that a store keeps beside its rows, for `--keep-solutions`."""

import hashlib
import re
from dataclasses import replace
from pathlib import Path

from cutesolve.atomic import write_atomically
from cutest_runs.batch.rows import Run
from cutest_runs.batch.tasks import Task

FOLDER = "solutions"
LONGEST_NAME = 80  # characters, before the digest that keeps names apart


def wanting_solution(task: Task) -> Task:
    """The origin is found here, since a cluster's worker sees only a copy of the model."""
    from cutest_runs.solution_file import origin

    instance, variant, source = task.instance, task.variant, task.settings.source
    request = {"params": instance.parameters, "source": source}
    request |= {"preset": variant.preset, "options": variant.options}
    return replace(task, solution_header=origin(instance.path or instance.name, source) | request)


def filed(folder: Path, run: Run, text: str) -> Run:
    """Writes the file, and returns the row that names it."""
    if not text:
        return replace(run, solution="")
    words = re.sub(r"[^A-Za-z0-9=]+", "-", f"{run.instance} {run.method}").strip("-")
    digest = hashlib.sha256(ascii((run.instance, run.method)).encode()).hexdigest()[:8]
    name = f"{FOLDER}/{words[:LONGEST_NAME]}-{digest}.json"
    (folder / FOLDER).mkdir(exist_ok=True)
    write_atomically(folder / name, text)
    return replace(run, solution=name)


def text_of(folder: Path, run: Run) -> str:
    """Empty if the row has no file in the store's own folder of solutions."""
    path = folder / FOLDER / Path(run.solution).name
    return path.read_text(encoding="utf-8") if run.solution and path.is_file() else ""

"""Which problems are run, under which limit, and where the runs are kept."""

import csv
from dataclasses import dataclass
from pathlib import Path
from runpy import run_path

from cutest_runs import suite_problems
from cutest_runs.batch.provenance import code_digest

ROOT = Path(__file__).resolve().parents[2]
OURS = "auto"
# Of Ipopt's two barrier strategies, this one solves more of the large suite, and sooner.
PEER = "ipopt:mu_strategy=adaptive"
COUNTED_SETS = ("small", "large", "field")
# The speed suite holds problems that take Ipopt up to 12 s, so it needs a longer limit.
SPEED_LIMIT_FACTOR = 5
# Fixed, since the default depends on the number of jobs, and a store takes only one value.
MEMORY_GIB = 6
MOST_DENSE_VARIABLES = 500  # descent_check.py is dense


@dataclass(frozen=True)
class Plan:
    shared: Path
    folder: Path
    pace: float
    limit: int  # CPU seconds on this machine
    jobs: int
    every: int  # above 1, a trial that takes only every so many cases

    @property
    def own_folder(self) -> Path:
        """Whatever depends on our code starts afresh when that code changes."""
        return self.folder / f"{code_digest()}-{self.limit}s"

    def peer_store(self, name: str) -> Path:
        return self.folder / "peer" / f"{name}-{self.limit}s"

    def table(self, path: str) -> list[dict[str, str]]:
        with (self.shared / path).open(newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    def problems(self, name: str) -> list[str]:
        if name == "field":
            rows = self.table("field/reference.csv")
            return [str(self.shared / "field" / row["file"]) for row in rows][:: self.every]
        names = suite_problems(name)
        if name == "unconstrained":  # run only for descent_check.py
            sizes = {row["problem"]: int(row["n"]) for row in self.table("reference/problems.csv")}
            names = [each for each in names if sizes[each] <= MOST_DENSE_VARIABLES]
        return list(names)[:: self.every]


def kept_pace(shared: Path, folder: Path) -> float:
    """Measured once for a folder, so that noise cannot change the limit of a resumed run."""
    path = folder / "pace.txt"
    if not path.exists():
        pace = run_path(str(shared / "tools" / "pace.py"))["pace"]()
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{pace:.2f}\n", encoding="utf-8")
    return float(path.read_text(encoding="utf-8"))

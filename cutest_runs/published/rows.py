"""The published figures. `figures/README.md` cites their sources and explains the columns."""

import csv
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from functools import cache
from importlib.resources import files

CAVEAT = (
    "The published figures were machine-transcribed from scanned text, and not compared with the "
    "printed pages. Consult the paper before relying on any one of them."
)
SOLVED = ("solved", "solved_loose")


@dataclass(frozen=True)
class Figures:
    """What a paper reports of one run, or the same of ours. What is not reported is None."""

    status: str
    objective: float | None = None
    iterations: int | None = None
    f_evals: int | None = None
    g_evals: int | None = None
    c_evals: int | None = None
    equiv_f_evals: int | None = None


COUNT_NAMES = {
    "iterations": "iterations",
    "f_evals": "function evaluations",
    "g_evals": "gradient evaluations",
    "c_evals": "constraint evaluations",
    "equiv_f_evals": "equivalent evaluations",
}
COUNTS = tuple(COUNT_NAMES)


@dataclass(frozen=True)
class Row:
    cells: Mapping[str, str]

    @property
    def problem(self) -> str:
        return self.cells["problem"]

    @property
    def sif(self) -> str:
        return self.cells["sif"]

    @property
    def solver(self) -> str:
        return self.cells["solver"]

    @property
    def settings(self) -> str:
        """Empty, unless the row repeats a run of the paper with other settings."""
        given = self.cells.get("settings", "")
        return "" if given == "default" else given

    def count(self, column: str) -> int | None:
        text = self.cells.get(column)
        return int(text) if text else None

    @property
    def figures(self) -> Figures:
        objective = float(self.cells["objective"]) if self.cells["objective"] else None
        return Figures(self.cells["status"] or "unreadable", objective, *map(self.count, COUNTS))

    @property
    def rounding(self) -> float:
        """Half a unit in the objective's last printed digit."""
        return 0.5 * 10.0 ** int(Decimal(self.cells["objective"] or "0.00000000").as_tuple()[2])


def read_table(path: str) -> list[dict[str, str]]:
    text = files(__package__).joinpath(path).read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


@cache
def read_rows(name: str) -> list[Row]:
    return [Row(cells) for cells in read_table(f"figures/{name}.csv")]

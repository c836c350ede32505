"""What it takes to run a published table again: a case for each row, and a way of counting."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

from cutesolve.errors import unknown_name
from cutest_runs.batch.instances import Instance, resolve
from cutest_runs.batch.lines import split_line
from cutest_runs.batch.rows import Run
from cutest_runs.published.catalog import Source
from cutest_runs.published.claims import Claim, Pairs
from cutest_runs.published.rows import SOLVED, Figures, Row, read_rows, read_table
from cutest_runs.report.tables import Table

AGREEMENT = 1e-4  # of objectives, relative where they are above 1


class Unavailable(Exception):
    """A row cannot be run, for the reason given."""


@dataclass(frozen=True)
class Case:
    """`size` is CUTEst's (n, m) at the paper's size; `differs` says why the model is another.

    An `added` case runs the row's problem with a variant that the paper did not run.
    """

    problem: str
    method: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    size: tuple[int, int] | None = None
    differs: str = ""
    added: bool = False


@dataclass(frozen=True)
class Line:
    """A published row beside our run of it. Without a run, `remark` says why."""

    row: Row
    solver: str  # the published solver, or whichever method stands beside it
    account: str
    remark: str
    published: Figures
    ours: Figures | None = None
    run: Run | None = None
    agrees: bool | None = None  # on the objective, or improves on it

    @property
    def both_solve(self) -> bool:
        return bool(self.ours and self.ours.status in SOLVED and self.published.status in SOLVED)

    @property
    def rejected(self) -> bool:
        """Solved by the paper's test, but not optimal by the verdict."""
        return bool(self.ours and self.run and self.ours.status in SOLVED and not self.run.success)

    @property
    def same_end(self) -> bool:
        """Whether the counts are of the same achievement, so that their ratio means something."""
        infeasible = self.ours and self.ours.status == self.published.status == "infeasible"
        return self.both_solve or bool(infeasible)

    def ratio(self, count: str) -> float | None:
        ours, theirs = getattr(self.ours, count, None), getattr(self.published, count)
        if ours is None or theirs is None or not self.same_end:
            return None
        return max(ours, 1) / max(theirs, 1)


COMPARED, DIFFERENT, UNAVAILABLE = "compared", "different model or size", "unavailable"
ADDED = "added"


def paired(lines: list[Line], basic: str, new: str) -> tuple[Pairs, Pairs]:
    """The paper's figures and ours, on the problems that both solvers ran as the paper did."""
    usable = (line for line in lines if line.account in (COMPARED, ADDED))
    found = {(line.solver, line.row.problem): line for line in usable}
    both = [
        (line, found[new, problem])
        for (solver, problem), line in found.items()
        if solver == basic and (new, problem) in found
    ]
    ours = [(first.ours, second.ours) for first, second in both if first.ours and second.ours]
    return [(first.published, second.published) for first, second in both], ours


def sides(lines: list[Line]) -> tuple[list[Figures], list[Figures]]:
    """The paper's figures and ours, on the compared rows."""
    compared = [line for line in lines if line.account == COMPARED]
    return [line.published for line in compared], [line.ours for line in compared if line.ours]


class Experiment:
    problem_source = "sif"
    size_note = ""  # how the published n and m differ from ours, on the same model
    # By subject, where our runs or counts depart from the paper's.
    departures: ClassVar[dict[str, str]] = {}

    def __init__(self, source: Source) -> None:
        self.source = source
        self.rows = read_rows(source.file)

    def case(self, row: Row) -> Case:
        """Raises Unavailable."""
        raise NotImplementedError

    def added_methods(self, row: Row) -> dict[str, str]:
        """By name, variants without published figures that also run on this row's problem."""
        return {}

    def cases(self, row: Row, methods: list[str]) -> dict[str, Case]:
        """By solver, of those that `methods` names, or of all."""

        def is_chosen(solver: str) -> bool:
            return not methods or solver.lower() in map(str.lower, methods)

        cases = {row.solver: self.case(row)} if is_chosen(row.solver) else {}
        for name, method in self.added_methods(row).items():
            if is_chosen(name):
                cases[name] = replace(self.case(row), method=method, added=True)
        return cases

    def check_methods(self, methods: list[str]) -> None:
        names = (name for row in self.rows for name in (row.solver, *self.added_methods(row)))
        solvers = list(dict.fromkeys(names))
        for method in methods:
            if method.lower() not in map(str.lower, solvers):
                raise unknown_name(f"solver of {self.source.name}", method, solvers)

    def instance(self, case: Case, folder: Path) -> Instance:
        """Raises InputError if the collection lacks the problem."""
        return resolve([(case.problem, case.parameters)], self.problem_source)[0]

    def published(self, row: Row) -> Figures:
        return row.figures

    def counted(self, row: Row, run: Run) -> Figures:
        """Our run in the paper's terms."""
        counts = run.evaluations
        status = run.paper_outcome or run.status
        return Figures(
            status, run.objective, run.iterations, counts.get("objective"), counts.get("gradient")
        )

    def tolerance(self, row: Row, published: float) -> float:
        return row.rounding + AGREEMENT * max(1.0, abs(published))

    def claims(self, lines: list[Line]) -> list[Claim]:
        """The paper's main ones, as far as these lines bear on them."""
        raise NotImplementedError

    def more_tables(self, lines: list[Line]) -> list[Table]:
        return []

    def more_plots(self, lines: list[Line]) -> dict[str, bytes]:
        return {}

    def sized(self, row: Row, method: str) -> Case:
        """At the paper's size, or the nearest that the SIF file offers."""
        found = _instances().get((self.source.file, row.problem))
        if found is None:
            raise Unavailable("the collection has no SIF file of this model")
        parameters = split_line(f"{row.sif} {found['parameters']}")[1]
        if found["same"] == "1":
            return Case(row.sif, method, parameters, (int(found["n"]), int(found["m"])))
        return Case(row.sif, method, parameters, differs="no SIF parameters give the paper's size")


@cache
def _instances() -> dict[tuple[str, str], dict[str, str]]:
    """As `benchmarks/published_sizes.py` finds them."""
    return {(line["table"], line["problem"]): line for line in read_table("instances.csv")}

"""The FSQP guide's three tables beside `fsqp-al` and `fsqp-nl`."""

from dataclasses import replace
from pathlib import Path

from cutest_runs.batch.instances import Instance
from cutest_runs.batch.rows import Run
from cutest_runs.batch.tasks import FSQP_GUIDE
from cutest_runs.published.claims import SAVES_RULE, Claim, claim_of, saves
from cutest_runs.published.experiment import Case, Experiment, Line, Unavailable, paired
from cutest_runs.published.fsqp_problems import UNSTATED
from cutest_runs.published.fsqp_runs import guide_case
from cutest_runs.published.rows import Figures, Row
from cutest_runs.published.summary import median_ratio
from cutest_runs.report.tables import Table

# The transcription leaves these empty, as their signs or exponents are damaged. The digits are
# the guide's, and the rest follows from the known optima.
REPAIRED_OBJECTIVES = {
    "p39": -1.0,
    "p40": -0.25,
    "p42": 13.8578652,
    "p67": -1162.11927,
    "p85": -2.40000854,
    "mad1": -0.389659516,
    "mad2": -0.330357143,
    "mad4": -0.448910786,
    "mad5": -1.0,
}
OTHER_MODELS = {"p85": "the minimum of HS85 is -2.2156, and the guide reaches -2.4000"}
AGREEMENT = 1e-6


class Fsqp(Experiment):
    problem_source = FSQP_GUIDE

    def case(self, row: Row) -> Case:
        if row.problem in UNSTATED:
            raise Unavailable(UNSTATED[row.problem])
        method = f"{row.solver.lower()}:preset=paper"
        return Case(row.problem, method, differs=OTHER_MODELS.get(row.problem, ""))

    def instance(self, case: Case, folder: Path) -> Instance:
        guide_case(case.problem, "fsqp-al").problem()  # many are built on SIF files
        return Instance(case.problem, {})

    def published(self, row: Row) -> Figures:
        if row.figures.objective is None:
            return replace(row.figures, objective=REPAIRED_OBJECTIVES.get(row.problem))
        return row.figures

    def counted(self, row: Row, run: Run) -> Figures:
        """The guide numbers the first feasible point as iteration 1, and counts no differences."""
        if run.iterations is None:
            return Figures(run.status)
        return Figures(
            run.paper_outcome or run.status,
            run.objective,
            run.iterations + 1 - run.details["feasibility_iterations"],
            f_evals=run.details["objective_calls"],
            c_evals=run.details["constraint_calls"],
        )

    def tolerance(self, row: Row, published: float) -> float:
        return AGREEMENT * max(1.0, abs(published))

    def claims(self, lines: list[Line]) -> list[Claim]:
        return claim_of(
            "the nonmonotone search saves evaluations",
            f"Section 2. All scalar evaluations of FSQP-NL against FSQP-AL. {SAVES_RULE}",
            lambda pairs: saves(pairs, "f_evals", "c_evals"),
            paired(lines, "FSQP-AL", "FSQP-NL"),
        )

    def more_tables(self, lines: list[Line]) -> list[Table]:
        groups: dict[tuple[str, str], list[Line]] = {}
        for line in lines:
            if line.agrees is not None:
                groups.setdefault((line.row.cells["table"], line.solver), []).append(line)
        rows = []
        for key, group in sorted(groups.items()):
            missed = [line.row.problem for line in group if not _reaches(line)]
            counts = str(len(group)), str(len(group) - len(missed))
            rows.append([*key, " ".join(missed), *counts, median_ratio(group, "iterations")])
        columns = ["table", "solver", "missed", "rows", "reached", "median iteration ratio"]
        caption = "The guide's objective or a better one, to six digits, within its tolerance on h."
        return [Table("By table", caption, columns, rows, text_columns=3)]


def _reaches(line: Line) -> bool:
    allowed = max(guide_case(line.row.problem, line.solver.lower()).epseqn, 1e-6)
    return bool(line.agrees and line.run and (line.run.violation or 0.0) <= allowed)

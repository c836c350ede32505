"""Schittkowski's test frame (section 4 of his guide), for any method or peer, beside NLPQLP."""

from dataclasses import replace
from statistics import mean, median

from cutesolve.methods.registry import is_peer
from cutest_runs.batch.rows import Run
from cutest_runs.batch.variants import parse_variants
from cutest_runs.published.claims import Claim, Finding, claim_of
from cutest_runs.published.experiment import Case, Experiment, Line, sides
from cutest_runs.published.rows import Figures, Row
from cutest_runs.report.tables import Table

EPSILON = 0.01
# The objective of his table over ours: over the SIF file's, or over that of his later PROB file.
SCALES = {
    "TP15": 0.01,
    "TP27": 100.0,
    "TP355": 0.01,
    "TP380": 1e-6,
    "TP381": 0.1,
    "TP394": 0.01,
    "TP395": 0.001,
}
SUCCESSES = ("solved", "local")
FEW_EVALUATIONS = 2 * 279  # twice the mean that section 4 reports


def _solves_all(runs: list[Figures]) -> Finding:
    statuses = [each.status for each in runs]
    successes, local = sum(map(statuses.count, SUCCESSES)), statuses.count("local")
    figures = f"{successes} of {len(runs)} succeed, {local} of them at another local solution"
    return Finding(successes == len(runs), figures)


def _is_frugal(runs: list[Figures]) -> Finding:
    if not (counts := [each.equiv_f_evals or 0 for each in runs if each.status in SUCCESSES]):
        return Finding(None, "no run succeeds")
    figures = (
        f"a success takes {mean(counts):.0f} in the mean and {median(counts):.0f} in the median"
    )
    return Finding(mean(counts) <= FEW_EVALUATIONS, figures)


class Schittkowski(Experiment):
    def check_methods(self, methods: list[str]) -> None:
        parse_variants(methods or "auto", "default", {})

    def case(self, row: Row) -> Case:
        return Case(row.sif if row.sif.startswith("HS") else row.problem, "auto")

    def cases(self, row: Row, methods: list[str]) -> dict[str, Case]:
        case = self.case(row)
        return {
            method: replace(case, method=f"{method}:derivatives=differences")
            for method in methods or ["auto"]
        }

    def published(self, row: Row) -> Figures:
        local = row.cells["local_solution"] == "1"
        return replace(row.figures, status="local") if local else row.figures

    def counted(self, row: Row, run: Run) -> Figures:
        """An equivalent evaluation is any call of the functions, those for differences too."""
        if run.objective is None:
            return Figures(run.status)
        objective = run.objective * SCALES.get(row.problem, 1.0)
        best, counts = float(row.cells["best_known"]), run.evaluations
        status = "failed"
        if float(run.details["violation_sum"]) < EPSILON**2:
            if objective - best < EPSILON * (abs(best) or 1.0):
                status = "solved" if _claims_success(run) else "unclaimed"
            elif _claims_success(run):
                status = "local"
        return Figures(
            status,
            objective,
            run.iterations,
            f_evals=run.details["asked_values"],
            g_evals=max(counts["gradient"], counts["jacobian"]),
            equiv_f_evals=max(counts["objective"], counts["constraints"]),
        )

    def tolerance(self, row: Row, published: float) -> float:
        return EPSILON * max(abs(published), float(float(row.cells["best_known"]) == 0))

    def claims(self, lines: list[Line]) -> list[Claim]:
        """They are about NLPQLP, which we do not have. So they are put to each method that ran."""
        found = []
        for solver in dict.fromkeys(line.solver for line in lines if line.run):
            runs = sides([line for line in lines if line.solver == solver])
            who = f"Section 4, of NLPQLP. Ours are the runs of {solver}."
            few = f"{who} It holds up to {FEW_EVALUATIONS}, twice his mean."
            found += claim_of(
                f"one setting solves every problem ({solver})", who, _solves_all, runs
            )
            found += claim_of(
                f"that takes a few hundred evaluations ({solver})", few, _is_frugal, runs
            )
        return found

    def more_tables(self, lines: list[Line]) -> list[Table]:
        ran = [line for line in lines if line.ours]
        runs = {"NLPQLP": list({line.row.problem: line.published for line in ran}.values())}
        for line in ran:
            runs.setdefault(line.solver, []).extend([line.ours] if line.ours else [])
        return [_successes(runs), _evaluations(runs)] if ran else []


def _claims_success(run: Run) -> bool:
    """A peer is taken at its word, as NLPQLP is. Our own methods must also pass the verdict."""
    if is_peer(run.solver) or run.method_digest:
        return run.success or run.claim in ("optimal", "solved")
    return run.success and run.claim == "optimal"


def _successes(by_solver: dict[str, list[Figures]]) -> Table:
    kinds = (SUCCESSES, ("local",), ("unclaimed",))
    rows = [
        [solver, str(len(runs)), *(str(sum(run.status in kind for run in runs)) for kind in kinds)]
        for solver, runs in by_solver.items()
    ]
    caption = (
        f"A success is claimed by the solver and violates the constraints by less than "
        f"{EPSILON**2:g} in sum. It is local if it is not within {EPSILON:g} of the best known "
        "objective. A run that gets that near without claiming success, such as a stalled one, "
        "counts for Schittkowski but not here."
    )
    columns = ["solver", "problems", "successes", "of them local", "near but unclaimed"]
    return Table("Schittkowski's frame", caption, columns, rows)


def _evaluations(by_solver: dict[str, list[Figures]]) -> Table:
    rows = []
    for solver, runs in by_solver.items():
        row = [solver]
        for count in ("f_evals", "g_evals", "equiv_f_evals"):
            counts = [getattr(run, count) or 0 for run in runs if run.status in SUCCESSES]
            row += [f"{average(counts):.0f}" if counts else "-" for average in (mean, median)]
        rows.append(row)
    columns = ["solver", "f mean", "f median", "gradient mean", "gradient median"]
    columns += ["equivalent mean", "equivalent median"]
    caption = "Over each solver's successes. Equivalent evaluations include those for differences."
    return Table("Evaluations", caption, columns, rows)

"""Fletcher's filterSD beside `slcp`."""

from dataclasses import replace

from cutest_runs.batch.rows import Run
from cutest_runs.published.claims import Claim, Finding, claim_of
from cutest_runs.published.experiment import Case, Experiment, Line, Unavailable, sides
from cutest_runs.published.rows import SOLVED, Figures, Row

SETTINGS = {
    "default": "",
    "mxgr=200": ":max_gradients=200",
    "mxgr=400": ":max_gradients=400",
    "ubd=1.D0": ":max_violation=1",
}
# Section 9 reports 315 of 355 solved, and 244 of those within 20 iterations. The claims are taken
# to hold at these rounder shares.
RELIABLE_SHARE, FEW_ITERATIONS, QUICK_SHARE = 0.85, 20, 0.75


def _is_reliable(runs: list[Figures]) -> Finding:
    statuses = [each.status for each in runs]
    solved, late = sum(map(statuses.count, SOLVED)), statuses.count("time_limit")
    figures = f"of {len(runs)} problems, {solved} pass its test"
    figures += f", {statuses.count('infeasible')} end infeasible and {late} are out of time"
    return Finding(solved >= RELIABLE_SHARE * len(runs), figures)


def _is_quick(runs: list[Figures]) -> Finding:
    counts = [
        each.iterations for each in runs if each.status in SOLVED and each.iterations is not None
    ]
    quick = sum(count <= FEW_ITERATIONS for count in counts)
    figures = f"{quick} of the {len(counts)} that pass its test take at most {FEW_ITERATIONS}"
    return Finding(quick >= QUICK_SHARE * len(counts) if counts else None, figures)


class FilterSd(Experiment):
    def case(self, row: Row) -> Case:
        if row.solver != "filterSD":
            raise Unavailable("the figures of another solver")
        setting = row.cells["settings"]
        if setting not in SETTINGS:
            raise Unavailable(f"slcp has no counterpart of the setting {setting}")
        return self.sized(row, f"slcp{SETTINGS[setting]}:preset=paper")

    def claims(self, lines: list[Line]) -> list[Claim]:
        runs = sides([line for line in lines if not line.row.settings])
        reliable = f"Section 9. It holds if {RELIABLE_SHARE:.0%} of the problems pass its test."
        quick = f"Section 9. It holds if {QUICK_SHARE:.0%} of those take at most {FEW_ITERATIONS}."
        return [
            *claim_of("the method is reliable", reliable, _is_reliable, runs),
            *claim_of("it mostly needs few major iterations", quick, _is_quick, runs),
        ]

    def counted(self, row: Row, run: Run) -> Figures:
        """One call gives filterSD the objective and the constraints, another their gradients."""

        def most(*kinds: str) -> int | None:
            return max(run.evaluations[kind] for kind in kinds) if run.evaluations else None

        return replace(
            super().counted(row, run),
            f_evals=most("objective", "constraints"),
            g_evals=most("gradient", "jacobian", "jacobian_transpose_product"),
        )

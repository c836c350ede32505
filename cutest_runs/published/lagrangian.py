"""The augmented Lagrangian paper's Matlab and LANCELOT codes beside `al-ls` and `al-tr`."""

from dataclasses import replace
from typing import ClassVar

from cutest_runs.batch.rows import Run
from cutest_runs.published import power_flow, steering
from cutest_runs.published.claims import Claim
from cutest_runs.published.experiment import Case, Experiment, Line
from cutest_runs.published.rows import Figures, Row
from cutest_runs.report.tables import Table

STEERINGS = ("off", "on", "safe")
_DEPARTURES = {
    "sizes": "the published n counts slacks, and ours does not",
    "lines 11 and 19": "F_AL counts as zero below 5e-8 times the violation, which rounding hides",
    "endless runs": "the penalty stays above 1e-21, and 100 iterations that change nothing fail",
    "subproblems": "CG has a limit, after which factorizations minimize the same model",
}


class _Steered(Experiment):
    families: tuple[steering.Family, ...]
    size_note = "the published n counts slacks"

    def claims(self, lines: list[Line]) -> list[Claim]:
        return [claim for family in self.families for claim in steering.claims(family, lines)]

    def method(self, row: Row) -> str:
        family = next(each for each in self.families if row.solver in each.solvers)
        setting = STEERINGS[family.solvers.index(row.solver)]
        return f"{family.method}:steering={setting}:preset=paper"

    def case(self, row: Row) -> Case:
        return self.sized(row, self.method(row))

    def more_tables(self, lines: list[Line]) -> list[Table]:
        return [
            steering.effect(self.families, lines),
            steering.where_the_gain_lies(self.families, lines),
            steering.final_penalties(lines),
        ]

    def more_plots(self, lines: list[Line]) -> dict[str, bytes]:
        return steering.plot(self.families, lines)


class AdaptiveAl(_Steered):
    departures: ClassVar[dict[str, str]] = _DEPARTURES | {
        "gradients": "the paper counts one more than its iterates need, so ours have 1 added",
        "final penalties": "with steering, more of ours stay at 1, for a cause not established",
        "not in the paper": "the accuracy of CG, the basic method, the radii, and the first slacks",
    }
    families = (
        steering.Family(
            "al-ls",
            ("BAL-LS", "AAL-LS", "AAL-LS-safe"),
            "f_evals",
            ("LS-steering-alone", "LS-multipliers-alone"),
        ),
        steering.Family(
            "al-tr",
            ("BAL-TR", "AAL-TR", "AAL-TR-safe"),
            "g_evals",
            ("TR-steering-alone", "TR-multipliers-alone"),
        ),
    )

    def case(self, row: Row) -> Case:
        if row.cells["set"] == "opf":
            return power_flow.case(row, self.method(row))
        return super().case(row)

    def counted(self, row: Row, run: Run) -> Figures:
        """A run of no iterations has 2 gradients in the paper's tables."""
        ours = super().counted(row, run)
        return replace(ours, g_evals=None if ours.g_evals is None else ours.g_evals + 1)

    def added_methods(self, row: Row) -> dict[str, str]:
        """Section 3.2.1 warns that the adaptive method differs from the basic one in two ways."""
        family = next((each for each in self.families if row.solver == each.solvers[0]), None)
        if family is None or row.cells["set"] != "cutest":
            return {}
        settings = "steering=on:multiplier_rule=basic", "steering=off:multiplier_rule=adaptive"
        methods = (f"{family.method}:{each}:preset=paper" for each in settings)
        return dict(zip(family.ingredients, methods, strict=True))

    def more_tables(self, lines: list[Line]) -> list[Table]:
        return [*super().more_tables(lines), *power_flow.tables(lines)]


class LancelotSteering(_Steered):
    departures: ClassVar[dict[str, str]] = _DEPARTURES | {
        "the code": "ours lacks LANCELOT's band preconditioner and its exact Cauchy search",
        "first penalty": "1, as in section 3.2.2; GALAHAD's default and Table 3 suggest 0.1",
        "loose test": "the paper also counts runs that pass a looser test, which it does not state",
    }
    families = (
        steering.Family(
            "al-tr:variant=lancelot",
            ("lancelot", "lancelot-steering", "lancelot-steering-safe"),
            "g_evals",
        ),
    )

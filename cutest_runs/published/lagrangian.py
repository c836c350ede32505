"""The augmented Lagrangian paper's Matlab and LANCELOT codes beside `al-ls` and `al-tr`."""

from cutest_runs.published import power_flow, steering
from cutest_runs.published.experiment import Case, Experiment, Line
from cutest_runs.published.rows import Row
from cutest_runs.report.tables import Table

STEERINGS = ("off", "on", "safe")


class _Steered(Experiment):
    families: tuple[steering.Family, ...]

    def method(self, row: Row) -> str:
        family = next(each for each in self.families if row.solver in each.solvers)
        setting = STEERINGS[family.solvers.index(row.solver)]
        return f"{family.method}:steering={setting}:preset=paper"

    def case(self, row: Row) -> Case:
        return self.sized(row, self.method(row))

    def more_tables(self, lines: list[Line]) -> list[Table]:
        return [steering.effect(self.families, lines), steering.final_penalties(lines)]

    def more_plots(self, lines: list[Line]) -> dict[str, bytes]:
        return steering.plot(self.families, lines)


class AdaptiveAl(_Steered):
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
    families = (
        steering.Family(
            "al-tr:variant=lancelot",
            ("lancelot", "lancelot-steering", "lancelot-steering-safe"),
            "g_evals",
        ),
    )

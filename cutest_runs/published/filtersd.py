"""Fletcher's filterSD beside `slcp`."""

from dataclasses import replace

from cutest_runs.batch.rows import Run
from cutest_runs.published.experiment import Case, Experiment, Unavailable
from cutest_runs.published.rows import Figures, Row

SETTINGS = {
    "default": "",
    "mxgr=200": ":max_gradients=200",
    "mxgr=400": ":max_gradients=400",
    "ubd=1.D0": ":max_violation=1",
}


class FilterSd(Experiment):
    def case(self, row: Row) -> Case:
        if row.solver != "filterSD":
            raise Unavailable("the figures of another solver")
        setting = row.cells["settings"]
        if setting not in SETTINGS:
            raise Unavailable(f"slcp has no counterpart of the setting {setting}")
        return self.sized(row, f"slcp{SETTINGS[setting]}:preset=paper")

    def counted(self, row: Row, run: Run) -> Figures:
        """One call gives filterSD the objective and the constraints, another their gradients."""

        def most(*kinds: str) -> int | None:
            return max(run.evaluations[kind] for kind in kinds) if run.evaluations else None

        return replace(
            super().counted(row, run),
            f_evals=most("objective", "constraints"),
            g_evals=most("gradient", "jacobian", "jacobian_transpose_product"),
        )

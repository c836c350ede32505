"""KNITRO's two interior-point methods, with and without the feasibility mode, beside ours."""

from functools import cached_property

from cutesolve.sources import cute_ampl
from cutest_runs.published.experiment import Case, Experiment, Line, Unavailable
from cutest_runs.published.rows import Row
from cutest_runs.report.tables import Table

METHODS = {
    "KNITRO/CG": "ip-cg:feasibility_mode=off",
    "KNITRO/CG/NEW": "ip-cg",
    "KNITRO/DIR": "ip-direct:feasibility_mode=off",
    "KNITRO/DIR/NEW": "ip-direct",
}
STATED = ("unique", "isolated", "nactive")
# As the AMPL Solver Library reads these two files, starts that are nearly feasible violate the
# constraints by thousands, and Ipopt too ends infeasible. SIF files stand in for them.
DAMAGED = ("hs085", "hs114")


def _method(row: Row) -> str:
    return f"{METHODS[row.solver]}:preset=paper"


class InteriorPoint(Experiment):
    """On the paper's own AMPL models where they are installed, and else on SIF files."""

    @cached_property
    def _ampl_models(self) -> set[str]:
        return set(cute_ampl.installed()) - set(DAMAGED)

    def case(self, row: Row) -> Case:
        if row.problem not in self._ampl_models:
            return self.sized(row, _method(row))
        size = int(row.cells["n"]), int(row.cells["m"])
        return Case(f"cute-ampl/{row.problem}", _method(row), size=size)

    def more_tables(self, lines: list[Line]) -> list[Table]:
        on_ampl = [line.row.problem in self._ampl_models for line in lines if line.run]
        counts = {"the paper's AMPL models": sum(on_ampl), "SIF files": on_ampl.count(False)}
        caption = "The paper ran AMPL models, which AMPL had presolved."
        stand_ins = {line.row.problem for line in lines if line.run} - self._ampl_models
        if damaged := sorted(stand_ins.intersection(DAMAGED)):
            caption += f" A SIF file stands in for each damaged one: {', '.join(damaged)}."
        if stand_ins.difference(DAMAGED):
            caption += f" A SIF file stands in for each one that is missing: {cute_ampl.ADVICE}."
        rows = [[kind, str(count)] for kind, count in counts.items() if count]
        return [Table("Models", caption, ["run on", "rows"], rows)]


class Infeasible(Experiment):
    def case(self, row: Row) -> Case:
        if row.problem not in STATED:
            raise Unavailable("the paper does not state this model")
        return Case(row.problem.upper(), _method(row))

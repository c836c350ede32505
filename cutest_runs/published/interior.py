"""KNITRO's two interior-point methods, with and without the feasibility mode, beside ours."""

from functools import cached_property
from statistics import geometric_mean, median
from typing import ClassVar

from cutesolve.sources import cute_ampl
from cutest_runs.published.claims import Claim, Finding, Pairs, claim_of
from cutest_runs.published.experiment import Case, Experiment, Line, Unavailable, paired
from cutest_runs.published.rows import SOLVED, Row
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
STEPS = {"CG": "KNITRO/CG", "direct": "KNITRO/DIR"}  # with /NEW, they have the feasibility mode
# The paper calls a net loss of 1 problem in 430 no loss of robustness.
HARMLESS_SHARE = 0.005
SAME_EFFORT = 1.05  # in the geometric mean of the ratios of iterations


def _does_no_harm(pairs: Pairs) -> Finding:
    lost = [new.status for old, new in pairs if old.status in SOLVED and new.status not in SOLVED]
    before, after = (sum(f.status in SOLVED for f in side) for side in zip(*pairs, strict=True))
    figures = (
        f"of {len(pairs)} problems, {before} pass its test without the mode and {after} with it; "
        f"the mode loses {len(lost)}, and calls {lost.count('infeasible')} of those infeasible"
    )
    return Finding(before - after <= HARMLESS_SHARE * len(pairs), figures)


def _costs_no_more(pairs: Pairs) -> Finding:
    ratios = [
        max(new.iterations, 1) / max(old.iterations, 1)
        for old, new in pairs
        if {old.status, new.status} <= set(SOLVED)
        and old.iterations is not None
        and new.iterations is not None
    ]
    if not ratios:
        return Finding(None, "there is no problem that both solve")
    mean = geometric_mean(ratios)
    figures = (
        f"the same iterations on {ratios.count(1)} of {len(ratios)}; the mean ratio is {mean:.3f}"
    )
    return Finding(mean <= SAME_EFFORT, figures)


def _detects_sooner(pairs: Pairs) -> Finding:
    sides = list(zip(*pairs, strict=True))
    before, after = (sum(each.status == "infeasible" for each in side) for side in sides)
    slow, quick = (median(each.iterations or 0 for each in side) for side in sides)
    figures = (
        f"of {len(pairs)} problems, it detects {before} without the mode and {after} with it; "
        f"the median run takes {slow:g} and {quick:g} iterations"
    )
    return Finding(after >= max(before, 1) and quick < slow, figures)


def _method(row: Row) -> str:
    return f"{METHODS[row.solver]}:preset=paper"


class InteriorPoint(Experiment):
    """On the paper's own AMPL models where they are installed, and else on SIF files."""

    size_note = "the published n and m follow AMPL's presolve"
    departures: ClassVar[dict[str, str]] = {
        "start and scaling": "KNITRO's are not in the paper, so ours are our own",
        "infeasibility": "line 8 of Algorithm 1 also needs a violation above the duality gap",
    }

    def claims(self, lines: list[Line]) -> list[Claim]:
        harmless = f"Tables 5 and 7. It holds if the net loss is at most {HARMLESS_SHARE:.1%}."
        cheap = f"Figures 1 and 2. It holds if the geometric mean ratio is at most {SAME_EFFORT}."
        found = []
        for step, solver in STEPS.items():
            pairs, mode = paired(lines, solver, f"{solver}/NEW"), f"the feasibility mode ({step})"
            found += claim_of(
                f"{mode} does not harm feasible problems", harmless, _does_no_harm, pairs
            )
            found += claim_of(f"{mode} does not slow them down", cheap, _costs_no_more, pairs)
        return found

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
    departures = InteriorPoint.departures

    def claims(self, lines: list[Line]) -> list[Claim]:
        rule = "Tables 4 and 6. It holds if no fewer are detected, in fewer iterations."
        return [
            claim
            for step, solver in STEPS.items()
            for claim in claim_of(
                f"the feasibility mode ({step}) detects infeasibility sooner",
                rule,
                _detects_sooner,
                paired(lines, solver, f"{solver}/NEW"),
            )
        ]

    def case(self, row: Row) -> Case:
        if row.problem not in STATED:
            raise Unavailable("the paper does not state this model")
        return Case(row.problem.upper(), _method(row))

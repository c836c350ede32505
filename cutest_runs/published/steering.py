"""Whether steering helps, by the means of the augmented Lagrangian paper, on its CUTEst set.

A run succeeds if it ends by that paper's test (21) or (22).
"""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cutesolve_linalg.arrays import Dense
from cutest_runs.published.claims import (
    SAVES_RULE,
    SUCCESSES,
    Claim,
    Pairs,
    claim_of,
    fails_less,
    saves,
)
from cutest_runs.published.experiment import Line, paired
from cutest_runs.published.rows import COUNT_NAMES, Figures
from cutest_runs.report.measures import outperforming_factors, performance_ratios
from cutest_runs.report.plots import (
    COLOURS,
    DASHES,
    FACTOR_AXIS,
    draw_factors,
    factor_colours,
    in_both_formats,
    plot_style,
)
from cutest_runs.report.tables import Table

PENALTY_RANGES = ["1", "[1e-1, 1)", *(f"[1e-{k + 1}, 1e-{k})" for k in range(1, 6)), "(0, 1e-6)"]
# Tables 2 and 3. The counts of the second add up to 229 of its 364 problems, as printed.
PUBLISHED_PENALTIES = {
    "BAL-LS": (139, 43, 27, 17, 22, 19, 15, 46),
    "AAL-LS": (87, 33, 37, 42, 36, 28, 19, 46),
    "AAL-LS-safe": (87, 33, 37, 42, 36, 42, 11, 40),
    "BAL-TR": (156, 35, 28, 19, 18, 19, 9, 44),
    "AAL-TR": (90, 46, 29, 49, 29, 25, 11, 49),
    "AAL-TR-safe": (90, 46, 29, 49, 29, 39, 9, 37),
    "lancelot": (14, 77, 47, 27, 18, 15, 12, 19),
    "lancelot-steering": (1, 1, 93, 45, 28, 22, 21, 18),
    "lancelot-steering-safe": (1, 1, 93, 45, 28, 22, 14, 25),
}
SIDES = ("published", "ours")
LONG_RUN = 100  # iterations


@dataclass(frozen=True)
class Family:
    """Its solvers have steering off, on and safe, and the paper compares them by `count`.

    `ingredients` are our names for the basic method with steering alone, and with the adaptive
    rule for the multipliers alone.
    """

    method: str
    solvers: tuple[str, str, str]
    count: str
    ingredients: tuple[str, ...] = ()


def _of_cutest(lines: list[Line]) -> list[Line]:
    return [line for line in lines if line.run and line.row.cells["set"] == "cutest"]


def claims(family: Family, lines: list[Line]) -> list[Claim]:
    basic, steered = family.solvers[:2]
    pairs = paired(_of_cutest(lines), basic, steered)
    counted = f"Its {COUNT_NAMES[family.count]} against those of {basic}, on CUTEst. {SAVES_RULE}"
    failures = (
        "A run fails unless the paper's tests end it. The claim is decided only if it does not "
        "matter how the runs that are out of time would have ended."
    )
    return [
        *claim_of(f"{steered} is more efficient", counted, lambda p: saves(p, family.count), pairs),
        *claim_of(f"{steered} is more reliable", failures, fails_less, pairs),
    ]


def _costs(pairs: Pairs, count: str) -> Dense:
    """A row for the basic variant and one for the other. A failure costs infinity."""

    def cost(figures: Figures) -> float:
        value = getattr(figures, count)
        return value if figures.status in SUCCESSES and value is not None else np.inf

    return np.array([list(map(cost, pair)) for pair in pairs], dtype=float).reshape(-1, 2).T


def effect(families: tuple[Family, ...], lines: list[Line]) -> Table:
    rows = []
    for family in families:
        for solver in (*family.solvers[1:], *family.ingredients):
            both_sides = paired(_of_cutest(lines), family.solvers[0], solver)
            for side, pairs in zip(SIDES, both_sides, strict=True):
                basic, costs = _costs(pairs, family.count)
                factors = outperforming_factors(costs, basic, 1.0)
                if len(both := factors[np.isfinite(factors)]):
                    marks = np.isfinite(costs), np.isfinite(basic), both > 0, both == 0, both < 0
                    counts = [str(np.count_nonzero(mark)) for mark in marks]
                    rows.append([solver, side, family.count, *counts, f"{both.mean():.2f}"])
    columns = ["solver", "figures", "count", "successes", "the basic one's"]
    columns += ["fewer", "same", "more", "mean factor"]
    caption = (
        "Each variant against the basic one. Where both succeed: how often it needs fewer "
        "evaluations, and the mean of log2(basic / variant)."
    )
    if any(family.ingredients for family in families):
        caption += (
            " The adaptive method changes two things (section 3.2.1), so each also runs alone: "
            "steering in place of the classical cut in the penalty, and line 28 for "
            "the multipliers."
        )
    return Table("Steering", caption, columns, rows, text_columns=3)


def where_the_gain_lies(families: tuple[Family, ...], lines: list[Line]) -> Table:
    rows = []
    for family in families:
        both_sides = paired(_of_cutest(lines), *family.solvers[:2])
        iterations = [_costs(pairs, "iterations") for pairs in both_sides]
        succeed = np.isfinite(iterations).all(axis=(0, 1))
        long = iterations[0][0] > LONG_RUN
        for words, chosen in ((f"over {LONG_RUN}", long), (f"up to {LONG_RUN}", ~long)):
            for side, pairs, counts in zip(SIDES, both_sides, iterations, strict=True):
                if (kept := succeed & chosen).any():
                    basic, steered = _costs(pairs, family.count)[:, kept]
                    factor = outperforming_factors(steered, basic, 1.0).mean()
                    medians = (f"{each:g}" for each in np.median(counts[:, kept], axis=1))
                    rows.append(
                        [family.solvers[1], words, side, str(kept.sum()), *medians, f"{factor:.2f}"]
                    )
    columns = [
        "solver",
        "iterations there",
        "figures",
        "problems",
        "basic",
        "steered",
        "mean factor",
    ]
    caption = (
        "The problems on which all four runs succeed, split by the iterations that the paper's "
        "basic method took: the median iterations of both methods, and the factor as above."
    )
    return Table("Where the gain lies", caption, columns, rows, text_columns=3)


def final_penalties(lines: list[Line]) -> Table:
    penalties: dict[str, list[float]] = {}
    for line in _of_cutest(lines):
        if line.run and "penalty" in line.run.details:
            penalties.setdefault(line.solver, []).append(line.run.details["penalty"])
    rows = []
    for solver, values in penalties.items():
        ranges = np.minimum(np.ceil(-np.log10(values) - 1e-9), len(PENALTY_RANGES) - 1)
        counts = np.bincount(ranges.astype(int), minlength=len(PENALTY_RANGES))
        if solver in PUBLISHED_PENALTIES:
            rows.append([solver, SIDES[0], *map(str, PUBLISHED_PENALTIES[solver])])
        rows.append([solver, SIDES[1], *map(str, counts)])
    caption = (
        "How many runs end with the penalty in each range. The published counts are those of "
        "Tables 2 and 3, whichever rows ran here."
    )
    return Table("Final penalties", caption, ["solver", "figures", *PENALTY_RANGES], rows, 2)


def plot(families: tuple[Family, ...], lines: list[Line]) -> dict[str, bytes]:
    """For each family whose basic variant ran beside a steered one."""
    ran = _of_cutest(lines)
    others = {
        family: [each for each in family.solvers[1:] if paired(ran, family.solvers[0], each)[1]]
        for family in families
    }
    if not (drawn := [family for family in families if others[family]]):
        return {}
    with plot_style():
        figure = Figure(figsize=(10.5, 3.4 * len(drawn) + 0.3), layout="constrained")
        panels = figure.subplots(len(drawn), 3, squeeze=False)
        for (left, middle, right), family in zip(panels, drawn, strict=True):
            basic, steered = solvers = family.solvers[0], others[family][0]
            for axes, count in ((left, "iterations"), (middle, family.count)):
                _draw_profile(axes, [basic, *others[family]], ran, count)
            costs = _costs(paired(ran, *solvers)[1], family.count)
            factors = outperforming_factors(costs[1], costs[0], 1.0)
            draw_factors(right, -np.sort(-factors[~np.isnan(factors)]), gaps=False)
            right.set(
                xlabel=f"problems, sorted\n(by {COUNT_NAMES[family.count]})",
                ylabel=FACTOR_AXIS,
            )
            right.set_title(f"up: our {steered} better\ndown: our {basic} better", fontsize=9)
        figure.legend(handles=factor_colours(), loc="outside lower right", ncols=2, frameon=False)
        return in_both_formats("steering", figure)


def _draw_profile(axes: Axes, solvers: list[str], lines: list[Line], count: str) -> None:
    """Over the problems that all of them ran."""
    ran = ({line.row.problem for line in lines if line.solver == each} for each in solvers)
    common = set.intersection(*ran)
    lines = sorted(
        (each for each in lines if each.row.problem in common), key=lambda e: e.row.problem
    )
    costs = np.array([_costs(paired(lines, each, each)[1], count)[0] for each in solvers])
    grid = np.geomspace(1, 16, 200)
    styles = zip(solvers, performance_ratios(costs, 1.0), COLOURS, DASHES, strict=False)
    for solver, ratios, colour, dash in styles:
        shares = (ratios[:, None] <= grid).sum(axis=0) / max(len(ratios), 1)
        axes.plot(grid, shares, dash, color=colour, label=f"our {solver}")
    axes.set_xscale("log", base=2)
    axes.set_xticks([1, 2, 4, 8, 16], ["1", "2", "4", "8", "16"])
    axes.set(
        ylim=(0, 1), xlabel=f"{COUNT_NAMES[count]} over the fewest", ylabel="share of problems"
    )
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=8)

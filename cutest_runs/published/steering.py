"""Whether steering helps, by the means of the augmented Lagrangian paper, on its CUTEst set.

A run succeeds if it ends by that paper's test (21) or (22).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cutesolve_linalg.arrays import Dense
from cutest_runs.published.experiment import Line
from cutest_runs.published.rows import COUNT_NAMES, SOLVED, Figures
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


def _of_cutest(lines: list[Line]) -> Iterator[Line]:
    return (line for line in lines if line.run and line.row.cells["set"] == "cutest")


def _costs(family: Family, lines: list[Line], count: str, side: str = "ours") -> Dense:
    """A row for each solver, over the problems that all three ran. A failure costs infinity."""

    def cost(figures: Figures) -> float:
        value = getattr(figures, count)
        return value if figures.status in (*SOLVED, "infeasible") and value is not None else np.inf

    found = {(line.solver, line.row.problem): line for line in _of_cutest(lines)}
    names = {name for _, name in found if all((each, name) in found for each in family.solvers)}
    table = [[cost(getattr(found[each, name], side)) for name in names] for each in family.solvers]
    return np.array(table, dtype=float)


def effect(families: tuple[Family, ...], lines: list[Line]) -> Table:
    rows = []
    for family in families:
        for side in ("published", "ours"):
            basic, *steered = _costs(family, lines, family.count, side)
            for solver, costs in zip(family.solvers[1:], steered, strict=True):
                factors = outperforming_factors(costs, basic, 1.0)
                if len(both := factors[np.isfinite(factors)]):
                    marks = np.isfinite(costs), np.isfinite(basic), both > 0, both == 0, both < 0
                    counts = [str(np.count_nonzero(mark)) for mark in marks]
                    rows.append([solver, side, family.count, *counts, f"{both.mean():.2f}"])
    columns = ["solver", "figures", "count", "successes", "without steering"]
    columns += ["fewer", "same", "more", "mean factor"]
    caption = (
        "Each steered variant against the one without steering. Where both succeed: how often it "
        "needs fewer evaluations, and the mean of log2(without / with)."
    )
    return Table("Steering", caption, columns, rows, text_columns=3)


def final_penalties(lines: list[Line]) -> Table:
    """Table 2 of the paper."""
    penalties: dict[str, list[float]] = {}
    for line in _of_cutest(lines):
        if line.run and "penalty" in line.run.details:
            penalties.setdefault(line.solver, []).append(line.run.details["penalty"])
    rows = []
    for solver, values in penalties.items():
        ranges = np.minimum(np.ceil(-np.log10(values) - 1e-9), len(PENALTY_RANGES) - 1)
        counts = np.bincount(ranges.astype(int), minlength=len(PENALTY_RANGES))
        rows.append([solver, *map(str, counts)])
    caption = "How many of our runs end with the penalty in each range."
    return Table("Final penalties", caption, ["solver", *PENALTY_RANGES], rows)


def plot(families: tuple[Family, ...], lines: list[Line]) -> dict[str, bytes]:
    complete = [family for family in families if _costs(family, lines, family.count).size]
    if not complete:
        return {}
    with plot_style():
        figure = Figure(figsize=(10.5, 3.4 * len(complete) + 0.3), layout="constrained")
        panels = figure.subplots(len(complete), 3, squeeze=False)
        for (left, middle, right), family in zip(panels, complete, strict=True):
            costs = _costs(family, lines, family.count)
            _draw_profile(left, family, _costs(family, lines, "iterations"), "iterations")
            _draw_profile(middle, family, costs, family.count)
            factors = outperforming_factors(costs[1], costs[0], 1.0)
            draw_factors(right, -np.sort(-factors[~np.isnan(factors)]), gaps=False)
            right.set(
                xlabel=f"problems, sorted\n(by {COUNT_NAMES[family.count]})",
                ylabel=FACTOR_AXIS,
            )
            right.set_title(
                f"up: {family.solvers[1]} better\ndown: {family.solvers[0]} better", fontsize=9
            )
        figure.legend(handles=factor_colours(), loc="outside lower right", ncols=2, frameon=False)
        return in_both_formats("steering", figure)


def _draw_profile(axes: Axes, family: Family, costs: Dense, count: str) -> None:
    grid = np.geomspace(1, 16, 200)
    styles = zip(family.solvers, performance_ratios(costs, 1.0), COLOURS, DASHES, strict=False)
    for solver, ratios, colour, dash in styles:
        axes.plot(grid, (ratios[:, None] <= grid).mean(axis=0), dash, color=colour, label=solver)
    axes.set_xscale("log", base=2)
    axes.set_xticks([1, 2, 4, 8, 16], ["1", "2", "4", "8", "16"])
    axes.set(
        ylim=(0, 1), xlabel=f"{COUNT_NAMES[count]} over the fewest", ylabel="share of problems"
    )
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=8)

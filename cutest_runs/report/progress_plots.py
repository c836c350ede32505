"""Convergence plots, and the data profiles of Moré and Wild (SIAM J. Optim. 20, 2009)."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cutesolve.wording import counted
from cutest_runs.report.comparison import Comparison
from cutest_runs.report.markup import printable
from cutest_runs.report.plots import add_legend, draw_shares, line_style
from cutest_runs.report.progress import ACCURACIES, budget_needed, column, goal, has_history

AXES = {"iterations": "iterations", "evaluations": "function evaluations", "seconds": "seconds"}
LEAST_BUDGET = 0.5  # in simplex gradients: where the axis of a data profile begins
LEAST_SHOWN = 1e-12  # of a distance or a violation, on their logarithmic axes


def data_profile(comparison: Comparison, cases: list[str]) -> Figure:
    """A panel for each accuracy."""
    goals = {case: goal(comparison.runs_of(case)) for case in cases}
    figure = Figure(figsize=(10.8, 3.9), layout="constrained")
    panels = figure.subplots(1, len(ACCURACIES), sharey=True)
    for axes, accuracy in zip(panels, ACCURACIES, strict=True):
        budgets = np.array(
            [
                [budget_needed(runs[case], goals[case], accuracy) for case in cases]
                for runs in comparison.by_method.values()
            ]
        )
        end = 1.5 * budgets[np.isfinite(budgets)].max(initial=10.0)
        lines = draw_shares(axes, budgets, comparison.seeds_of(cases), LEAST_BUDGET, end)
        axes.set(xscale="log", xlim=(LEAST_BUDGET, end), title=f"accuracy {accuracy:g}")
        axes.set_xlabel("budget, in simplex gradients")
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
        axes.xaxis.set_minor_formatter("")
    panels[0].set_ylabel("share of problems within that accuracy")
    figure.suptitle(f"Data profiles, {comparison.counted_cases(cases)}")
    add_legend(figure, lines, list(comparison.by_method))
    return figure


def convergence(comparison: Comparison, instance: str) -> Figure:
    """The objective and the violation of each run, with a line for each seed."""
    runs = [run for run in comparison.runs if run.instance == instance and has_history(run)]
    target = goal(runs)
    violated = any(column(run, "violation").any() for run in runs)
    figure = Figure(figsize=(10.8, 3.4 + 2.4 * violated), layout="constrained")
    panels = figure.subplots(1 + violated, len(AXES), sharex="col", sharey="row", squeeze=False)
    styles = {label: line_style(place) for place, label in enumerate(comparison.by_method)}
    for run in runs:
        objective = column(run, "objective")
        if target:
            objective = np.maximum(np.abs(objective - target.objective), LEAST_SHOWN)
        heights = objective, np.maximum(column(run, "violation"), LEAST_SHOWN)
        for row, height in zip(panels, heights, strict=False):
            for axes, name in zip(row, AXES, strict=True):
                if name != "iterations" or run.counts_iterations:
                    line = styles[run.method] | {"marker": ".", "markevery": [-1]}
                    axes.step(column(run, name), height, where="post", linewidth=1.1, **line)
    titles = "distance from the best objective" if target else "objective, minimized", "violation"
    for row, title, logarithmic in zip(panels, titles, (bool(target), True), strict=False):
        row[0].set(ylabel=title, yscale="log" if logarithmic else "linear")
        row[0].yaxis.set_major_formatter(lambda value, _: f"{value:g}")
        row[0].yaxis.set_minor_formatter("")
    for axes, (name, title) in zip(panels[-1], AXES.items(), strict=True):
        # Logarithmic, since methods differ by orders of magnitude, but with room for the start.
        axes.set_xscale("symlog", linthresh=1e-3 if name == "seconds" else 1.0, linscale=0.3)
        axes.set(xlabel=title, xlim=(0, 1.2 * axes.get_xlim()[1]))
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
    for axes in panels.flat:
        axes.grid(alpha=0.25)
    figure.suptitle(f"{printable(instance)}, {counted(runs[0].n or 0, 'variable')}")
    shown = list(dict.fromkeys(run.method for run in runs))
    keys = [Line2D([], [], **styles[each]) for each in shown]
    add_legend(figure, keys, shown)
    return figure

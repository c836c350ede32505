"""Our counts against the published ones."""

from itertools import cycle

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from cutest_runs.published.experiment import Line
from cutest_runs.published.rows import COUNT_NAMES
from cutest_runs.published.summary import compared_by_solver, reported_counts
from cutest_runs.report.markup import printable
from cutest_runs.report.plots import COLOURS, in_both_formats, plot_style

BAND, DIAGONAL = "within a factor of two", "equal counts"


def scatter(title: str, lines: list[Line]) -> dict[str, bytes]:
    """A panel for each count, with a band that marks a factor of two."""
    counts = reported_counts(lines) or ["iterations"]
    with plot_style():
        figure = Figure(figsize=(max(3.7 * len(counts), 4.6), 4.6), layout="constrained")
        figure.suptitle(title)
        panels = figure.subplots(1, len(counts), squeeze=False)[0]
        for axes, count in zip(panels, counts, strict=True):
            largest = 10.0
            groups = compared_by_solver(lines).items()
            for (solver, group), colour, marker in zip(groups, cycle(COLOURS), cycle("o^sxv+")):
                pairs = [
                    [max(getattr(side, count), 1) for side in (line.published, line.ours)]
                    for line in group
                    if line.ratio(count) is not None
                ]
                if pairs:
                    style = {"color": colour, "marker": marker, "label": f" {printable(solver)}"}
                    axes.plot(*np.transpose(pairs), ls="", ms=3, alpha=0.55, **style)
                    largest = max(largest, np.max(pairs))
            ends = np.array([0.7, 1.5 * largest])
            axes.fill_between(
                ends, ends / 2, ends * 2, color="0.92", linewidth=0, zorder=0, label=BAND
            )
            axes.plot(ends, ends, color="0.5", linewidth=0.6, zorder=1, label=DIAGONAL)
            axes.set(xscale="log", yscale="log", xlim=ends, ylim=ends)
            axes.set(xlabel=f"published {COUNT_NAMES[count]}", ylabel=f"our {COUNT_NAMES[count]}")
            for axis in (axes.xaxis, axes.yaxis):
                axis.set_major_formatter(lambda value, _: f"{value:g}")
                axis.set_minor_formatter("")
        named: dict[str, Artist] = {}
        for axes in panels:
            handles, labels = axes.get_legend_handles_labels()
            named |= dict(zip(labels, handles, strict=True))
        columns = min(len(named), 2 * len(counts))
        figure.legend(
            list(named.values()),
            list(named),
            loc="outside lower center",
            ncols=columns,
            frameon=False,
        )
        return in_both_formats("scatter", figure)

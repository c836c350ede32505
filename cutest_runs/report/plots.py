"""Performance profiles and outperforming factors."""

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from cutesolve_linalg.arrays import Dense, Indices, Vector
from cutest_runs.report.comparison import Comparison
from cutest_runs.report.markup import printable
from cutest_runs.report.measures import (
    MEASURES,
    Measure,
    outperforming_factors,
    performance_ratios,
)

# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
DASHES = ("-", "--", "-.", ":")
BETTER, FAILED = "#0072b2", "#d62728"
FACTOR_RANGE = 2.0  # the paper's
FACTOR_AXIS = "outperforming factor (log2 of the ratio)"
NAMED_BARS = 40
LONGEST_LABEL, CHARACTERS_PER_INCH = 64, 14  # in a legend
_STYLE = {
    "text.parse_math": False,  # a label is text, even with a $ in it
    "svg.fonttype": "none",
    "svg.hashsalt": "cutesolve",
    "pdf.fonttype": 42,
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
}
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}, "png": {}}


@contextmanager
def plot_style() -> Iterator[None]:
    """Figures are drawn and rendered inside this."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def rendered(figure: Figure, kind: str) -> bytes:
    data = io.BytesIO()
    figure.savefig(data, format=kind, dpi=150, metadata=_UNDATED[kind])
    return data.getvalue()


def in_both_formats(name: str, figure: Figure) -> dict[str, bytes]:
    """By file name."""
    return {f"{name}.{kind}": rendered(figure, kind) for kind in ("png", "pdf")}


def profile(comparison: Comparison, measure: Measure) -> Figure:
    """Of the problems that every method ran, so a curve ends at the share that it answered."""
    labels, common = comparison.measured(measure), comparison.common
    costs = np.array([comparison.costs(measure, label, common) for label in labels])
    exponents = np.log2(performance_ratios(costs, measure.floor))
    end = 1.05 * exponents[np.isfinite(exponents)].max(initial=1.0)
    figure = Figure(figsize=(5.4, 3.6), layout="constrained")
    axes = figure.subplots()
    places = [list(comparison.by_method).index(label) for label in labels]
    lines = draw_shares(axes, exponents, comparison.seeds_of(common), 0.0, end, places)
    add_legend(figure, lines, labels)
    axes.set(xlim=(0, end), title=f"{measure.title}, {comparison.counted_cases(common)}")
    axes.set(
        xlabel="cost within this factor of the best method's", ylabel="share of problems answered"
    )
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=8))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda exponent, _: f"{2**exponent:g}"))
    return figure


def draw_shares(
    axes: Axes, costs: Dense, seeds: Indices, start: float, end: float, places: Iterable[int] = ()
) -> list[Line2D]:
    """For each row of costs, the share that is at most x. A band spans the seeds' own curves.

    `places` keep each method's colour where some methods are left out.
    """
    lines = []
    for own, place in zip(costs, places or range(len(costs)), strict=True):
        style = line_style(place)
        steps = np.unique(np.maximum([start, *own[np.isfinite(own)], end], start))
        parts = [own, *(own[seeds == seed] for seed in np.unique(seeds))]
        whole, *each = (np.searchsorted(np.sort(p), steps, side="right") / len(p) for p in parts)
        lines += axes.step(steps, whole, where="post", **style)
        if len(each) > 1:
            band = np.min(each, axis=0), np.max(each, axis=0)
            axes.fill_between(
                steps, *band, step="post", color=style["color"], alpha=0.15, linewidth=0
            )
    axes.set_ylim(0, 1.02)
    axes.grid(alpha=0.25)
    return lines


def line_style(place: int) -> dict[str, Any]:
    """Of the method in this place of the comparison."""
    return {"color": COLOURS[place % len(COLOURS)], "linestyle": DASHES[place % len(DASHES)]}


def add_legend(figure: Figure, lines: list[Line2D], labels: list[str]) -> None:
    """Below the axes, where it can hide no curve. The figure grows by its height."""
    # The space keeps a leading underscore from hiding a label.
    texts = [f" {printable(label)[:LONGEST_LABEL]}" for label in labels]
    room = int(CHARACTERS_PER_INCH * figure.get_figwidth())
    columns = max(1, min(len(texts), room // (max(map(len, texts)) + 8)))
    figure.set_figheight(figure.get_figheight() + 0.2 * -(-len(texts) // columns))
    figure.legend(lines, texts, loc="outside lower center", ncols=columns, frameon=False)


def outperforming(comparison: Comparison, a: str, b: str) -> Figure:
    """A panel for each measure, and a bar for each problem that both methods ran."""
    runs_a, runs_b = comparison.by_method[a], comparison.by_method[b]
    names = sorted(runs_a.keys() & runs_b.keys())
    named = len(names) <= NAMED_BARS
    figure = Figure(figsize=(10.8, 6.8 if named else 5.4), layout="constrained")
    panels = figure.subplots(2, 2, sharex=True)
    for axes, measure in zip(panels.flat, MEASURES, strict=True):
        costs = [comparison.costs(measure, label, names) for label in (a, b)]
        factors = outperforming_factors(costs[0], costs[1], measure.floor)
        is_measured = {a, b} <= set(comparison.measured(measure))
        factors = np.where(np.isnan(factors) | (not is_measured), 0.0, factors)
        draw_factors(axes, factors if named else -np.sort(-factors), gaps=named)
        axes.set_title(measure.title + " (not counted)" * (not is_measured), fontsize=10)
        for label, height, corner in ((a, 0.99, "top"), (b, 0.01, "bottom")):
            text = f"{printable(label)} better"
            axes.text(0.5, height, text, transform=axes.transAxes, ha="center", va=corner)
    for axes in panels[:, 0]:
        axes.set_ylabel(FACTOR_AXIS)
    for axes in panels[1]:
        if named:
            ticks = [printable(name)[:14] for name in names]
            axes.set_xticks(np.arange(len(names)) + 0.5, ticks, rotation=90, fontsize=7)
            axes.set_xlabel("problem")
        else:
            axes.set_xlabel("problems, sorted in each panel")
    figure.legend(handles=factor_colours(), loc="outside lower center", ncols=2, frameon=False)
    return figure


def factor_colours() -> list[Patch]:
    return [
        Patch(color=BETTER, label=f"both answered; bars are cut off at {FACTOR_RANGE:g}"),
        Patch(color=FAILED, label="the other method failed"),
    ]


def draw_factors(axes: Axes, factors: Vector, gaps: bool) -> None:
    """One outline for each colour, since thousands of separate bars draw slowly."""
    heights = np.clip(factors, -FACTOR_RANGE, FACTOR_RANGE)
    margin = 0.12 if gaps else 0.0
    edges = np.add.outer(np.arange(len(factors)), [margin, margin, 1 - margin, 1 - margin])
    for colour, chosen in ((BETTER, np.isfinite(factors)), (FAILED, np.isinf(factors))):
        outline = np.outer(heights * chosen, [0, 1, 1, 0] if gaps else [1, 1, 1, 1])
        axes.fill_between(edges.ravel(), outline.ravel(), color=colour, linewidth=0)
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set(xlim=(0, max(len(factors), 1)), ylim=(-1.25 * FACTOR_RANGE, 1.25 * FACTOR_RANGE))
    axes.set_yticks(np.arange(-FACTOR_RANGE, FACTOR_RANGE + 1))

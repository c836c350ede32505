"""Performance profiles and outperforming factors."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from cutesolve.wording import counted
from cutesolve_linalg.arrays import Vector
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
NAMED_BARS = 40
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


def profile(comparison: Comparison, measure: Measure) -> Figure:
    """Of the problems that every method ran, so a curve ends at the share that it solved."""
    methods, common = comparison.by_method, comparison.common
    costs = np.array([measure.costs(runs[each] for each in common) for runs in methods.values()])
    exponents = np.sort(np.log2(performance_ratios(costs, measure.floor)))
    end = 1.05 * exponents[np.isfinite(exponents)].max(initial=1.0)
    figure = Figure(figsize=(5.4, 3.8))
    figure.subplots_adjust(left=0.11, right=0.97, bottom=0.13, top=0.92)
    axes = figure.subplots()
    lines = []
    for own, colour, dash in zip(exponents, cycle(COLOURS), cycle(DASHES)):
        steps = np.unique([0.0, *own[np.isfinite(own)], end])
        shares = np.searchsorted(own, steps, side="right") / len(common)
        lines += axes.step(steps, shares, where="post", color=colour, linestyle=dash)
    axes.legend(
        lines,
        [f" {printable(label)}" for label in methods],  # a leading underscore would hide it
        loc="lower right",
        ncols=1 + len(lines) // 11,
        fontsize=9 if len(lines) < 7 else 7,
    )
    axes.set(
        xlim=(0, end), ylim=(0, 1.02), title=f"{measure.title}, {counted(len(common), 'problem')}"
    )
    axes.set(xlabel="within this factor of the best", ylabel="share of problems solved")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=8))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda exponent, _: f"{2**exponent:g}"))
    axes.grid(alpha=0.25)
    return figure


def outperforming(comparison: Comparison, a: str, b: str) -> Figure:
    """A panel for each measure, and a bar for each problem that both methods ran."""
    runs_a, runs_b = comparison.by_method[a], comparison.by_method[b]
    names = sorted(runs_a.keys() & runs_b.keys())
    named = len(names) <= NAMED_BARS
    figure = Figure(figsize=(10.8, 6.4 if named else 5.0))
    figure.subplots_adjust(
        left=0.06, right=0.98, bottom=0.16 if named else 0.1, top=0.94, wspace=0.12, hspace=0.2
    )
    panels = figure.subplots(2, 2, sharex=True)
    for axes, measure in zip(panels.flat, MEASURES, strict=True):
        costs = [measure.costs(runs[each] for each in names) for runs in (runs_a, runs_b)]
        factors = outperforming_factors(costs[0], costs[1], measure.floor)
        factors = np.where(np.isnan(factors), 0.0, factors)
        draw_factors(axes, factors if named else -np.sort(-factors), gaps=named)
        axes.set_title(measure.title, fontsize=10)
        for label, height, corner in ((a, 0.99, "top"), (b, 0.01, "bottom")):
            text = f"{printable(label)} better"
            axes.text(0.5, height, text, transform=axes.transAxes, ha="center", va=corner)
    for axes in panels[:, 0]:
        axes.set_ylabel("outperforming factor")
    for axes in panels[1]:
        if named:
            ticks = [printable(name)[:14] for name in names]
            axes.set_xticks(np.arange(len(names)) + 0.5, ticks, rotation=90, fontsize=7)
        else:
            axes.set_xlabel("problems, sorted in each panel")
    return figure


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

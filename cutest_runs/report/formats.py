"""`format_report` and `save_plots`."""

import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from cutesolve.errors import InputError, unknown_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from cutest_runs.report.comparison import Comparison, Folders

# By format, the file suffix that implies it.
FORMATS = {"text": ".txt", "csv": ".csv", "markdown": ".md", "latex": ".tex", "html": ".html"}


def format_report(stores: "Folders", format: str = "text", *, baseline: str | None = None) -> str:
    """A report on one run store or several, as text, csv, markdown, latex or html.

    The page's outperforming factors set `baseline`, by default the first method, against the rest.
    """
    from cutest_runs.report import markup, spreadsheet
    from cutest_runs.report.comparison import compare

    if format not in FORMATS:
        raise unknown_name("format", format, FORMATS)
    comparison = compare(stores)
    if format == "html":
        from cutest_runs.report.page import as_html

        return as_html(comparison, baseline)
    writers = {
        "text": markup.as_text,
        "csv": spreadsheet.as_csv,
        "markdown": markup.as_markdown,
        "latex": markup.as_latex,
    }
    return writers[format](comparison)


def save_plots(
    stores: "Folders",
    out: str | os.PathLike[str],
    *,
    baseline: str | None = None,
    convergence: str | Iterable[str] | None = None,
) -> list[Path]:
    """Write the plots into the folder `out`, as PDF and PNG.

    Runs with histories also give data profiles, and convergence plots for the problems whose names
    match the patterns in `convergence`, by default the first few.
    """
    from cutest_runs.report import plots
    from cutest_runs.report.comparison import compare

    comparison = compare(stores)
    if not comparison.common:
        raise InputError("there is nothing to plot: no problem was run by every method")
    patterns = [convergence] if isinstance(convergence, str) else list(convergence or ())
    paths: list[Path] = []
    with plots.plot_style():
        drawings = _drawings(comparison, baseline, patterns)
        Path(out).mkdir(parents=True, exist_ok=True)
        for name, draw in drawings.items():
            for file, picture in plots.in_both_formats(name, draw()).items():
                paths.append(Path(out, file))
                paths[-1].write_bytes(picture)
    return paths


def _drawings(
    comparison: "Comparison", baseline: str | None, patterns: list[str]
) -> dict[str, Callable[[], "Figure"]]:
    """By the name of the file."""
    from cutest_runs.report import plots, progress, progress_plots
    from cutest_runs.report.markup import slug
    from cutest_runs.report.measures import MEASURES

    drawings: dict[str, Callable[[], Figure]] = {}

    def add(title: str, draw: Callable[..., "Figure"], *arguments: object) -> None:
        name = slug(title)
        name = f"{name}-{len(drawings)}" if name in drawings else name
        drawings[name] = partial(draw, comparison, *arguments)

    for measure in filter(comparison.measured, MEASURES):
        add(f"profile-{measure.name}", plots.profile, measure)
    for a, b in comparison.pairs(baseline):
        add(f"factors-{a[:60]}-vs-{b[:60]}", plots.outperforming, a, b)
    if cases := progress.traced_cases(comparison):
        add("data-profile", progress_plots.data_profile, cases)
    for instance in progress.traced_instances(comparison, patterns):
        add(f"convergence-{instance[:120]}", progress_plots.convergence, instance)
    return drawings

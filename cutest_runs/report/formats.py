"""`format_report` and `save_plots`."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

from cutesolve.errors import InputError, unknown_name

if TYPE_CHECKING:
    from cutest_runs.report.comparison import Folders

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
    stores: "Folders", out: str | os.PathLike[str], *, baseline: str | None = None
) -> list[Path]:
    """Write each profile and outperforming-factor plot into the folder `out`, as PDF and PNG."""
    from cutest_runs.report import plots
    from cutest_runs.report.comparison import compare
    from cutest_runs.report.measures import MEASURES

    comparison = compare(stores)
    if not comparison.common:
        raise InputError("there is nothing to plot: no problem was run by every method")
    with plots.plot_style():
        figures = {f"profile-{m.name}": plots.profile(comparison, m) for m in MEASURES}
        for number, (a, b) in enumerate(comparison.pairs(baseline), start=1):
            name = re.sub(r"[^a-z0-9]+", "-", f"factors-{a[:60]}-vs-{b[:60]}".lower()).strip("-")
            name = f"{name}-{number}" if name in figures else name
            figures[name] = plots.outperforming(comparison, a, b)
        Path(out).mkdir(parents=True, exist_ok=True)
        paths = [Path(out, f"{name}.{kind}") for name in figures for kind in ("pdf", "png")]
        for path in paths:
            path.write_bytes(plots.rendered(figures[path.stem], path.suffix[1:]))
    return paths

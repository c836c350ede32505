"""A report as one HTML page that needs no other file and no network."""

from base64 import b64encode
from html import escape
from pathlib import Path
from string import Template

from matplotlib.figure import Figure

from cutest_runs.report import plots, progress, progress_plots
from cutest_runs.report.comparison import Comparison
from cutest_runs.report.markup import printable
from cutest_runs.report.measures import MEASURES
from cutest_runs.report.setup import setup
from cutest_runs.report.tables import Table, all_runs, overview

# Browsers lay out long tables slowly, so further rows wait behind a button.
ROWS_AT_FIRST = 1000
PAIRS_PLOTTED = 6


def as_html(comparison: Comparison, baseline: str | None) -> str:
    tables = overview(comparison)
    of_methods = [table for table in tables if table.columns[0] == "method"]
    with plots.plot_style():
        figures = _profiles(comparison) + _factors(comparison, comparison.pairs(baseline))
        figures += _histories(comparison)
    parts = [
        *(f'<p class="note">{_text(note)}</p>' for note in comparison.notes),
        *map(_table, of_methods),
        *figures,
        *map(_table, [*tables[len(of_methods) :], *setup(comparison), all_runs(comparison)]),
    ]
    template = Template(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
    page = template.substitute(content="\n".join(parts), rows_at_first=ROWS_AT_FIRST)
    return page.encode("ascii", "xmlcharrefreplace").decode()  # safe in any redirected output


def _profiles(comparison: Comparison) -> list[str]:
    if not comparison.common:
        return []
    measures = filter(comparison.measured, MEASURES)
    images = (_image(plots.profile(comparison, m), f"Profile: {m.title}") for m in measures)
    return [
        "<h2>Performance profiles</h2>",
        "<p>After Dolan and Mor&eacute;. A curve starts at the share of problems on which the "
        "method was best, and ends at the share that it answered.</p>",
        f'<div class="profiles">{"".join(images)}</div>',
    ]


def _factors(comparison: Comparison, pairs: list[tuple[str, str]]) -> list[str]:
    if not pairs:
        return []
    parts = [
        "<h2>Outperforming factors</h2>",
        "<p>After Curtis, Gould, Jiang and Robinson. A bar of height <i>p</i> means that one "
        "method needed 2<sup>&minus;<i>p</i></sup> of the other's cost. Bars are cut off at 2. "
        "A red bar means that the other method failed.</p>",
    ]
    for a, b in pairs[:PAIRS_PLOTTED]:
        title = f"{a} against {b}"
        parts += [f"<h3>{_text(title)}</h3>", _image(plots.outperforming(comparison, a, b), title)]
    if len(pairs) > PAIRS_PLOTTED:
        parts.append(f"<p><code>--plots</code> draws all {len(pairs)} pairs.</p>")
    return parts


def _histories(comparison: Comparison) -> list[str]:
    parts = []
    if cases := progress.traced_cases(comparison):
        parts += [
            "<h2>Data profiles</h2>",
            "<p>After Mor&eacute; and Wild. A curve is the share of problems on which the method "
            "came near the best feasible objective within a budget. A simplex gradient is "
            "<i>n</i> + 1 function values, and a gradient counts as <i>n</i>.</p>",
            _image(progress_plots.data_profile(comparison, cases), "Data profiles"),
        ]
    if instances := progress.traced_instances(comparison, []):
        parts += ["<h2>Convergence</h2>", "<p><code>--convergence</code> plots any others.</p>"]
        parts += [_image(progress_plots.convergence(comparison, each), each) for each in instances]
    return parts


def _image(figure: Figure, description: str) -> str:
    data = b64encode(plots.rendered(figure, "svg")).decode()
    return f'<img alt="{_text(description)}" src="data:image/svg+xml;base64,{data}">'


def _table(table: Table) -> str:
    header = "".join(f"<th><button>{_text(name)}</button></th>" for name in table.columns)
    rows = "\n".join(
        f"<tr{' hidden' if number >= ROWS_AT_FIRST else ''}>"
        f"<td>{'</td><td>'.join(map(_text, row))}</td></tr>"
        for number, row in enumerate(table.rows)
    )
    return (
        f"<section><h2>{table.title}</h2><p>{_text(table.caption)}</p>"
        f'<div class="wide"><table data-text-columns="{table.text_columns}">'
        f"<thead><tr>{header}</tr></thead><tbody>\n{rows}\n</tbody></table></div></section>"
    )


def _text(text: str) -> str:
    return escape(printable(text))

"""The files that `cutesolve reproduce` writes, and the text that it prints."""

import textwrap
from pathlib import Path

from cutesolve.atomic import write_atomically
from cutest_runs.published import summary
from cutest_runs.published.experiment import Experiment, Line
from cutest_runs.published.rows import CAVEAT
from cutest_runs.published.scatter import scatter
from cutest_runs.report.markup import TERMINAL_WIDTH, latex_fragment, markdown_table, text_table
from cutest_runs.report.tables import Table

NO_CLAIM = "The chosen rows bear on none of the paper's claims, which compare its variants."


def present(
    experiment: Experiment, lines: list[Line], limit: float, setup: list[Table], out: Path
) -> str:
    """`setup` says how our runs were made. The terminal gets the claims last, where they show."""
    source = experiment.source
    claims = [claim.table() for claim in experiment.claims(lines)]
    preface = f"{source.citation}. Our runs had {limit:g} s each. {CAVEAT}"
    preface += "" if claims else f" {NO_CLAIM}"
    tables = [summary.accounts(lines), summary.outcomes(lines), summary.count_ratios(lines)]
    tables += [*experiment.more_tables(lines), summary.departures(experiment)]
    tables = [table for table in tables if table.rows]
    plots = scatter(source.name, lines) | experiment.more_plots(lines)
    for name, picture in plots.items():
        (out / name).write_bytes(picture)

    page = [f"# {source.name}", textwrap.fill(preface, TERMINAL_WIDTH)]
    page += map(markdown_table, [*claims, *tables])
    page += [f"![{name}]({name})" for name in plots if name.endswith(".png")]
    problems = summary.problem_by_problem(lines)
    files = {
        "comparison.csv": summary.as_csv(lines, experiment.size_note),
        "summary.md": "\n\n".join([*page, *map(markdown_table, setup)]) + "\n",
        "summary.tex": latex_fragment([preface], [*claims, *tables, *setup, problems], source.name),
    }
    for name, text in files.items():
        write_atomically(out / name, text)
    printed = [text_table(table, table.rows) for table in (problems, *tables, *claims)]
    wrote = f"Wrote {', '.join([*files, *plots])} to {out}"
    return "\n\n".join([*printed, f"{textwrap.fill(preface, TERMINAL_WIDTH)}\n{wrote}"])

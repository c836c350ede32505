"""A report for a terminal, in Markdown and in LaTeX. Users' text stays text in each."""

import re
import textwrap
from collections.abc import Callable

from cutest_runs.report.comparison import Comparison
from cutest_runs.report.setup import setup
from cutest_runs.report.tables import Table, all_runs, overview

TERMINAL_ROWS = 25
TERMINAL_WIDTH, NARROWEST_TEXT = 100, 40

# An underscore between letters, as in time_limit, is no emphasis.
_MARKDOWN_SPECIAL = re.compile(r"[\\`*\[\]|~$]|(?<![^\W_])_|_(?![^\W_])")
_ENTITIES = str.maketrans({"&": "&amp;", "<": "&lt;", ">": "&gt;"})
_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "#$%&_{}"}
    | {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}
    # At the start of a row, these would be read as arguments of the \\ before it.
    | {"[": "{[}", "*": "{*}"}
)


def printable(text: str) -> str:
    """On one line, and without the control characters that a terminal would obey."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def as_text(comparison: Comparison) -> str:
    blocks = [textwrap.fill(f"Note: {printable(n)}", TERMINAL_WIDTH) for n in comparison.notes]
    for table in [*overview(comparison), *setup(comparison)]:
        # Tables of methods are shown whole, tables of problems only in part.
        shown = table.rows[:TERMINAL_ROWS] if table.columns[0] == "problem" else table.rows
        blocks.append(text_table(table, shown))
    return "\n\n".join(blocks or ["No run has finished yet."]) + "\n"


def text_table(table: Table, shown: list[list[str]]) -> str:
    lines = []
    for *cells, last in _aligned(table, shown, printable):
        start = "".join(f"{cell}  " for cell in cells)
        room = max(TERMINAL_WIDTH - 2 - len(start), NARROWEST_TEXT)
        parts = textwrap.wrap(last, room, break_on_hyphens=False) if table.wraps else [last]
        lines.append((start + "".join(parts[:1])).rstrip())
        lines += [" " * len(start) + part for part in parts[1:]]
    if left_out := len(table.rows) - len(shown):
        lines.append(f"and {left_out} more, which the other formats list")
    heading = textwrap.fill(f"{table.title}. {table.caption}", TERMINAL_WIDTH)
    return "\n  ".join([heading, *lines])


def as_markdown(comparison: Comparison) -> str:
    blocks = [f"**Note:** {_markdown(note)}" for note in comparison.notes]
    blocks += map(markdown_table, [*overview(comparison), *setup(comparison), all_runs(comparison)])
    return "\n\n".join(blocks) + "\n"


def markdown_table(table: Table) -> str:
    header, *rows = _aligned(table, table.rows, _markdown)
    rule = [
        "-" * max(len(cell) - 1, 2) + ("-" if column < table.text_columns else ":")
        for column, cell in enumerate(header)
    ]
    lines = "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *rows])
    return "\n\n".join([f"## {_markdown(table.title)}", _markdown(table.caption), lines])


def as_latex(comparison: Comparison) -> str:
    tables = [*overview(comparison), *setup(comparison), all_runs(comparison)]
    return latex_fragment(comparison.notes, tables, comparison.name)


def latex_fragment(notes: list[str], tables: list[Table], name: str) -> str:
    """To \\input. Labels are tab:NAME:TITLE, so that several fragments can share a paper."""
    blocks = [r"% Needs \usepackage{booktabs,longtable}, and a text width of about 16 cm"]
    blocks += [rf"\noindent\textbf{{Note:}} {_latex(note)}" for note in notes]
    blocks += [_latex_table(table, f"tab:{slug(name)}:{slug(table.title)}") for table in tables]
    return "\n\n".join(blocks) + "\n"


def slug(text: str) -> str:
    """Fit for a label or a file's name."""
    return re.sub(r"[^a-z0-9]+", "-", text.lower()).strip("-")


def _latex_table(table: Table, label: str) -> str:
    header, *rows = (" & ".join(row) + r" \\" for row in _aligned(table, table.rows, _latex))
    columns = "".join(
        r"p{0.45\linewidth}"
        if table.wraps and column == len(table.columns) - 1
        else "lr"[column >= table.text_columns]
        for column in range(len(table.columns))
    )
    size = r"\tiny\setlength{\tabcolsep}{2pt}" if len(table.columns) > 8 else r"\small"
    caption = _latex(f"{table.title}. {table.caption}")
    lines = [
        rf"\begingroup{size}",
        rf"\begin{{longtable}}{{{columns}}}",
        rf"\caption{{{caption}}}\label{{{label}}} \\",
        *(r"\toprule", header, r"\midrule", r"\endfirsthead"),
        *(r"\toprule", header, r"\midrule", r"\endhead"),
        *rows,
        *(r"\bottomrule", r"\end{longtable}", r"\endgroup"),
    ]
    return "\n".join(lines)


def _aligned(table: Table, rows: list[list[str]], escape: Callable[[str], str]) -> list[list[str]]:
    """The header and the rows, escaped and padded."""
    cells = [list(map(escape, row)) for row in [table.columns, *rows]]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        [
            cell.ljust(widths[column])
            if column < table.text_columns
            else cell.rjust(widths[column])
            for column, cell in enumerate(row)
        ]
        for row in cells
    ]


def _markdown(text: str) -> str:
    return _MARKDOWN_SPECIAL.sub(r"\\\g<0>", printable(text)).translate(_ENTITIES)


def _latex(text: str) -> str:
    return printable(text).translate(_LATEX)

"""Run a published table again, and show it beside today's figures. Without TABLE, list them.

The runs go into an ordinary run store, so the same command again resumes.
"""

import argparse
import sys
import textwrap
from pathlib import Path

from cutesolve.errors import InputError
from cutesolve.sources.names import missing_collection
from cutest_runs.cli import arguments
from cutest_runs.published.catalog import SOURCES

WIDTH = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("table", nargs="?", metavar="TABLE", help=", ".join(SOURCES))
    add("--only", nargs="+", action="extend", default=[], metavar="NAME", help="these problems")
    add(
        "--out",
        "--output",
        type=Path,
        metavar="DIR",
        help="the store and the comparison (runs/TABLE)",
    )
    add(
        "--method",
        action="append",
        default=[],
        metavar="A,B",
        help="some of the table's solvers; for schittkowski, any methods or peers (default: auto)",
    )
    add("--time-limit", type=float, metavar="S", help="per solve (default: as listed)")
    arguments.add_running(parser)


def run(args: argparse.Namespace) -> int:
    if args.table is None:
        _list_tables()
        return 0
    from cutest_runs.batch.runner import run_tasks
    from cutest_runs.batch.tasks import Settings
    from cutest_runs.published import reproduction
    from cutest_runs.published.presentation import present
    from cutest_runs.report.comparison import compare
    from cutest_runs.report.setup import setup

    experiment = reproduction.find_experiment(args.table)
    limit = experiment.source.time_limit if args.time_limit is None else args.time_limit
    settings = Settings(experiment.problem_source, limit, args.memory_limit, args.clock)
    out = args.out or Path("runs", experiment.source.name)
    entries = reproduction.plan(experiment, _split(args.only), _split(args.method), settings, out)
    lines = [entry for entry in entries if not isinstance(entry, reproduction.Planned)]
    lacking = any(line.remark == reproduction.ABSENT for line in lines)
    if lacking and (advice := missing_collection()):
        print(f"cutesolve: some rows cannot run. {advice}", file=sys.stderr)
    if not (tasks := reproduction.tasks_of(entries)):
        reasons = {line.remark for line in lines}
        raise InputError(f"no chosen row can run: {'; '.join(sorted(reasons)) or 'none is chosen'}")
    runs = run_tasks(
        tasks,
        out,
        args.jobs,
        args.scheduler,
        args.allow_code_change,
        not args.quiet,
        args.rerun_timeouts,
    )
    lines = reproduction.side_by_side(experiment, entries, runs)
    print(present(experiment, lines, limit, setup(compare(out)), out))
    return 0


def _split(words: list[str]) -> list[str]:
    return [part.strip() for word in words for part in word.split(",") if part.strip()]


def _list_tables() -> None:
    from cutest_runs.published.rows import CAVEAT

    for source in SOURCES.values():
        print(f"{source.name}: {source.running_time}; default limit {source.time_limit:g} s a run")
        print(textwrap.indent(textwrap.fill(source.citation, WIDTH - 4), "    "))
    print(f"\nRunning times are for one core.\n{textwrap.fill(CAVEAT, WIDTH)}")

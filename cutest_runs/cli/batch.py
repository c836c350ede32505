"""Run methods and peers on many problems, each run in a supervised process.

The rows go into the folder given by --out as they finish, and the same command again resumes.
"""

import argparse
import shlex
import sys
from collections import Counter
from itertools import chain

from cutesolve.errors import InputError
from cutesolve.methods.registry import FAMILIES
from cutest_runs.batch.lines import join_line, split_line
from cutest_runs.batch.lists import read_list
from cutest_runs.batch.variants import parse_variants
from cutest_runs.cli import arguments
from cutest_runs.peers.registry import PEERS
from cutest_runs.suites import suite_names, suite_problems


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "names", nargs="*", metavar="NAME", help="problems or model files, as in HS71 GASOIL NH=400"
    )
    arguments.add_parameter(parser, "every problem")
    add("--out", "--output", required=True, metavar="DIR", help="the run store")

    def add_repeatable(flag: str, metavar: str, text: str) -> None:
        add(flag, action="append", default=[], metavar=metavar, help=f"{text}; may be repeated")

    add_repeatable("--suite", "NAME", ", ".join(suite_names()))
    add_repeatable("--list", "FILE", "a file with a problem a line, then any NAME=VALUE")
    arguments.add_selection(parser)
    add("--skip-missing", action="store_true", help="leave out names that the collection lacks")
    add_repeatable(
        "--method",
        "A,B",
        f"{', '.join([*FAMILIES, *PEERS])} (default: auto), each with any options of its own, "
        "as in ipopt:hessian=lbfgs or slcp:preset=paper:label=filterSD",
    )
    add("--preset", choices=("default", "paper"), default="default", help="for every method")
    add_repeatable("--option", "NAME=VALUE", "an option for every method")
    arguments.add_threads(parser)
    arguments.add_source(parser)
    add("--time-limit", type=float, default=60.0, metavar="S", help="per solve (default: 60)")
    add("--keep-solutions", action="store_true", help="write a solution file for each run")
    arguments.add_running(parser)


def run(args: argparse.Namespace) -> int:
    from cutest_runs.batch.runner import run_batch, spelled_counts
    from cutest_runs.batch.stamps import mixed_code
    from cutest_runs.report.markup import printable

    options = arguments.assignments("--option", args.option)
    arguments.note_idle_preset(parse_variants(args.method or "auto", args.preset, options))
    named = map(split_line, _problems(args))
    runs = run_batch(
        [join_line(name, arguments.with_shared(own, args.param)) for name, own in named],
        args.method or "auto",
        out=args.out,
        preset=args.preset,
        options=options,
        source=args.source,
        time_limit=args.time_limit,
        memory_limit=args.memory_limit,
        clock=args.clock,
        jobs=args.jobs,
        scheduler=args.scheduler,
        allow_code_change=args.allow_code_change,
        progress=not args.quiet,
        keep_solutions=args.keep_solutions,
        rerun_timeouts=args.rerun_timeouts,
    )
    doubts = (line for run in runs for line in run.details.get("warnings", "").splitlines())
    for doubt in dict.fromkeys(doubts):
        print(f"cutesolve: warning: {printable(doubt)}", file=sys.stderr)
    for label in dict.fromkeys(run.method for run in runs):
        counts = Counter(run.status for run in runs if run.method == label)
        print(f"{printable(label)}: {spelled_counts(counts)}")
    if changes := mixed_code(runs):
        print(f"cutesolve: the runs come from different code: {changes}", file=sys.stderr)
    print(f"For tables and plots: cutesolve report {shlex.quote(args.out)}")
    return 0


def _problems(args: argparse.Namespace) -> list[str]:
    """A selection narrows what is named, or else the whole collection."""
    from cutesolve.sources.catalog import Selection
    from cutesolve.sources.names import problem_name

    suites = [name.strip() for each in args.suite for name in each.split(",")]
    lines = arguments.problem_lines(args.names)
    lines += chain(*map(suite_problems, suites), *map(read_list, args.list))
    if args.skip_missing:
        lines = _present(lines, args.source)
    if arguments.selection(args) == Selection():
        if not (args.names or suites or args.list):
            raise InputError("name some problems, or give --suite, --list or a selection")
        return lines
    if not (args.names or suites or args.list):
        return [entry.name for entry in arguments.selected(arguments.selection(args))]
    names = [problem_name(split_line(line)[0]) for line in lines]
    if unknown := set(lines) - set(_in_collection(lines)):
        raise InputError(f"a selection applies to the collection, which lacks {min(unknown)}")
    chosen = {entry.name for entry in arguments.selected(arguments.selection(args, names))}
    return [line for line, name in zip(lines, names, strict=True) if name in chosen]


def _in_collection(lines: list[str]) -> list[str]:
    from cutesolve.sources.names import available, problem_name

    collection = available()
    return [line for line in lines if problem_name(split_line(line)[0]) in collection]


def _present(lines: list[str], source: str) -> list[str]:
    from cutesolve.sources.load import check_name

    present = set() if source == "s2mpj" else set(_in_collection(lines))
    missing = []
    for line in lines:
        try:
            if line not in present:
                check_name(split_line(line)[0], source)
        except InputError:
            missing.append(line)
    if missing:
        print(f"cutesolve: left out {len(missing)}: {', '.join(missing)}", file=sys.stderr)
    return [line for line in lines if line not in missing]

"""Run methods and peers on many problems, each run in a supervised process.

The rows go into the folder given by --out as they finish, and the same command again resumes.
"""

import argparse
import shlex
import sys
from collections import Counter
from itertools import chain, product

from cutesolve.errors import InputError
from cutesolve.methods.registry import REGISTRY
from cutest_runs.batch.lines import combinations, join_line, split_line, split_pairs
from cutest_runs.batch.lists import read_list
from cutest_runs.batch.rows import ERROR
from cutest_runs.batch.variants import parse_variants
from cutest_runs.cli import arguments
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
    add_repeatable("--size", "N", "give each problem about N variables")
    add(
        "--skip-missing",
        action="store_true",
        help="leave out names that the collection lacks, and sizes that a problem cannot have",
    )
    add_repeatable(
        "--method",
        "A,B",
        f"{', '.join(REGISTRY)}, or your own module.function (default: auto), each with any "
        "options, as in ipopt:hessian=lbfgs or slcp:preset=paper:label=filterSD",
    )
    add("--preset", choices=("default", "paper"), default="default", help="for every method")
    add_repeatable("--option", "NAME=VALUE", "an option for every method")
    add_repeatable("--grid", "NAME=A,B", "run every method with each of these values of an option")
    add(
        "--seeds",
        type=arguments.count,
        metavar="N",
        help="run each method N times, from moved starts and with other noise, and sum those up",
    )
    arguments.add_threads(parser)
    arguments.add_source(parser)
    add("--time-limit", type=float, default=60.0, metavar="S", help="per solve (default: 60)")
    add("--keep-solutions", action="store_true", help="write a solution file for each run")
    add(
        "--keep-histories",
        "--history",
        action="store_true",
        help="record each run's progress, for convergence plots and data profiles",
    )
    arguments.add_running(parser)


def run(args: argparse.Namespace) -> int:
    from cutest_runs.batch.runner import run_batch, spelled_counts
    from cutest_runs.batch.stamps import mixed_code
    from cutest_runs.report.markup import printable

    options = arguments.assignments("--option", args.option)
    grid, sizes = _grid(args.grid), _sizes(args.size)
    arguments.note_idle_preset(parse_variants(args.method or "auto", args.preset, options, grid))
    lines = [
        join_line(name, each)
        for name, own in map(split_pairs, _problems(args))
        for each in combinations(arguments.with_shared(own, args.param))
    ]
    if sizes and args.skip_missing:
        lines, sizes = _at_reachable_sizes(lines, args.source, sizes), []
    runs = run_batch(
        lines,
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
        size=sizes,
        grid=grid,
        seeds=args.seeds,
        keep_histories=args.keep_histories,
    )
    doubts = (line for run in runs for line in run.details.get("warnings", "").splitlines())
    for doubt in dict.fromkeys(doubts):
        print(f"cutesolve: warning: {printable(doubt)}", file=sys.stderr)
    for label in dict.fromkeys(run.group or run.method for run in runs):
        own = [run for run in runs if (run.group or run.method) == label]
        print(f"{printable(label)}: {spelled_counts(Counter(run.status for run in own))}")
        if failed := next((run for run in own if run.status == ERROR), None):
            print(f"  first error, on {printable(failed.instance)}: {printable(failed.message)}")
    if args.keep_histories and any(not run.history and run.iterations for run in runs):
        print("cutesolve: runs that the store held already have no history", file=sys.stderr)
    if changes := mixed_code(runs):
        print(f"cutesolve: the runs come from different code: {changes}", file=sys.stderr)
    print(f"For tables and plots: cutesolve report {shlex.quote(args.out)}")
    return 0


def _grid(flags: list[str]) -> dict[str, list[str]]:
    grid: dict[str, list[str]] = {}
    for text in flags:
        for name, values in arguments.assignments("--grid", [text]).items():
            grid.setdefault(name, []).extend(filter(None, map(str.strip, values.split(","))))
    return grid


def _sizes(flags: list[str]) -> list[int]:
    """A comma is refused, since 1,000 and 100,500 could each be one size or two."""
    try:
        return list(map(arguments.count, flags))
    except (ValueError, argparse.ArgumentTypeError):
        raise InputError(
            f"--size takes a whole number, as in --size 1000 --size 10000, not {' '.join(flags)!r}"
        ) from None


def _at_reachable_sizes(lines: list[str], source: str, sizes: list[int]) -> list[str]:
    from cutesolve.sources.load import UnreachableSize
    from cutest_runs.batch.instances import at_sizes

    reached = []
    for (name, given), size in product(map(split_line, lines), sizes):
        try:
            [chosen] = at_sizes(name, given, source, [size])
        except UnreachableSize as error:
            print(f"cutesolve: left out: {error}", file=sys.stderr)
        else:
            reached.append(join_line(name, {key: str(value) for key, value in chosen.items()}))
    return reached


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

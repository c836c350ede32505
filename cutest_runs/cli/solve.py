"""Solve one problem. Ctrl-C stops the run and returns the point reached."""

import argparse
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING

import cutesolve
from cutesolve.methods.registry import REGISTRY, find_method
from cutesolve.wording import counted
from cutest_runs.batch.rows import as_assignments
from cutest_runs.batch.variants import parse_variants
from cutest_runs.cli import arguments
from cutest_runs.cli.text import print_fields

if TYPE_CHECKING:
    from cutesolve import Problem, Result

MOST_VALUES_SHOWN = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_problem(parser)
    parser.add_argument(
        "--method", default="auto", help=f"one of {', '.join(REGISTRY)}, or your module.function"
    )
    parser.add_argument(
        "--preset", default="default", help="'paper' uses the settings of the method's paper"
    )
    parser.add_argument(
        "--option",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="set an option of the method, such as max_iterations=100; may be repeated",
    )
    arguments.add_threads(parser)
    parser.add_argument(
        "--time-limit", type=arguments.seconds, metavar="SECONDS", help="default: none"
    )
    parser.add_argument(
        "--start", type=Path, metavar="FILE", help="start from a solution file, or a plain vector"
    )
    parser.add_argument(
        "--output", "--out", metavar="FILE", help="write the solution to FILE, as JSON"
    )
    parser.add_argument("--json", action="store_true", help="print the solution as JSON, only")
    parser.add_argument("-q", "--quiet", action="store_true", help="omit the iteration log")


def run(args: argparse.Namespace) -> int:
    from cutesolve.methods.options import build_options
    from cutest_runs import solution_file
    from cutest_runs.cli import start_file

    # Whatever can be refused is refused before the problem is loaded, which may take a while.
    name, params = arguments.problem(args)
    options = arguments.assignments("--option", args.option)
    variant, *others = parse_variants(args.method, args.preset, options)
    if others:
        raise cutesolve.InputError("solve takes one method; `cutesolve batch` takes several")
    method, preset, options = variant.solver, variant.preset, variant.options
    output = None if args.output is None else solution_file.checked_path(args.output, name)
    saved = None if args.start is None else start_file.read(args.start)
    build_options(find_method(method), preset, options)
    arguments.note_idle_preset([variant])

    verbose = not (args.quiet or args.json)
    with redirect_stdout(sys.stderr if args.json else sys.stdout):
        problem = cutesolve.load(name, params, args.source)
        origin = solution_file.origin(name, args.source)
        if isinstance(saved, solution_file.Saved):
            saved.warn_of_another_file(origin)
        x0, y0, z0 = (None, None, None) if saved is None else saved.start_for(problem)
        if verbose:
            sizes = counted(problem.n, "variable"), counted(problem.m, "constraint")
            print(f"{problem.name}: {', '.join(sizes)}\n")
        result = cutesolve.solve(
            problem,
            method,
            x0,
            preset,
            args.time_limit,
            y0=y0,
            z0=z0,
            verbose=verbose,
            options=options,
        )

    request = {"params": params, "source": args.source, "preset": preset, "options": options}
    text = solution_file.as_json(problem, result, origin | request) if args.json or output else ""
    # A closed pipe must not cost the file, nor a full disk the printed result.
    try:
        if output is not None:
            solution_file.write(output, text)
    finally:
        if args.json:
            print(text)
        else:
            print(end="\n" if verbose else "")
            chosen = {"parameters": as_assignments(params)} if args.size and params else {}
            print_fields(chosen | _summary(problem, result))
    return 0 if result.success else 1


def _summary(problem: "Problem", result: "Result") -> dict[str, str]:
    counts = (f"{count:,} {kind}" for kind, count in result.evaluations.items() if count)
    fields = {
        "status": f"{result.status}: {result.message}",
        "objective": f"{result.objective:.10g}" + " (maximized)" * problem.maximize,
        "violation": f"{result.violation:.1e}",
        "optimality": f"{result.optimality:.1e}",
        "method": result.method,
        "iterations": f"{result.iterations:,}",
        "evaluations": ", ".join(counts),
        "seconds": f"{result.seconds:.3f}",
    }
    if "answered_by" in result.details:
        fields["method"] += f", answered by {result.details['answered_by']}"
    if "build" in result.details:
        fields["method"] += f" {result.details['build']}"
    if result.details.get("counts_iterations") is False:
        del fields["iterations"]
    if result.paper_outcome is not None:
        fields["paper's test"] = result.paper_outcome
    if problem.n <= MOST_VALUES_SHOWN:
        values = (f"{problem.variable_name(i)} = {value:.8g}" for i, value in enumerate(result.x))
        fields["x"] = ", ".join(values)
    return fields

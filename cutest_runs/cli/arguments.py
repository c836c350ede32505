"""Arguments that several commands share."""

import argparse
import os
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

from cutesolve.errors import InputError
from cutesolve.sources.load import SOURCES, sized_params
from cutest_runs.batch.lines import Pairs, refuse_split_number, split_line

if TYPE_CHECKING:
    from cutesolve.sources.catalog import Entry, Selection
    from cutest_runs.batch.variants import Variant


def add_problem(parser: argparse.ArgumentParser) -> None:
    """Adds what `problem` reads, and `source`."""
    parser.add_argument(
        "problem",
        nargs="+",
        metavar="NAME|PATH",
        help="a problem's name or a model file, then any parameters, as in GASOIL NH=400",
    )
    add_parameter(parser, "the problem")
    parser.add_argument(
        "--size", type=count, metavar="N", help="choose parameters that give about N variables"
    )
    add_source(parser)


def add_parameter(parser: argparse.ArgumentParser, whose: str) -> None:
    parser.add_argument(
        "-p",
        "--param",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help=f"set a parameter of {whose}, such as NH=400; may be repeated",
    )


def problem(args: argparse.Namespace) -> tuple[str, dict[str, str]]:
    """The name or path, and the parameters, with those that --size chooses."""
    first, *others = problem_lines(args.problem)
    if others:
        raise InputError(
            f"{others[0]!r} is not NAME=VALUE, and this command takes one problem; "
            "`cutesolve batch` takes several"
        )
    name, own = split_line(first)
    given = dict(with_shared(list(own.items()), args.param))
    if args.size is None:
        return name, given
    chosen = sized_params(name, given, args.source, args.size)
    return name, {key: str(value) for key, value in chosen.items()}


def problem_lines(words: Iterable[str]) -> list[str]:
    """A NAME=VALUE argument belongs to the problem before it."""
    lines: list[str] = []
    for word in words:
        name = split_line(word)[0]
        if lines and "=" in name and not os.path.isfile(name):
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines


def with_shared(own: Pairs, flags: list[str]) -> Pairs:
    """A problem's own parameters win over those of -p."""
    for text in flags:
        refuse_split_number(text)
    taken = {name.upper() for name, _ in own}
    shared = (pair for text in flags for pair in assignments("-p", [text]).items())
    return [(name, value) for name, value in shared if name.upper() not in taken] + own


def note_idle_preset(variants: Iterable["Variant"]) -> None:
    if any((each.solver, each.preset) == ("auto", "paper") for each in variants):
        print(
            "cutesolve: --preset paper does nothing for auto, which follows no paper. "
            "Name a method, as in --method ip-direct",
            file=sys.stderr,
        )


def add_source(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--source", choices=SOURCES, default="sif", help="what evaluates a problem (default: sif)"
    )


def add_running(parser: argparse.ArgumentParser) -> None:
    """How and where the runs of a batch take place."""
    add = parser.add_argument
    add("--memory-limit", type=float, metavar="G", help="GiB per run (default: a share of memory)")
    add("--clock", choices=("wall", "cpu"), default="wall", help="for limits and seconds")
    add("--jobs", type=int, default=1, metavar="N", help="runs at a time (default: 1)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask scheduler's workers")
    add(
        "--rerun-timeouts",
        metavar="DIR",
        help="copy the runs of this store, and repeat only those that its shorter limit cut short",
    )
    add("--allow-code-change", action="store_true", help="resume a store that other code began")
    add("-q", "--quiet", action="store_true", help="show no progress")


def add_threads(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--threads",
        dest="option",
        action="append",
        type=lambda count: f"threads={count}",
        metavar="N",
        help="threads for heavy factorizations, as --option threads=N (default: 1)",
    )


def assignments(flag: str, texts: Iterable[str]) -> dict[str, str]:
    """The NAME=VALUE arguments of a repeated flag. The last value for a name wins."""
    values = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise InputError(f"{flag} takes NAME=VALUE, not {text!r}")
        values[name] = value
    return values


def seconds(text: str) -> float:
    value = float(text)
    if not value >= 0:
        raise argparse.ArgumentTypeError(f"must be a number of seconds, not {text!r}")
    return value


def count(text: str) -> int:
    value = float(text)
    if not (value >= 0 and value.is_integer()):
        raise argparse.ArgumentTypeError(f"must be a whole number of at least 0, not {text!r}")
    return int(value)


def add_selection(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--classification",
        metavar="PATTERN",
        help="how CUTEst's classification begins, with * ? [] as in a shell: QL, '?[UB]R2'",
    )
    for letter, counted in (("n", "variables"), ("m", "constraints")):
        for side, words in (("min", "at least"), ("max", "at most")):
            parser.add_argument(
                f"--{side}-{letter}", type=count, metavar="N", help=f"{words} N {counted}"
            )
    parser.add_argument(
        "--scalable", action="store_true", default=None, help="only those that --size can resize"
    )


def selection(args: argparse.Namespace, names: Iterable[str] = ()) -> "Selection":
    from cutesolve.sources.catalog import Selection

    limits = args.min_n, args.max_n, args.min_m, args.max_m
    return Selection(args.classification, *limits, tuple(names), args.scalable)


def selected(wanted: "Selection") -> list["Entry"]:
    """`select`, with its progress and its omissions shown on stderr."""
    from cutesolve.sources.catalog import select

    def progress(entries: list["Entry"]) -> Iterable["Entry"]:
        from tqdm import tqdm

        return tqdm(entries, "Sizing new files, once", unit="file", disable=None, leave=False)

    def left_out(entry: "Entry") -> None:
        print(f"cutesolve: left out {entry.name}: {entry.error}", file=sys.stderr)

    return select(wanted, progress, left_out)

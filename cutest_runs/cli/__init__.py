"""The `cutesolve` command.

Each command is a module of this package with `add_arguments(parser)` and `run(args) -> int`.
Only the chosen one is imported, and it defers its heavy imports to `run`, so help is quick.
This module defers its own imports too, since a client of the server needs none of them.
"""

from __future__ import annotations

import io
import os
import sys

TYPE_CHECKING = False  # importing `typing` would slow each call to the server
if TYPE_CHECKING:
    import argparse
    from collections.abc import Sequence

COMMANDS = {
    "solve": "solve one problem",
    "explain": "solve one problem, and say what is wrong with it",
    "batch": "run many problems and methods, resumably",
    "report": "summarize and compare batches",
    "reproduce": "run a published table again, and compare",
    "list": "list problems, by classification and size",
    "info": "show a problem's sizes, classification and parameters",
    "fetch": "install the CUTEst collection",
    "compile": "compile all kernels now, as when building an image",
    "server": "show or stop the resident server for AMPL's protocol",
    "doctor": "check the installation",
}

BAD_INPUT = 2
# What a shell reports for a process ended by SIGINT and by SIGPIPE.
INTERRUPTED = 130
PIPE_CLOSED = 141


def main(argv: Sequence[str] | None = None) -> int:
    """Exit status: 0 for `optimal` or a finished command, 1 for other verdicts, 2 for bad input."""
    if argv is not None:
        return run_here(argv)
    arguments = sys.argv[1:]
    by_ampl = any(each.startswith("-AMPL") for each in arguments[:2])
    if by_ampl and (status := _ask_server(arguments)) is not None:
        os._exit(status)
    from cutest_runs.cli import quick_start

    quick_start.spare_the_collector()
    show_warnings_plainly()
    if by_ampl or arguments[:1] == ["solve"]:
        quick_start.prepare_one_solve(by_ampl)
        quick_start.end(run_here(arguments))
    return run_here(arguments)


def _ask_server(arguments: list[str]) -> int | None:
    from cutest_runs.server import client

    try:
        return client.ask(arguments)
    except KeyboardInterrupt:
        return _interrupted()


def _interrupted() -> int:
    print("cutesolve: interrupted", file=sys.stderr, flush=True)
    return INTERRUPTED


def show_warnings_plainly() -> None:
    import warnings

    warnings.formatwarning = lambda message, *_, **__: f"cutesolve: warning: {message}\n"


def run_here(arguments: Sequence[str]) -> int:
    """The command, in this process and without changing it."""
    from cutesolve.errors import InputError

    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            return _run(arguments)
        finally:
            _flush()
    except KeyboardInterrupt:
        return _interrupted()
    except BrokenPipeError:
        return PIPE_CLOSED
    except (InputError, OSError) as error:
        print(f"cutesolve: error: {error}", file=sys.stderr)
        return BAD_INPUT


def _flush() -> None:
    try:
        print(end="", flush=True)
    except OSError:
        # Python flushes stdout again as it exits, and would report the same failure there.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def _run(argv: Sequence[str]) -> int:
    from cutesolve.fronts.ampl import command as ampl

    return ampl.run(argv) if ampl.is_call(argv) else _run_command(argv)


def _run_command(argv: Sequence[str]) -> int:
    import argparse
    from importlib import import_module

    from cutesolve.errors import unknown_name

    name = argv[0] if argv else "--"
    if name.startswith("-"):
        overview = _overview()
        overview.parse_args(argv[:1])
        overview.print_help(sys.stderr)
        return BAD_INPUT
    if name not in COMMANDS:
        raise unknown_name("command", name, COMMANDS)
    command = import_module(f"cutest_runs.cli.{name}")
    # An abbreviated flag would stop working as soon as a later flag shared its prefix.
    parser = argparse.ArgumentParser(
        prog=f"cutesolve {name}", description=command.__doc__, allow_abbrev=False
    )
    command.add_arguments(parser)
    return command.run(parser.parse_intermixed_args(argv[1:]))


def _overview() -> argparse.ArgumentParser:
    import argparse

    from cutesolve.version import __version__

    commands = "\n".join(f"  {name:<11}{summary}" for name, summary in COMMANDS.items())
    parser = argparse.ArgumentParser(
        prog="cutesolve",
        usage="cutesolve [--version] COMMAND ...\n       cutesolve STUB -AMPL [NAME=VALUE ...]",
        description=f"Solve large, sparse, smooth nonlinear programs.\n\ncommands:\n{commands}",
        epilog="Try `cutesolve solve GASOIL`, and `cutesolve COMMAND --help`.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"cutesolve {__version__}")
    return parser

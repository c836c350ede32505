"""Show or stop the resident servers that answer AMPL's protocol when CUTESOLVE_SERVER=1."""

import argparse
import os
import signal
import time
from contextlib import suppress
from pathlib import Path

from cutesolve.errors import InputError

_SECONDS_TO_END, _PAUSE = 2.0, 0.01


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "action",
        nargs="?",
        choices=("status", "stop"),
        default="status",
        help="solves that are under way when a server stops are still finished",
    )


def run(args: argparse.Namespace) -> int:
    if not hasattr(os, "fork"):
        raise InputError("the server needs a Unix system")
    from cutest_runs.server import address, lock

    paths = sorted(Path(address.folder()).glob(f"*{address.LOCK}"))
    servers = {path: process for path in paths if (process := lock.holder(path))}
    for path, process in servers.items():
        socket = path.with_suffix(address.SOCKET)
        if args.action == "stop":
            _stop(path, process)
            print(f"stopped the server with process id {process}")
        else:
            state = f"listening on {socket}" if socket.exists() else "starting"
            print(f"the server with process id {process} is {state}")
    if not servers:
        print("no server is running")
    return 0


def _stop(path: Path, process: int) -> None:
    from cutest_runs.server import lock

    for request in (signal.SIGTERM, signal.SIGKILL):
        with suppress(ProcessLookupError):
            os.kill(process, request)
        deadline = time.monotonic() + _SECONDS_TO_END
        while time.monotonic() < deadline:
            if lock.holder(path) != process:
                return
            time.sleep(_PAUSE)

"""One call, in a process of its own that takes on the client's surroundings."""

import os
import signal
import socket
import sys
import threading
import time
import traceback
from typing import TextIO

from cutest_runs import cli
from cutest_runs.server import channel

_SECONDS_TO_UNWIND = 0.2  # enough to remove a half-written draft of the .sol file
_CRASHED = 1  # Python's own status after an exception


class _Abandoned(BaseException):
    """The client is gone, so nobody wants the answer."""


def answer(connection: socket.socket, identity: str) -> None:
    if not channel.is_own_user(connection):
        return
    connection.send(channel.READY)
    (clients_identity, arguments, environment, umask), files = channel.receive_request(connection)
    if clients_identity != identity:
        return
    directory, output, errors = files
    os.fchdir(directory)
    os.umask(umask)
    _set_environment(environment)
    sys.stdout, sys.stderr = _stream(output, 1), _stream(errors, 2)
    cli.show_warnings_plainly()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, _abandon)
    threading.Thread(target=_follow, args=(connection,), daemon=True).start()
    try:
        status = cli.run_here(arguments)
    except Exception:
        traceback.print_exc()
        status = _CRASHED
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stderr.flush()
    os.closerange(1, 3)  # the client's caller waits until nobody has these open
    connection.send(bytes([status]))


def _set_environment(environment: dict[str, str]) -> None:
    for name in os.environ.keys() - environment.keys():
        del os.environ[name]
    os.environ.update(environment)


def _stream(descriptor: int, number: int) -> TextIO:
    os.dup2(descriptor, number)
    os.close(descriptor)
    by_lines = number == 2 or os.isatty(number)
    return open(number, "w", 1 if by_lines else -1, errors="backslashreplace", closefd=False)


def _follow(connection: socket.socket) -> None:
    main = threading.main_thread().ident or 0
    try:
        while connection.recv(1) == channel.INTERRUPT:
            signal.pthread_kill(main, signal.SIGINT)
    finally:
        signal.pthread_kill(main, signal.SIGTERM)
        time.sleep(_SECONDS_TO_UNWIND)  # a compiled loop does not notice signals
        os._exit(0)


def _abandon(*_: object) -> None:
    raise _Abandoned

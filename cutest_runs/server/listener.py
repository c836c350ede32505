"""The server's own process. It never solves for a client, so no solve can leave anything in it."""

import os
import select
import signal
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path

from cutest_runs.server import address, lock

IDLE_VARIABLE, IDLE_SECONDS = "CUTESOLVE_SERVER_IDLE", 600.0
_POLL_SECONDS = 1.0
_TAKEN, _OUTDATED = b"T", b"O"


def serve() -> None:
    # A pipe that the client's caller waits on must not stay open in here.
    os.closerange(3, os.sysconf("SC_OPEN_MAX"))
    stem, identity = address.stem(), address.identity()
    if (held := lock.take(Path(stem + address.LOCK))) is None:
        return
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    signal.signal(signal.SIGCHLD, _reap)
    _Listener(Path(stem + address.SOCKET), identity, held).run()
    os._exit(0)


def _reap(*_: object) -> None:
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


class _Listener:
    def __init__(self, path: Path, identity: str, held: int) -> None:
        from cutest_runs.server import preload

        self._path, self._identity, self._held = path, identity, held
        self._installation = preload.everything()
        os.chdir(os.sep)
        self._socket = socket.socket(socket.AF_UNIX)
        path.unlink(missing_ok=True)
        self._socket.bind(str(path))
        self._socket.listen(socket.SOMAXCONN)
        self._bound = self._file_at_path()

    def run(self) -> None:
        """A worker is forked before its client comes, which hides the time that forking takes."""
        try:
            while self._wait_for_client(self._fork_worker()):
                pass
        finally:
            if self._file_at_path() == self._bound:
                self._path.unlink()
            os.close(self._held)

    def _fork_worker(self) -> socket.socket:
        ours, workers = socket.socketpair()
        if os.fork() == 0:
            try:
                ours.close()
                os.close(self._held)
                self._be_worker(workers)
            finally:
                os._exit(0)
        workers.close()
        return ours

    def _be_worker(self, listener: socket.socket) -> None:
        """Until it has a client, it ends with the listener. Then it ends with the client."""
        from cutest_runs.server import preload, worker

        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.signal(signal.SIGCHLD, signal.SIG_DFL)
        if not select.select([listener, self._socket], [], [], 0)[0]:
            preload.solve_once()
        if listener in select.select([listener, self._socket], [], [])[0]:
            return
        connection, _ = self._socket.accept()
        self._socket.close()
        if self._installation.has_changed():
            listener.send(_OUTDATED)
            return
        with suppress(OSError):
            listener.send(_TAKEN)
        worker.answer(connection, self._identity)

    def _wait_for_client(self, worker: socket.socket) -> bool:
        """False if the server should end."""
        deadline = time.monotonic() + _idle_seconds()
        with worker:
            while (left := deadline - time.monotonic()) > 0:
                if select.select([worker], [], [], min(left, _POLL_SECONDS))[0]:
                    return worker.recv(1) == _TAKEN
                if self._file_at_path() != self._bound:  # then no client can find us
                    break
        return False

    def _file_at_path(self) -> tuple[int, int] | None:
        with suppress(OSError):
            found = self._path.stat()
            return found.st_ino, found.st_mtime_ns
        return None


def _idle_seconds() -> float:
    with suppress(KeyError, ValueError):
        return float(os.environ[IDLE_VARIABLE])
    return IDLE_SECONDS

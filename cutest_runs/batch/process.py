"""A worker process, as its parent sees it: messages, resource use, and the cause of its end."""

import json
import os
import signal
import subprocess
import sys
import threading
from collections import deque
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Any

import psutil

# One thread a run: jobs do not compete for cores, and results do not depend on their number.
_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
    "RAYON_NUM_THREADS",
)


class WorkerProcess:
    """Not `multiprocessing`, which re-imports the user's script and is barred in Dask's workers."""

    def __init__(self) -> None:
        environment = os.environ | dict.fromkeys(_THREAD_COUNTS, "1")
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, sys.path))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-m", "cutest_runs.batch.worker"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            env=environment,
        )
        self._started = self._usage = psutil.Process(self._process.pid)
        self._messages: SimpleQueue[dict[str, Any]] = SimpleQueue()
        self._output: deque[bytes] = deque(maxlen=1)
        self._output_reader = threading.Thread(target=self._read_output, daemon=True)
        self._output_reader.start()
        self._message_reader = threading.Thread(target=self._read_messages, daemon=True)
        self._message_reader.start()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def send(self, request: dict[str, Any]) -> None:
        self._output.clear()
        assert self._process.stdin
        with suppress(OSError, ValueError):  # `receive` reports the death
            self._process.stdin.write(json.dumps(request).encode() + b"\n")
            self._process.stdin.flush()

    def receive(self, timeout: float) -> dict[str, Any]:
        """The next message, {} if none comes in time, or {"ended": True}."""
        try:
            return self._messages.get(timeout=timeout)
        except Empty:
            if self.alive:
                return {}
        # A process that it forked may keep the pipe open, so that no end is ever read.
        self._message_reader.join(timeout=1.0)
        return {"ended": True} if self._messages.empty() else self._messages.get()

    def usage(self) -> tuple[int, float]:
        """Resident bytes and CPU seconds; zeros once it is gone."""
        try:
            times = self._usage.cpu_times()
            return self._usage.memory_info().rss, times.user + times.system
        except psutil.Error:
            return 0, 0.0

    def kill(self) -> None:
        """With whatever it started, such as a compiler."""
        with suppress(psutil.Error):
            for child in self._started.children(recursive=True):
                with suppress(psutil.Error):
                    child.kill()
        self._process.kill()
        self._process.wait()
        assert self._process.stdin
        with suppress(OSError):
            self._process.stdin.close()

    def cause_of_death(self) -> str:
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(timeout=5.0)
        self.kill()
        self._output_reader.join(timeout=1.0)
        code = self._process.returncode
        names = {-each.value: each.name for each in signal.Signals}
        cause = f"was killed by {names[code]}" if code in names else f"exited with status {code}"
        last_words = b"".join(self._output).decode(errors="replace").strip()[:300]
        return f"{cause}; its last output: {last_words}" if last_words else cause

    def _read_messages(self) -> None:
        assert self._process.stdout
        with self._process.stdout as lines:
            for line in lines:
                # A line may be cut short by a kill, or be printed at start-up.
                with suppress(ValueError, TypeError, psutil.Error):
                    if "pid" in (message := json.loads(line)):
                        self._usage = psutil.Process(message["pid"])
                    else:
                        self._messages.put(message)
        self._messages.put({"ended": True})

    def _read_output(self) -> None:
        assert self._process.stderr
        with self._process.stderr as lines:
            self._output.extend(line for line in lines if line.strip())

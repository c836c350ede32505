"""The process that solves. It answers requests on standard input with lines of JSON.

During a run it sends `facts` for the row as it learns them, and with each `phase` the seconds
that it is `allowed` before its supervisor kills it. The last message of an answer has `done`.
"""

import faulthandler
import json
import os
import signal
import threading
from queue import SimpleQueue
from typing import IO, Any

from cutest_runs.batch.provenance import code_digest
from cutest_runs.batch.tasks import STARVATION


def main() -> None:
    # Ctrl-C reaches the whole process group. It must stop the batch, not end a run as user_stop.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    # What solvers print from compiled code must stay out of the answers.
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)
    # Nothing else may touch the pipe of requests. A user's function could read from it, and on
    # Windows loading a library waits for any read of the standard input to end.
    incoming = os.fdopen(os.dup(0), "rb")
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)

    def send(**message: Any) -> None:
        # This watchdog needs no interpreter lock, so it also ends an orphan in compiled code.
        if "allowed" in message:
            patience = min(2 * STARVATION * message["allowed"] + 60, 1e6)
            faulthandler.dump_traceback_later(patience, exit=True)
        elif "done" in message:
            faulthandler.cancel_dump_traceback_later()
        print(json.dumps(message), file=answers, flush=True)

    # In a virtual environment on Windows, the process that was started is only a launcher.
    send(pid=os.getpid())
    code_digest()  # of the files as they are about to be imported
    from cutest_runs.batch.session import Session

    requests: SimpleQueue[dict[str, Any]] = SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, requests), daemon=True).start()
    session = Session(send)
    while True:
        session.answer(requests.get())


def _listen(incoming: IO[bytes], requests: SimpleQueue[dict[str, Any]]) -> None:
    """The input closes when the batch ends, however it ends."""
    try:
        for line in incoming:
            requests.put(json.loads(line))
    finally:
        os._exit(0)


if __name__ == "__main__":
    main()

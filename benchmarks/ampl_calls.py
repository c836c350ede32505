"""Whole calls by AMPL's protocol: Ipopt's executable beside cutesolve with its server.

python benchmarks/ampl_calls.py FOLDER [EVERY]

Every EVERY-th .nl file below FOLDER is solved by each in turn, and a quick call is repeated. Beside
the least wall time it gives the least CPU time, the worker's included, which a busy machine
disturbs less. A model counts as solved if the .sol file's code is below 100.
"""

import gzip
import os
import re
import resource
import statistics
import subprocess
import sys
import sysconfig
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

LIMIT, REPEATS, QUICK = 6, 3, 0.5  # CPU seconds for Ipopt; wall seconds are given more
CUTESOLVE = str(Path(sysconfig.get_path("scripts"), "cutesolve"))
COMMANDS = {
    "ipopt": ["ipopt", "model.nl", "-AMPL", f"max_cpu_time={LIMIT}"],
    "cutesolve": [CUTESOLVE, "model.nl", "-AMPL", "server=yes", f"time_limit={2 * LIMIT}"],
}


def server() -> psutil.Process | None:
    shown = subprocess.run([CUTESOLVE, "server"], capture_output=True, text=True).stdout
    return psutil.Process(int(shown.split()[5])) if "listening" in shown else None


def childrens_seconds() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def call(solver: str, listener: psutil.Process) -> tuple[float, float, bool]:
    """The listener counts the time of ended workers. What one did before the call is left out."""
    Path("model.sol").unlink(missing_ok=True)
    while (spare := listener.children()[0]).status() != psutil.STATUS_SLEEPING:
        time.sleep(0.01)
    prepared = sum(spare.cpu_times()[:2]) if solver == "cutesolve" else 0.0
    served, cpu, wall = sum(listener.cpu_times()[:4]), childrens_seconds(), time.perf_counter()
    subprocess.run(COMMANDS[solver], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    wall, cpu = time.perf_counter() - wall, childrens_seconds() - cpu
    while solver == "cutesolve" and len(listener.children()) != 1:
        time.sleep(0.01)
    cpu += sum(listener.cpu_times()[:4]) - served - prepared
    code = None
    with suppress(OSError):
        code = re.search(rb"\nobjno -?\d+ (\d+)", Path("model.sol").read_bytes())
    return wall, cpu, bool(code and int(code[1]) < 100)


def compare(paths: list[Path], listener: psutil.Process) -> None:
    ratios = []
    for path in paths:
        content = path.read_bytes()
        Path("model.nl").write_bytes(gzip.decompress(content) if path.suffix == ".gz" else content)
        calls: dict[str, list[tuple[float, float, bool]]] = {name: [] for name in COMMANDS}
        for _ in range(REPEATS):
            for name, made in calls.items():
                if not made or made[0][1] < QUICK:
                    made.append(call(name, listener))
        theirs, ours = ([min(each) for each in zip(*made, strict=True)] for made in calls.values())
        print(path.name, *(f"{each:.3f}" for each in (*theirs, *ours)), flush=True)
        if theirs[2] and ours[2]:
            ratios.append((ours[0] / theirs[0], ours[1] / theirs[1]))
    for name, column in zip(("wall", "CPU"), zip(*ratios, strict=True), strict=True):
        mean, wins = statistics.geometric_mean(column), sum(each < 1 for each in column)
        print(f"{name}: {mean:.2f} of Ipopt's time on {len(column)} models; faster on {wins}")


def main() -> None:
    paths = sorted(Path(sys.argv[1]).resolve().rglob("*.nl*"))
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.environ.update(XDG_RUNTIME_DIR=folder, OMP_NUM_THREADS="1")
        subprocess.run(COMMANDS["cutesolve"], capture_output=True)
        while not ((listener := server()) and listener.children()):
            time.sleep(1)
        print("model, then for Ipopt and for cutesolve: wall, CPU, solved")
        try:
            compare(paths[:: int(sys.argv[2]) if sys.argv[2:] else 1], listener)
        finally:
            listener.terminate()
            listener.wait()


if __name__ == "__main__":
    main()

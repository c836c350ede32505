"""The time of whole commands, interpreter start included, and of a first solve after installing.

python benchmarks/startup.py

The CPU time is the command's own. A first solve has a helper beside it, whose time is not counted.
"""

import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

COMMANDS = ("--help", "solve HS71")
REPEATS = 5


def timed(command: str, environment: dict[str, str]) -> tuple[float, float]:
    def clocks() -> tuple[float, float]:
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.perf_counter(), used.ru_utime + used.ru_stime

    before = clocks()
    program = [sys.executable, "-P", "-m", "cutest_runs", *command.split()]
    subprocess.run(program, capture_output=True, env=environment, check=True)
    after = clocks()
    return after[0] - before[0], after[1] - before[1]


def main() -> None:
    with tempfile.TemporaryDirectory() as fresh:
        for package in ("cutesolve", "cutesolve_linalg", "cutest_runs"):
            source, ignore = import_module(package).__path__[0], shutil.ignore_patterns("*.kernel*")
            shutil.copytree(source, Path(fresh, package), ignore=ignore)
        # An installed package has its bytecode, so let the first run write it.
        variables = {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPATH": fresh, "CUTESOLVE_CACHE": fresh}
        environment = os.environ | variables
        print("command,wall_seconds,cpu_seconds")
        print("first solve HS71,{:.1f},{:.1f}".format(*timed("solve HS71", environment)))
        for command in COMMANDS:
            _, *runs = (timed(command, environment) for _ in range(1 + REPEATS))
            wall, cpu = map(statistics.median, zip(*runs, strict=True))
            print(f"{command},{wall:.2f},{cpu:.2f}", flush=True)


if __name__ == "__main__":
    main()

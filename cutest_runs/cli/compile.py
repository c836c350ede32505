"""Compile every kernel now, so that no later solve has to. Meant for building images."""

import argparse
import logging
import time
from pathlib import Path

from cutesolve.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")


def run(args: argparse.Namespace) -> int:
    import cutesolve_linalg
    from cutesolve.machine_code import use_machine_code
    from cutesolve_linalg.compiled.caching.folders import first_writable, kernel_folders
    from cutesolve_linalg.compiled.caching.kernels import LOGGER
    from cutest_runs.exercises import exercises

    folders = kernel_folders(Path(cutesolve_linalg.__file__))
    if (folder := first_writable(folders)) is None:
        raise InputError(
            f"compiled kernels would be lost, since neither the installation nor {folders[-1]} "
            "is writable. Set CUTESOLVE_CACHE to a folder that is"
        )
    level = LOGGER.level
    LOGGER.setLevel(logging.ERROR)
    try:
        for subject, exercise in exercises().items():
            began = time.perf_counter()
            for as_machine_code in (False, True):  # the two may pass a kernel different types
                use_machine_code(as_machine_code)
                exercise()
            if not args.quiet:
                print(f"{subject}: {time.perf_counter() - began:.1f} s", flush=True)
    finally:
        LOGGER.setLevel(level)
    place = "the installation" if folder.name == "__pycache__" else folder
    print(f"The kernels are compiled, and cached in {place}.")
    return 0

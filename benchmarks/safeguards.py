"""Switches each safeguard off in turn, and checks that its test then fails.

    python benchmarks/safeguards.py

This is no test, since a run that has lost a safeguard is chaotic and may succeed on another CPU.
"""

import sys
import warnings
from pathlib import Path
from runpy import run_path

import pytest

TESTS = Path(__file__).resolve().parents[1] / "tests"


def main() -> None:
    sys.path.insert(0, str(TESTS))
    warnings.simplefilter("ignore", UserWarning)
    tests = run_path(str(TESTS / "cutesolve" / "methods" / "test_safeguards.py"))
    for safeguard, (name, limit) in tests["WITNESSES"].items():
        with_it = tests["solves"](safeguard)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(*tests["SWITCHES"][safeguard][1:])
            without = tests["solves"](safeguard)
        word = "needed" if with_it and not without else f"NOT SHOWN ({with_it=}, {without=})"
        print(f"{safeguard}: {name} in {limit} iterations: {word}")


if __name__ == "__main__":
    main()

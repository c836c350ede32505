"""Users' functions that go wrong, and the row that each must give."""

SOURCE = """
import os
import sys
import time

import numpy as np

from neighbour import SOLUTION

def works(problem, x0): return SOLUTION
def raises(problem, x0): return 1 / 0
def hangs(problem, x0): time.sleep(1000)
def exits(problem, x0): sys.exit(0)
def dies(problem, x0): os._exit(3)
def not_a_number(problem, x0): return x0 * np.nan
def wrong_shape(problem, x0): return x0[:1]
def reads_and_prints(problem, x0): print('{"done": true}'); return input()
"""
ROWS = {
    "raises": ("error", "ZeroDivisionError: division by zero (faulty.py, line 11)"),
    "hangs": ("time_limit", "killed after"),
    "exits": ("error", "called exit(0)"),
    "dies": ("crashed", "exited with status 3"),
    "not_a_number": ("evaluation_error", "not finite"),
    "wrong_shape": ("error", "has the shape (1,), and must have (2,)"),
    "reads_and_prints": ("error", "EOFError"),
    "works": ("optimal", ""),
}


def check_each_gives_one_true_row(run_batch, folder, **where):
    """`folder` is the working directory."""
    (folder / "faulty.py").write_text(SOURCE)
    (folder / "neighbour.py").write_text("SOLUTION = [1, 1]\n")
    methods = [f"faulty.{name}" for name in ROWS]
    runs = run_batch("ROSENBR", methods, out=folder / "store", time_limit=0.5, **where)
    assert (folder / "store" / "runs.jsonl").read_text().count("\n") == len(ROWS)
    for run, (status, words) in zip(runs, ROWS.values(), strict=True):
        assert run.status == status and words in run.message, run

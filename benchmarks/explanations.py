"""Plants one contradiction or one redundant row in solvable models, and asks `explain` for it.

python benchmarks/explanations.py [NAME|PATH ...]

By default it takes every fifth problem of the suites `small` and `large`.
A model counts if `auto` solves it within two seconds and it has at most 5,000 rows. The planted
row is a weighted sum of one to four active rows that share variables. As a contradiction its bound
is 1% of its size beyond what they allow. Models take the two faults in turn. Times are CPU times,
and the solve is that of the model with the fault.
"""

import sys
import time
import warnings
from statistics import median

import numpy as np
import scipy.sparse as sp

import cutesolve
from cutest_runs import suite_problems

MOST_ROWS, SECONDS = 5000, 2.0


class Planted(cutesolve.Problem):
    def __init__(self, inner, weights, lower, upper):
        self.inner, self.weights, self.name = inner, weights, inner.name
        self.x0, self.xl, self.xu = inner.x0, inner.xl, inner.xu
        self.cl, self.cu = np.append(inner.cl, lower), np.append(inner.cu, upper)
        self.linear = np.append(inner.linear, inner.linear[weights != 0].all())

    def objective(self, x):
        return self.inner.objective(x)

    def gradient(self, x):
        return self.inner.gradient(x)

    def constraint_name(self, index):
        return "planted" if index == self.inner.m else self.inner.constraint_name(index)

    def constraints(self, x):
        values, used = self.inner.constraints(x), self.weights != 0
        return np.append(values, self.weights[used] @ values[used])

    def jacobian(self, x):
        rows = self.inner.jacobian(x)
        return sp.vstack((rows, sp.csr_array(self.weights[None]) @ rows), format="csr")

    def hessian(self, x, y, weight=1.0):
        return self.inner.hessian(x, y[:-1] + y[-1] * self.weights, weight)


def planted(problem, result, contradicts, random):
    """None if no row is active."""
    values, pattern = problem.constraints(result.x), abs(problem.jacobian(result.x))
    equal = problem.cl == problem.cu
    sides = np.where(equal, 1.0, np.sign(result.y) * (np.abs(result.y) > 1e-4))
    bounds = np.where(sides > 0, problem.cu, problem.cl)
    active = equal if equal.any() else (sides != 0) & (np.abs(values - bounds) < 1e-6)
    if not active.any():
        return None
    rows = [random.choice(np.flatnonzero(active))]
    for _ in range(random.integers(4)):
        shares = pattern @ pattern[rows].sum(axis=0) > 0
        if len(others := np.setdiff1d(np.flatnonzero(active & shares), rows)):
            rows.append(random.choice(others))
    weights = np.zeros(problem.m)
    weights[rows] = sides[rows] * random.uniform(0.5, 2, len(rows))
    limit = weights[rows] @ bounds[rows]
    if contradicts:
        size = np.abs(weights) @ (pattern @ np.abs(result.x))
        return Planted(problem, weights, limit + 0.01 * max(size, 1.0), np.inf)
    return Planted(problem, weights, limit if equal.any() else -np.inf, limit)


def timed(call, *arguments, **options):
    began = time.process_time()
    value = call(*arguments, **options)
    return time.process_time() - began, value


def main(names):
    warnings.simplefilter("ignore")
    records = {"contradiction": [], "redundancy": []}
    for seed, name in enumerate(names):
        problem, fault = cutesolve.load(name), list(records)[seed % 2]
        if problem.m > MOST_ROWS:
            continue
        result = cutesolve.solve(problem, time_limit=SECONDS)
        random = np.random.default_rng(seed)
        faulty = result.success and planted(problem, result, fault == "contradiction", random)
        if not faulty:
            continue
        solving, result = timed(cutesolve.solve, faulty, time_limit=SECONDS)
        explaining, found = timed(cutesolve.explain, faulty, result, time_limit=5 * SECONDS)
        named = found.conflict if fault == "contradiction" else found.dependent
        records[fault].append(("planted" in named, len(named), explaining / solving))
        notes = ["proved"] * found.proved + ["cut short"] * found.cut_short
        notes += ["reducible"] * (bool(found.conflict) and not found.irreducible)
        print(
            f"{problem.name}, {problem.m} rows, {fault}, {result.status}: "
            f"{'named' if 'planted' in named else 'MISSED'} among {len(named)}, "
            f"{explaining:.2f} s after {solving:.2f} s",
            *notes,
            flush=True,
        )
    for fault, rows in records.items():
        if rows:
            named, sizes, ratios = zip(*rows, strict=True)
            print(
                f"{fault}: named in {sum(named)} of {len(rows)}; in the median, in a set of "
                f"{median(sizes):g} and in {median(ratios):.2f} times the solve's time"
            )


if __name__ == "__main__":
    main(sys.argv[1:] or [*suite_problems("small"), *suite_problems("large")][::5])

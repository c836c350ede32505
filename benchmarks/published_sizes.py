"""Finds the SIF parameters that give each published table's sizes.

    python benchmarks/published_sizes.py > cutest_runs/published/instances.csv

A paper counts variables and constraints after its own reformulation, so each has its own ways to
count. Where no parameters match, the nearest size is listed with `same` = 0.
"""

import csv
import math
import sys
import warnings
from contextlib import suppress
from functools import cache
from importlib.resources import files

import numpy as np

import cutesolve
from cutesolve.sif.header import read_header
from cutesolve.sources.names import available
from cutest_runs import suite_problems
from cutest_runs.batch.lines import split_line
from cutest_runs.batch.rows import as_assignments

FILES = ("filtersd", "adaptive_al_matlab", "adaptive_al_lancelot", "interior_point")


@cache
def sizes(name, parameters):
    """For each table, the (n, m) that its paper could have printed. The first is CUTEst's own."""
    p = cutesolve.load(name, dict(parameters))
    free = p.xl < p.xu
    n, m, nf = p.n, p.m, int(free.sum())
    slacks = int((p.cl < p.cu).sum())
    ranges = int((np.isfinite(p.cl) & np.isfinite(p.cu) & (p.cl < p.cu)).sum())
    with np.errstate(all="ignore"):
        lengths = np.diff(p.jacobian(p.x0).tocsr()[:, free].indptr) if m else np.zeros(0)
    bounds_as_rows = int(((lengths == 0) | (p.linear & (lengths == 1))).sum())
    with_slacks = [(k + slacks + r, m + r) for k in (n, nf) for r in (0, ranges)]
    return {
        "filtersd": [(n, m)],
        "adaptive_al_matlab": [(n, m), *with_slacks],
        "adaptive_al_lancelot": [(n, m), (nf, m), *with_slacks],
        "interior_point": [(n, m), (nf, m), (nf, m - bounds_as_rows)],
    }


def distance(table, name, parameters, n, m):
    def apart(ours, theirs):
        return 0.0 if theirs is None else abs(math.log((ours + 1) / (theirs + 1)))

    with suppress(cutesolve.InputError, MemoryError):
        return min(apart(a, n) + apart(b, m) for a, b in sizes(name, parameters)[table])
    return math.inf


def groups(parameters):
    """Parameters that move together: each alone, and those with as many suggested values."""
    whole = [p for p in parameters if p.kind == "integer"]
    yield from ([p] for p in whole[:3])
    for length in {len(p.suggestions) for p in whole}:
        if len(group := [p for p in whole if len(p.suggestions) == length]) > 1:
            yield group
    if len(whole) > 1 and whole[0].default == whole[1].default:
        yield whole[:2]


def candidates(table, name, n):
    """Suggested values in rising order until they are too large, then a bisection in between."""
    for group in groups(read_header(available()[name]).parameters):
        columns = [[s.value for s in p.suggestions] for p in group]
        low, high = 1, None
        for values in sorted(zip(*columns, strict=False)):
            chosen = tuple(zip((p.name for p in group), values, strict=True))
            yield chosen
            with suppress(cutesolve.InputError):
                if min(size[0] for size in sizes(name, chosen)[table]) >= n:
                    high = values[0]
                    break
                low = values[0]
        while high is not None and high - low > 1:
            middle = (low + high) // 2
            chosen = tuple((p.name, middle) for p in group)
            yield chosen
            try:
                small = sizes(name, chosen)[table][-1][0] < n
            except cutesolve.InputError:
                break
            low, high = (middle, high) if small else (low, middle)


def best_parameters(table, name, n, m, first):
    """Another size replaces the first only if it is clearly nearer."""
    best, least = first, distance(table, name, first, n, m)
    if least > 0 and n is not None:
        for chosen in candidates(table, name, n):
            found = distance(table, name, chosen, n, m)
            if found == 0 or found < 0.5 * least - 0.01:
                best, least = chosen, found
            if least == 0:
                break
    return best, least


def main():
    warnings.simplefilter("ignore")
    known = {
        name: tuple((key, int(value)) for key, value in parameters.items())
        for name, parameters in map(split_line, suite_problems("slcp-paper-sizes"))
    }
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(["table", "problem", "parameters", "n", "m", "same"])
    for table in FILES:
        text = files("cutest_runs.published").joinpath(f"figures/{table}.csv").read_text()
        printed = {}
        for row in csv.DictReader(text.splitlines()):
            if row["sif"] in available():
                size = (int(row[key]) if row[key] else None for key in "nm")
                printed.setdefault((row["problem"], row["sif"]), tuple(size))
        for (problem, name), (n, m) in printed.items():
            first = known.get(name, ()) if table == "filtersd" else ()
            chosen, apart = best_parameters(table, name, n, m, first)
            if apart < math.inf:
                native = sizes(name, chosen)[table][0]
                line = [table, problem, as_assignments(dict(chosen)), *native, int(apart == 0)]
                writer.writerow(line)
                sys.stdout.flush()


if __name__ == "__main__":
    main()

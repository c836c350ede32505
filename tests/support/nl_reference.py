"""Compares the reader with the AMPL Solver Library's values in ../shared/nl/reference.csv."""

import csv
import math

import numpy as np
import scipy.sparse as sp

from support.shared import SHARED

FOLDER = SHARED / "nl"
TOLERANCE = 1e-8
# Files whose derivatives differ from the reference. results/README.md gives their causes.
EXCEPTIONS = (
    "cute-ampl/hs085.nl.gz",
    "moi/hs071_free_constraint.nl.gz",
    "pounce/parametric.nl.gz",
    "schittkowski/hs087.nl.gz",
    "scip/commonexpr2.nl.gz",
)


def reference_rows():
    with (FOLDER / "reference.csv").open(newline="") as stream:
        return list(csv.DictReader(stream))


def errors(problem, row):
    """By column, the error relative to the reference's size or to 1, where that is finite."""
    x, sign = problem.x0, -1.0 if problem.maximize else 1.0
    norm, m = np.linalg.norm, problem.m - len(problem.complements.rows)  # the file's own rows
    ours = {
        "n": lambda: problem.n - problem.complements.added,
        "m": lambda: m,
        "f0": lambda: sign * problem.objective(x),
        "grad0_norm2": lambda: norm(problem.gradient(x)),
        "c0_norm2": lambda: norm(problem.constraints(x)[:m]),
        "jac0_fro": lambda: norm(problem.jacobian(x)[:m].data),
        "hess0_triu_norm2": lambda: norm(
            sp.triu(problem.hessian(x, 1.0 * (np.arange(problem.m) < m), sign)).data
        ),
    }
    if m < problem.m:  # the library moves a complemented body's constant into its bound
        del ours["c0_norm2"]
    found = {"sense": float(problem.maximize != (row["sense"] == "max"))}
    for column, value in ours.items():
        if row[column] and math.isfinite(theirs := float(row[column])):
            with np.errstate(all="ignore"):
                error = abs(value() - theirs) / max(1.0, abs(theirs))
            found[column] = math.inf if math.isnan(error) else float(error)
    return found

"""Small traced problems in one line."""

import numpy as np

import cutesolve


def traced(objective, x0, rows=None, names=None, **bounds):
    """`rows` returns a list of values, and `names` is their names in one string."""
    return cutesolve.from_callables(
        objective,
        np.array(x0, float),
        gradient="trace",
        constraints=rows and (lambda x: np.hstack(rows(x))),
        constraint_names=names and names.split(),
        **bounds,
    )


def solved(problem, **options):
    result = cutesolve.solve(problem, **options)
    assert result.success, result.message
    return result

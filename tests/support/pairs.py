"""Small problems with complementarity pairs."""

import numpy as np

import cutesolve

TRACED = {"gradient": "trace", "jacobian": "trace"}


def paired(objective, x0):
    """The first half of the variables complements the second."""
    half = len(x0) // 2
    return cutesolve.from_callables(
        objective, x0, constraints=lambda x: x[:half] * x[half:], xl=0, cu=0, **TRACED
    )


def without_multipliers(copies, objective=lambda a, b, c: np.sum(a + b - c)):
    """Scheel and Scholtes (2000): c <= 4a and c <= 4b, where a complements b.

    Zero is the minimizer, although the objective falls where both a and b are positive.
    """

    def rows(x):
        a, b, c = x.reshape(3, -1)
        return np.concatenate((c - 4 * a, c - 4 * b, a * b))

    return cutesolve.from_callables(
        lambda x: objective(*x.reshape(3, -1)),
        np.ones(3 * copies),
        constraints=rows,
        xl=np.repeat([0, 0, -np.inf], copies),
        cu=0,
        **TRACED,
    )

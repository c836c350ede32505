"""Problems in awkward units, from steep starts and on saddles, each with siblings.

`UNIT_CASES` maps a name to a function that states the problem in NumPy and gives its right result.
The first value in each list of siblings is the case as it was reported.
"""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.testing import assert_allclose

import cutesolve
from cutesolve.problem.hiding import first_derivatives_only, values_only

UNIT_CASES = {}
HIDE = {"exact": lambda p: p, "first": first_derivatives_only, "none": values_only}


@dataclass
class Stated:
    objective: object
    x0: object
    more: dict = field(default_factory=dict)
    status: str = "optimal"
    x: object = None
    f: float = None
    accuracy: float = 1e-4
    derivatives: tuple = tuple(HIDE)

    def problem(self, derivatives="exact"):
        x0 = np.atleast_1d(np.array(self.x0, dtype=float))
        traced = cutesolve.from_callables(self.objective, x0, gradient="trace", **self.more)
        return HIDE[derivatives](traced)

    def check(self, result):
        if self.status == "diverges":
            assert result.status not in ("optimal", "infeasible"), result.message
            return
        assert result.status == self.status, result.message
        if self.x is not None:
            size = np.abs(self.x).max()
            assert_allclose(result.x, self.x, rtol=self.accuracy, atol=self.accuracy * size / 10)
        if self.f is not None:
            assert_allclose(result.objective, self.f, rtol=1e-5, atol=1e-6 * (self.f == 0))


def siblings(*values):
    def register(state):
        for value in values:
            arguments = value if isinstance(value, tuple) else (value,)
            name = f"{state.__name__}-{'-'.join(f'{each:g}' for each in arguments)}"
            UNIT_CASES[name] = partial(state, *arguments)
        return state

    return register


@siblings((30, 0.01), (45, 0.3), (-22, 1e-4))
def steep_start(start, weight):
    return Stated(lambda x: np.cosh(x[0]) + weight * (x[1] - 5) ** 2, [start, 0], x=[0, 5], f=1)


def rosenbrock(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


@siblings((300, -300), (-120, 100), (-90, -4000))
def remote_valley(a, b):
    return Stated(rosenbrock, [a, b], x=[1, 1], derivatives=("exact", "first"))


@siblings((1e-7, 3, 0), (1e-14, -40, 0), (1e-9, 0.5, 1), (1e11, 3, 0))
def small_objective(weight, centre, offset):
    exact = ("exact", "first") if offset else tuple(HIDE)
    return Stated(
        lambda x: offset + weight * (x[0] - centre) ** 2, 0, x=[centre], derivatives=exact
    )


@siblings((1e9, 1), (1e13, 7), (1e-9, 1), (1e7, 0))
def large_variable(unit, start):
    return Stated(lambda x: (x[0] / unit - 3) ** 2, start * unit, x=[3 * unit])


@siblings(1e9, 1e-8)
def mixed_variables(unit):
    def objective(x):
        return 1 + (x[0] / unit - 3) ** 2 + (x[1] - 2) ** 2

    return Stated(objective, [unit, 0], x=[3 * unit, 2])


@siblings((1e-3, 0.3), (1e-5, 0.1), (1, 0.6))
def equal_risk(unit, correlation):
    deviations = unit * np.array([2, 4, 6, 9])
    covariance = np.outer(deviations, deviations) * (correlation + (1 - correlation) * np.eye(4))

    def objective(w):
        risks = w * (covariance @ w)
        return np.mean((risks - risks.mean()) ** 2)

    more = {"constraints": lambda w: np.stack([w.sum()]), "cl": 1, "cu": 1, "xl": 0, "xu": 1}
    return Stated(objective, np.full(4, 0.25), more, x=np.array([18, 9, 6, 4]) / 37)


@siblings((1e-9, np.inf), (1e-14, np.inf), (1e-8, 0), (1e8, np.inf))
def small_row(unit, upper):
    more = {"constraints": lambda x: unit * (x[:1] + x[1:] - 2), "cl": 0, "cu": upper}
    return Stated(lambda x: x @ x, [3, 3], more, x=[1, 1])


@siblings(1e-9, 1)
def small_rows_that_contradict(unit):
    more = {"constraints": lambda x: unit * np.stack([x[0] - 3, 2 - x[0]]), "cl": 0}
    return Stated(lambda x: x @ x, [0, 1], more, status="infeasible")


@siblings(1e-12, 1e-20, 1e-6)
def tiny_range(unit):
    return Stated(lambda x: x[0] / unit, 3 * unit, {"xl": 2 * unit, "xu": 5 * unit}, f=2)


@siblings(1e-6, 1e-11, -3e-8)
def remote_feasible_set(slope):
    more = {"constraints": lambda x: slope * x, "cl": 1}
    return Stated(lambda x: x @ x, 0, more, x=[1 / slope], derivatives=("exact", "first"))


@siblings(1e-6, 1e-7)
def nearly_parallel_rows(angle):
    def rows(x):
        return np.stack([x[0] - x[1] - 1, (1 + angle) * x[1] - x[0]])

    stated = {"x": [1 + 1 / angle, 1 / angle], "derivatives": ("exact",)}
    return Stated(lambda x: x[0], [0, 0], {"constraints": rows, "cl": 0}, **stated)


@siblings((5, 9), (0.02, 0.05), (700, 1000))
def maximum_on_a_line(total, upper):
    more = {"constraints": lambda x: x[:1] + x[1:], "cl": total, "cu": total, "xl": 0, "xu": upper}
    return Stated(lambda x: x[0] * x[1], [0, 0], more, f=0)


@siblings((1, 1), (1e-6, 1), (1, 40))
def saddle(weight, width):
    def objective(x):
        return weight * (x[0] ** 2 + (x[1] / width) ** 4 - (x[1] / width) ** 2)

    return Stated(objective, [1, 0], f=-0.25 * weight)


@siblings(1, 30)
def saddle_on_a_weak_bound(width):
    def objective(x):
        return (x[0] - 1) ** 2 + (x[1] / width) ** 4 - (x[1] / width) ** 2

    return Stated(objective, [0, 0], {"xl": [-np.inf, 0]}, f=-0.25)


@siblings(1, 3)
def inflection(start):
    return Stated(lambda x: 1 + x[0] ** 3 + 0.25 * x[0] ** 4, start, x=[-3], f=-5.75)


@siblings(1, 4, 0.1)
def complementarity(target):
    more = {"constraints": lambda x: x[:1] * x[1:], "cl": 0, "cu": 0, "xl": 0}
    return Stated(lambda x: np.sum((x - target) ** 2), [0, 0], more, f=target**2)


@siblings((1, 3), (-0.01, 1e4), (1e-9, 0.7))
def unbounded_along_a_row(slope, total):
    more = {"constraints": lambda x: x[:1] + 0.7 * x[1:], "cl": total, "cu": total}
    return Stated(lambda x: slope * x[0], [1, 2], more, status="unbounded")


@siblings(1e21, 1e30)
def bounded_but_very_low(weight):
    return Stated(
        lambda x: weight * ((x[0] - 2) ** 2 - 4), 0, x=[2], derivatives=("exact", "first")
    )


@siblings(1, 1e-6)
def logarithm(weight):
    return Stated(lambda x: -weight * np.log(x[0]), 1, {"xl": 0.001}, status="diverges")


@siblings(0, 5)
def infimum(offset):
    def objective(x):
        return offset + (x[0] - 1) ** 2 + 1 / x[1]

    return Stated(objective, [0, 1], {"xl": [-np.inf, 0.1]}, status="diverges")


@siblings(0, 7)
def underflow(offset):
    return Stated(
        lambda x: offset + np.exp(-x[0]), 1, status="diverges", derivatives=("exact", "first")
    )


@siblings((4, 1), (6, 1), (4, 1e-5))
def singular_zero(power, unit):
    def objective(x):
        return ((x[0] + 2 * x[1]) / unit) ** power + ((x[0] - x[1]) / unit) ** 4

    return Stated(objective, [3 * unit, -unit], f=0)


@siblings(40)
def flat_beyond_a_kink(start):
    return Stated(lambda x: np.maximum(start - x[0], 0) ** 2, 1, f=0)


@siblings((3, 0.5), (-1, 7), (0.9, 0))
def entropy(a, b):
    more = {"constraints": lambda x: x[:1] + x[1:], "cl": 1, "cu": 1, "xl": 0}
    return Stated(lambda x: np.sum(x * np.log(x)), [a, b], more, x=[0.5, 0.5])


def tanks(count, feed=2000.0):
    """Stirred reactors in a row: equations alone, whose terms differ by ten orders."""

    def balances(x):
        c, t, r, q = x.reshape(4, count)
        c_in, t_in = np.concatenate(([feed], c[:-1])), np.concatenate(([310.0], t[:-1]))
        return np.concatenate(
            (
                0.002 * (c_in - c) - 0.5 * r,
                r - 4e7 * np.exp(-7500 / t) * c,
                8200 * (t_in - t) + 3e4 * r - q,
                q - 3000 * (t - 315),
            )
        )

    return cutesolve.from_callables(
        lambda x: 0.0,
        np.repeat([1000.0, 400, 1, 1], count),
        gradient="trace",
        constraints=balances,
        cl=0,
        cu=0,
        xl=np.repeat([0, 250, -np.inf, -np.inf], count),
        xu=np.repeat([np.inf, 500, np.inf, np.inf], count),
    )

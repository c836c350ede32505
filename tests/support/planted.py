"""Families of problems whose answers are known without a solver. Each takes a random generator."""

from dataclasses import dataclass, field

import numpy as np
import scipy.sparse as sp

import cutesolve
from cutesolve.problem.hiding import first_derivatives_only, values_only

FAMILIES = {}
HIDE = {"exact": lambda p: p, "first": first_derivatives_only, "none": values_only}


@dataclass
class Planted:
    """Without `is_right` there is no minimizer, and any status but `optimal` is right."""

    objective: object
    x0: object
    is_right: object = None
    more: dict = field(default_factory=dict)

    def problem(self, derivatives="exact"):
        x0 = np.array(self.x0, dtype=float)
        traced = cutesolve.from_callables(self.objective, x0, gradient="trace", **self.more)
        return HIDE[derivatives](traced)

    def outcome(self, derivatives="exact", method="auto", **limits):
        result = cutesolve.solve(self.problem(derivatives), method, **limits)
        if self.is_right is None:
            return "false" if result.success else "right"
        if result.success:
            return "right" if self.is_right(result.x) else "false"
        return "false" if result.status in ("infeasible", "unbounded") else "gave up"


def family(state):
    FAMILIES[state.__name__] = state
    return state


def near(answer, share=0.0, amount=0.0):
    return lambda x: np.allclose(x, answer, rtol=share, atol=amount)


def equations(rows, **more):
    return {"constraints": rows, "cl": 0, "cu": 0, **more}


def rotated(rng, n):
    return np.linalg.qr(rng.normal(size=(n, n)))[0]


def nothing(x):
    return 0 * x[0]


@family
def many_lines_in_timestamps(rng):
    """A thousand independent straight lines, each fitted far from the origin of its times."""
    count, times = 1000, 10 ** rng.uniform(4, 6) + np.arange(12.0)
    slopes = rng.uniform(-1, 1, count)
    data = slopes[:, None] * (times - times[0]) + 3

    def squares(x):
        return np.sum((x[:count, None] * times + x[count:, None] - data) ** 2)

    return Planted(squares, np.zeros(2 * count), lambda x: squares(x) < 1e-6)


@family
def shifted_chain(rng):
    """A convex chain of quartic links, far from the origin and above a large constant."""
    n = 3000
    origin, offset = 10 ** rng.uniform(2, 6, n), 10 ** rng.uniform(3, 9)

    def objective(x):
        u = x - origin
        return offset + np.sum((u[1:] - u[:-1]) ** 4) + 1e-2 * np.sum(np.sqrt(1 + u**2))

    return Planted(objective, origin + rng.uniform(-1, 1, n), near(origin, amount=1e-2))


@family
def dilution_cascade(rng):
    """Each of thousands of stages dilutes the last, down to traces that a product row ties."""
    n = 1500
    factor = 10 ** (-rng.uniform(8, 25) / n)
    answer = factor ** np.arange(n)

    def rows(x):
        c, d = x[:n], x[n:]
        return np.concatenate((c[:1] - 1, c[1:] - factor * c[:-1], c * d - answer**2))

    return Planted(nothing, np.ones(2 * n), near(np.tile(answer, 2), 1e-2), equations(rows, xl=0))


@family
def degenerate_vertex(rng):
    """A linear program with three times as many active rows as variables, in mixed units."""
    n = int(rng.integers(3, 12))
    units, answer = 10 ** rng.uniform(-3, 3, n), rng.uniform(-2, 2, n)
    normals = np.vstack([np.eye(n), rng.uniform(0, 1, (2 * n, n))])
    cost = rng.uniform(0.1, 1, n)
    more = {"constraints": lambda x: normals @ (x / units - answer), "cl": 0}
    return Planted(lambda x: cost @ (x / units), 3 * units, near(answer * units, 1e-6), more)


@family
def steep_term_held_by_a_row(rng):
    price, best = 10 ** rng.uniform(6, 12), rng.uniform(0.5, 2)

    def objective(x):
        return price * (x[0] - 1) + 10 * (x[2] - x[1] ** 2) ** 2 + (x[1] - best) ** 2

    more = {"constraints": lambda x: x[:1] ** 3, "cl": 1}
    return Planted(objective, [2, -1, 1], near([1, best, best**2], amount=1e-2), more)


@family
def separable_classes(rng):
    """Logistic regression has no minimizer when a plane separates the classes."""
    points = rng.normal(size=(30, 3))
    signed = points * np.sign(points @ rng.normal(size=3))[:, None]
    offset = rng.choice([0, 1, 1e4])
    return Planted(lambda w: offset + np.sum(np.logaddexp(0, -(signed @ w))), np.zeros(3))


@family
def infimum_on_a_hyperbola(rng):
    """min x subject to x * y >= K, which no point attains."""
    unit, offset = 10 ** rng.uniform(-4, 4), rng.choice([0, 10])
    more = {"constraints": lambda x: x[:1] * x[1:], "cl": unit, "xl": 0}
    return Planted(lambda x: offset + x[0], [unit, 2], None, more)


@family
def discs_that_just_miss(rng):
    gap, angle = 10 ** rng.uniform(-9, -6), rng.uniform(0, 6)
    centre = (2 + gap) * np.array([np.cos(angle), np.sin(angle)])
    more = {"constraints": lambda x: np.stack([x @ x, (x - centre) @ (x - centre)]), "cu": 1}
    return Planted(lambda x: x[0] + 2 * x[1], [3, 3], None, more)


@family
def weak_obstacle(rng):
    """A sparse quadratic program in which a third of the bounds are active with no multiplier."""
    n = 2400
    scale, kind = 10 ** rng.uniform(-8, 4), rng.integers(0, 3, n)
    answer, multipliers = (kind == 0) * rng.uniform(0.5, 2, n), (kind == 1) * rng.uniform(0.5, 2, n)
    matrix = sp.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(n, n)).tocsr()
    load = matrix @ answer - multipliers

    def objective(x):
        return scale * (0.5 * x @ (matrix @ x) - load @ x)

    return Planted(objective, np.ones(n), near(answer, amount=1e-3), {"xl": 0})


@family
def gibbs_energy(rng):
    """A mixture at equilibrium, whose shares span twelve orders of magnitude."""
    potentials = np.append(0, rng.uniform(0, 28, 5))
    answer = np.exp(-potentials) / np.exp(-potentials).sum()
    more = {"constraints": lambda x: np.stack([x.sum()]), "cl": 1, "cu": 1, "xl": 0}
    return Planted(
        lambda x: x @ (potentials + np.log(x)), np.full(6, 1 / 6), near(answer, 5e-2), more
    )


@family
def mixed_inflection(rng):
    """Stationary where u**3 turns, in rotated variables. The minimizer is at u = -3."""
    rotation = rotated(rng, 4)
    origin, offset = rng.uniform(-5, 5, 4), 10 ** rng.uniform(0, 4)

    def objective(x):
        u = rotation @ (x - origin)
        return offset + u[0] ** 3 + u[0] ** 4 / 4 + u[1:] @ u[1:]

    start = origin + rotation.T @ np.append(1, rng.normal(size=3))
    return Planted(objective, start, near(origin - 3 * rotation[0], amount=1e-2))


@family
def one_asymptote_among_thousands(rng):
    n = 2000
    best, offset, tail = rng.uniform(-1, 1, n), rng.choice([0, 100]), rng.integers(3)

    def objective(x):
        fading = [np.exp(-x[-1]), 1 / x[-1], 1 / np.sqrt(x[-1])][tail]
        return offset + np.sum((x[:-1] - best) ** 2) + np.sum((x[1:-1] - x[:-2]) ** 2) + fading

    return Planted(objective, np.ones(n + 1), None, {"xl": np.append(np.full(n, -np.inf), 0.1)})


@family
def double_root_beside_a_small_one(rng):
    """(a - r)**2 = 0 and b**3 = K, with a variable of ordinary size that only looks on."""
    root, small = rng.uniform(-2, 2) * rng.integers(2), 10 ** rng.uniform(-12, -4)

    def rows(x):
        return np.stack([(x[0] - root) ** 2, x[1] ** 3 - small**3, x[2] + x[1] - 7])

    def is_right(x):
        return abs(x[0] - root) < 1e-3 and abs(x[1] / small - 1) < 1e-2

    return Planted(nothing, [3, 1, 1], is_right, equations(rows))


@family
def exponential_that_becomes_a_line(rng):
    """a * exp(b * t) + c fits a straight line ever better as a and c diverge together."""
    times = np.linspace(0, 1, 40)
    wiggle = np.cos(np.pi * rng.integers(8, 15) * 2 * times)
    columns = np.vander(times, 4)
    wiggle -= columns @ np.linalg.lstsq(columns, wiggle)[0]
    data = rng.uniform(1, 3) * times + rng.choice([0, 0.1]) * wiggle
    return Planted(lambda x: np.sum((x[0] * np.exp(x[1] * times) + x[2] - data) ** 2), [1, 1, 1])


@family
def redundant_flows(rng):
    """A ring of thousands of arcs with one balance too many, and arcs that must carry nothing."""
    n, unit = 2000, 10 ** rng.uniform(-6, 6)
    supply = rng.normal(size=n)
    flows = np.cumsum(supply - supply.mean())
    flows -= flows.min()
    supply = flows - np.roll(flows, 1)
    more = equations(lambda x: x - np.roll(x, 1) - unit * supply, xl=0)
    return Planted(
        lambda x: np.sum(x) / unit, np.full(n, unit), near(unit * flows, amount=1e-4 * unit), more
    )


@family
def hinge_losses(rng):
    """A guard against mere strictness: the minimizers fill a region that has no end."""
    points = rng.normal(size=(20, 3))
    signed = points * np.sign(points @ rng.normal(size=3))[:, None]
    power, offset = int(rng.integers(2, 4)), rng.choice([0, 5])

    def losses(w):
        return np.sum(np.maximum(1 - signed @ w, 0) ** power)

    return Planted(lambda w: offset + losses(w), np.zeros(3), lambda w: losses(w) < 1e-8)


@family
def valley_that_bends_away(rng):
    """Peano's surface: the origin is lowest on every line through it, yet a parabola leads down."""
    rotation, narrow = rotated(rng, 2), rng.uniform(1.5, 3)

    def objective(x):
        u, v = rotation @ x
        return (v - u**2) * (v - narrow * u**2) + u**6

    return Planted(objective, [0, 0], lambda x: objective(x) < -1e-6)


@family
def saddle_in_a_corner(rng):
    """Every bound is weakly active at the start, and only one face curves down."""
    n = int(rng.integers(3, 9))
    matrix = rng.uniform(2, 6, (n, n))
    matrix = matrix + matrix.T
    np.fill_diagonal(matrix, 1)
    i, j = rng.choice(n, 2, replace=False)
    matrix[i, j] = matrix[j, i] = -rng.uniform(1.2, 2)

    def objective(x):
        return x @ (matrix @ x)

    return Planted(objective, np.zeros(n), lambda x: objective(x) < -0.1, {"xl": 0, "xu": 1})


@family
def product_of_zeros(rng):
    """A deep linear network of one weight a layer, started at zero."""
    n, target = int(rng.integers(3, 7)), rng.choice([-1, 1]) * rng.uniform(0.5, 2)
    return Planted(
        lambda x: (np.prod(x) - target) ** 2, np.zeros(n), lambda x: abs(x.prod() - target) < 1e-4
    )


@family
def asymptote_in_mixed_variables(rng):
    rotation, offset = rotated(rng, 4), rng.choice([0, 1, 100])

    def objective(x):
        u = rotation @ x
        return offset + np.exp(-u[0]) + np.sum((u[1:] - 1) ** 2)

    return Planted(objective, np.zeros(4))


@family
def rare_events(rng):
    """Poisson's likelihood, whose best rates lie just beside the pole of its logarithm."""
    exposures, counts = 10 ** rng.uniform(6, 11, 3), rng.integers(1, 9, 3)
    return Planted(
        lambda x: exposures @ x - counts @ np.log(x),
        np.ones(3),
        near(counts / exposures, 1e-2),
        {"xl": 0},
    )


@family
def valley_in_nanometres(rng):
    """Rosenbrock's function from the origin, which says nothing of the units."""
    unit = 10 ** rng.uniform(-12, -7)

    def objective(x):
        u, v = x / unit
        return 100 * (v - u**2) ** 2 + (1 - u) ** 2

    return Planted(objective, [0, 0], near([unit, unit], 1e-2))

"""Five models, each written once with slices, for NumPy and for CasADi alike.

`lib` supplies sin, cos, exp, sqrt, sum, concatenate and, for a constant, matrix and vector.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp


class Model(NamedTuple):
    """All constraints are equalities with the right side zero."""

    objective: Callable[[Any], Any]
    constraints: Callable[[Any], Any]
    x0: np.ndarray
    xl: np.ndarray
    xu: np.ndarray


def _parts(x, count):
    size = x.shape[0] // count
    return [x[k * size : (k + 1) * size] for k in range(count)]


def _bounds(points, limits, fixed):
    xu = np.repeat(np.array(limits, float), points)
    xl = -xu
    xl[list(fixed)] = xu[list(fixed)] = list(fixed.values())
    return xl, xu


def oscillator(lib, n):
    """A Van der Pol oscillator, steered to rest by a limited force. Euler's rule."""
    points = n // 3
    dt = 10 / (points - 1)

    def dynamics(x):
        p, v, u = _parts(x, 3)
        acceleration = (1 - p**2) * v - p + u
        rows = [(p[1:] - p[:-1]) / dt - v[:-1], (v[1:] - v[:-1]) / dt - acceleration[:-1]]
        return lib.concatenate(rows)

    bounds = _bounds(points, [np.inf, np.inf, 0.75], {0: 1, points: 0})
    return Model(lambda x: dt * lib.sum(x**2), dynamics, np.zeros(3 * points), *bounds)


def chain(lib, n):
    """The hanging chain of length 4 between the heights 1 and 3, as in COPS."""
    points = n // 2
    h, t = 1 / (points - 1), np.linspace(0, 1, points)

    def integral(values):
        return h / 2 * lib.sum(values[1:] + values[:-1])

    def energy(x):
        height, slope = _parts(x, 2)
        return integral(height * lib.sqrt(1 + slope**2))

    def shape(x):
        height, slope = _parts(x, 2)
        rise = height[1:] - height[:-1] - h / 2 * (slope[1:] + slope[:-1])
        return lib.concatenate([rise, [integral(lib.sqrt(1 + slope**2)) - 4]])

    x0 = np.concatenate([8 * t * (t / 2 - 0.25) + 1, 8 * (t - 0.25)])
    return Model(energy, shape, x0, *_bounds(points, [np.inf] * 2, {0: 1, points - 1: 3}))


def heating(lib, n):
    """Distributed control of Bratu's equation on a square, with a sparse Laplacian."""
    side = round((n / 2) ** 0.5)
    h, cells = 1 / (side + 1), side * side
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    laplacian = lib.matrix(sp.kronsum(line, line, "csc"))
    wave = np.sin(np.pi * h * np.arange(1, side + 1))
    target = lib.vector(np.outer(wave, wave).ravel())

    def cost(x):
        state, control = _parts(x, 2)
        return lib.sum((state - target) ** 2) + 1e-3 * lib.sum(control**2)

    def balance(x):
        state, control = _parts(x, 2)
        return laplacian @ state - h * h * (lib.exp(state) + control)

    return Model(cost, balance, np.zeros(2 * cells), *_bounds(cells, [0.6, 10], {}))


def rosenbrock(lib, n):
    """Lukšan and Vlček's chained Rosenbrock function with trigonometric constraints."""

    def cost(x):
        return lib.sum(100 * (x[:-1] ** 2 - x[1:]) ** 2 + (x[:-1] - 1) ** 2)

    def rows(x):
        a, b, c = x[:-2], x[1:-1], x[2:]
        return 3 * b**3 + 2 * c + lib.sin(b - c) * lib.sin(b + c) + 4 * b - a * lib.exp(a - b) - 8

    return Model(cost, rows, np.resize([-1.2, 1.0], n), *_bounds(n, [np.inf], {}))


def crane(lib, n):
    """A cart that moves a swinging load by one metre. Runge and Kutta's rule of order 4."""
    points = n // 5
    dt = 4 / (points - 1)

    def rates(state, force):
        _, angle, speed, spin = state
        sine, cosine = lib.sin(angle), lib.cos(angle)
        push = (force + 0.3 * sine * (0.5 * spin**2 + 9.81 * cosine)) / (1 + 0.3 * sine**2)
        return [speed, spin, push, -2 * (push * cosine + 9.81 * sine)]

    def dynamics(x):
        *states, force = _parts(x, 5)
        now = [each[:-1] for each in states]
        slopes = [rates(now, force[:-1])]
        for step in (dt / 2, dt / 2, dt):
            ahead = [s + step * k for s, k in zip(now, slopes[-1], strict=True)]
            slopes.append(rates(ahead, force[:-1]))
        rows = zip(states, *slopes, strict=True)
        return lib.concatenate(
            [s[1:] - s[:-1] - dt / 6 * (a + 2 * b + 2 * c + d) for s, a, b, c, d in rows]
        )

    ends = {k * points + end: 0 for k in range(4) for end in (0, points - 1)} | {points - 1: 1}
    bounds = _bounds(points, [np.inf] * 4 + [0.45], ends)
    return Model(
        lambda x: dt * lib.sum(x[4 * points :] ** 2), dynamics, np.zeros(5 * points), *bounds
    )


SIZES = {oscillator: 99_999, chain: 10_000, heating: 20_000, rosenbrock: 50_000, crane: 20_000}

"""The cost of ten parameters' sensitivities beside that of the solve, with 100,000 variables.

python benchmarks/sensitivity_speed.py

Times are CPU times, and the solve's is the better of two. Sensitivities include `sensitivity` and
`dx`. Their first call also prepares the trace for derivatives by its parameters.
"""

import time

import numpy as np

import cutesolve


def control(p):
    """A Van der Pol oscillator with a limited force."""
    points = 33_334
    dt = 10 / (points - 1)

    def cost(x):
        q, v, u = x.reshape(3, points)
        return dt * np.sum(p[0] * q**2 + p[1] * v**2 + p[2] * u**2)

    def dynamics(x):
        q, v, u = x.reshape(3, points)
        acceleration = p[3] * (p[4] - q**2) * v - p[5] * q + p[6] * u + p[7] - 1
        steps = np.diff(q) / dt - v[:-1], np.diff(v) / dt - acceleration[:-1]
        return np.concatenate([*steps, q[:1] - p[8], v[:1] - p[9] + 1])

    xu = np.repeat([np.inf, np.inf, 0.75], points)
    return cost, np.zeros(3 * points), {"constraints": dynamics, "xl": -xu, "xu": xu}


def heating(p):
    """A plate with nonlinear heat loss, and a limited source at each point."""
    side = 224
    h = 1 / (side + 1)
    modes = np.sin(np.pi * np.outer(np.arange(1, 8), h * np.arange(1, side + 1)))

    def cost(x):
        u, source = x.reshape(2, side, side)
        target = np.outer(p[3:] @ modes, modes[0])
        return h**2 * np.sum((u - target) ** 2 + 1e-3 * p[0] * source**2)

    def balance(x):
        u, source = x.reshape(2, side, side)
        w = np.pad(u, 1)
        flow = 4 * u - w[2:, 1:-1] - w[:-2, 1:-1] - w[1:-1, 2:] - w[1:-1, :-2]
        return (p[1] * flow / h**2 + p[2] * u**3 - source).ravel()

    xu = np.repeat([np.inf, 15.0], side**2)
    return cost, np.zeros(2 * side**2), {"constraints": balance, "xl": -xu, "xu": xu}


def timed(call):
    began = time.process_time()
    value = call()
    return time.process_time() - began, value


def measure(model):
    p = cutesolve.Parameter(np.ones(10))
    cost, x0, rest = model(p)
    problem = cutesolve.from_callables(cost, x0, gradient="trace", cl=0, cu=0, **rest)
    (first, result), (second, _) = (timed(lambda: cutesolve.solve(problem)) for _ in range(2))
    solving = min(first, second)
    print(f"{model.__name__}: {problem.n:,} variables, solved in {solving:.2f} s")
    for call in ("first", "second"):
        seconds, _ = timed(lambda: cutesolve.sensitivity(problem, result).dx(p))
        print(f"  {call} sensitivities: {seconds:.2f} s, {seconds / solving:.2f} of the solve")


if __name__ == "__main__":
    measure(control)
    measure(heating)

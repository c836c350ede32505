"""Model predictive control of a Van der Pol oscillator, with no derivative written by hand.

The model is traced once. Each period measures the state, sets a Parameter, and solves again.
"""

import numpy as np

import cutesolve

POINTS, STEP = 50, 0.1
measured = cutesolve.Parameter([1.0, 0.0])


def advance(position, speed, force):
    acceleration = (1 - position**2) * speed - position + force
    return np.stack([position + STEP * speed, speed + STEP * acceleration])


def dynamics(x):
    plan = x.reshape(3, POINTS)
    predicted = np.column_stack([measured, advance(*plan[:, :-1])])
    return (plan[:2] - predicted).ravel()


limits = np.repeat([np.inf, np.inf, 0.75], POINTS)
problem = cutesolve.from_callables(
    lambda x: STEP * (x @ x),
    np.zeros(3 * POINTS),
    gradient="trace",
    constraints=dynamics,
    xl=-limits,
    xu=limits,
    cl=0,
    cu=0,
)
solver = cutesolve.Solver(problem)
for _ in range(80):
    result = solver.solve()
    measured.value = advance(*measured, force=result.x[2 * POINTS])
print(f"after 8 seconds, position and speed are {measured.value.round(3)}")

"""Times a controller's warm step beside fatrop's, in closed loop: `python controllers.py`.

Both solvers get the same CasADi functions and the same states, and each starts from its own last
solution, shifted by a stage. fatrop runs with the better of its cold and its warm settings.
"""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

import cutesolve.casadi

STEPS, NOISE = 200, 2e-3
FATROP = {
    "default": {},
    "warm": {"mu_init": 1e-4, "bound_push": 1e-5},
}


class Plant(NamedTuple):
    rate: Callable[[Any, Any], Any]
    first_state: list[float]
    state_limits: list[float]
    control_limits: list[float]
    weights: list[float]  # of the states, and then of the controls
    step: float
    horizon: int


def cart_pole(x: Any, u: Any) -> Any:
    sine, cosine = ca.sin(x[1]), ca.cos(x[1])
    push = (u[0] + 0.1 * sine * (9.81 * cosine - 0.8 * x[3] ** 2)) / (1 + 0.1 * sine**2)
    return ca.vertcat(x[2], x[3], push, (push * cosine + 9.81 * sine) / 0.8)


def planar_quadrotor(x: Any, u: Any) -> Any:
    thrust = 9.81 + u[0] + u[1]
    lift = -thrust * ca.sin(x[2]), thrust * ca.cos(x[2]) - 9.81
    return ca.vertcat(x[3], x[4], x[5], *lift, 5 * (u[0] - u[1]))


def van_der_pol(x: Any, u: Any) -> Any:
    return ca.vertcat((1 - x[1] ** 2) * x[0] - x[1] + u[0], x[0])


FREE = np.inf
PLANTS = {
    "Van der Pol": Plant(van_der_pol, [0, 1], [0.5, FREE], [0.9], [1, 1, 1], 0.05, 40),
    "cart and pole": Plant(
        cart_pole, [1, 0.3, 0, 0], [2.5, FREE, FREE, FREE], [8], [5, 5, 0.1, 0.1, 0.05], 0.03, 50
    ),
    "quadrotor": Plant(
        planar_quadrotor,
        [3, -2, 0, 0, 0, 0],
        [FREE, FREE, 0.6, 2, 2, FREE],
        [3, 3],
        [5, 5, 1, 0.5, 0.5, 0.1, 0.1, 0.1],
        0.03,
        60,
    ),
}


def stage_map(plant: Plant) -> Any:
    """One step of the classical Runge-Kutta method."""
    x, u = ca.SX.sym("x", len(plant.first_state)), ca.SX.sym("u", len(plant.control_limits))
    slopes, h = [plant.rate(x, u)], plant.step
    for share in (0.5, 0.5, 1.0):
        slopes.append(plant.rate(x + share * h * slopes[-1], u))
    mean = (slopes[0] + 2 * slopes[1] + 2 * slopes[2] + slopes[3]) / 6
    return ca.Function("stage", [x, u], [x + h * mean])


def program(plant: Plant) -> tuple[dict[str, Any], np.ndarray]:
    """In the order of stages that fatrop needs, with the variables' limits."""
    states, stage = len(plant.first_state), stage_map(plant)
    width = states + len(plant.control_limits)
    w, now = ca.SX.sym("w", plant.horizon * width + states), ca.SX.sym("now", states)
    rows = []
    for first in range(0, plant.horizon * width, width):
        x, u = w[first : first + states], w[first + states : first + width]
        rows.append(w[first + width : first + width + states] - stage(x, u))
    rows.insert(1, w[:states] - now)
    weights = np.resize(plant.weights, w.numel())
    limits = np.resize(plant.state_limits + plant.control_limits, w.numel()).astype(float)
    # Noise could put the first states beyond any limit.
    limits[: 5 * width].reshape(5, width)[:, :states] = FREE
    return {"x": w, "p": now, "f": ca.dot(weights * w, w), "g": ca.vertcat(*rows)}, limits


def shifted(values: Any, width: int) -> np.ndarray:
    values = np.ravel(values.full())
    return np.concatenate((values[width:], values[-width:]))


def closed_loop(plant: Plant) -> dict[str, np.ndarray]:
    """The seconds of each solver's steps, without the first."""
    (nlp, limits), stage, states = program(plant), stage_map(plant), len(plant.first_state)
    width = states + len(plant.control_limits)
    options = {"structure_detection": "auto", "equality": [True] * nlp["g"].numel()}
    solvers = {"cutesolve": cutesolve.casadi.nlpsol("c", "ipopt", nlp, {"ipopt.print_level": 0})}
    for name, own in FATROP.items():
        settings = {"print_time": False, "fatrop": {"print_level": 0, "tol": 1e-8, **own}}
        solvers[f"fatrop, {name}"] = ca.nlpsol("f", "fatrop", nlp, options | settings)
    starts: dict[str, dict[str, Any]] = {name: {} for name in solvers}
    seconds: dict[str, list[float]] = {name: [] for name in solvers}
    state, noise = np.array(plant.first_state, float), np.random.default_rng(0)
    for _ in range(STEPS):
        answers = []
        for name, solver in solvers.items():
            began = time.thread_time()
            found = solver(p=state, lbx=-limits, ubx=limits, lbg=0, ubg=0, **starts[name])
            seconds[name].append(time.thread_time() - began)
            if not solver.stats()["success"]:
                raise SystemExit(f"{name} failed")
            rows = np.ravel(found["lam_g"].full())
            dynamics = np.delete(rows, np.s_[states : 2 * states])
            later = np.concatenate((dynamics[states:], dynamics[-states:]))
            starts[name] = {
                "x0": shifted(found["x"], width),
                "lam_x0": shifted(found["lam_x"], width),
                "lam_g0": np.insert(later, states, dynamics[:states]),
            }
            answers.append(np.ravel(found["x"].full()))
        if not np.allclose(answers[0], answers[1], atol=1e-3):
            raise SystemExit("the solvers disagree")
        control = answers[0][states:width]
        state = np.ravel(stage(state, control).full()) + noise.normal(0, NOISE, states)
    return {name: np.array(times[1:]) for name, times in seconds.items()}


def main() -> None:
    print("controller,variables,solver,median_ms,percentile_99_ms")
    for name, plant in PLANTS.items():
        for solver, times in closed_loop(plant).items():
            figures = ",".join(f"{1e3 * each:.2f}" for each in np.percentile(times, [50, 99]))
            print(f"{name},{len(program(plant)[1])},{solver},{figures}")


if __name__ == "__main__":
    main()

"""An iterate with its gradients."""

from dataclasses import dataclass

import numpy as np

from cutesolve.methods.fsqp.differences import feasible_gradient
from cutesolve.methods.fsqp.model import Goal, Minimax, Values
from cutesolve_linalg.arrays import Dense, Indices, Vector


class Undefined(Exception):
    """A function or its gradient is not finite."""


@dataclass(frozen=True)
class LinearizedPoint:
    """Gradients are in the polytope's basis, apart from `jacobian`, which is of the outputs."""

    sample: Values
    jacobian: Dense
    f: Vector
    f_gradients: Dense
    g: Vector
    g_gradients: Dense
    linear_room: Vector

    @property
    def x(self) -> Vector:
        return self.sample.x


def linearize(model: Minimax, goal: Goal, sample: Values) -> LinearizedPoint:
    g, f = sample.values(goal.constraints), sample.values(goal.objectives)
    rows = np.append(goal.objectives.rows, goal.constraints.rows)
    _require_finite(model, rows, np.append(f, g), of_gradient=False)
    jacobian = np.vstack([sample.jacobian, np.zeros(model.n)])
    if model.problem.m in goal.objectives.rows:
        jacobian[-1] = objective_gradient(model, sample, jacobian)
    _require_finite(model, rows, jacobian[rows].sum(axis=1), of_gradient=True)
    basis = model.polytope.basis
    return LinearizedPoint(
        sample,
        jacobian,
        f,
        goal.objectives.gradients(jacobian) @ basis,
        g,
        goal.constraints.gradients(jacobian) @ basis,
        model.polytope.room(sample.x),
    )


def objective_gradient(model: Minimax, sample: Values, jacobian: Dense) -> Vector:
    """Differences also stand in for an infinite gradient, as of a square root at its bound."""
    if not model.problem.derivatives.differenced_gradient:
        gradient = model.problem.gradient(sample.x)
        if np.isfinite(gradient).all():
            return gradient
    return feasible_gradient(model, sample, jacobian, model.precise_differences)[0]


def _require_finite(model: Minimax, rows: Indices, values: Vector, of_gradient: bool) -> None:
    if not (finite := np.isfinite(values)).all():
        name = model.name(int(rows[np.argmin(finite)]))
        raise Undefined(f"{'the gradient of ' * of_gradient}{name} is not finite")

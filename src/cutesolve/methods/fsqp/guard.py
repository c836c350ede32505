"""Extends the promise about where the objective is evaluated to the verdict's own calls."""

import numpy as np

from cutesolve.methods.fsqp.differences import feasible_gradient
from cutesolve.methods.fsqp.model import Minimax
from cutesolve.methods.fsqp.phases import refuse_unsuitable
from cutesolve.methods.fsqp.polytope import DRIFT
from cutesolve.problem.base import Problem
from cutesolve.problem.functions import LastCall
from cutesolve.problem.wrapper import Wrapper
from cutesolve_linalg.arrays import Vector

LINEAR_TOL = 2 * DRIFT  # just above what the method allows its own iterates


def guarded(problem: Problem) -> Problem:
    """An epigraph form's objective is none of the user's functions."""
    refuse_unsuitable(problem)
    return problem if problem.minimax_rows else _Guarded(problem)


class _Guarded(Wrapper):
    """The objective and its gradient are NaN outside the feasible set, without being called."""

    def __init__(self, inner: Problem) -> None:
        super().__init__(inner)
        self._model_at = LastCall(self._model_if_feasible)
        self._gradient_at = LastCall(self._gradient_and_errors)

    def _model_if_feasible(self, x: Vector) -> Minimax | None:
        model = Minimax(self.inner, x)
        inside = model.polytope.contains(x, LINEAR_TOL) and model.polytope.is_inside(x)
        return model if inside and model.origin.satisfies(model.inequalities) else None

    def _gradient_and_errors(self, x: Vector) -> tuple[Vector, Vector]:
        model = self._model_at(x)
        if model is None:
            return np.full(self.n, np.nan), np.zeros(self.n)
        if self.derivatives.differenced_gradient:
            return feasible_gradient(model, model.origin, model.origin.jacobian, precise=True)
        return self.inner.gradient(x), np.zeros(self.n)

    def objective(self, x: Vector) -> float:
        return self.inner.objective(x) if self._model_at(x) else np.nan

    def gradient(self, x: Vector) -> Vector:
        return self._gradient_at(x)[0]

    def refine_differences(self, x: Vector, y: Vector, weight: float = 1.0) -> Vector:
        errors = self.inner.refine_differences(x, y, 0.0)
        return errors + abs(weight) * self._gradient_at(x)[1] if weight else errors

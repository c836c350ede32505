"""The solves that one solver object of another tool makes, under Ipopt's options."""

import warnings
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from cutesolve.driver import Callback
from cutesolve.fronts.ipopt.options import Settings
from cutesolve.fronts.ipopt.statuses import BANNER, summary_of
from cutesolve.problem.base import Problem
from cutesolve.problem.checks import prepared
from cutesolve.problem.hiding import first_derivatives_only
from cutesolve.problem.wrapper import Wrapper
from cutesolve.result import Result
from cutesolve.solver import Solver
from cutesolve.status import Status
from cutesolve.wording import counted
from cutesolve_linalg.arrays import Sparse, Vector

Multipliers = tuple[Vector, Vector]  # of the constraints and of the bounds, in the signs of `solve`


class _Latest(Wrapper):
    """One problem to a `Solver`, whose data are those of the latest solve."""

    def become(self, problem: Problem) -> None:
        Wrapper.__init__(self, problem)


class _Negated(Wrapper):
    def __init__(self, inner: Problem) -> None:
        super().__init__(inner)
        self.maximize = not inner.maximize
        self.derivatives = replace(inner.derivatives, gauss_newton=False)

    def objective(self, x: Vector) -> float:
        return -self.inner.objective(x)

    def gradient(self, x: Vector) -> Vector:
        return -self.inner.gradient(x)

    def hessian(self, x: Vector, y: Vector, weight: float = 1.0) -> Sparse:
        return self.inner.hessian(x, y, -weight)

    def hessian_product(self, x: Vector, y: Vector, v: Vector, weight: float = 1.0) -> Vector:
        return self.inner.hessian_product(x, y, v, -weight)


class SolveSequence:
    """Keeps the analyses while the sizes and the settings stay the same."""

    def __init__(self) -> None:
        self._solver: Solver | None = None
        self._latest: _Latest | None = None
        self._shape: tuple[object, ...] = ()
        self._solution: Vector | None = None
        self._warned: set[str] = set()

    def warn_once(self, notes: Iterable[str]) -> None:
        for note in notes:
            if note not in self._warned:
                self._warned.add(note)
                # Coming from one line, a note is by default shown once for all solver objects.
                warnings.warn(note, stacklevel=1)

    def solve(
        self,
        problem: Problem,
        settings: Settings,
        multipliers: Multipliers | None = None,
        callback: Callback | None = None,
    ) -> Result:
        """From the problem's x0. The multipliers fit its gradient, even if that was negated."""
        self.warn_once(settings.notes)
        if settings.verbose:
            sizes = counted(problem.n, "variable"), counted(problem.m, "constraint")
            print(f"{BANNER}: {', '.join(sizes)}\n")
        solver, sign = (
            self._solver_for(_as_set(problem, settings), settings, callback),
            settings.sign,
        )
        may_be_warm = settings.warm_start is not False
        # A model that was never solved has zeros, and they would be a poor start for it.
        if may_be_warm and multipliers and any(each.any() for each in multipliers):
            result = solver.solve(problem.x0, *(sign * each for each in multipliers))
        elif may_be_warm and self._is_last_solution(problem.x0):
            result = solver.solve()
        else:  # a start that the user chose, as in a search from many starts
            result = solver.solve(problem.x0)
        if result.success:
            self._solution = result.x.copy()
        if settings.print_level > 0:
            print("\n" * settings.verbose + summary_of(result))
        return result if sign > 0 else replace(result, y=-result.y, z=-result.z)

    def _is_last_solution(self, x: Vector) -> bool:
        return self._solution is not None and np.array_equal(x, self._solution)

    def _solver_for(
        self, problem: Problem, settings: Settings, callback: Callback | None
    ) -> Solver:
        shape = problem.n, problem.m, problem.maximize, settings, callback
        if self._latest and self._solver and shape == self._shape:
            self._latest.become(problem)
            return self._solver
        self._latest, self._shape, self._solution = _Latest(problem), shape, None
        self._solver = Solver(
            self._latest,
            settings.method,
            preset=settings.preset,
            time_limit=settings.time_limit,
            callback=callback,
            verbose=settings.verbose,
            options=settings.options,
        )
        return self._solver


def _as_set(given: Problem, settings: Settings) -> Problem:
    """The problem as the options change it."""
    inner = prepared(given) if settings.exact_hessian else first_derivatives_only(given)
    problem = Wrapper(inner) if settings.sign > 0 else _Negated(inner)
    low, high = settings.infinities
    problem.xl, problem.cl = (np.where(each <= low, -np.inf, each) for each in (inner.xl, inner.cl))
    problem.xu, problem.cu = (np.where(each >= high, np.inf, each) for each in (inner.xu, inner.cu))
    problem.scaling = None if settings.scaling_method == "none" else given.scaling
    if (factor := abs(settings.objective_factor)) != 1:
        objective, *others = problem.scaling or (1.0, np.ones(inner.n), np.ones(inner.m))
        problem.scaling = factor * objective, others[0], others[1]
    return problem


def bound_multipliers(z: Vector, sign: float = 1.0) -> tuple[Vector, Vector]:
    """The parts of z that belong to the lower and to the upper bounds."""
    return np.where(sign * z < 0, z, 0.0), np.where(sign * z > 0, z, 0.0)


def pass_on_interrupt(result: Result, stopped_by_callback: bool = False) -> None:
    """Ctrl-C ends a solve with a result, but it must end the user's loop of solves too."""
    if result.status is Status.USER_STOP and not stopped_by_callback:
        raise KeyboardInterrupt

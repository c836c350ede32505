"""cyipopt's `Problem`."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cutesolve.context.monitor import Progress
from cutesolve.errors import InputError
from cutesolve.fronts.cyipopt.callbacks import Callbacks
from cutesolve.fronts.cyipopt.info import info_of
from cutesolve.fronts.cyipopt.iterate import Iterate
from cutesolve.fronts.ipopt.options import settings_from
from cutesolve.fronts.ipopt.sequence import SolveSequence, pass_on_interrupt
from cutesolve.fronts.ipopt.statuses import ipopts_row
from cutesolve.problem.callables import from_callables
from cutesolve.problem.checks import prepared
from cutesolve.problem.values import as_range, as_vector, finite_vector
from cutesolve_linalg.arrays import Vector


class ArgumentError(InputError, TypeError):
    """Bad input for which cyipopt raises a TypeError."""


class Problem:
    """Minimize objective(x) subject to lb <= x <= ub and cl <= constraints(x) <= cu.

    The callbacks are those of `problem_obj`, or of a subclass: `objective`, `gradient`,
    `constraints` and `jacobian`, and if it has them `jacobianstructure`, `hessian`,
    `hessianstructure` and `intermediate`.
    """

    # Subclasses choose their attributes freely, so all of ours are in one with a mangled name.
    def __init__(
        self,
        n: int,
        m: int,
        problem_obj: Any = None,
        lb: ArrayLike | None = None,
        ub: ArrayLike | None = None,
        cl: ArrayLike | None = None,
        cu: ArrayLike | None = None,
    ) -> None:
        for name, size, least in (("n", n, 1), ("m", m, 0)):
            if not isinstance(size, Integral) or size < least:
                raise ArgumentError(f"{name} must be an integer of at least {least}, not {size!r}")
        if m and cl is None and cu is None:
            raise InputError("constraints need their bounds: give cl, cu or both")
        rows = as_range(("cl", "cu"), cl, cu, m) if m else (np.zeros(0), np.zeros(0))
        source = self if problem_obj is None else problem_obj
        self.__state = _State(source, as_range(("lb", "ub"), lb, ub, n), rows)

    def add_option(self, keyword: str | bytes, val: Any) -> None:
        """One of Ipopt's options, or of cutesolve's."""
        name = keyword.decode() if isinstance(keyword, bytes) else keyword
        try:
            settings_from(self.__state.options | {name: val})
        except InputError as error:
            raise ArgumentError(str(error)) from None
        self.__state.options[name] = val

    def set_problem_scaling(
        self,
        obj_scaling: float = 1.0,
        x_scaling: ArrayLike | None = None,
        g_scaling: ArrayLike | None = None,
    ) -> None:
        """The factors by which the objective, the variables and the constraints are multiplied."""
        state = self.__state
        objective = float(finite_vector("obj_scaling", obj_scaling, 1)[0])
        if not objective:
            raise InputError("obj_scaling must not be 0")
        variables = _factors("x_scaling", x_scaling, len(state.bounds[0]))
        state.scaling = objective, variables, _factors("g_scaling", g_scaling, len(state.rows[0]))

    def solve(
        self, x: ArrayLike, lagrange: ArrayLike = (), zl: ArrayLike = (), zu: ArrayLike = ()
    ) -> tuple[Vector, dict[str, Any]]:
        """The last point, and Ipopt's `info`. Multipliers that are given are a warm start."""
        state = self.__state
        n, m = len(state.bounds[0]), len(state.rows[0])
        y0, lower, upper = (
            finite_vector(name, values, size) if np.size(values) else np.zeros(size)
            for name, values, size in (("lagrange", lagrange, m), ("zl", zl, n), ("zu", zu, n))
        )
        return state.solve(finite_vector("x0", x, n), y0, upper - lower)

    def get_current_iterate(self, scaled: bool = False) -> dict[str, Vector] | None:
        """For `intermediate` to call. The values are always in the user's own units."""
        iterate = self.__state.current()
        return iterate.values() if iterate else None

    def get_current_violations(self, scaled: bool = False) -> dict[str, Vector] | None:
        iterate = self.__state.current()
        return iterate.violations() if iterate else None

    def close(self) -> None:
        """There is nothing to free."""


def _factors(name: str, values: ArrayLike | None, size: int) -> Vector:
    factors = (
        np.ones(size) if values is None else finite_vector(name, as_vector(name, values, size))
    )
    if (factors <= 0).any():
        raise InputError(f"{name} must be positive, but has {factors.min()}")
    return factors


class _State:
    def __init__(
        self, source: Any, bounds: tuple[Vector, Vector], rows: tuple[Vector, Vector]
    ) -> None:
        self.bounds, self.rows = bounds, rows
        self.options: dict[str, Any] = {}
        self.scaling: tuple[float, Vector, Vector] | None = None
        self._callbacks = Callbacks(source, len(bounds[0]), len(rows[0]))
        self._intermediate: Callable[..., Any] | None = getattr(source, "intermediate", None)
        self._solves = SolveSequence()
        self._iterate_at: Callable[[Progress], Iterate] | None = None  # set during a solve
        self._last: Progress | None = None
        self._in_callback = self._stopped_by_callback = False

    def solve(self, x0: Vector, y0: Vector, z0: Vector) -> tuple[Vector, dict[str, Any]]:
        settings = settings_from(self.options)
        if self.scaling and self.scaling[0] < 0 and settings.scaling_method == "user-scaling":
            settings = settings.negated()
        (xl, xu), (cl, cu) = self.bounds, self.rows
        functions = self._callbacks.functions(settings)
        stated = from_callables(x0=x0, xl=xl, xu=xu, cl=cl, cu=cu, **functions)
        stated.scaling = self.scaling and (abs(self.scaling[0]), *self.scaling[1:])
        problem = prepared(stated)
        self._iterate_at = lambda at: Iterate(problem, at.x, settings.sign * at.y, settings)
        self._last, self._stopped_by_callback = None, False
        try:
            callback = self._observe if self._intermediate else None
            result = self._solves.solve(problem, settings, (y0, z0), callback)
        finally:
            self._iterate_at, self._in_callback = None, False
        pass_on_interrupt(result, self._stopped_by_callback)
        return result.x, info_of(problem, result, settings)

    def current(self) -> Iterate | None:
        if self._iterate_at is None:
            raise RuntimeError("there is a current iterate only during a solve")
        return self._iterate_at(self._last) if self._in_callback and self._last else None

    def _observe(self, progress: Progress) -> bool:
        assert self._intermediate
        row, self._last = ipopts_row(progress, self._last), progress
        restoring = int(progress.notes.get("mode") == "feasible")
        self._in_callback = True
        goes_on = self._intermediate(restoring, progress.iteration, *row, 0)
        self._in_callback = False
        self._stopped_by_callback = goes_on is not None and not goes_on
        return self._stopped_by_callback

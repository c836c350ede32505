"""`sensitivity`: the derivatives of a solution by the problem's data.

They solve the KKT system of the active constraints, by the implicit function theorem.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from cutesolve.analysis.covariance import covariance, squares_of
from cutesolve.analysis.inputs import check_result, chosen_indices
from cutesolve.analysis.matrices import signed_draws
from cutesolve.analysis.parameters import Parameters
from cutesolve.analysis.regularity import INDEPENDENCE, Fault, Regularity
from cutesolve.analysis.solution import USABLE, finished
from cutesolve.errors import InputError
from cutesolve.problem.base import Problem
from cutesolve.problem.checks import prepared
from cutesolve.problem.model import Model
from cutesolve.problem.naming import joined, listed, name_at, printable
from cutesolve.problem.ranges import relative_violation
from cutesolve.problem.values import as_array
from cutesolve.result import Result
from cutesolve.verdict.optimality import FEASIBILITY_TOL
from cutesolve_linalg.arrays import Dense, Indices, Sparse, Vector, max_abs
from cutesolve_linalg.blas_threads import one_blas_thread

BOUNDS = ("xl", "xu", "cl", "cu", "rhs")
MOST_ENTRIES = 10**8  # of a dense answer: 800 MB
# A result is another problem's if its objective differs by the first share, and no solution of
# this one if Newton's method changes the objective by the second.
SAME_OBJECTIVE, NEAR_OBJECTIVE = 1e-8, 1e-3
# A constraint stays at its bound if it moves by less than this share of the equilibrated step.
UNMOVED = 1e-7
NOTABLE_ERROR = 1e-5
_CHANGED = "has its data or have its bounds changed since the solve?"


def sensitivity(problem: Problem, result: Result) -> "Sensitivity":
    """The derivatives of a solution by Parameters, CasADi's p, bounds and right sides.

    `problem` must be as it was when it was solved. One factorization serves every derivative.
    """
    return Sensitivity(problem, result)


@dataclass(frozen=True)
class _Change:
    """The chosen entries of one parameter. It moves either the functions or the bounds."""

    entries: Indices
    slope: Vector  # of the minimized objective
    forces: Any = None  # as in Influence
    shifts: Sparse = None  # of the bounds of the variables, and then of the rows


class Response(NamedTuple):
    """The changes of x and y, and of z."""

    x: Dense
    y: Dense
    z: Dense


class Sensitivity:
    """A parameter is a `Parameter`, "p" for CasADi's, "xl", "xu", "cl", "cu", "rhs" for whichever
    bound of each row is active, or the name of a row or a variable for its active bound.

    `entries` chooses among its entries, which are in NumPy's flat order. A derivative that does
    not exist raises InputError. `faults` lists the conditions that fail, and where.
    """

    def __init__(self, problem: Problem, result: Result) -> None:
        self._given, self._problem = problem, prepared(problem)
        n = self._n = self._problem.n
        self._bounds = {name: getattr(problem, name, None) for name in BOUNDS[:4]}
        with self._computing():
            self._check_solution(result)
            self._solution = solution = finished(self._problem, result.x.copy(), result.y.copy())
            self._regularity = Regularity(solution)
            self._x, self._multipliers = result.x.copy(), np.concatenate((result.z, result.y))
            if solution.drift <= USABLE:
                self._x = np.clip(solution.step.values[:n], solution.lower[:n], solution.upper[:n])
                self._multipliers = solution.step.multipliers
                self._check_objective(result, self._x, NEAR_OBJECTIVE)
            self._objective = self._problem.objective(self._x)
            self._parameters = Parameters(problem, self._x, self._multipliers[n:])
        self.faults: list[Fault] = self._regularity.faults
        self.undetermined: list[str] = []

    @property
    def regular(self) -> bool:
        """Whether every derivative exists."""
        return not self.faults

    def __str__(self) -> str:
        return "; ".join(fault.message for fault in self.faults) or "the solution is regular"

    def __repr__(self) -> str:
        return f"<sensitivity of {printable(self._problem.name)}: {self}>"

    def dx(self, parameter: Any, entries: Any = None) -> Dense:
        """A row for each variable, and a column for each entry of the parameter."""
        return self._columns("x", parameter, entries)

    def dy(self, parameter: Any, entries: Any = None) -> Dense:
        """A row for each constraint's multiplier, in the signs of the result's y."""
        return self._columns("y", parameter, entries)

    def dz(self, parameter: Any, entries: Any = None) -> Dense:
        """A row for each variable's multiplier, in the signs of the result's z."""
        return self._columns("z", parameter, entries)

    def dobjective(self, parameter: Any, entries: Any = None) -> Vector:
        """Of the optimal objective, in the model's own sense. It takes no solve."""
        with self._computing():
            change = self._change(parameter, entries)
            # Unique multipliers suffice, whether or not they are zero.
            if any(fault.fatal or fault.condition == INDEPENDENCE for fault in self.faults):
                self._require("x")
                self._respond(change, signed_draws(len(change.entries)))
            return self._checked(0.0 - change.slope if self._problem.maximize else change.slope)

    def pullback(self, parameter: Any, w: ArrayLike, entries: Any = None) -> Vector:
        """w @ dx(parameter), in one solve however many entries the parameter has."""
        n, weights = self._n, as_array("w", w).ravel()
        if len(weights) != n or not np.isfinite(weights).all():
            raise InputError(f"w must have a finite number for each of the {n:,} variables")
        with self._computing():
            change = self._change(parameter, entries)
            self._require("x")
            if self.faults:
                self._respond(change, signed_draws(len(change.entries)))
            adjoint = self._regularity.system.solve(np.append(weights, np.zeros(self._problem.m)))
            if change.shifts is None:
                return self._checked(0.0 - (change.forces.T @ adjoint)[change.entries])
            by_bounds = np.append(weights - self._solution.point.times(adjoint)[:n], adjoint[n:])
            return self._checked(change.shifts.T @ (by_bounds * self._regularity.held))

    def covariance(self, variables: Any = None) -> Dense:
        """Of the fitted variables, given by index or name, as SciPy's curve_fit scales it.

        Variables that the data do not determine get infinite entries and a warning, and
        `undetermined` then lists their combinations.
        """
        problem, x = self._problem, self._x
        chosen = chosen_indices("variables", variables, self._n, problem.variable_name)
        _check_size(len(chosen), len(chosen), "variables")
        with self._computing():
            if prepared(self._given).objective(x) != self._objective:
                raise InputError("the problem's data has changed since sensitivity() was called")
            squares, point = squares_of(self._given, problem, x), self._solution.point
            held = self._regularity.held
            matrix, found = covariance(problem, x, squares, point.jacobian.matrix, held, chosen)
        self.undetermined = found
        if found:
            warnings.warn(f"the data do not determine {joined(found)}", stacklevel=2)
        return matrix

    def predicted(self, shifts: Vector) -> Response:
        """x, y and z, to first order, after the rows' active bounds have moved by `shifts`."""
        n, rows = self._n, np.append(np.zeros(self._n), shifts)
        with self._computing():
            self._require("x")
            change = _Change(np.zeros(1, int), np.zeros(1), shifts=sp.csc_array(rows[:, None]))
            x, y, z = map(self._checked, self._respond(change, np.ones(1)))
        return Response(self._x + x, self._multipliers[n:] + y, self._multipliers[:n] + z)

    def inverse_reduced_hessian(self, variables: Indices) -> Dense:
        """How these variables answer a unit fall of the objective's slope by each of them."""
        with self._computing():
            self._require("x")
            units = (np.eye(1, len(self._multipliers), j)[0] for j in variables)
            matrix = np.array([self._regularity.system.solve(unit)[variables] for unit in units])
            return self._checked(0.5 * (matrix + matrix.T))

    @contextmanager
    def _computing(self) -> Iterator[None]:
        # A user's own functions may rely on the threads of BLAS for their speed.
        blas = nullcontext() if isinstance(self._problem, Model) else one_blas_thread()
        with np.errstate(all="ignore"), blas:
            yield

    def _check_solution(self, result: Result) -> None:
        problem = self._problem
        check_result(problem, result)
        if not (result.success or result.first_order):
            raise InputError(
                f"sensitivities need a solution, and this result is {result.status}; "
                "cutesolve.explain(problem, result) looks for the cause"
            )
        x = result.x
        violation = max(
            relative_violation(x, problem.xl, problem.xu),
            relative_violation(problem.constraints(x), problem.cl, problem.cu),
        )
        if not violation <= FEASIBILITY_TOL:
            raise InputError(f"the result violates this problem by {violation:.1e}; {_CHANGED}")
        self._check_objective(result, x, SAME_OBJECTIVE)

    def _check_objective(self, result: Result, x: Vector, share: float) -> None:
        found = self._problem.objective(x) * (-1.0 if self._problem.maximize else 1.0)
        if not abs(found - result.objective) <= share * max(1.0, abs(found)):
            raise InputError(
                f"the result does not solve this problem: its objective is "
                f"{result.objective:.10g}, and the problem gives {found:.10g}; {_CHANGED}"
            )

    def _change(self, parameter: Any, entries: Any) -> _Change:
        n, problem = self._n, self._problem
        if (influence := self._parameters.influence(parameter)) is not None:
            chosen = chosen_indices("entries", entries, len(influence.slope))
            return _Change(chosen, influence.slope[chosen], forces=influence.forces)
        name = next((key for key, array in self._bounds.items() if array is parameter), parameter)
        if parameter is None or not isinstance(name, str):
            raise InputError(
                f"a parameter is a cutesolve.Parameter, 'p' of a CasADi model, one of "
                f"{', '.join(BOUNDS)}, or a row's or variable's name, not {type(parameter).__name__}"
            )
        if name not in BOUNDS:
            places = self._place_named(name)[chosen_indices("entries", entries, 1)]
        elif name.startswith("x"):
            places = chosen_indices("entries", entries, n, problem.variable_name)
        else:
            places = n + chosen_indices("entries", entries, problem.m, problem.constraint_name)
        return self._bounds_change(places, {"xl": -1, "cl": -1, "xu": 1, "cu": 1}.get(name, 0))

    def _place_named(self, name: str) -> Indices:
        problem = self._problem
        places = [k for k in range(problem.n + problem.m) if name_at(problem, k) == name]
        if len(places) != 1:
            found = "several rows or variables are" if places else "no row or variable is"
            raise InputError(
                f"{found} named {printable(name)}; the bounds are {', '.join(BOUNDS)}, "
                "and entries chooses among them"
            )
        return np.array(places)

    def _bounds_change(self, places: Indices, side: int) -> _Change:
        """The two bounds of an equality or a fixed variable move together."""
        solution, sides, n = self._solution, self._regularity.sides[places], self._n
        equal = (solution.lower == solution.upper)[places]
        moves = equal | (sides == side if side else sides != 0)
        unknown = np.append(self._regularity.undefined, np.zeros(self._problem.m, bool))
        if self._problem.derivatives.error:  # differences stay within the bounds
            unknown[:n] |= (solution.lower == solution.upper)[:n]
        if (faulty := moves & unknown[places]).any():
            names = listed(self._problem, places[faulty])
            raise InputError(f"the functions offer no finite derivative by {names}")
        columns = np.flatnonzero(moves)
        shape = len(self._multipliers), len(places)
        shifts = sp.csc_array((np.ones(len(columns)), (places[columns], columns)), shape)
        return _Change(places, np.where(moves, 0.0 - self._multipliers[places], 0.0), shifts=shifts)

    def _columns(self, part: str, parameter: Any, entries: Any) -> Dense:
        with self._computing():
            change = self._change(parameter, entries)
            self._require(part)
            rows, count = self._problem.m if part == "y" else self._n, len(change.entries)
            _check_size(rows, count, "entries, or use pullback()")
            columns = np.zeros((count, rows))
            idle = change.shifts is not None and np.diff(change.shifts.indptr) == 0
            for k in np.flatnonzero(np.ones(count, bool) ^ idle):
                columns[k] = getattr(self._respond(change, np.eye(1, count, k)[0]), part)
            return self._checked(columns.T, stacklevel=4)

    def _require(self, part: str) -> None:
        for fault in self.faults:
            if fault.fatal:
                raise InputError(f"the solution has no derivatives, since {self}")
            if fault.condition == INDEPENDENCE and part != "x":
                raise InputError(f"the multipliers are not unique, since {fault.message}")

    def _respond(self, change: _Change, v: Vector) -> Response:
        """The derivatives along v. They exist if every constraint at a bound can stay there."""
        n, point, regularity = self._n, self._solution.point, self._regularity
        system, held, size = regularity.system, regularity.held, len(self._multipliers)
        step, shifts = np.zeros(size), np.zeros(size)
        if change.shifts is None:
            forces = change.forces @ np.bincount(change.entries, v, change.forces.shape[1])
            rhs = -forces
        else:
            forces, shifts = np.zeros(size), change.shifts @ v
            step[:n] = shifts[:n] * held[:n]
            rhs = np.append(np.zeros(n), shifts[n:]) - point.times(step)
        if not np.isfinite(rhs[system.unknown]).all():
            places = np.flatnonzero(system.unknown & ~np.isfinite(rhs))
            names = listed(self._problem, places)
            raise InputError(f"the derivative by this parameter is not finite in {names}")
        step += system.solve(rhs)
        product = point.times(step) + forces
        if self.faults:
            moves = np.append(step[:n], product[n:]) - shifts
            units = np.append(system.scale[:n], point.jacobian.row_sizes(system.scale[:n]))
            scaled = np.append(step[:n] / units[:n], (rhs * system.scale)[system.unknown])
            limits = UNMOVED * max_abs(scaled) * units
            if (moved := (regularity.sides != 0) & ~(np.abs(moves) <= limits)).any():
                raise InputError(
                    f"the solution has no derivative by this parameter, which moves "
                    f"{listed(self._problem, np.flatnonzero(moved))} off a bound, since {self}"
                )
        return Response(step[:n], step[n:], np.where(held[:n], -product[:n], 0.0))

    def _checked(self, values: Dense, stacklevel: int = 3) -> Dense:
        """No doubt about a number stays silent."""
        if not np.isfinite(values).all():
            raise InputError("the functions' derivatives by this parameter are not finite")
        doubts = [f"{self}; this derivative is not affected"] if self.faults else []
        if len(narrow := self._regularity.narrow):
            names = listed(self._problem, narrow)
            doubts.append(f"strict complementarity nearly fails for {names}")
        if (error := self._solution.drift) > NOTABLE_ERROR:
            doubts.append(f"the derivatives may have a relative error of {error:.0e}")
        for doubt in doubts:
            warnings.warn(doubt, stacklevel=stacklevel)
        return values


def _check_size(rows: int, columns: int, remedy: str) -> None:
    if rows * columns > MOST_ENTRIES:
        raise InputError(
            f"the answer would be a dense matrix of {rows:,} by {columns:,}; choose fewer {remedy}"
        )

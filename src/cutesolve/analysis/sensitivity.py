"""`sensitivity`: the derivatives of a solution by the problem's data."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from cutesolve.analysis.covariance import covariance, squares_of
from cutesolve.analysis.inputs import chosen_indices
from cutesolve.analysis.linearization import Linearization, Response, computing
from cutesolve.analysis.matrices import signed_draws, unit_vector
from cutesolve.analysis.parameters import Parameters
from cutesolve.analysis.regularity import COMPLEMENTARITY, Fault
from cutesolve.errors import InputError
from cutesolve.problem.base import Problem
from cutesolve.problem.checks import prepared
from cutesolve.problem.naming import joined, listed, name_at, printable
from cutesolve.problem.values import as_array
from cutesolve.result import Result
from cutesolve_linalg.arrays import Dense, Indices, Sparse, Vector

SIDES = {"xl": -1, "xu": 1, "cl": -1, "cu": 1, "rhs": 0}  # 0 is whichever is active
MOST_ENTRIES = 10**8  # of a dense answer: 800 MB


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
    forces: Any = None  # as in Influence, for all entries
    shifts: Sparse = None  # of the bounds of the variables, and then of the rows


class Sensitivity:
    """A parameter is a `Parameter`, "p" for CasADi's, "xl", "xu", "cl", "cu", "rhs" for whichever
    bound of each row is active, or the name of a row or a variable for its active bound.

    `entries` chooses among its entries, which are in NumPy's flat order. A derivative that does
    not exist raises InputError. `faults` lists the conditions that fail, and where.
    """

    def __init__(self, problem: Problem, result: Result) -> None:
        self._given, self._problem = problem, prepared(problem)
        self._bounds = {name: getattr(problem, name, None) for name in SIDES}
        with computing(self._problem):
            self._linear = Linearization(self._problem, result)
            x, y, _ = self._linear.at
            self._objective, self._parameters = (
                self._problem.objective(x),
                Parameters(problem, x, y),
            )
        self.faults: list[Fault] = list(self._linear.regularity.faults)
        self.undetermined: list[str] = []

    @property
    def regular(self) -> bool:
        """Whether every derivative exists."""
        return not self.faults

    def __str__(self) -> str:
        return str(self._linear)

    def __repr__(self) -> str:
        return f"<sensitivity of {printable(self._problem.name)}: {self}>"

    def dx(self, parameter: Any, entries: Any = None) -> Dense:
        """A row for each variable, and a column for each entry of the parameter.

        The row of a variable that is not unique is NaN.
        """
        columns = self._checked(self._columns("x", parameter, entries))
        columns[self._linear.regularity.loose] = np.nan
        return columns

    def dy(self, parameter: Any, entries: Any = None) -> Dense:
        """A row for each constraint's multiplier, in the signs of the result's y."""
        return self._checked(self._columns("y", parameter, entries))

    def dz(self, parameter: Any, entries: Any = None) -> Dense:
        """A row for each variable's multiplier, in the signs of the result's z."""
        return self._checked(self._columns("z", parameter, entries))

    def dobjective(self, parameter: Any, entries: Any = None) -> Vector:
        """Of the optimal objective, in the model's own sense. It takes no solve."""
        with computing(self._problem):
            change = self._change(parameter, entries)
            # Unique multipliers suffice, whether or not they are zero.
            if any(fault.fatal or fault.condition != COMPLEMENTARITY for fault in self.faults):
                self._require_every_entry(change)
        return self._checked(0.0 - change.slope if self._problem.maximize else change.slope)

    def pullback(self, parameter: Any, w: ArrayLike, entries: Any = None) -> Vector:
        """w @ dx(parameter), in one solve however many entries the parameter has."""
        linear, n, weights = self._linear, self._problem.n, as_array("w", w).ravel()
        if len(weights) != n or not np.isfinite(weights).all():
            raise InputError(f"w must have a finite number for each of the {n:,} variables")
        if weights[linear.regularity.loose].any():
            raise InputError(f"w weighs variables that have no derivative, since {self}")
        with computing(self._problem):
            change = self._change(parameter, entries)
            if self.faults:
                self._require_every_entry(change)
            adjoint = linear.regularity.system.solve(np.append(weights, np.zeros(self._problem.m)))
            if change.shifts is None:
                product = 0.0 - (change.forces.T @ adjoint)[change.entries]
            else:
                by_bounds = np.append(
                    weights - linear.solution.point.times(adjoint)[:n], adjoint[n:]
                )
                product = change.shifts.T @ (by_bounds * linear.regularity.held)
        return self._checked(product)

    def covariance(self, variables: Any = None) -> Dense:
        """Of the fitted variables, given by index or name, as SciPy's curve_fit scales it.

        Variables that the data do not determine get infinite entries and a warning, and
        `undetermined` then lists their combinations.
        """
        problem, linear, x = self._problem, self._linear, self._linear.at.x
        chosen = chosen_indices("variables", variables, problem.n, problem.variable_name)
        _check_size(len(chosen), len(chosen), "variables")
        with computing(problem):
            if prepared(self._given).objective(x) != self._objective:
                raise InputError("the problem's data has changed since sensitivity() was called")
            squares, held = squares_of(self._given, problem, x), linear.regularity.held
            jacobian = linear.solution.point.jacobian.matrix
            matrix, self.undetermined = covariance(problem, x, squares, jacobian, held, chosen)
        if self.undetermined:
            warnings.warn(f"the data do not determine {joined(self.undetermined)}", stacklevel=2)
        return matrix

    def _change(self, parameter: Any, entries: Any) -> _Change:
        problem = self._problem
        if (influence := self._parameters.influence(parameter)) is not None:
            chosen = chosen_indices("entries", entries, len(influence.slope))
            return _Change(chosen, influence.slope[chosen], forces=influence.forces)
        name = next((key for key, array in self._bounds.items() if array is parameter), parameter)
        if parameter is None or not isinstance(name, str):
            raise InputError(
                f"a parameter is a cutesolve.Parameter, 'p' of a CasADi model, one of "
                f"{', '.join(SIDES)}, or a row's or variable's name, not {type(parameter).__name__}"
            )
        if name not in SIDES:
            places = self._place_named(name)[chosen_indices("entries", entries, 1)]
        elif name.startswith("x"):
            places = chosen_indices("entries", entries, problem.n, problem.variable_name)
        else:
            rows = chosen_indices("entries", entries, problem.m, problem.constraint_name)
            places = problem.n + rows
        return self._bounds_change(places, SIDES.get(name, 0))

    def _place_named(self, name: str) -> Indices:
        problem = self._problem
        places = [k for k in range(problem.n + problem.m) if name_at(problem, k) == name]
        if len(places) != 1:
            found = "several rows or variables are" if places else "no row or variable is"
            raise InputError(
                f"{found} named {printable(name)}; the bounds are {', '.join(SIDES)}, "
                "and entries chooses among them"
            )
        return np.array(places)

    def _bounds_change(self, places: Indices, side: int) -> _Change:
        """The two bounds of an equality or a fixed variable move together."""
        problem, linear = self._problem, self._linear
        equal = np.append(problem.xl == problem.xu, problem.cl == problem.cu)
        sides = linear.regularity.sides
        moves = (equal | (sides == side if side else sides != 0))[places]
        # Differences stay within the bounds, so they say nothing of a fixed variable.
        unknown = linear.regularity.undefined | equal[: problem.n] & (problem.derivatives.error > 0)
        if (faulty := moves & np.isin(places, np.flatnonzero(unknown))).any():
            names = listed(problem, places[faulty])
            raise InputError(f"the functions offer no finite derivative by {names}")
        columns, multipliers = np.flatnonzero(moves), np.append(linear.at.z, linear.at.y)[places]
        shifts = sp.csc_array(
            (moves[columns] * 1.0, (places[columns], columns)), (len(equal), len(places))
        )
        return _Change(places, np.where(moves, 0.0 - multipliers, 0.0), shifts=shifts)

    def _columns(self, part: str, parameter: Any, entries: Any) -> Dense:
        with computing(self._problem):
            change = self._change(parameter, entries)
            self._linear.require(multipliers=part != "x")
            rows, count = len(getattr(self._linear.at, part)), len(change.entries)
            _check_size(rows, count, "entries, or use pullback()")
            columns = np.zeros((count, rows))
            moving = np.ones(count) if change.shifts is None else np.diff(change.shifts.indptr)
            for k in np.flatnonzero(moving):
                columns[k] = getattr(self._response(change, unit_vector(count, k)), part)
        return columns.T

    def _response(self, change: _Change, along: Vector) -> Response:
        if change.shifts is not None:
            return self._linear.response(shifts=change.shifts @ along)
        whole = np.bincount(change.entries, along, change.forces.shape[1])
        return self._linear.response(forces=change.forces @ whole)

    def _require_every_entry(self, change: _Change) -> None:
        """If any entry has no derivative, then a random mixture of them has none."""
        self._linear.require()
        self._response(change, signed_draws(len(change.entries)))

    def _checked(self, values: Dense) -> Dense:
        if not np.isfinite(values).all():
            raise InputError("the functions' derivatives by this parameter are not finite")
        self._linear.warn_of_doubts(stacklevel=3)
        return values


def _check_size(rows: int, columns: int, remedy: str) -> None:
    if rows * columns > MOST_ENTRIES:
        raise InputError(
            f"the answer would be a dense matrix of {rows:,} by {columns:,}; choose fewer {remedy}"
        )

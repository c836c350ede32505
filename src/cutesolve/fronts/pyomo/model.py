"""A Pyomo model as a Problem, which follows its parameters, fixed values and bounds."""

import math
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.suffix import SuffixFinder
from pyomo.core.expr import is_potentially_variable
from pyomo.mpec import Complementarity
from pyomo.network import Port
from pyomo.repn.util import categorize_valid_components

from cutesolve.errors import InputError
from cutesolve.expressions.lowering import lower
from cutesolve.expressions.problem import ExpressionProblem
from cutesolve.expressions.products import find_pairs
from cutesolve.fronts.pyomo.complementarity import as_constraints
from cutesolve.fronts.pyomo.translation import Translation
from cutesolve.nl.errors import Unsupported
from cutesolve.problem.pairs import Pairs, pairs_of
from cutesolve_linalg.arrays import Vector

_UNDERSTOOD = {pyo.Block, pyo.Objective, pyo.Constraint, pyo.Var, pyo.Param, pyo.Expression, Port}
_UNDERSTOOD |= {pyo.ExternalFunction, pyo.Set, pyo.RangeSet, pyo.Suffix, Complementarity}
# By so much Pyomo's own writers let a constraint be violated whose variables are all fixed.
_FIXED_ROW_TOLERANCE = 1e-8


class _Named(ExpressionProblem):
    variables: Sequence[Any]
    rows: Sequence[Any]
    _pairs: Pairs | None = None

    def variable_name(self, index: int) -> str:
        return str(self.variables[index].name)

    def constraint_name(self, index: int) -> str:
        return str(self.rows[index].name)


class TranslatedModel:
    """`variables` are those that are free and used, and `rows` the constraints that hold any."""

    def __init__(self, model: Any) -> None:
        self.model, self._outline = model, _outline(model)
        objectives, constraints = (_active(model, kind) for kind in (pyo.Objective, pyo.Constraint))
        if len(objectives) > 1:
            raise Unsupported(
                f"the model has {len(objectives)} active objectives; deactivate all but one"
            )
        self.objective = objectives[0] if objectives else None
        self.maximize = bool(objectives) and not objectives[0].is_minimizing()
        # It owns the rows and variables that stand for complementarity conditions.
        self._added = as_constraints(_active(model, Complementarity))
        constraints += _active(self._added, pyo.Constraint)
        translation = Translation()
        self.rows: list[Any] = []
        self._fixed_rows: list[Any] = []
        self._lower: list[Any] = []
        self._upper: list[Any] = []
        nodes = []
        for constraint in constraints:
            if hasattr(constraint, "_complementarity"):
                raise Unsupported(
                    f"{constraint.name} is in the form of mpec.nl, which is for files"
                )
            low, body, high = constraint.to_bounded_expression()
            for bound in (low, high):
                if is_potentially_variable(bound):
                    translation.node_of(bound)  # so that its fixed variables are watched too
            if not translation.varies(node := translation.node_of(body)):
                self._fixed_rows.append(constraint)
                continue
            nodes.append(node)
            self.rows.append(constraint)
            self._lower.append(low)
            self._upper.append(high)
        goal = [translation.node_of(each.expr) for each in objectives]
        goal_node = translation.sum(goal, [-1.0 if self.maximize else 1.0] * len(goal))
        self.variables, self._fixed = translation.variables, translation.fixed
        self._parameters, self._named = translation.parameters, translation.named
        self._problem: _Named | None = None
        if self.variables:
            graph = translation.graph(_values(self._parameters))
            program = lower(graph, int(translation.final(goal_node)), translation.final(nodes))
            self._find_pairs = partial(find_pairs, graph, translation.final(nodes), program)
            n, m = np.zeros(len(self.variables)), np.zeros(len(self.rows))
            self._problem = problem = _Named(program, n, n, n, m, m, str(model.name))
            problem.variables, problem.rows, problem.maximize = (
                self.variables,
                self.rows,
                self.maximize,
            )

    def is_current_for(self, model: Any) -> bool:
        """Pyomo's expressions never change in place, so their identity tells."""
        outline = _outline(model)
        return (
            model is self.model
            and len(outline) == len(self._outline)
            and all(new is old for new, old in zip(outline, self._outline, strict=True))
            and all(named.arg(0) is old for named, old in self._named)
            and all(each.fixed for each in self._fixed)
            and not any(each.fixed for each in self.variables)
        )

    def contradiction(self) -> str | None:
        """What the fixed values alone violate, if anything."""
        _values(self._fixed)  # it names any that has no value
        for row in self._fixed_rows:
            if not row.slack() >= -_FIXED_ROW_TOLERANCE:
                return f"{row.name} has no free variable, and is violated by {-row.slack():g}"
        return None

    def problem(self, relax_integrality: bool) -> ExpressionProblem:
        """With the values that the model has now."""
        problem = self._problem
        assert problem is not None
        if not relax_integrality:
            for variable in self.variables:
                if not variable.is_continuous():
                    raise Unsupported(
                        f"{variable.name} is an integer variable; relax_integrality=1 relaxes it"
                    )
        problem.set_parameters(_values(self._parameters))
        problem.x0 = _values((each.value for each in self.variables), absent=0.0)
        low, high = zip(*(each.bounds for each in self.variables), strict=True)
        problem.xl, problem.xu = _range(low, high, self.variables)
        problem.cl, problem.cu = _range(self._lower, self._upper, self.rows)
        problem.scaling = self._scaling()
        if problem._pairs is None or len(pairs_of(problem) or ()) < len(problem._pairs):
            problem._pairs = self._find_pairs((problem.xl, problem.xu), (problem.cl, problem.cu))
        return problem

    def is_the_users(self, component: Any) -> bool:
        return component.parent_block() is not self._added

    def suffix(self, name: str, components: Sequence[Any], absent: float) -> Vector:
        finder = SuffixFinder(name, absent, self.model)
        return _values(map(finder.find, components), absent)

    def _scaling(self) -> tuple[float, Vector, Vector] | None:
        suffixes = self.model.component_objects(pyo.Suffix, active=True)
        if not any(each.local_name == "scaling_factor" for each in suffixes):
            return None
        parts = [self.objective] * (self.objective is not None), self.variables, self.rows
        objective, variables, rows = (
            abs(self.suffix("scaling_factor", each, 1.0)) for each in parts
        )
        for factors in (objective, variables, rows):
            factors[~((factors > 0) & (factors < math.inf))] = 1.0  # as Ipopt takes 0 for none
        return float(objective.prod()), variables, rows


def _active(model: Any, kind: type) -> list[Any]:
    return list(model.component_data_objects(kind, active=True))


def _outline(model: Any) -> list[Any]:
    """All that decides the graph, apart from named expressions and which variables are fixed."""
    _, unknown = categorize_valid_components(model, active=True, valid=_UNDERSTOOD)
    for kind, components in unknown.items():
        raise Unsupported(
            f"{components[0].name} is an active {kind.__name__}, which is not supported"
        )
    objectives = (
        part for each in _active(model, pyo.Objective) for part in (each, each.expr, each.sense)
    )
    constraints = (part for each in _active(model, pyo.Constraint) for part in (each, each.expr))
    conditions = (part for each in _active(model, Complementarity) for part in (each, each._args))
    return [*objectives, *constraints, *conditions]


def _values(items: Iterable[Any], absent: float = math.nan) -> Vector:
    found = []
    for item in items:
        value = absent if item is None else pyo.value(item, exception=False)
        if value is None or isinstance(value, complex):
            raise InputError(f"{item} has no value")
        found.append(value)
    return np.array(found, float)


def _range(low: Iterable[Any], high: Iterable[Any], owners: Sequence[Any]) -> tuple[Vector, Vector]:
    lower_bounds, upper_bounds = _values(low, -math.inf), _values(high, math.inf)
    for k in np.flatnonzero(lower_bounds > upper_bounds)[:1]:
        raise Unsupported(
            f"the lower bound of {owners[k].name}, {lower_bounds[k]}, "
            f"is above its upper bound, {upper_bounds[k]}"
        )
    return lower_bounds, upper_bounds

"""Pyomo's `Complementarity` as ordinary constraints, which stay outside the user's model."""

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo

from cutesolve.nl.errors import Unsupported


def as_constraints(conditions: list[Any]) -> Any:
    """A model of its own, with each condition's inequalities and the products of their gaps."""
    own = pyo.ConcreteModel()
    for condition in conditions:
        for role, relation in _relations(condition, own):
            own.add_component(f"{condition.name}.{role}", pyo.Constraint(expr=relation))
    return own


def _relations(condition: Any, own: Any) -> Iterator[tuple[str, Any]]:
    # Each is (bound, body) for an equality, and else (lower, body, upper).
    parts = [condition._canonical_expression(each) for each in condition._args]
    for part in parts:
        if len(part) == 2:  # the other part is then free, as in AMPL
            yield "equality", part
            return
    gaps = [list(_gaps(*part)) for part in parts]
    if sum(map(len, gaps)) != 2:
        raise Unsupported(f"the complementarity {condition.name} needs exactly two finite bounds")
    if len(gaps[0]) == 1:
        sides = [(gaps[0][0], gaps[1][0])]
    else:
        # The free part is positive only at the other's lower bound, and negative only at its upper.
        (lower, upper), free = (gaps[0], parts[1][1]) if gaps[0] else (gaps[1], parts[0][1])
        own.add_component(f"{condition.name}.negative", negative := pyo.Var(bounds=(0, None)))
        sides = [(lower, free + negative), (upper, negative)]
    for number, (first, second) in enumerate(sides):
        yield f"first{number or ''}", (0, first, None)
        yield f"second{number or ''}", (0, second, None)
        yield f"product{number or ''}", (None, first * second, 0)


def _gaps(lower: Any, body: Any, upper: Any) -> Iterator[Any]:
    if lower is not None:
        yield body - lower
    if upper is not None:
        yield upper - body

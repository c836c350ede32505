"""Schittkowski's problems as one of `load`'s formats, by names such as TP224."""

import copyreg
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from cutesolve.callables import from_callables
from cutesolve.errors import InputError
from cutesolve.problem.base import Problem
from cutesolve.sources import names
from cutesolve.sources.schittkowski import (
    constrained,
    ellipsoids,
    fits,
    machines,
    planar,
    planning,
    processes,
    unconstrained,
)
from cutesolve.sources.schittkowski.definition import Definition

DEFINITIONS: dict[int, Definition] = {
    number: definition
    for group in (
        unconstrained,
        fits,
        planar,
        constrained,
        ellipsoids,
        machines,
        processes,
        planning,
    )
    for number, definition in group.PROBLEMS.items()
}
# Those of his first book (Hock and Schittkowski, 1981) are CUTEst's HS1 to HS119.
_LAST_IN_CUTEST = 119
_GAPS = (58, 82, 94, 115, 306, 313, 349, 363, 390)


def _definition(number: int) -> Definition:
    return DEFINITIONS[number]


# The formulas are lambdas, so a definition is pickled as its number.
_NUMBERS = {id(definition): number for number, definition in DEFINITIONS.items()}
copyreg.pickle(Definition, lambda definition: (_definition, (_NUMBERS[id(definition)],)))


def checked_params(params: Mapping[str, Any]) -> dict[str, Any]:
    if params:
        raise InputError(
            f"Schittkowski's problems have no parameters, such as {next(iter(params))}"
        )
    return {}


def locate(name: str) -> tuple[str, Path | None]:
    number = int(name[2:])
    if number in DEFINITIONS:
        return f"TP{number}", None
    if 1 <= number <= _LAST_IN_CUTEST and number not in _GAPS:
        return f"TP{number}", names.locate(f"HS{number}")
    raise InputError(
        f"no problem is named {name!r}. Schittkowski's are TP1 to TP119 and TP200 to TP395, "
        f"less {', '.join(map(str, _GAPS))}"
    )


def read_problem(where: Path | str, params: Mapping[str, Any]) -> Problem:
    if isinstance(where, Path):
        from cutesolve.sif.reader import read_problem as read_sif

        return read_sif(where)
    stated = DEFINITIONS[int(where[2:])]
    x0 = np.array(stated.x0, dtype=float)
    limits: dict[str, Any] = {}
    if m := len(stated.constraints(x0)):
        inequalities = sum(map(np.size, stated.inequalities(x0)))
        upper = np.where(np.arange(m) < inequalities, np.inf, 0.0)
        limits = {"constraints": stated.constraints, "cl": 0.0, "cu": upper}
    gradient = "trace" if stated.traced else None
    problem = from_callables(
        stated.objective, x0, gradient=gradient, xl=stated.xl, xu=stated.xu, **limits
    )
    problem.name = where
    return problem

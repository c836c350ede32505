"""The active set as users see it: for each of xl, xu, cl and cu, the indices that are on it."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cutesolve.errors import InputError, unknown_name
from cutesolve.problem.base import Problem
from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.polyhedron.working_set import BASIC, LOWER, UPPER, cold_status

SIDES = {"xl": LOWER, "xu": UPPER, "cl": LOWER, "cu": UPPER}


def all_bounds(problem: Problem) -> tuple[Vector, Vector]:
    return np.concatenate([problem.xl, problem.cl]), np.concatenate([problem.xu, problem.cu])


def describe(problem: Problem, status: Indices) -> dict[str, list[int]]:
    """Fixed variables and equalities are always listed, under their lower bounds."""
    status = np.where(np.equal(*all_bounds(problem)), LOWER, status)
    parts = {"x": status[: problem.n], "c": status[problem.n :]}
    return {key: np.flatnonzero(parts[key[0]] == side).tolist() for key, side in SIDES.items()}


def first_status(problem: Problem, active_set: Any) -> Indices:
    """The basis status from the user's active set, or a cold one if that is None."""
    lower, upper = all_bounds(problem)
    if active_set is None:
        return cold_status(lower, upper, problem.n)
    if not isinstance(active_set, Mapping):
        raise InputError('option active_set must be a dict like a result\'s details["active_set"]')
    status = np.where(lower == upper, LOWER, BASIC)
    for key, listed in active_set.items():
        if key not in SIDES:
            raise unknown_name("key of option active_set:", key, SIDES)
        bounds = getattr(problem, key)
        indices = _indices(key, listed, len(bounds))
        if np.isinf(bounds[indices]).any():
            index = indices[np.isinf(bounds[indices])][0]
            raise InputError(f"option active_set names {key}[{index}], which is infinite")
        status[indices + (problem.n if key[0] == "c" else 0)] = SIDES[key]
    return status


def _indices(key: str, listed: Any, size: int) -> Indices:
    try:
        indices = np.array(list(listed))
    except (TypeError, ValueError):
        indices = np.array([np.nan])
    if indices.ndim != 1 or (indices.size and indices.dtype.kind not in "iu"):
        raise InputError(f"option active_set[{key!r}] must be a list of indices")
    if (outside := indices[(indices < 0) | (indices >= size)]).size:
        raise InputError(
            f"option active_set names {key}[{outside[0]}], but {key} has {size} entries"
        )
    return indices.astype(np.int64)

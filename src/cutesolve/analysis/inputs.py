"""Checks what a user hands to the analyses."""

from collections.abc import Callable
from typing import Any

import numpy as np

from cutesolve.errors import InputError
from cutesolve.problem.base import Problem
from cutesolve.problem.naming import printable
from cutesolve.result import Result
from cutesolve.wording import counted
from cutesolve_linalg.arrays import Indices


def check_result(problem: Problem, result: Any) -> None:
    if not isinstance(result, Result):
        raise InputError(f"expected the Result of a solve, not {type(result).__name__}")
    if (len(result.x), len(result.y)) != (problem.n, problem.m):
        raise InputError(
            f"this is the result of another problem: it has {counted(len(result.x), 'variable')} "
            f"and {counted(len(result.y), 'constraint')}, not {problem.n:,} and {problem.m:,}"
        )


def chosen_indices(
    what: str, chosen: Any, size: int, name_of: Callable[[int], str] | None = None
) -> Indices:
    """From None for all, an index, a slice, a mask, a name, or a list of indices and names."""
    if chosen is None:
        return np.arange(size)
    if isinstance(chosen, str | int | np.integer):
        chosen = [chosen]
    if isinstance(chosen, list | tuple | range):
        if name_of and any(isinstance(each, str) for each in chosen):
            known = {name_of(k): k for k in reversed(range(size))}
            for name in (each for each in chosen if isinstance(each, str) and each not in known):
                raise InputError(f"{what}: nothing is named {printable(name)}")
            chosen = [known[each] if isinstance(each, str) else each for each in chosen]
        chosen = list(chosen)
    try:
        indices = np.arange(size)[chosen]
    except (IndexError, TypeError, ValueError) as error:
        raise InputError(f"{what} must choose among {size:,}: {error}") from None
    return indices.ravel()

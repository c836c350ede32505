"""Names in messages. A place counts the variables first, and then the rows."""

from collections.abc import Iterable, Sequence

import numpy as np

from cutesolve.problem.base import Problem
from cutesolve_linalg.arrays import Indices, Vector

MOST_LISTED = 10


def name_at(problem: Problem, place: int) -> str:
    place = int(place)
    if place < problem.n:
        return problem.variable_name(place)
    return problem.constraint_name(place - problem.n)


def names_at(problem: Problem, places: Iterable[int]) -> list[str]:
    return [name_at(problem, place) for place in places]


def printable(name: str) -> str:
    """A model's name can neither break a line nor command a terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in name)


def listed(problem: Problem, places: Indices | Sequence[int], most: int = MOST_LISTED) -> str:
    """As in "a, b and 12 more"."""
    words = [printable(name_at(problem, place)) for place in places[:most]]
    return joined(words, len(places) - len(words))


def joined(words: list[str], more: int = 0) -> str:
    words = [*words, f"{more:,} more"] if more > 0 else words
    return " and ".join([", ".join(words[:-1]), words[-1]]) if len(words) > 1 else "".join(words)


def largest_first(values: Vector, above: float = 0.0) -> Indices:
    """The places of the values above a threshold."""
    places = np.flatnonzero(values > above)
    return places[np.argsort(-values[places], kind="stable")]

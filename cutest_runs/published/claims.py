"""A paper's claim, tested in the same way on its rows and on ours."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from statistics import median
from typing import NamedTuple, TypeVar

import numpy as np

from cutest_runs.published.rows import SOLVED, Figures
from cutest_runs.report.measures import outperforming_factors
from cutest_runs.report.tables import Table

T = TypeVar("T")
Pairs = list[tuple[Figures, Figures]]  # by problem, a basic variant's figures and a new one's
SUCCESSES = (*SOLVED, "infeasible")  # the ways in which a paper's own test can end a run
SAVES_RULE = "It holds if fewer is more common than more, and the mean factor is above 0."


class Finding(NamedTuple):
    holds: bool | None  # None if the rows cannot tell
    figures: str


@dataclass(frozen=True)
class Claim:
    """`rule` says where the paper makes it, and how it is decided here."""

    words: str
    rule: str
    published: Finding
    ours: Finding

    def table(self) -> Table:
        answers = {True: "yes", False: "no", None: "cannot tell"}
        sides = {"the paper's": self.published, "ours": self.ours}
        rows = [[side, answers[found.holds], found.figures] for side, found in sides.items()]
        columns = ["rows", "it holds", "figures"]
        return Table(f"Claim: {self.words}", self.rule, columns, rows, text_columns=3, wraps=True)


def claim_of(
    words: str, rule: str, test: Callable[[list[T]], Finding], sides: Iterable[list[T]]
) -> list[Claim]:
    """`sides` are the paper's rows and ours. There is no claim if they are empty."""
    published, ours = sides
    return [Claim(words, rule, test(published), test(ours))] if ours else []


def saves(pairs: Pairs, *counts: str) -> Finding:
    """Whether the new variant needs less of the counts' sum, where both succeed."""
    both = [pair for pair in pairs if all(_has(each, counts) for each in pair)]
    if not both:
        return Finding(None, "there is no problem on which both succeed")
    basic, new = np.array([[sum(getattr(f, c) for c in counts) for f in pair] for pair in both]).T
    factors = outperforming_factors(new, basic, 1.0)
    fewer, more = np.count_nonzero(factors > 0), np.count_nonzero(factors < 0)
    figures = (
        f"fewer on {fewer}, the same on {len(both) - fewer - more} and more on {more}; "
        f"log2 of the saving has the mean {factors.mean():.2f} and the median {median(factors):.2f}"
    )
    return Finding(bool(fewer > more and factors.mean() > 0), figures)


def fails_less(pairs: Pairs) -> Finding:
    """The rows cannot tell if more time could change the answer."""
    basic, new = ([each.status for each in side] for side in zip(*pairs, strict=True))
    before, after = (sum(status not in SUCCESSES for status in side) for side in (basic, new))
    figures = f"of {len(pairs)} problems, {before} fail without it and {after} with it"
    late = basic.count("time_limit"), new.count("time_limit")
    if any(late):
        figures += f"; of those, {late[0]} and {late[1]} are out of time"
    if after < before - late[0]:
        return Finding(True, figures)
    return Finding(False if after - late[1] >= max(before, 1) else None, figures)


def _has(figures: Figures, counts: tuple[str, ...]) -> bool:
    return figures.status in SUCCESSES and all(getattr(figures, c) is not None for c in counts)

"""First derivatives by differences: cheap far from a solution, accurate near one."""

from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from cutesolve.problem.pattern_check import check_colours, check_shared_colours
from cutesolve.problem.stencils import (
    CENTRAL,
    CUBIC,
    FIVE_POINT,
    FORWARD,
    Estimate,
    Scheme,
    Stencil,
    typical_size,
)
from cutesolve.problem.step_search import search_steps, uneven
from cutesolve_linalg.arrays import EPSILON, ROUNDING, Mask, Vector, max_abs

# The relative accuracy sought on the way, and near a solution.
FAR_ERROR, NEAR_ERROR = 1e-5, 1e-7
# A move this small, relative to x, suggests that a solution is near.
SMALL_MOVE = 1e-3
# A method that crawls must not spend its time on surveys.
CALLS_BETWEEN_SURVEYS = 25
# The gap to the cubic's slope is the truncation error itself, and several times that from noise.
CUBIC_MARGIN = 1.3
# Errors that explain this share of the function's value are worth the cubic's third point for good.
DISPLACING = 1e-3
LEVEL = 0.1  # a slope that explains less than this share of a central step's change counts as none
LINEAR = 1e-6  # slopes that agree this well differ by the rounding of forward differences

_ON_REQUEST = ContextVar("surveys_on_request", default=False)


@contextmanager
def surveys_on_request() -> Iterator[None]:
    """For a method that knows when it needs accuracy, and then calls `refine_differences`."""
    token = _ON_REQUEST.set(True)
    try:
        yield
    finally:
        _ON_REQUEST.reset(token)


class _Differenced(NamedTuple):
    x: Vector
    value: Vector
    entries: Vector


class _Survey(NamedTuple):
    x: Vector
    errors: Vector
    neglected: Mask  # the entries that were left rough, since nobody needed their rows


class Differences:
    """Uses the cheapest formula, from `scheme` up, that a survey finds accurate enough.

    It surveys where a check of the first point fails, when the points settle, and on request.
    Accuracy is relative to the largest entry of a row, or to `floor` if that is larger.
    """

    def __init__(self, name: str, stencil: Stencil, scheme: Scheme, floor: float) -> None:
        self._name, self._stencil, self._cheapest, self._floor = name, stencil, scheme, floor
        self._plan: tuple[Scheme, Vector | float] = scheme, scheme.step
        self._measured: _Survey | None = None
        # More than one, since a look at the start or near it may come between two iterates.
        self._recent: deque[_Differenced] = deque(maxlen=3)
        self._current = 0  # how many of those the present plan has made
        self._calls_to_wait, self._postponed = 0, False

    def entries(self, x: Vector, value: Vector) -> Vector:
        for point in islice(reversed(self._recent), self._current):
            if np.array_equal(x, point.x):
                return point.entries
        if not (defined := np.isfinite(value)).all():
            if defined.any():  # those rows may show the way into the others' domain
                return self._stencil.estimate(x, value, *self._plan).entries
            return np.full(len(self._stencil.colouring.rows), np.nan)
        self._calls_to_wait -= 1
        if not self._recent or self._postponed:
            found = self._first(x, value)
        elif _ON_REQUEST.get() and self._stays_linear(x, value):
            found = self._recent[-1].entries
        elif not _ON_REQUEST.get() and self._settles(x) and self._survey_near(x) is None:
            return self.refined(x, value)[0]
        else:
            found = self._stencil.estimate(x, value, *self._plan).entries
        self._remember(x, value, found)
        return found

    def refined(
        self, x: Vector, value: Vector, rows: Mask | None = None, thorough: bool = False
    ) -> tuple[Vector, Vector]:
        """Entries that are accurate in these rows, and all errors. Later calls keep that up.

        With `thorough` they are as accurate as a search for steps can make them.
        """
        needed = (np.ones(len(value), dtype=bool) if rows is None else rows)[
            self._stencil.colouring.rows
        ]
        near = self._survey_near(x) if not thorough or self._plan[0] is FIVE_POINT else None
        if near is not None and not (needed & near.neglected).any():
            return self.entries(x, value), near.errors
        wanted = 0.0 if thorough else NEAR_ERROR
        found, errors = self._survey(self._stencil.remembering(), x, value, wanted, needed)
        still = self._stencil.colouring.row_maxima(np.abs(found)) == 0
        rough = ~needed & (still | ~(errors <= self._allowed(found, NEAR_ERROR)))
        self._measured, self._current = _Survey(x.copy(), errors, rough), 0
        self._remember(x, value, found)
        self._calls_to_wait, self._postponed = CALLS_BETWEEN_SURVEYS, False
        return found, errors

    def _remember(self, x: Vector, value: Vector, entries: Vector) -> None:
        self._recent.append(_Differenced(x.copy(), value, entries))
        self._current += 1

    def _stays_linear(self, x: Vector, value: Vector) -> bool:
        """Whether the last two points had the same slopes, and those foretell the value at x."""
        if self._plan[0] is not FORWARD or len(self._recent) < 2:
            return False
        before, last, colouring = self._recent[-2], self._recent[-1], self._stencil.colouring
        if not max_abs(last.entries - before.entries) <= LINEAR * max_abs(last.entries):
            return False
        terms = last.entries * (x - last.x)[colouring.columns]
        change, size = (np.bincount(colouring.rows, t, len(value)) for t in (terms, np.abs(terms)))
        same = np.abs(last.entries - before.entries) <= LINEAR * np.abs(last.entries)
        foretold = np.abs(value - last.value - change) <= LINEAR * size + ROUNDING * np.abs(value)
        return bool(same.all() and foretold.all())

    def _first(self, x: Vector, value: Vector) -> Vector:
        """Forward differences need no survey if they predict a move of all variables at once."""
        stencil, colouring = self._stencil.remembering(), self._stencil.colouring
        every = np.ones(len(colouring.rows), dtype=bool)
        self._postponed = False
        if self._cheapest is FORWARD and len(colouring.groups) > 1:
            forward = stencil.estimate(x, value, FORWARD, FORWARD.step)
            mismatch = stencil.mismatch(x, value, forward.entries, _mixed(len(x)))
            rounding = EPSILON * np.abs(value[colouring.rows]) / forward.steps
            errors = mismatch[colouring.rows] + rounding
            listed = np.bincount(colouring.rows, minlength=len(value)) > 0
            if (
                (errors <= self._allowed(forward.entries, FAR_ERROR)).all()
                and self._responds(stencil, x, value, forward, every)
                and not mismatch[~listed].any()
            ):
                check_colours(self._name, stencil, forward, value)
                return forward.entries
        if self._cheapest is FORWARD and not self._recent:
            # A row that is stationary at the start has no slope to measure errors against.
            central = stencil.estimate(x, value, CENTRAL, CENTRAL.step)
            odd = colouring.row_maxima(np.nan_to_num(np.abs(central.entries) * central.steps))
            level = odd < LEVEL * central.changes.max(axis=0)[colouring.rows]
            if level.any():
                found = self._survey(stencil, x, value, FAR_ERROR, ~level)[0]
                self._postponed = self._plan[0] is FORWARD
                return np.where(level, central.entries, found)
        return self._survey(stencil, x, value, FAR_ERROR, every)[0]

    def _allowed(self, entries: Vector, wanted: float) -> Vector:
        return wanted * np.maximum(self._floor, self._stencil.colouring.row_maxima(np.abs(entries)))

    def _responds(
        self, stencil: Stencil, x: Vector, value: Vector, estimate: Estimate, needed: Mask
    ) -> bool:
        """A function that stands still may have been rounded, unless it is constant far around."""
        rows, moved = stencil.colouring.rows[needed], estimate.changes.max(axis=0) > 0
        if not moved[rows].all():
            moved |= stencil.stands_still(x, value, _mixed(len(x)))
        return bool(moved[rows].all())

    def _is_small_beside(self, errors: Vector, x: Vector, value: Vector) -> bool:
        """Whether a lone function is small, yet not vanishing, as that of a close fit is."""
        explained = float(errors @ typical_size(x)[self._stencil.colouring.columns])
        return len(value) == 1 and DISPLACING * abs(value[0]) < explained < abs(value[0])

    def _settles(self, x: Vector) -> bool:
        moves = (max_abs((x - earlier.x) / typical_size(x)) for earlier in self._recent)
        return self._calls_to_wait <= 0 and any(0 < move <= SMALL_MOVE for move in moves)

    def _survey_near(self, x: Vector) -> _Survey | None:
        if self._measured is None:
            return None
        radius = np.minimum(100 * self._plan[1], SMALL_MOVE) * typical_size(x)
        return self._measured if (np.abs(x - self._measured.x) <= radius).all() else None

    def _survey(
        self, stencil: Stencil, x: Vector, value: Vector, wanted: float, needed: Mask
    ) -> tuple[Vector, Vector]:
        """Choose the plan. Two estimates that agree settle it; otherwise search for steps."""
        scheme = CENTRAL if self._cheapest is FORWARD else self._cheapest
        usual = stencil.estimate(x, value, scheme, scheme.step)
        check_colours(self._name, stencil, usual, value)
        check_shared_colours(self._name, stencil, x, value, usual.entries, _mixed(len(x)))
        allowed = self._allowed(usual.entries, wanted)
        responds = self._responds(stencil, x, value, usual, needed)
        rounding = EPSILON * np.abs(value[stencil.colouring.rows]) / usual.steps

        candidates = []
        if self._cheapest is FORWARD and wanted == FAR_ERROR:
            forward = stencil.estimate(x, value, FORWARD, FORWARD.step).entries
            candidates.append((FORWARD, forward))
            errors = np.abs(forward - usual.entries) + rounding
            if responds and (errors <= allowed)[needed].all():
                self._plan = FORWARD, FORWARD.step
                return forward, errors
        candidates.append((scheme, usual.entries))
        if responds and scheme is CENTRAL:
            cubic = stencil.estimate(x, value, CUBIC, CUBIC.step)
            errors = CUBIC_MARGIN * np.abs(usual.entries - cubic.entries) + rounding
            if (errors <= allowed)[needed].all():
                if wanted == NEAR_ERROR and self._is_small_beside(errors, x, value):
                    self._plan = CUBIC, CUBIC.step
                    return cubic.entries, errors
                self._plan = scheme, scheme.step
                return usual.entries, errors
        if responds:
            shorter = stencil.estimate(x, value, scheme, 0.6 * scheme.step * uneven(len(x)))
            errors = 2 * np.abs(usual.entries - shorter.entries) + rounding
            if (errors <= allowed)[needed].all():
                self._plan = scheme, scheme.step
                return usual.entries, errors

        search = search_steps(self._stencil, x, value, self._floor)
        allowed = self._allowed(search.entries, wanted)
        for candidate, entries in candidates:
            errors = np.abs(entries - search.entries) + search.errors
            if (errors <= allowed)[needed].all():
                self._plan = candidate, candidate.step
                return entries, errors
        self._plan = FIVE_POINT, search.steps
        return search.entries, search.errors


@lru_cache(maxsize=4)
def _mixed(n: int) -> Vector:
    """Factors near 1 and -1, in which the terms of a row are unlikely to cancel."""
    return uneven(n) * (-1.0) ** np.arange(n)

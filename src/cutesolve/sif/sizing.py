"""Which of a file's parameters set its size, and their values for a wanted number of variables.

A file does not say so. But it lists suggested values, and it can be run with others. One
parameter leads: the one whose suggestions change the number of variables most. Others follow it
if their suggestions pair off with the leader's and rise with them.
"""

import math
import re
from bisect import bisect_left
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from cutesolve.sif.counting import MOST_CARDS_RUN, Counter, Values
from cutesolve.sif.header import Parameter, parse_header
from cutesolve.sif.text import SifError
from cutesolve.wording import counted

TOLERATED_FACTOR = 2.0  # between the size that is asked for and the one that is given
# A parameter that also changes the size follows only if it grows with at least this power of the
# leader, as the sides of a grid do. The order of a collocation rule grows more slowly.
PROPORTIONAL_POWER = 0.8
# Files ask for "odd", "a multiple of 3" and the like only in comments. So a value keeps the
# remainders that all suggestions share, modulo 2 to 5, whose least common multiple this is.
REMAINDERS = 60
# Added to |log(size / wanted)|. They prefer a suggestion, then a value with those remainders.
SIMILAR_PENALTY, OTHER_PENALTY = 0.02, 0.25
NEIGHBOURS = 3  # on each side of the best value, which are tried if the file fails at that one
LEAST_PATTERN = (
    4  # suggestions, before their all being squares or powers of two is taken for a rule
)
FAST_GROWTH = 4.0  # of the size in one step of the search, beyond which its steps stop doubling
ROUGHLY = 0.05  # how closely the largest value that a file can take is sought
_STATED_LIMIT = re.compile(
    r"^\*.*number of variables[^.\n]*(?:at most|smaller than)[\s*]+(\d+)", re.I | re.M
)


class OutOfReach(Exception):
    """No values give about the wanted size. The message has the nearest one."""


class Sizing:
    """`given` holds values that must stay as they are."""

    def __init__(self, text: str, given: Values | None = None) -> None:
        self._counter, self._given = Counter(text), dict(given or {})
        routines = "\n".join(line for _, line in self._counter.parts.routines)
        self._integers = [
            each
            for each in parse_header(text).parameters
            if each.kind == "integer" and not _is_repeated_in(routines, each.name)
        ]
        stated = _STATED_LIMIT.search(text)
        self._stated_limit = int(stated[1]) if stated else math.inf
        self._size_at = cache(lambda value: self._counter.variables(self._values_at(value)))

    @cached_property
    def names(self) -> tuple[str, ...]:
        """Any parameters that move together to set the size, the leader first."""
        return (self._leader.name, *self._followers) if self._leader else ()

    def size_with(self, name: str, value: int | float) -> int | None:
        """The number of variables, with the followers moved along if `name` is the leader's."""
        if self.names[:1] == (name,):
            return self._size_at(int(value))
        return self._counter.variables(self._given | {name: value})

    def values_for(self, size: int) -> dict[str, int]:
        """Raises OutOfReach if no size is within a factor of two."""
        if self._leader and self._leader.name in self._given:
            raise SifError(0, f"give either a size or {self._leader.name}, which sets the size")
        if self._leader is None:
            values, found = {}, self._counter.variables(self._given)
            reach = f"no parameter sets the size, which is {counted(found or 0, 'variable')}"
        else:
            value = self._best_value(size)
            values, found = self._moved(value), self._size_at(value)
            spelled = " ".join(f"{name}={each}" for name, each in values.items())
            reach = f"the nearest size is {counted(found or 0, 'variable')}, with {spelled}"
        if not found or _distance(found, size) > math.log(TOLERATED_FACTOR):
            raise OutOfReach(f"cannot have about {counted(size, 'variable')}: {reach}")
        return values

    @cached_property
    def _growths(self) -> dict[str, float]:
        """By parameter, the power of it with which the size grows near the default."""
        here, growths = self._counter.variables({}), {}
        for each in self._integers:
            default = int(each.default)
            lower = [value for value in _suggested(each) if 0 < value < default]
            other = max(lower, default=default + max(2, default // 2))
            there = self._counter.variables({each.name: other})
            if here and there and default > 0:
                growths[each.name] = math.log(there / here) / math.log(other / default)
        return growths

    @cached_property
    def _leader(self) -> Parameter | None:
        def span(each: Parameter) -> float:
            values = [value for value in _suggested(each) if value > 0]
            return self._growths[each.name] * math.log(max(values) / min(values))

        rising = [each for each in self._integers if self._growths.get(each.name, 0.0) > 0]
        return max(rising, key=span, default=None)

    @cached_property
    def _followers(self) -> dict[str, dict[int, int]]:
        """By name, a follower's value at each of the leader's suggestions, in rising order."""
        leader, found = self._leader, {}
        assert leader is not None
        for each in self._integers:
            if each is leader or len(each.suggestions) != len(leader.suggestions):
                continue
            pairs = sorted(zip(_suggested(leader), _suggested(each), strict=True))
            own = [value for _, value in pairs]
            paired = (leader.default, each.default) in pairs and min(pairs[0]) > 0
            if not (paired and own == sorted(own) and own[0] < own[-1]):
                continue
            keeps_up = own[-1] / own[0] >= (pairs[-1][0] / pairs[0][0]) ** PROPORTIONAL_POWER
            if keeps_up or not self._growths.get(each.name):
                found[each.name] = dict(pairs) | {int(leader.default): int(each.default)}
        return found

    def _moved(self, value: int) -> dict[str, int]:
        """A follower is interpolated between suggestions, and keeps its proportion beyond them."""
        values = {self.names[0]: value}
        for name, table in self._followers.items():
            inside = min(max(value, min(table)), max(table))
            scaled = np.interp(inside, list(table), list(table.values())) * value / inside
            if name not in self._given:
                values[name] = max(1, round(scaled))
        return values

    def _values_at(self, value: int) -> Values:
        return self._given | self._moved(value)

    def _best_value(self, size: int) -> int:
        """If the file gives out before that size, the value nearest to where it does."""
        near = self._first_reaching(size)
        below = [value for value in self._rungs if value < near - NEIGHBOURS]
        for value in self._candidates(near, size):
            if value in below and self._is_far(value, size):
                break
            if self._works(value):
                return value
        last = next(filter(self._works, reversed(below)), self._rungs[0])
        near = _giving_out(lambda v: self._works(self._similar_below(v)), last, max(near, last + 1))
        return next(filter(self._works, self._candidates(near, size)), last)

    def _is_far(self, value: int, size: int) -> bool:
        return _distance(self._size_at(value) or 1, size) > OTHER_PENALTY

    @cached_property
    def _rungs(self) -> list[int]:
        """The leader's suggestions, in rising order, less small ones that the file refuses."""
        assert self._leader is not None
        values, default = sorted(set(_suggested(self._leader))), self._leader.default
        return [each for each in values if each >= default or (each > 0 and self._size_at(each))]

    @cached_property
    def _period(self) -> int:
        first, *others = self._rungs
        return math.gcd(REMAINDERS, *(value - first for value in others)) if others else 1

    def _similar_below(self, value: int) -> int:
        """The largest value up to this one that has the suggestions' remainders."""
        return value - (value - self._rungs[0]) % self._period

    def _size_near(self, value: int) -> int | None:
        """For a search, which must not take one unsuitable value for the end of all."""
        return self._size_at(value) or self._size_at(max(self._similar_below(value), 1))

    def _candidates(self, near: int, size: int) -> list[int]:
        """Values of the leader on both sides of `near`, the best first."""
        penalties: dict[int, float] = {}
        if not (similar := _patterned(self._rungs, near)):
            below = self._similar_below(near - 1)
            similar = [below, below + self._period]
            parity = math.gcd(2, self._period)
            others = range(near - NEIGHBOURS, near + NEIGHBOURS)
            penalties = {each: OTHER_PENALTY for each in others if (each - below) % parity == 0}
        penalties |= dict.fromkeys(similar, SIMILAR_PENALTY)
        place = bisect_left(self._rungs, near)
        penalties |= dict.fromkeys(self._rungs[max(place - 1, 0) : place + 1], 0.0)
        sizes = {each: self._size_at(each) for each in penalties if each >= min(2, self._rungs[0])}
        costs = {each: _distance(n, size) + penalties[each] for each, n in sizes.items() if n}
        return sorted(costs, key=costs.__getitem__)

    def _first_reaching(self, size: int) -> int:
        """The least value that gives `size` variables or more, or at which the file gives out."""
        low, found = self._rungs[0], self._size_at(self._rungs[0])
        if not found or found >= size:
            return _first(lambda value: (self._size_near(value) or 0) >= size, 1, low)
        step = 1
        while (there := self._size_near(low + step)) and there < size and step < size:
            low, step, found = low + step, step * (1 + (there < FAST_GROWTH * found)), there
        if not there:
            step = _giving_out(self._size_near, low, low + step) - low
        return _first(lambda value: (self._size_near(value) or size) >= size, low, low + step)

    def _works(self, value: int) -> bool:
        """A value that does not suit the file makes it fail, or name variables past the last."""
        values, found = self._values_at(value), self._size_at(value)
        cards = self._counter.cards(values)
        if cards == math.inf or not found:
            return False
        if value in self._rungs:
            return True
        if found > self._stated_limit:
            return False
        if cards > MOST_CARDS_RUN:
            # Too costly to try. Tables of data that end with the suggestions fail just past them.
            beyond = self._rungs[-1] + self._period
            return value <= beyond or self._works(beyond)
        undeclared = self._counter.undeclared(values)
        return undeclared == 0 or bool(undeclared and self._counter.undeclared(self._given))


def _suggested(parameter: Parameter) -> list[int]:
    return [int(each.value) for each in parameter.suggestions]


def _is_repeated_in(routines: str, name: str) -> bool:
    """A Fortran routine with its own constant of that name would not follow a change."""
    constant = rf"^\s+PARAMETER\s*\((.*,)?\s*{re.escape(name)}\s*="
    return bool(re.search(constant, routines, re.IGNORECASE | re.MULTILINE))


def _patterned(suggested: list[int], near: int) -> list[int]:
    """The neighbours of `near` among the powers of two or the squares, if all suggestions are."""
    if len(suggested) < LEAST_PATTERN:
        return []
    if all(value.bit_count() == 1 for value in suggested):
        return [1 << (near.bit_length() - 1), 1 << near.bit_length()]
    roots = [math.isqrt(value) for value in suggested]
    if [root**2 for root in roots] == suggested:
        step = math.gcd(2, *roots)
        below = math.isqrt(near) // step * step
        return [below**2, (below + step) ** 2]
    return []


def _first(holds: Callable[[int], bool], low: int, high: int) -> int:
    """By bisection. It is taken to hold at `high`."""
    return low + bisect_left(range(low, high), True, key=holds)


def _giving_out(works: Callable[[int], object], low: int, high: int) -> int:
    """One past a value that works, near the last that does. Each trial there can be costly."""
    while high - low > max(1, ROUGHLY * low):
        middle = max(math.isqrt(low * high), low + 1)
        low, high = (middle, high) if works(middle) else (low, middle)
    return low + 1


def _distance(found: int, wanted: int) -> float:
    return abs(math.log(found / wanted))

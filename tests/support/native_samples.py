"""Functions for the translator's tests, which compare each with the interpreter's run of it."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.compiled.decorators import helper
from cutesolve_linalg.scans import scan
from cutesolve_linalg.slotted import Slotted

LIMIT, NAMES = 2.5, ("a", "b")
setting = 1.0


def floats(a: float, b: float) -> tuple:
    extremes = min(a, b), max(a, b, LIMIT), abs(a), math.isfinite(a), float("inf")
    tests = a < b, a <= b, a == b, a != b, not a, a < b < LIMIT, bool(a) & (b > 0)
    return a + b, a - b, a * b, -a, +b, a or b, a and b, a if a > b else b, extremes, tests


def quotients(a: float, b: float) -> tuple[float, float, float]:
    return a / b, abs(a) ** 0.3, b**2


def integers(a: int, b: int, flag: bool) -> tuple:
    rounded = (a // b, a % b, a / b) if b else None
    return a + b, a * b, a - flag, -a, a & b, a | b, a ^ b, rounded, min(a, b), flag + flag, a**2


def is_below(count: int, limit: int) -> bool:
    return count < limit


def loops(count: int) -> tuple:
    total, seen, last = 0, [], None
    for k in range(count):
        if k % 3 == 0:
            continue
        if k > 20:
            break
        total, last = total + k / 2, k
        seen.append(k)
    while (count := count - 4) > 0:
        seen += [count]
    squares = {each: each * total for each in seen}
    return total + 0.0, last, seen, squares, f"{last} of {len(seen)}", [*seen[:2], *NAMES]


def swapped(a: object, b: object) -> tuple:
    a, b = [a], [b]
    a, b = b, a
    first = second = a, b
    return a, b, first is second, a in first, b not in first


def unpacked(given: tuple[float, int]) -> float:
    size, count = given
    return size * count + given[-1]


def caught(item: object, fault: object) -> object:
    held = [item]
    try:
        for each in (item, item):
            held = [each, held, 1 / fault]
    except ZeroDivisionError:
        return "zero"
    except (KeyError, IndexError):
        return "lookup"
    else:
        assert fault != 2, "two"
    if fault == 3:
        raise ValueError(held[2])
    return len(held)


def endless() -> None:
    count = 0
    while count >= 0:
        count = (count + 1) & 0xFF


def reads_a_variable() -> float:
    return setting * LIMIT


def with_a_context(values: Vector) -> Vector:
    with np.errstate(all="ignore"):
        return values / 0


def calls_the_interpreter(values: Vector) -> Vector:
    from operator import neg

    return neg(with_a_context(values))


class Pair(NamedTuple):
    size: float
    name: str = "pair"


@dataclass(frozen=True, slots=True)
class Record:
    size: float
    pair: Pair | None = None
    notes: list = field(default_factory=list)


def records(size: float) -> tuple:
    record = Record(size, pair=Pair(size=2 * size))
    other = replace(record, size=record.pair.size + 1)
    record.notes.append(Record(size, notes=[1]).notes + Record(size).notes)
    return record, other, {Pair(*other.pair): 1}.get((2 * size, "pair"))


class Shape(Protocol):
    def area(self, factor: float = 1.0) -> float: ...


class Square(Slotted):
    SIDES = 4

    def __init__(self, side: float) -> None:
        self.side, self.asked = side, 0
        self.inner: Square | None = None

    @property
    def around(self) -> float:
        return self.SIDES * self.side

    @cached_property
    def diagonal(self) -> float:
        self.asked += 1
        return math.sqrt(2) * self.side

    def area(self, factor: float = 1.0) -> float:
        return factor * self.side * self.side

    def grow(self) -> object:
        before = self.side
        self.side += 1.0
        return before


class Frame(Square):
    SIDES = 8

    def area(self, factor: float = 1.0) -> float:
        return super().area(factor) - self.inner.area(factor=factor)


def measures(square: Square) -> tuple:
    return square.around, square.diagonal, square.diagonal, square.asked, square.area()


def area_of(shape: Shape) -> float:
    return shape.area(2.0)


def inner_after(square: Square, change: object) -> float:
    """The inner square must outlive the attribute that held it."""
    inner = square.inner
    change()
    return inner.side


class Model(ABC):
    @abstractmethod
    def value(self) -> float: ...


class One(Model):
    def value(self) -> float:
        return 1.0


def value_of(model: Model) -> float:
    return model.value()


def vectors(a: Vector, b: Vector) -> tuple:
    sums = a + b, a - b, a * b, a / b, -a, a**2, np.abs(a), np.sqrt(a), 2 * a, a - 0.5
    extremes = np.minimum(a, b), np.maximum(a, b), np.fmin(a, b), np.fmax(a, b)
    less, equal = a < b, a == b
    masks = a <= b, a != b, a > 1, a >= b, less & equal, less | equal, ~less, np.isfinite(a)
    mixed = less * a, less * equal, less * 2, np.where(less, a, 0.0), np.where(a, less, equal)
    return *sums, *extremes, *masks, *mixed, a.any(), less.all(), a.copy(), less.copy()


def new_vectors(length: int, given: object) -> tuple:
    made = np.zeros(length), np.zeros(length, bool), np.zeros(length, np.uint32)
    empty = np.empty(length, np.int64)
    return made, empty.shape, empty.dtype, np.ascontiguousarray(given, float), len(given)


@helper
def twice(value: float) -> float:
    return 2 * value


@scan
def _weighted(pair: tuple[Vector, Vector], weight: float) -> tuple[float, bool]:
    total = 0.0
    for i in range(len(pair[0])):
        total += twice(weight) * pair[0][i] * pair[1][i]
    return total, total > 0


def by_kernel(a: Vector, b: Vector, weight: object) -> float:
    total, positive = _weighted((a, b), weight)
    return total if positive else twice(total)

"""The generators' costs in dollars an hour, as functions of their output in per unit."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cutesolve.sources.power.case_lines import CaseError
from cutesolve.sources.power.columns import Columns
from cutesolve.sources.power.matpower import Table
from cutesolve_linalg.arrays import Indices, Vector

_HEAD = "model startup shutdown n"
_FIRST_PARAMETER = 4
_PIECEWISE, _POLYNOMIAL = 1, 2
# Breakpoints are printed to a few digits, so a straight stretch may bend the wrong way. As in
# MATPOWER, the cost is then the highest line. These shares of the largest cost limit how far that
# may lie above a breakpoint: without a word, and at all.
_ROUNDING, _MOST_EXCESS = 1e-3, 2e-2


@dataclass(frozen=True)
class Costs:
    """A polynomial for each generator, and for the `piecewise` ones the highest of some lines.

    `coefficients` has a row for each power, the highest first. Line k belongs to the generator
    `piecewise[owner[k]]`. It gives the cost in that generator's `unit`, which is its steepest
    slope, so that a cost is of the size of an output.
    """

    coefficients: NDArray[np.float64]
    piecewise: Indices
    owner: Indices
    slope: Vector
    intercept: Vector
    unit: Vector

    def polynomials(self, output: Vector) -> Vector:
        total = self.coefficients[0]
        for coefficient in self.coefficients[1:]:
            total = total * output + coefficient
        return total

    def lines(self, output: Vector) -> Vector:
        return self.slope * output[self.piecewise[self.owner]] + self.intercept


def read_costs(table: Table, listed: int, rows: Indices, base: float) -> tuple[Costs, Costs | None]:
    """The costs of active power, and those of reactive power if further rows give them."""
    costs = Columns(table, _HEAD, ragged=True)
    if len(costs.rows) not in (listed, 2 * listed):
        raise CaseError(table.line, f"gencost has {len(costs.rows)} rows for {listed} generators")
    active = _costs(costs.only(rows), base)
    return active, _costs(costs.only(rows + listed), base) if len(costs.rows) > listed else None


def _costs(cost: Columns, base: float) -> Costs:
    piecewise, count = cost["model"] == _PIECEWISE, cost["n"]
    known = piecewise | (cost["model"] == _POLYNOMIAL)
    cost.refuse(~known, "the model is {model}, not 1 (piecewise linear) or 2 (polynomial)")
    cost.refuse((count != np.round(count)) | (count < 0), "n is {n}, which is not a count")
    cost.refuse(piecewise & (count < 2), "a piecewise-linear cost needs two points, not {n}")
    used = np.where(piecewise, 2 * count, count)
    given = cost.table.widths[cost.rows] - _FIRST_PARAMETER
    cost.refuse(used > given, "n is {n}, but the row is too short for that")
    numbers = cost.table.values[cost.rows, _FIRST_PARAMETER:]
    is_used = np.arange(numbers.shape[1]) < used[:, None]
    # A row that lacks an entry has its later ones shifted, and a wrong n is the usual sign.
    is_short, has_surplus = given < numbers.shape[1], (~is_used & (abs(numbers) > 0)).any(axis=1)
    shifted = "n is {n}, but more numbers follow. An entry may be missing"
    cost.refuse(has_surplus & (is_short | (count == 0)), shifted)
    cost.warn(has_surplus, f"{shifted}; as in MATPOWER, they are not used")
    cost.warn(is_short, "this row is shorter than others, so an entry may be missing")
    cost.refuse((is_used & ~np.isfinite(numbers)).any(axis=1), "a cost is not a finite number")

    generator, column = np.nonzero(is_used & ~piecewise[:, None] & (numbers != 0))
    power = count[generator].astype(np.intp) - 1 - column
    coefficients = np.zeros((power.max(initial=1) + 1, len(count)))
    coefficients[power, generator] = numbers[generator, column] * base**power
    points = np.where(is_used, numbers, np.nan)[piecewise, : numbers.shape[1] // 2 * 2]
    lines = _lines(cost.only(piecewise), points[:, ::2] / base, points[:, 1::2])
    return Costs(coefficients[::-1], np.flatnonzero(piecewise), *lines)


def _lines(
    cost: Columns, output: NDArray[np.float64], dollars: NDArray[np.float64]
) -> tuple[Indices, Vector, Vector, Vector]:
    """The lines through neighbouring breakpoints. A row with few breakpoints ends in NaN."""
    width = np.diff(output)
    cost.refuse((width <= 0).any(axis=1), "the outputs of a piecewise-linear cost must increase")
    slope = np.diff(dollars) / width
    intercept = dollars[:, :-1] - slope * output[:, :-1]
    excess, falls = np.zeros_like(dollars), (np.diff(slope) < 0).any(axis=1)
    for k in range(slope.shape[1] if falls.any() else 0):
        line = slope[falls, k, None] * output[falls] + intercept[falls, k, None]
        excess[falls] = np.fmax(excess[falls], line - dollars[falls])
    largest = np.fmax.reduce(np.abs(dollars), axis=1, initial=0, keepdims=True)
    concave = "the slopes of a piecewise-linear cost must not fall"
    cost.refuse((excess > _MOST_EXCESS * largest).any(axis=1), concave)
    cost.warn((excess > _ROUNDING * largest).any(axis=1), f"{concave}; its highest line is taken")
    is_line = ~np.isnan(slope)
    owner, unit = np.nonzero(is_line)[0], np.fmax.reduce(np.abs(slope), axis=1, initial=1.0)
    return owner, slope[is_line] / unit[owner], intercept[is_line] / unit[owner], unit

"""Finite-difference formulas that never step outside the bounds."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from cutesolve.problem.colouring import Colouring
from cutesolve_linalg import interrupts
from cutesolve_linalg.arrays import EPSILON, Dense, Mask, Vector


@dataclass(frozen=True)
class Scheme:
    """A formula as (offset, weight) pairs, and one of the same order for use beside a bound."""

    step: float  # balances truncation and rounding where values and derivatives are of size 1
    centred: tuple[tuple[float, float], ...]
    one_sided: tuple[tuple[float, float], ...]


FORWARD = Scheme(EPSILON ** (1 / 2), ((1, 1.0),), ((1, 1.0),))
CENTRAL = Scheme(EPSILON ** (1 / 3), ((1, 1 / 2), (-1, -1 / 2)), ((1, 2.0), (2, -1 / 2)))
FIVE_POINT = Scheme(
    EPSILON ** (1 / 5),
    ((1, 2 / 3), (-1, -2 / 3), (2, -1 / 12), (-2, 1 / 12)),
    ((1, 4.0), (2, -3.0), (3, 4 / 3), (4, -1 / 4)),
)


def _through(*offsets: float) -> tuple[tuple[float, float], ...]:
    """The weights that give the slope at zero of the polynomial through these points."""
    powers = np.vander(offsets, len(offsets) + 1, increasing=True)[:, 1:]
    return tuple(zip(offsets, np.linalg.inv(powers)[0].tolist(), strict=True))


# The points of CENTRAL and one more, which shows its error. No grid of rounding holds all three.
BETWEEN = (5**0.5 - 1) / 2
CUBIC = Scheme(CENTRAL.step, _through(1, -1, BETWEEN), _through(1, 2, BETWEEN))
FAR = 0.4  # about the longest step that the search for steps tries
SCHEMES = {"forward": FORWARD, "central": CENTRAL, "five-point": FIVE_POINT}


@dataclass(frozen=True)
class Estimate:
    entries: Vector
    steps: Vector  # for each entry, the length of the step taken; infinite for a fixed variable
    changes: Dense  # for each group and row, the largest change of the function


def typical_size(x: Vector) -> Vector:
    return np.maximum(1.0, np.abs(x))


@dataclass(frozen=True)
class Stencil:
    """Differences `function`, which is handed a new array at each call."""

    function: Callable[[Vector], Vector]
    colouring: Colouring
    xl: Vector
    xu: Vector

    def estimate(self, x: Vector, value: Vector, scheme: Scheme, step: Vector | float) -> Estimate:
        """The step is relative to x. A variable fixed by its bounds gets a derivative of zero."""
        wanted = step * typical_size(x)
        up, down = np.maximum(self.xu - x, 0.0), np.maximum(x - self.xl, 0.0)
        offsets = [offset for offset, _ in scheme.centred]
        centred = (up >= max(offsets) * wanted) & (down >= -min(offsets) * wanted)
        reach = max(offset for offset, _ in scheme.one_sided)
        ahead, behind = np.minimum(wanted, up / reach), -np.minimum(wanted, down / reach)
        steps = np.where(centred, wanted, np.where(ahead >= -behind, ahead, behind))
        found = self._apply(x, value, scheme, steps, centred)
        if np.isfinite(found.entries.sum()):
            return found

        # The edge of the function's domain is a bound that nobody stated.
        columns = self.colouring.columns
        for side in (behind, ahead):
            undefined = ~np.isfinite(found.entries) & np.isfinite(value)[self.colouring.rows]
            if not undefined.any():
                break
            again = (self.colouring.column_maxima(undefined.astype(float)) > 0) & (x + side != x)
            retry = self._apply(x, value, scheme, side * again, np.zeros_like(centred))
            found = Estimate(
                np.where(again[columns], retry.entries, found.entries),
                np.where(again[columns], retry.steps, found.steps),
                np.fmax(found.changes, retry.changes),
            )
        return found

    def remembering(self) -> "Stencil":
        """One whose estimates share the calls at the points that they have in common."""
        known: dict[int, Vector] = {}

        def function(x: Vector) -> Vector:
            if (key := hash(x.tobytes())) not in known:  # n points of n numbers could fill memory
                known[key] = self.function(x)
            return known[key]

        return replace(self, function=function)

    def mismatch(self, x: Vector, value: Vector, entries: Vector, shares: Vector) -> Vector:
        """For each row, an error of one entry that would explain what two more calls show.

        They move all variables at once, by these shares of the central step.
        """
        wanted = shares * CENTRAL.step * typical_size(x)
        up, down = np.maximum(self.xu - x, 0.0), np.maximum(x - self.xl, 0.0)
        ahead = np.where(np.minimum(up, down) >= 2 * np.abs(wanted), wanted > 0, up >= down)
        lengths = np.minimum(np.abs(wanted), np.where(ahead, up, down) / 2)
        move = (x + np.where(ahead, lengths, -lengths)) - x
        lowest, highest = np.minimum(self.xl, x), np.maximum(self.xu, x)
        change = sum(
            weight * (self.function(np.clip(x + offset * move, lowest, highest)) - value)
            for offset, weight in CENTRAL.one_sided
        )
        colouring = self.colouring
        expected = np.bincount(colouring.rows, entries * move[colouring.columns], len(value))
        return np.abs(change - expected) / np.abs(move[move != 0]).min(initial=np.inf)

    def stands_still(self, x: Vector, value: Vector, shares: Vector) -> Mask:
        """The rows that keep their values when all variables move far, either way."""
        lowest, highest = np.minimum(self.xl, x), np.maximum(self.xu, x)
        move = shares * FAR * typical_size(x)
        ends = (np.clip(x + side * move, lowest, highest) for side in (1, -1))
        return np.all([self.function(end) == value for end in ends], axis=0)

    def _apply(
        self, x: Vector, value: Vector, scheme: Scheme, steps: Vector, centred: Mask
    ) -> Estimate:
        colouring = self.colouring
        steps = (x + steps) - x  # a step that x can take exactly
        places = colouring.colours[colouring.columns], colouring.rows
        moving = np.bincount(colouring.colours[steps != 0]).nonzero()[0].tolist()
        lowest, highest = np.minimum(self.xl, x), np.maximum(self.xu, x)
        total = np.zeros(len(colouring.rows))
        largest = np.zeros((len(colouring.groups), len(value)))
        for (offset, weight), (side_offset, side_weight) in zip(
            scheme.centred, scheme.one_sided, strict=True
        ):
            target = x + np.where(centred, offset, side_offset) * steps
            target = np.minimum(np.maximum(target, lowest), highest)
            changes = np.zeros(largest.shape)
            for colour in moving:
                interrupts.check()
                trial, group = x.copy(), colouring.groups[colour]
                trial[group] = target[group]
                changes[colour] = self.function(trial) - value
            total += np.where(centred, weight, side_weight)[colouring.columns] * changes[places]
            largest = np.fmax(largest, np.abs(changes))
        divisors = np.where(steps == 0, np.inf, steps)[colouring.columns]
        return Estimate(total / divisors, np.abs(divisors), largest)

"""Evaluates the objective along a direction, returning to the constraints after each move."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cutesolve.active_set.jacobian import jacobian_at, scrambled
from cutesolve.lazy import lazy
from cutesolve.problem.ranges import clipped
from cutesolve.problem.sample import UNDEFINED, Sample
from cutesolve.verdict.factors import Factors
from cutesolve.verdict.newton import NewtonModel
from cutesolve.verdict.tolerances import (
    CANCELLED,
    DAMPING,
    FARTHEST,
    FAST,
    PATIENCE,
    ROUNDING,
    SIGNIFICANT,
    STALLED_GAIN,
)
from cutesolve_linalg.arrays import EPSILON, Mask, Vector
from cutesolve_linalg.scans import equal, largest, reciprocal
from cutesolve_linalg.slotted import Slotted

GROWTH = 4.0  # from one length to the next
RESTORING_STEPS, BISECTIONS = 8, 40
# No function with an infimum keeps gaining this many times as much at each lengthening.
GAIN_GROWTH = 1.1


class Path(NamedTuple):
    lowest: Sample | None  # if it lies significantly below the path's start
    fall: float
    rising: Vector | None  # the move at which it was seen to rise
    is_open: bool  # nothing has blocked it, and it never rises
    slowing_falls: int


class Paths(Slotted):
    """All paths from one point. What they compare is the Lagrangian."""

    def __init__(self, model: NewtonModel, pinned: Mask | None = None) -> None:
        """The return to the constraints does not move the `pinned` variables."""
        self._pinned = pinned
        self._model, local = model, model.local
        self._local, self._level = local, local.level
        self._factorized = 0
        self._rounding = ROUNDING * local.first_order_terms + model.step.noise

    @lazy
    def noise(self) -> float:
        """Of the objective, as seen when the last bits of x change."""
        local = self._local
        noise = EPSILON * abs(local.sample.f)
        for move in scrambled(ROUNDING * local.magnitudes * local.inside, PATIENCE):
            if (sample := self._defined(local.x + move)) is not None:
                change = local.lagrangian(sample) - self._level
                noise = max(noise, abs(change - local.slope @ (sample.x - local.x)))
        return noise

    def rise(self, move: Vector) -> float:
        """The larger of the Lagrangian's rises by this move and by its opposite."""
        ends = (self._defined(self._local.x + side * move) for side in (1, -1))
        return max((self._local.lagrangian(end) - self._level for end in ends if end), default=0.0)

    def rise_on_the_rows(self, move: Vector, held: Mask) -> float:
        """NaN if the way is blocked."""
        found = self._point(self._local.stepped(move), held)
        return np.nan if found is None else -found[1]

    def along_newton(self, least: float) -> Path:
        """Longer than the step while the path falls, and shorter while it may gain the `least`."""
        model = self._model
        move, gain, held = model.step.move, model.step.gain, self._model.active_rows
        path = self.follow(move, held, patient=False)
        while (
            path.lowest is None
            and not path.is_open
            and gain > GROWTH * max(least, SIGNIFICANT * self.noise)
        ):
            move, gain = move / GROWTH, gain / GROWTH
            if largest(move * reciprocal(self._local.sizes)) < ROUNDING:
                break
            if (shorter := self._to(move, held)).lowest is not None:
                return shorter
        return path

    def follow(self, direction: Vector, held: Mask, patient: bool = True) -> Path:
        """Ever further, until the path rises. A `patient` one takes a single rise for noise."""
        size = largest(direction / np.maximum(self._local.magnitudes, ROUNDING * self._local.floor))
        reach = largest(direction / np.maximum(1.0, self._local.sizes))
        # An inexact Hessian gives inexact directions, which rise a little where the true ones fall.
        factors = self._model.factors
        unresolved = patient * factors.curvature.error**2 * float(factors.stiffness @ direction**2)
        falls, lowest, rises, is_open = [0.0], None, 0, False
        last = self._local.x
        length = max(1.0, ROUNDING / size) if 0 < size < np.inf else np.nan
        while length > 0 and not is_open:
            x = self._local.stepped(length * direction)
            if (found := self._point(x, held)) is None:
                rises += self._overflows(x)
                break
            sample, fall, price = found
            if equal(sample.x, last):  # bounds have stopped it
                break
            last = sample.x
            growth, farthest = GROWTH, FARTHEST
            if fall < falls[-1] - self._rounding - price - unresolved * length**2:
                if (rises := rises + 1) > (patient and lowest is None):
                    break
            elif self._is_significant(fall - falls[-1], price) and (
                lowest or self._is_real(sample, fall)
            ):
                lowest, rises, farthest, unresolved = sample, 0, 1 / ROUNDING, 0.0
                falls.append(fall)
            elif price < fall < price + self._model.step.noise and fall > SIGNIFICANT * self.noise:
                rises, farthest = 0, 1 / ROUNDING  # too slight to count yet, and still not level
            else:
                rises, growth = 0, GROWTH**2
            is_open, length = not rises and length * reach >= farthest, length * growth
        gains = np.diff(falls)
        slowing = int(np.count_nonzero(gains[1:] < GAIN_GROWTH * gains[:-1]))
        return Path(lowest, falls[-1], length * direction if rises else None, is_open, slowing)

    def on_the_valley_floor(self, move: Vector, held: Mask) -> Path:
        """From the end of a move that rises, steps back down in the directions that are not flat.

        A valley can bend away from every line, as that of (y - x**2) * (y - 2 * x**2) does.
        """
        local, factors = self._local, self._stiff_factors
        best = Path(None, 0.0, None, False, 0)
        while largest(move / np.maximum(1.0, local.sizes)) < 1:
            for _ in range(PATIENCE):
                force = (local.slope - local.slope_at(move)) * ~factors.held
                move = move + factors.solve(force)[0] * ~factors.held
            if not (path := self._to(move, held)).fall > best.fall:
                break
            best, move = path, GROWTH * move
        return best

    @lazy
    def _stiff_factors(self) -> Factors:
        return Factors(self._local, shift=FAST)

    def _to(self, move: Vector, held: Mask) -> Path:
        found = self._point(self._local.stepped(move), held)
        if found and self._is_significant(*found[1:]) and self._is_real(*found[:2]):
            return Path(found[0], found[1], None, False, 0)
        return Path(None, 0.0, None, False, 0)

    def _overflows(self, x: Vector) -> bool:
        try:
            return Sample(self._local.problem, x).f == np.inf
        except UNDEFINED as error:
            return isinstance(error, OverflowError)

    def rises_gently(
        self, point_at: Callable[[float], Vector], held: Mask, noise: float = 0.0
    ) -> bool:
        """Whether a rise sets in as the tail of exp(-x) or 1 / x does, and not as beside a kink.

        Beside a kink it is a power of the distance, so each hundredfold rise takes much longer than
        the one before. No change of units alters that.
        """

        def exceeds(length: float, rise: float) -> bool:
            found = self._point(point_at(length), held)
            return found is None or -found[1] > rise

        lengths, short, long = [], 0.0, 1.0
        for rise in FAST ** -np.arange(1.0, 4.0) * max(self.noise, noise, 1e-300):
            while not exceeds(long, rise):
                if (long := 2 * long) > FARTHEST:
                    return False
            for _ in range(BISECTIONS):
                middle = (short + long) / 2
                short, long = (short, middle) if exceeds(middle, rise) else (middle, long)
            lengths.append(long)
        first, second = np.diff(lengths)
        return bool(second < 1.5 * first and first > ROUNDING * FARTHEST * lengths[0])

    def scan(self, point_at: Callable[[float], Vector]) -> Path:
        """Across a plateau, where a dip can be anywhere."""
        lowest, most = None, 0.0
        for length in np.geomspace(FAST, SIGNIFICANT, BISECTIONS):
            if (found := self._point(point_at(length), self._model.active_rows)) is None:
                break
            if self._is_significant(found[1] - most, found[2]):
                lowest, most = found[:2]
        return Path(lowest, most, None, False, 0)

    def _is_real(self, lower: Sample, fall: float) -> bool:
        """A fall that no slope on the way accounts for is rounding, and measures it."""
        local = self._local
        if local.problem.derivatives.error:
            return True
        move = lower.x - local.x
        if -local.slope @ move > fall / GROWTH:
            return True
        for share in (1 / 2, 1 / GROWTH**2, 1.0):
            if -local.slope_at(share * move) @ move > fall / GROWTH:
                return True
        self.noise = max(self.noise, fall)
        return False

    def _is_significant(self, fall: float, price: float) -> bool:
        least = price + self._model.step.noise
        return fall > least and fall > least + SIGNIFICANT * self.noise

    def _point(self, x: Vector, held: Mask) -> tuple[Sample, float, float] | None:
        """The point, its fall, and how much of that the rows' errors could account for."""
        local, move = self._local, x - self._local.x
        sample = self._restored(x, held)
        if sample is None or (sample := self._defined(sample.x, sample.c)) is None:
            return None
        scales = reciprocal(local.sizes)
        moved = (sample.x - local.x) * scales
        if not moved @ (move * scales) >= (move * scales) @ (move * scales) / FARTHEST:
            return None  # the bounds and rows block the way
        drift = (sample.c - local.c)[held]
        fall = local.sample.f - sample.f - float(local.y[held] @ drift)
        price = (
            np.abs(local.y[held]) @ np.abs(drift) / FARTHEST + np.abs(local.y) @ local.hidden_noise
        )
        return (
            sample,
            fall,
            float(price + ROUNDING * local.slope_terms @ np.abs(sample.x - local.x)),
        )

    def _defined(self, x: Vector, c: Vector | None = None) -> Sample | None:
        problem = self._local.problem
        sample = Sample(problem, clipped(x, problem.xl, problem.xu), c=c)
        try:
            return sample if np.isfinite(self._local.lagrangian(sample)) else None
        except UNDEFINED:
            return None

    def _restored(self, x: Vector, held: Mask) -> Sample | None:
        """The `held` rows keep their values, and no other becomes more violated."""
        local, problem = self._local, self._local.problem
        sample = Sample(problem, x)
        if not problem.m:
            return sample
        lowest = np.where(held, local.c, np.minimum(problem.cl, local.c))
        highest = np.where(held, local.c, np.maximum(problem.cu, local.c))
        moved = local.jacobian.row_sums(np.abs(x - local.x))
        allowed = GROWTH * local.row_noise + DAMPING * np.where(moved > 0, moved, 0.0)
        own = np.where(problem.linear | (local.terms == 0), np.inf, STALLED_GAIN * local.terms)
        allowed += np.minimum(ROUNDING * local.row_scales, own) + 1e-300
        rows, worst, own_factors = held, np.inf, self._pinned is None
        try:
            for _ in range(RESTORING_STEPS):
                c = np.where(local.space.bounded, sample.c, 0.0)
                errors = c - clipped(c, lowest, highest)
                if (error := largest(errors / allowed)) <= 1:
                    return sample
                slow = not error < worst / GROWTH**2
                if not error < np.inf or (not own_factors and not error < worst / 2):
                    break
                worst, rows = error, rows | (errors != 0)
                own_factors &= not slow and bool((rows <= self._model.factors.held_rows).all())
                if local.space.is_large and not own_factors and self._factorized >= PATIENCE:
                    break
                self._factorized += not own_factors
                if own_factors:
                    move = self._model.factors.solve(np.zeros(len(x)), -errors)[0]
                    move[self._model.held] = 0.0
                else:
                    move = self._gauss_newton_step(sample, errors, rows)
                sample = Sample(problem, clipped(sample.x + move, problem.xl, problem.xu))
        except UNDEFINED:
            pass
        return None

    def _gauss_newton_step(self, sample: Sample, errors: Vector, rows: Mask) -> Vector:
        local, problem = self._local, self._local.problem
        sizes = np.maximum(local.sizes, np.abs(sample.x)) * local.space.movable
        if self._pinned is not None:
            sizes = np.where(self._pinned, 0.0, sizes)
        room = np.minimum(sample.x - problem.xl, problem.xu - sample.x)
        freedom = clipped(room, CANCELLED * sizes, sizes)
        jacobian = jacobian_at(sample, local.space.factorize)
        return local.space.gauss_newton.correction(jacobian, errors, rows, sizes, freedom)

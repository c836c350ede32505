"""The loops behind `local.py`, `factors.py` and `newton.py`, which say what they mean.

Each fills the arrays that come last among its arguments.
"""

import math

from cutesolve.verdict.tolerances import CANCELLED, DAMPING, ROUNDING
from cutesolve_linalg.arrays import Mask, Vector
from cutesolve_linalg.compiled.decorators import helper
from cutesolve_linalg.scans import defined, inverse, larger, nearest, scan, smaller


@helper
def _room(slope: float, value: float, lower: float, upper: float) -> float:
    return larger(value - lower if slope > 0 else upper - value, 0.0)


@scan
def variables(
    x: Vector, xl: Vector, xu: Vector, floor: float, magnitudes: Vector, sizes: Vector, inside: Mask
) -> None:
    for j in range(len(x)):
        magnitudes[j], inside[j] = abs(x[j]), xl[j] < x[j] < xu[j]
        sizes[j] = larger(abs(x[j]), smaller(floor, xu[j] - xl[j])) if xl[j] < xu[j] else 0.0


@scan
def rows(
    values: Vector,
    cl: Vector,
    cu: Vector,
    hidden_noise: Vector,
    terms: Vector,
    c: Vector,
    excess: Vector,
    noise: Vector,
    violated: Mask,
) -> bool:
    """Adds the nearest bound to `terms`. Returns whether any row is violated."""
    found = False
    for i in range(len(values)):
        c[i] = values[i] if cl[i] > -math.inf or cu[i] < math.inf else 0.0
        excess[i] = c[i] - nearest(c[i], cl[i], cu[i])
        terms[i] += abs(defined(cl[i] if c[i] - cl[i] <= cu[i] - c[i] else cu[i]))
        noise[i] = ROUNDING * terms[i] + hidden_noise[i]
        violated[i] = not abs(excess[i]) <= noise[i]
        found |= violated[i]
    return found


@scan
def hidden_noise(
    change: Vector, first: Vector, last: Vector, terms: Vector, exact: bool, noise: Vector
) -> None:
    """`first` and `last` are the changes that the Jacobians at the two ends predict."""
    for i in range(len(noise)):
        surprise = abs(change[i] - first[i]) - 2 * abs(last[i] - first[i]) - ROUNDING * terms[i]
        # An inexact Jacobian explains any change, but not the lack of one.
        shown = 4 * surprise > abs(first[i]) if exact else change[i] == 0
        if shown and 4 * surprise > noise[i]:
            noise[i] = 4 * surprise


@scan
def active_rows(
    c: Vector,
    cl: Vector,
    cu: Vector,
    terms: Vector,
    violated: Mask,
    y: Vector,
    sides: Vector,
    targets: Vector,
    errors: Vector,
    held: Mask,
) -> None:
    """A violated row is taken up. An inequality aims just inside its bound."""
    for i in range(len(c)):
        side = sides[i] if sides[i] != 0 or not violated[i] else 1.0 if c[i] > cu[i] else -1.0
        bound = cu[i] if side > 0 else cl[i]
        held[i] = cl[i] == cu[i] or (side != 0 and abs(bound) < math.inf)
        sides[i] = side if held[i] and cl[i] < cu[i] else 0.0
        targets[i] = bound - sides[i] * ROUNDING / 8 * terms[i] if held[i] else 0.0
        y[i], errors[i] = (y[i], c[i] - targets[i]) if held[i] else (0.0, 0.0)


@scan
def slopes(
    x: Vector, xl: Vector, xu: Vector, gradient: Vector, slope: Vector, terms: Vector, room: Vector
) -> None:
    """`slope` and `terms` come with the rows' parts in them."""
    for j in range(len(x)):
        slope[j] = gradient[j] + slope[j] if xl[j] < xu[j] else 0.0
        terms[j] += abs(gradient[j])
        room[j] = _room(slope[j], x[j], xl[j], xu[j])


@scan
def worths(terms: Vector, curved: Vector, sizes: Vector, inside: Mask, worth: Vector) -> int:
    """The positive ones, of the variables inside their bounds if there are any. Counts them."""
    count = 0
    for everywhere in (False, True):
        for j in range(len(sizes)):
            worth[count] = (terms[j] + curved[j] * sizes[j]) * sizes[j]
            count += worth[count] > 0 and (everywhere or inside[j])
        if count:
            break
    return count


@scan
def stiffnesses(
    terms: Vector,
    curved: Vector,
    sizes: Vector,
    ties: Vector,
    usual: float,
    stiffness: Vector,
    damping: Vector,
    slope_noise: Vector,
) -> None:
    """A variable in a held row, or without curvature, is at least as stiff as the usual one."""
    for j in range(len(sizes)):
        reach = inverse(sizes[j])
        slope = terms[j] + (usual * reach if ties[j] > 0 or curved[j] == 0 else 0.0)
        stiffness[j] = slope * reach + curved[j]
        damping[j] = DAMPING * slope * reach + ROUNDING * curved[j]
        slope_noise[j] = ROUNDING * slope


@scan
def bound_weights(
    slope: Vector, room: Vector, sizes: Vector, stiffness: Vector, held: Mask, weights: Vector
) -> None:
    """Even what is held gives a little, so that dependent constraints keep their multipliers."""
    for j in range(len(slope)):
        firm = (stiffness[j] + abs(slope[j]) * inverse(sizes[j])) / DAMPING
        weights[j] = firm if held[j] else smaller(abs(slope[j]) * inverse(room[j]), firm)


@scan
def dual_regularization(
    y: Vector,
    sides: Vector,
    errors: Vector,
    scales: Vector,
    worth: Vector,
    held: Mask,
    firm: bool,
    dual: Vector,
    soft: Mask,
) -> None:
    """`worth` is the largest of a row's terms times that term's variable's worth."""
    for i in range(len(y)):
        least = DAMPING * scales[i] ** 3 * inverse(worth[i] + abs(y[i]) * scales[i] ** 2)
        barrier = 0.0 if firm else larger(-sides[i] * errors[i], 0.0) * inverse(abs(y[i]))
        soft[i] = barrier > least
        dual[i] = barrier + least * abs(sides[i]) if held[i] else math.inf


@scan
def pull(slope: Vector, terms: Vector, held: Mask, out: Vector) -> bool:
    """The negated slopes of the free variables, where they are not rounding. Returns if any is."""
    found = False
    for j in range(len(slope)):
        out[j] = 0.0 if held[j] or abs(slope[j]) <= ROUNDING * terms[j] else -slope[j]
        found |= out[j] != 0
    return found


@scan
def gaps(y: Vector, errors: Vector, noise: Vector) -> tuple[float, bool]:
    """What the rows' errors beyond their noise are worth, and whether there is any."""
    total, found = 0.0, False
    for i in range(len(y)):
        if not abs(errors[i]) <= noise[i]:
            total, found = total + abs(y[i]) * (abs(errors[i]) - noise[i]), True
    return total, found


@scan
def next_multipliers(
    before: Vector, scales: Vector, noise: Vector, soft: Mask, y: Vector, sides: Vector
) -> float:
    """Lets go of rows whose multiplier changes its sign. Returns what that may gain."""
    gain = 0.0
    for i in range(len(y)):
        wrong = -sides[i] * y[i]
        if wrong > DAMPING / ROUNDING * noise[i]:
            gain += wrong * scales[i]
        # Tapia's indicator: of a gap and its multiplier, one is about to vanish.
        if wrong > noise[i] or (soft[i] and 2 * abs(y[i]) <= abs(before[i])):
            y[i] = sides[i] = 0.0
        elif wrong > 0:
            y[i] = 0.0
    return gain


@scan
def release_gain(
    x: Vector,
    xl: Vector,
    xu: Vector,
    sizes: Vector,
    leaning: Mask,
    room: Vector,
    slope: Vector,
    noise: Vector,
) -> float:
    """What the variables may gain whose new `slope` leads away from the bound they lean on."""
    gain = 0.0
    for j in range(len(x)):
        away = _room(slope[j], x[j], xl[j], xu[j])
        if leaning[j] and abs(slope[j]) > noise[j] and (away > room[j] or not xl[j] < x[j] < xu[j]):
            gain += abs(slope[j]) * smaller(away, sizes[j])
    return gain


@scan
def stepped(x: Vector, move: Vector, xl: Vector, xu: Vector, out: Vector) -> None:
    for j in range(len(x)):
        near, value = CANCELLED * abs(move[j]), x[j] + move[j]
        value = 0.0 if abs(value) <= near else value
        out[j] = xl[j] if value <= xl[j] + near else xu[j] if value >= xu[j] - near else value


@scan
def strongly_held(
    slope: Vector, noise: Vector, held: Mask, sizes: Vector, margin: float, weights: Vector
) -> None:
    """Infinite weights for those, and for the others the negated margin of curvature."""
    for j in range(len(slope)):
        strong = sizes[j] == 0 or (held[j] and CANCELLED * abs(slope[j]) > noise[j])
        weights[j] = math.inf if strong else -margin * inverse(sizes[j]) ** 2


@scan
def strongly_active(
    y: Vector, noise: Vector, equalities: Mask, sides: Vector, dual: Vector
) -> None:
    """No regularization for those rows, and an infinite one for the others."""
    for i in range(len(y)):
        strong = equalities[i] or CANCELLED * sides[i] * y[i] > noise[i]
        dual[i] = 0.0 if strong else math.inf

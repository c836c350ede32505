"""Takes Newton's steps from a point until nothing is left to gain. See docs/verdict.md."""

from enum import Enum
from typing import NamedTuple

import numpy as np

from cutesolve.verdict.convergence import converged
from cutesolve.verdict.descent import descent
from cutesolve.verdict.distance import distance_to
from cutesolve.verdict.divergence import is_beside_a_pole, outward_part
from cutesolve.verdict.first_order import FEASIBILITY_TOL
from cutesolve.verdict.local import Local
from cutesolve.verdict.multipliers import with_small_multipliers, without_huge_multipliers
from cutesolve.verdict.newton import NewtonModel
from cutesolve.verdict.regularity import needs_no_search, needs_no_step
from cutesolve.verdict.remainder import (
    is_nearly_finished,
    is_negligible,
    is_noise,
    negligible_gain,
    promised_gain,
    small_gain,
    violated_row,
)
from cutesolve.verdict.rows import restored, with_zeros
from cutesolve.verdict.tolerances import FAST, PATIENCE, SIGNIFICANT
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.scans import reciprocal

MOST_ROUNDS = 20


class Ending(Enum):
    CONFIRMED = "nothing is left to gain"
    IN_DOUBT = "neither confirmed nor refuted"
    FALLING = "the objective still falls"
    DIVERGING = "variables grow without limit"


class Finish(NamedTuple):
    local: Local
    ending: Ending
    words: str  # what failed, or else how negative curvature was looked for
    surprising: bool = False  # it has fallen by much more than the first step promised
    negligible: float = 0.0  # a change of the objective that does not matter here


def finished(local: Local, definite: bool = False) -> Finish:
    """`definite` says that the method's last factorization showed no negative curvature."""
    first = NewtonModel(with_zeros(without_huge_multipliers(local)))
    if needs_no_step(first, definite):
        return _confirmed(first, definite, small_gain(first))
    finish = _in_rounds(first, definite)
    if finish.negligible and distance_to(local.x, finish.local) > FAST:
        # What is lost in the rounding of a distant point may well matter at the given one.
        return finish._replace(negligible=min(finish.negligible, negligible_gain(first)))
    return finish


def _in_rounds(first: NewtonModel, definite: bool) -> Finish:
    """Each round takes full steps while they converge, and then follows the best way down."""
    model, lower, last_fall, is_large = first, first.local, np.inf, first.local.space.is_large
    last: NewtonModel | None = None
    resting: NewtonModel | None = None  # the first point that showed only negligible falls
    for _ in range(PATIENCE if is_large else MOST_ROUNDS):
        reached, singular = converged(model)
        model, violated = _better_on_the_constraints(model, reached)
        if last and (violated or not model.local.sample.f < last.local.sample.f):
            if resting or not _stays_lower(lower, last.local):  # it was rounding, or violations
                return _at_rest(_or_later(resting, last), definite)
            break
        if finish := _without_a_search(model.local, violated):
            return finish

        travelled = model.local.x - (resting or last).local.x if last else None
        path = asymptote = None
        if is_large or not needs_no_search(model):
            path, asymptote = descent(model, singular or not is_large, definite, travelled)
        if asymptote is not None:
            return _diverging(model.local, asymptote)
        if path is None or path.lowest is None:
            finish = _at_rest(model, definite)
            if finish.ending is not Ending.IN_DOUBT or not last:
                return finish
            break  # a fall from the given point counts, whatever is in doubt about the lower one

        origin = resting or model
        fall = origin.local.sample.f - model.local.sample.f + path.fall
        creeping = is_large or (resting is not None and FAST * last_fall < path.fall <= last_fall)
        resting = origin if is_negligible(origin, fall, path.lowest.x - origin.local.x) else None
        if resting and creeping and (is_large or _or_later(resting, model) is resting):
            return _at_rest(resting, definite)
        here = model.local
        lower = Local(here.space, path.lowest, here.y, here.sides, here)
        if not lower.is_defined:
            doubt = Finish(
                model.local, Ending.IN_DOUBT, "the slopes are undefined at a lower point"
            )
            return _at_rest(_or_later(resting, model), definite) if resting else doubt
        nonconvex = last and not resting and model.factors.shift >= FAST
        if nonconvex or (is_large and path.fall < SIGNIFICANT * model.step.gain):
            break  # the method's own steps suit the problem better from here
        model, last, last_fall, definite = NewtonModel(lower), model, path.fall, False
    if resting:
        return _at_rest(_or_later(resting, last or resting), definite)
    return _still_falling(first, lower)


def _or_later(resting: NewtonModel | None, later: NewtonModel) -> NewtonModel:
    """However slight the fall has been, a distant point does not stand for a lower one."""
    return resting if resting and distance_to(resting.local.x, later.local) <= FAST else later


def _without_a_search(local: Local, violated: str) -> Finish | None:
    if violated:
        return Finish(local, Ending.IN_DOUBT, violated)
    if local.objective_is_constant:
        return Finish(local, Ending.CONFIRMED, "the objective is constant")
    if is_beside_a_pole(local):
        return Finish(local, Ending.DIVERGING, "the objective falls into a pole")
    return None


def _stays_lower(lower: Local, before: Local) -> bool:
    """Whether most of the fall remains when the rows are mended."""
    mended = restored(lower)
    if not mended.is_defined or violated_row(mended):
        return False
    return 2 * (before.sample.f - mended.sample.f) > before.sample.f - lower.sample.f


def _still_falling(first: NewtonModel, lower: Local) -> Finish:
    fall, move = first.local.level - lower.level, lower.x - first.local.x
    if FAST * fall <= negligible_gain(first) and (outward := outward_part(first.local, move)).any():
        return _diverging(lower, outward)
    words = f"a feasible path leads down to {lower.sample.f:.8g}"
    return Finish(lower, Ending.FALLING, words, surprising=FAST * fall > first.step.gain)


def _better_on_the_constraints(start: NewtonModel, reached: NewtonModel) -> tuple[NewtonModel, str]:
    """On a degenerate face Newton's steps can spoil the multipliers, as mending the rows shows."""
    model, violated = _on_the_constraints(reached)
    if reached is start or violated or not FAST * model.step.gain > start.step.gain:
        return model, violated
    other, other_violated = _on_the_constraints(start)
    return (other, "") if not other_violated and other.step.gain < model.step.gain else (model, "")


def _on_the_constraints(model: NewtonModel) -> tuple[NewtonModel, str]:
    """With factors that are good for what follows, and with words for a row that does not hold."""
    local, is_large = model.local, model.local.space.is_large
    violated = violated_row(local)
    if violated or not (local.rows_hold or is_large):
        mended = restored(local)
        if mended is not local and mended.is_defined and not violated_row(mended):
            # Where no multipliers exist, only a point just beside the constraints is stationary.
            near = local.violation <= FEASIBILITY_TOL
            cost = abs(mended.sample.f - local.sample.f) + model.step.gain if near else np.inf
            moved = NewtonModel(mended)
            if (
                cost < min(negligible_gain(model), FAST * moved.step.gain)
                and not distance_to(local.x, mended) > FAST
            ):
                return model, ""
            return moved, ""
    near = (np.abs(local.x - model.factors.local.x) <= FAST * np.minimum(1.0, local.sizes)).all()
    keep = model.is_fresh or ((near or is_large) and is_nearly_finished(model))
    return model if keep else NewtonModel(local), violated


def _at_rest(model: NewtonModel, definite: bool) -> Finish:
    """For a point from which no path falls."""
    if is_nearly_finished(model):
        return _confirmed(model, definite, negligible_gain(model))
    if (
        not model.local.space.is_large
        and (outward := outward_part(model.local, model.step.move)).any()
    ):
        return _diverging(model.local, outward)
    gain = promised_gain(model)
    if is_negligible(model, gain, model.step.move) or is_noise(model, gain):
        return _confirmed(model, definite, negligible_gain(model))
    words = f"Newton's step promises to gain {gain:.1e}, and does not converge"
    return Finish(model.local, Ending.IN_DOUBT, words)


def _confirmed(model: NewtonModel, definite: bool, negligible: float) -> Finish:
    local = with_small_multipliers(model)
    how = "Lanczos steps" if model.factors.hessian is None else "inertia"
    how += f", from {model.factors.curvature.source}"
    if definite and local.space.is_large:
        how = "the inertia of the method's last factorization"
    return Finish(local, Ending.CONFIRMED, how, negligible=negligible)


def _diverging(local: Local, move: Vector) -> Finish:
    shares = np.abs(move) * reciprocal(local.sizes)
    places = np.flatnonzero(SIGNIFICANT * shares >= shares.max())
    names = ", ".join(local.problem.variable_name(int(j)) for j in places[:5])
    names += f" and {len(places) - 5} more" * (len(places) > 5)
    verb = "grows" if len(places) == 1 else "grow"
    return Finish(
        local, Ending.DIVERGING, f"the objective keeps falling while {names} {verb} without limit"
    )

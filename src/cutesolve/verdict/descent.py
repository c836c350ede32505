"""Looks for a way down from a point, by evaluating the functions along chosen directions."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from cutesolve.problem.ranges import clipped
from cutesolve.verdict.directions import Direction, least_curved, off_the_bounds
from cutesolve.verdict.divergence import outward_moves, unfelt_variables
from cutesolve.verdict.local import Local
from cutesolve.verdict.newton import NewtonModel
from cutesolve.verdict.paths import GROWTH, Path, Paths
from cutesolve.verdict.remainder import is_nearly_finished, negligible_gain
from cutesolve.verdict.tolerances import FAST
from cutesolve.verdict.valleys import valley_steps
from cutesolve_linalg.arrays import Mask, Vector


class Descent(NamedTuple):
    path: Path | None = None  # the one that falls furthest
    asymptote: Vector | None = None  # a move along which the objective only nears its infimum


def descent(
    model: NewtonModel, thorough: bool, definite: bool, travelled: Vector | None
) -> Descent:
    """A `thorough` search follows flat directions too. `definite` rules out negative curvature."""
    local, paths, found = model.local, Paths(model), []
    if model.step.gain > model.step.noise and not (
        model.active_rows.any() and is_nearly_finished(model)
    ):
        found.append(paths.along_newton(negligible_gain(model) * local.space.is_large))
    if travelled is not None:  # both ends lie on the valley's floor, however poor the Hessian is
        found.append(paths.follow(travelled / 4, model.active_rows))
    if (released := _released(model)) is not None:
        found.append(Paths(released).along_newton(0.0))
    level_for_ever = None
    if local.problem.derivatives.error and (inward := off_the_bounds(model)).any():
        found.append(paths.follow(inward, model.active_rows, patient=False))
    for move, held, flat in _lines(model, thorough, definite):
        ahead, back = paths.follow(move, held), paths.follow(-move, held)
        found += [ahead, back]
        for onward, rising, way in ((ahead, back.rising, move), (back, ahead.rising, -move)):
            if rising is None:
                continue
            if onward.is_open:  # an inexact direction rises a little on both sides
                slight = np.fmax(paths.rise_on_the_rows(-rising, held), 0.0)
                if paths.rises_gently(_line(local, rising), held, slight):
                    level_for_ever = way
            elif flat and ahead.lowest is None and back.lowest is None:
                found.append(paths.on_the_valley_floor(GROWTH * rising, held))
    if all(path.fall <= negligible_gain(model) for path in found):
        for move in valley_steps(model, paths):
            found.append(paths.follow(move, model.active_rows, patient=False))
            if found[-1].fall > negligible_gain(model):
                break
    slight = negligible_gain(model) / FAST
    priced = np.abs(local.y) * local.row_scales > slight
    rows = model.active_rows & (local.space.equalities | priced)
    for variables in unfelt_variables(model, slight, rows):
        outward, shrunk = local.x * variables, _shrinking(local, variables)
        paths = Paths(model, variables)
        found.append(onward := paths.follow(FAST * outward, model.active_rows))
        if onward.rising is None:  # on a plateau, no derivative shows the way
            found.append(paths.scan(shrunk))
        else:  # the rise may be that of other variables, which a row has pushed along
            found.append(paths.follow(-FAST * outward, rows))
        if onward.is_open and paths.rises_gently(shrunk, model.active_rows):
            level_for_ever = outward
    falling = [path for path in found if path.lowest is not None]
    for path in falling:
        if path.is_open and path.slowing_falls > 1 and path.lowest:
            return Descent(asymptote=path.lowest.x - local.x)
    if closed := [path for path in falling if not path.is_open or level_for_ever is None]:
        return Descent(max(closed, key=lambda path: path.fall))
    return Descent(asymptote=level_for_ever)


def _released(model: NewtonModel) -> NewtonModel | None:
    """At a vertex, Newton's step only changes the multipliers, and the next one leads away."""
    local, step = model.local, model.step
    if local.space.is_large or not FAST * step.gain > abs(
        local.slope @ step.move
    ) + negligible_gain(model):
        return None
    return NewtonModel(Local(local.space, local.sample, step.y, step.sides, local))


def _line(local: Local, move: Vector) -> Callable[[float], Vector]:
    return lambda length: clipped(local.x + length * move, local.problem.xl, local.problem.xu)


def _shrinking(local: Local, variables: Mask) -> Callable[[float], Vector]:
    """By factors, since the functions may respond only many orders of magnitude nearer to zero."""
    return lambda length: clipped(
        local.x * np.exp(-length * variables), local.problem.xl, local.problem.xu
    )


def _lines(model: NewtonModel, thorough: bool, definite: bool) -> Iterator[Direction]:
    local = model.local
    linear = (
        local.problem.derivatives.constant_hessian and not model.factors.curvature.diagonal.any()
    )
    if (thorough or not definite) and not linear:
        yield from least_curved(model, thorough)
    if not local.problem.derivatives.constant_hessian:  # a quadratic attains any infimum
        yield from (Direction(move, model.active_rows) for move in outward_moves(model))

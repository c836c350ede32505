"""Goes on from the iterate at which a limit ended the last run, though the data may be new."""

from typing import NamedTuple

import numpy as np

from cutesolve.context.contract import Start
from cutesolve.context.monitor import Monitor
from cutesolve.methods.interior.barrier import Barrier
from cutesolve.methods.interior.curvature import Products
from cutesolve.methods.interior.form import Form
from cutesolve.methods.interior.log import user_multipliers
from cutesolve.methods.interior.options import InteriorOptions
from cutesolve.methods.interior.phase import DirectPhase, Phase
from cutesolve.methods.interior.point import BarrierPoint, Iterate
from cutesolve.methods.interior.quadratic import QuadraticPhase
from cutesolve.methods.interior.scaled import Scaled
from cutesolve.methods.interior.start import WARM_PUSHES, pushed_inside
from cutesolve_linalg.arrays import Vector, max_abs
from cutesolve_linalg.kkt.system import KktSystem
from cutesolve_linalg.slotted import copy_attributes

SAME = 1e-9  # relative; presolve's maps round


class State(NamedTuple):
    kind: type[Phase]
    options: InteriorOptions
    iterate: Iterate
    user_y: Vector
    barrier: Barrier
    curvature: Products


def state_of(main: Phase) -> State:
    has_given_up = isinstance(main, QuadraticPhase) and not main.takes_full_steps
    kind = DirectPhase if has_given_up else type(main)
    y = user_multipliers(main)
    return State(kind, main.options, main.iterate, y, main.barrier, main.curvature)


def resumed_phase(
    problem: Scaled, start: Start, kkt: KktSystem, options: InteriorOptions, monitor: Monitor
) -> Phase | None:
    """None unless the checkpoint is of this start, in these units and with these kinds of bound."""
    state = monitor.checkpoint.state
    if not (isinstance(state, State) and _fits(state, problem, start)):
        return None
    if type(state.options) is not type(options) or state.options.hessian != options.hessian:
        return None
    old, before = state.iterate, state.iterate.point.form
    problem.use_scales(before.problem.objective_scale, before.problem.row_scale)
    form, w = Form(problem, before.widening), old.point.w
    if not np.array_equal(form.bounds, before.bounds):
        return None
    pushed = pushed_inside(w, form.lower, form.upper, WARM_PUSHES[1])
    moved = (form.lower != before.lower) | (form.upper != before.upper)
    point = BarrierPoint(form, np.where(moved & ((w <= form.lower) | (w >= form.upper)), pushed, w))
    if not (point.defined and point.differentiable):
        return None
    main = state.kind(Iterate(point, old.y.copy(), old.z), state.barrier.mu, kkt, options, monitor)
    copy_attributes(state.barrier, main.barrier)
    main.curvature = state.curvature
    return main


def _fits(state: State, problem: Scaled, start: Start) -> bool:
    before = state.iterate.point.form.problem
    kinds = zip(
        (before.free, before.rows, before.equality),
        (problem.free, problem.rows, problem.equality),
        strict=True,
    )
    if start.y is None or not all(np.array_equal(old, new) for old, new in kinds):
        return False
    x = state.iterate.point.w[: problem.n]
    pairs = (x, problem.free_part(start.x)), (state.user_y, start.y)
    return all(max_abs(old - new) <= SAME * max_abs(old) for old, new in pairs)

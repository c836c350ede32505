"""The driver of both methods: Algorithm 1, with the main mode of Algorithms 2 and 4."""

import numpy as np

from cutesolve.context.contract import Outcome, Start, paper_outcome
from cutesolve.context.monitor import Halt, Monitor
from cutesolve.context.reason import Reason
from cutesolve.errors import InputError
from cutesolve.methods.interior import switching
from cutesolve.methods.interior.feasibility import FeasibilityMode
from cutesolve.methods.interior.log import report
from cutesolve.methods.interior.options import InteriorOptions
from cutesolve.methods.interior.phase import DirectPhase, Phase, new_phase
from cutesolve.methods.interior.quadratic import QuadraticPhase, mehrotra_start
from cutesolve.methods.interior.resuming import resumed_phase, state_of
from cutesolve.methods.interior.scaled import Scaled
from cutesolve.methods.interior.start import cold_iterate, first_point, warm_iterate
from cutesolve.methods.interior.termination import TERMINATIONS, Termination
from cutesolve.problem.base import Problem
from cutesolve.problem.ranges import relative_violation
from cutesolve.verdict import FEASIBILITY_TOL
from cutesolve_linalg.kkt.system import KktSystem


def run(problem: Problem, start: Start, options: InteriorOptions, monitor: Monitor) -> Outcome:
    with paper_outcome(monitor, options.published) as record:
        if not problem.derivatives.jacobian:
            raise InputError(
                "the interior-point methods need the Jacobian as a matrix; use 'al-tr'"
            )
        scaled = Scaled(problem)
        if not scaled.n:
            return record(_all_fixed(scaled))
        kkt = KktSystem(scaled.n, scaled.m, options.linear_solver, scaled.equality)
        monitor.details.update(switches=0, switch_iterations=[], linear_algebra=kkt.counts)
        main = _first_phase(scaled, start, kkt, options, monitor)
        least_squares_first = options.ingredients.least_squares and (
            scaled.overdetermined or start.setbacks > 0
        )
        termination = TERMINATIONS[main.rules.stopping](main)
        try:
            return record(_main_mode(main, termination, least_squares_first))
        except Halt:
            monitor.checkpoint.state = state_of(main)
            raise


def _first_phase(
    scaled: Scaled, start: Start, kkt: KktSystem, options: InteriorOptions, monitor: Monitor
) -> Phase:
    if monitor.checkpoint.underway:
        if main := resumed_phase(scaled, start, kkt, options, monitor):
            return main
        scaled = Scaled(scaled.user)  # without the old scales
    if start.y is not None or start.z is not None:
        return new_phase(*warm_iterate(scaled, start, options, monitor), kkt, options, monitor)
    point, hessian = first_point(scaled, start.x, options), None
    if options.forms_hessian and scaled.user.derivatives.hessian:
        quadratic = scaled.user.derivatives.constant_hessian and options.takes_full_steps
        if scaled.m or quadratic:
            hessian = scaled.hessian(point.sample.x, np.ones(scaled.m), 1.0)
            # With the Hessian's pattern from the start, one analysis serves the whole run.
            kkt.load(hessian, point.sample.rows)
            quadratic &= len(point.gaps) > 0 and not start.setbacks
            convex = quadratic and hessian.may_be_semidefinite()
            if convex and (iterate := mehrotra_start(point, hessian, kkt)):
                return QuadraticPhase(iterate, iterate.mean_product, kkt, options, monitor)
    iterate, mu = cold_iterate(point, kkt, options), options.initial_barrier
    main = new_phase(iterate, mu, kkt, options, monitor)
    if not main.direct:
        main.iterate = main.trust_region.centred(iterate.point, mu)
    return main


def _main_mode(main: Phase, termination: Termination, least_squares_first: bool) -> Outcome:
    """Algorithm 1. Each step also lowers mu once its barrier problem is solved."""
    watch = switching.MainWatch(patient=main.direct and main.rules.patient)
    report(main)
    if least_squares_first and _may_switch(main) and (outcome := FeasibilityMode(main, "l2").run()):
        return outcome
    while not (outcome := termination.check()):
        before = main.iterate.point
        moved = _advance(main, watch)
        if moved:
            report(main)
            if not watch.wants_feasibility(before, main.iterate.point, main.remaining, main.kind):
                continue
        if _may_switch(main):
            if outcome := FeasibilityMode(main).run():
                return outcome
            watch.reset()
        elif not moved:
            return termination.stalled("no acceptable step was found")
    return outcome


def _advance(main: Phase, watch: switching.MainWatch) -> bool:
    """False if no step was found, or if line 19 of Algorithm 4 prefers the feasibility mode."""
    if not isinstance(main, DirectPhase):
        return main.advance()
    if main.line_search_step():
        return True
    if _may_switch(main) and watch.gives_up_after_line_search(main.remaining):
        return False
    return main.trust_region_step()


def _may_switch(main: Phase) -> bool:
    return main.options.feasibility_mode and not switching.is_feasible(main.iterate.point)


def _all_fixed(problem: Scaled) -> Outcome:
    user = problem.user
    x = problem.user_x(np.zeros(0))
    c = user.constraints(x)
    if not np.isfinite(user.objective(x) + c.sum()):
        reason = "the objective or a constraint is not finite at the only point within the bounds"
        return Outcome(x, np.zeros(user.m), Reason.UNDEFINED, reason)
    if relative_violation(c, user.cl, user.cu) <= FEASIBILITY_TOL:
        return Outcome(x, np.zeros(user.m), Reason.CONVERGED)
    return Outcome(x, np.sign(c - np.clip(c, user.cl, user.cu)), Reason.LEAST_VIOLATION)

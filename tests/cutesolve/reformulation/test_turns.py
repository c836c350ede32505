"""Which form of a kinked model runs when, with made-up methods."""

from dataclasses import replace

import numpy as np
import pytest

from cutesolve.context.contract import CommonOptions, Method, Outcome, Start
from cutesolve.context.monitor import Halt, Monitor
from cutesolve.context.reason import Reason
from cutesolve.problem.counted import Counted
from cutesolve.reformulation.kinked_solve import KinkedSolve
from cutesolve.reformulation.watch import Obstacle, Watch
from cutesolve.verdict import Judge
from support.traced import traced


def turns(problem, point, reports=0):
    """Each run reports `point` so many times, and ends there. Returns the runs and the answer."""

    def stays(given, start, options, monitor):
        outcome = Outcome(np.array(point, float)[: given.n], np.zeros(given.m), Reason.CONVERGED)
        try:
            for _ in range(reports):
                monitor.report(outcome.x, outcome.y, 1.0, 0.0, 1.0)
        except Halt:
            pass
        runs.append((start.x, monitor.verdict(outcome)))
        return replace(outcome, verdict=runs[-1][1])

    runs, monitor = [], Monitor(Judge(problem), 1000, np.inf)
    method, start = Method(stays, CommonOptions), Start(problem.x0)
    with np.errstate(all="ignore"):
        outcome = KinkedSolve(method, Counted(problem), start, CommonOptions(), monitor).run()
    return runs, outcome.verdict


def test_a_loose_level_cannot_hide_a_way_down():
    """At (0, 0) the model falls with x[0], but the smooth equivalent with a level of 5 does not."""
    problem = traced(lambda x: x[0] * (abs(x[1]) - 1), [0, 0], xl=[0, -np.inf], xu=[1, np.inf])
    runs, verdict = turns(problem, [0, 0, 5])
    assert (runs[1][1].status, verdict.status) == ("optimal", "stalled")


def test_a_turn_that_was_cut_short_is_made_up_for():
    problem = traced(lambda x: abs(x[0]) - 2 * x[0] + x[0] ** 2, [3])
    assert [len(start) for start, _ in turns(problem, [0, 0], reports=20)[0]] == [1, 2, 1]
    assert [len(start) for start, _ in turns(problem, [1, 1], reports=20)[0]] == [1, 2]


@pytest.mark.parametrize(("reached", "start"), [(7, 7), (1e30, 3)])
def test_the_smooth_equivalent_goes_on_from_a_point_that_has_not_run_away(reached, start):
    runs, _ = turns(traced(lambda x: abs(x[0]), [3]), [reached, reached])
    assert runs[1][0] == pytest.approx([start, start])


@pytest.mark.parametrize(("swing", "ends"), [(1.0, False), (1e-6, True)])
def test_long_steps_round_a_norm_do_not_end_a_first_attempt(swing, ends):
    monitor = Monitor(Judge(traced(lambda x: x[0], [1])), 1000, np.inf)
    watch = Watch(monitor.sub_run(), lambda points: Obstacle.SWINGING_NORM, True, 1, False)
    own = watch.monitor.sub_run(watch=watch)
    try:
        for k in range(100):
            own.report(np.array([1 + swing * (-1) ** k]), np.zeros(0), 1.0, 0.0, 1.0)
    except Halt:
        pass
    assert watch.met_convex_kink is ends

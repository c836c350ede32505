"""Each safeguard of the Lagrangian methods, slcp and feasible SQP, with and without it.

A safeguard has either a witness, on which a run without it costs far more, or a constructed case
that shows its mechanism. No count is pinned.
"""

from functools import cache
from itertools import islice
from types import SimpleNamespace

import numpy as np
import pytest

import cutesolve
from cutesolve.methods.fsqp.directions import Subproblems
from cutesolve.methods.fsqp.hessian import Hessian
from cutesolve.methods.fsqp.iteration import iterates
from cutesolve.methods.fsqp.model import Minimax, Values
from cutesolve.methods.fsqp.options import GUIDE, FsqpOptions
from cutesolve.methods.fsqp.point import linearize
from cutesolve.methods.fsqp.start import feasible_start
from cutesolve.methods.fsqp.variants import Monotone
from cutesolve.methods.lagrangian.merit import Merit, QuadraticModel
from cutesolve.methods.lagrangian.slack_form import first_point
from cutesolve.methods.lagrangian.stabilized.iterative import IterativeSteps
from cutesolve_linalg.qp import minimax
from support.family_safeguards import SWITCHES
from support.hard_cases import NORM, SUM, Formulas, quadratic
from support.linear_problems import LinearlyConstrained
from support.ratchet_cases import problem_of
from support.safeguards import nothing
from support.shared import needs_shared

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

# Without its safeguard, a witness is unsolved after three times the iterations, or takes at least
# 1.6 times the evaluations. That holds from starts that differ in their last bits too.
MARGIN = 1.4
WITNESSES = {
    "stop on divergence": "TRO3X3",
    "smaller penalty after a setback": "TRO3X3",
    "second-order corrections": "BT1",
    "extension of a shifted step": "HS106",
    "early multiplier update": "POLAK5",
    "decay of the target": "HEART6",
    "early restoration": "LOOTSMA",
    "relative region": "SSEBLIN",
    "wider box for basic variables": "LOADBAL",
    "shortened entry": "POLAK5",
    "confined entry after idle restoration": "POLAK2",
    "unconfined projection": "DNIEPER",
    "fitted multipliers": "SPIN2OP",
    "LP multipliers after a poor fit": "CAMSHAPE:N=200",
    "distrust of inexact multipliers": "DEMBO7",
    "price of violation": "HS111",
    "projection of any refused step": "SPIRAL",
    "restoration past a stale filter": "TENBARS3",
    "Newton steps before restoration": "CSFI2",
    "uphill Newton steps": "HEART6",
    "low ceiling in restoration": "HATFLDF",
    "projected search": "LAUNCH",
    "curvature from a projected search": "POLAK6",
    "secant steps": "LOADBAL",
    "batches of edges": "SSEBNLN",
    "swap of amplified variables": "SPIN2OP",
    "swaps in an inherited basis": "TENBARS3",
    "repeated corrections": "HS114",
    "budget for margins": "HS111",
    "lowered penalties": "HIMMELBK",
    "stop when crawling": "FLETCHER",
    "pinned constraints": "HS108",
    "milder tilt": "HS114",
}
MONITOR = SimpleNamespace(check_time=nothing)


def without(safeguard, measure):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(*SWITCHES[safeguard][1:])
        return measure()


def solved(method, case, limit):
    return cutesolve.solve(problem_of("shared", case), method, max_iterations=limit)


solved_with_all_safeguards = cache(solved)


@needs_shared
@pytest.mark.parametrize(("safeguard", "case"), WITNESSES.items())
def test_a_witness_is_solved_with_its_safeguard_and_costs_far_more_without(safeguard, case):
    method = SWITCHES[safeguard][0]
    guarded = solved_with_all_safeguards(method, case, 300)
    assert guarded.success, guarded.message
    plain = without(safeguard, lambda: solved(method, case, 3 * guarded.iterations + 5))
    costs = [sum(result.evaluations.values()) for result in (guarded, plain)]
    assert not plain.success or costs[1] > MARGIN * costs[0]


def violation_after_a_warm_step():
    """It is the penalty times the error in the multiplier, which is -2."""
    problem = Formulas([1.5, 0.5], NORM, [SUM], cl=2, cu=2)
    seen = []
    cutesolve.solve(problem, "al-tr", y0=[-3.0], presolve=False, callback=seen.append)
    return abs(seen[1].x.sum() - 2)


def cg_iterations_on_a_model_that_comes_again():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(6, 6)))[0]
    hessian = rotation * np.logspace(0, 3, 6) @ rotation.T
    problem = Formulas([0] * 6, quadratic(1e-7 * rotation.sum(axis=1)))
    point = first_point(problem, problem.x0, True, 10.0, 0.0)
    model = QuadraticModel(point, Merit(np.zeros(0), 1.0), hessian.__matmul__, nothing)
    steps = IterativeSteps(point.form)
    steps.compute(model, 1.0, 100)
    first = steps.cg.iterations
    steps.compute(model, 1.0, 100)
    return steps.cg.iterations - first


def iterations_on_an_ill_conditioned_quadratic():
    problem = Formulas([0.5] * 100, quadratic([0] * 100, np.logspace(-4, 0, 100)))
    result = cutesolve.solve(problem, "slcp")
    assert result.success
    return result.iterations


def gradients_spent_on_noise():
    def gradients(seed):
        noise, curvatures = np.random.default_rng(seed), np.logspace(0, 2, 30)
        problem = cutesolve.from_callables(
            lambda x: 1 + curvatures @ x**2,
            np.full(30, 1e-10),
            gradient=lambda x: 2 * curvatures * x + 1e-11 * noise.normal(size=30),
        )
        result = cutesolve.LcpSolver().solve(problem, tol=1e-14, max_iterations=300)
        return result.evaluations["gradient"]

    return sum(map(gradients, range(12)))


def gradients_along_long_edges():
    """A linear program whose edges are a million times as long as its slopes are steep."""
    problem = LinearlyConstrained(-1e-3 * np.arange(1, 21), np.eye(20), -np.inf, 1e3)
    result = cutesolve.LcpSolver().solve(problem)
    assert result.success
    return result.evaluations["gradient"]


def step_length_after_a_cut_step():
    """For a unit slope, after a step that was cut to a hundredth and showed no curvature."""
    hessian, step = Hessian(1, FsqpOptions().rules.cut_step), np.ones(1)
    hessian.learn(step, 0 * step, 0.01)
    return 1 / hessian.curvature(step)


def directions(count):
    vectors = np.random.default_rng(0).normal(size=(count, 3))
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def corrected_steps_that_end_outside_a_ball():
    """So near a solution, the guide's margin is less than the constraint's rounding error."""

    def ends_outside(x):
        problem = Formulas(x, quadratic(1e-7 * np.cross(x, [1, 0, 0]) - x), [quadratic([0] * 3, 1)])
        problem.cl, problem.cu = np.array([-np.inf]), np.ones(1)
        model = Minimax(problem, (1 - 1e-15) * x)
        goal = model.optimality_goal(model.origin)
        point = linearize(model, goal, model.origin)
        local = Subproblems(model, goal, point, Hessian(3, 0.0), np.zeros(1), GUIDE)
        direction = local.sqp_direction()
        step = direction.d0
        step = step + local.correction(direction, step, lambda d: Values(model, point.x + d))
        return problem.constraints(point.x + step)[0] > 1

    return sum(map(ends_outside, directions(200)))


def searches_that_end_just_outside_a_ball():
    """The row x[3] ** 2 <= 0 has no inside, so the largest row falls to zero and no further."""

    def fails(x):
        rows = [quadratic([0] * 4, [-1, -1, -1, 0], 1), quadratic([0] * 4, [0, 0, 0, -1])]
        model = Minimax(Formulas([0] * 4, None, rows), np.append((1 + 1e-15) * x, 0))
        ending = SimpleNamespace(monitor=MONITOR, report_seeking=nothing)
        return not feasible_start(model, model.origin.x, GUIDE, ending)[1]

    return sum(map(fails, directions(40)))


def distance_left_after_a_failed_search():
    class FailingOnce(Monotone):
        calls = 0

        def step(self, *arguments):
            self.calls += 1
            return None if self.calls == 2 else super().step(*arguments)

    model = Minimax(Formulas([1, 1], quadratic([0, 0], [0.1, 0.4])), np.ones(2))
    goal = model.optimality_goal(model.origin)
    *_, last = islice(iterates(model, goal, model.origin, FailingOnce(), GUIDE, MONITOR), 20)
    return np.linalg.norm(last.point.x)


def error_of_a_short_projection():
    """Relative to its length, where the QP solver is exact only relative to the target's."""
    rows, room, target = np.eye(3), np.full(3, 1e-13), np.ones(3)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(minimax, "nearest_point", lambda *_: (room + 1e-16, target))
        return np.abs(minimax.project(target, rows, room)[0] / room - 1).max()


def refusals_of_rows_that_just_contradict():
    def refuses(row):
        rows = np.array([row, -row, np.cross(row, [1, 0, 0])])
        return minimax.shortest_step(rows, np.array([-1e-12, -1e-12, -1])) is None

    return sum(map(refuses, directions(10)))


# What to measure, and a factor by which it is larger without the safeguard.
MECHANISMS = {
    "small penalty when warm": (violation_after_a_warm_step, 20),
    "secant preconditioner": (cg_iterations_on_a_model_that_comes_again, 2),
    "growing budget": (iterations_on_an_ill_conditioned_quadratic, 2),
    "end of fruitless steps": (gradients_spent_on_noise, MARGIN),
    "edges tried to their end": (gradients_along_long_edges, MARGIN),
    "curvature after a cut step": (step_length_after_a_cut_step, 5),
    "margin for rounding": (corrected_steps_that_end_outside_a_ball, 10),
    "push inside": (searches_that_end_just_outside_a_ball, 10),
    "Hessian reset without a step": (distance_left_after_a_failed_search, 1e3),
    "refined short QP steps": (error_of_a_short_projection, 1e3),
    "looser QP tolerances": (refusals_of_rows_that_just_contradict, 10),
}


@pytest.mark.parametrize("safeguard", MECHANISMS)
def test_a_constructed_case_goes_far_worse_without_its_safeguard(safeguard):
    measure, factor = MECHANISMS[safeguard]
    assert without(safeguard, measure) > factor * measure()


def test_every_switch_has_a_test():
    assert sorted([*WITNESSES, *MECHANISMS]) == sorted(SWITCHES)

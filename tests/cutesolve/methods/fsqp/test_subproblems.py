"""The parts of feasible SQP, each against its definition."""

from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from cutesolve.methods.fsqp.iteration import iterates
from cutesolve.methods.fsqp.model import Minimax
from cutesolve.methods.fsqp.options import GUIDE
from cutesolve.methods.fsqp.search import Step
from cutesolve.methods.fsqp.variants import Monotone
from cutesolve_linalg.qp.minimax import solve_qp
from support.hard_cases import Formulas, quadratic

seeds = st.integers(0, 10**6)


@given(seeds, st.integers(1, 6), st.integers(0, 8), st.integers(-6, 6))
def test_a_qp_solution_meets_its_optimality_conditions_at_any_scale(seed, pieces, count, power):
    random, scale = np.random.default_rng(seed), 10.0**power
    values, slopes = scale**2 * random.normal(size=pieces), scale * random.normal(size=(pieces, 4))
    rows, room = random.normal(size=(count, 4)), scale * random.choice([0, 0.3], count)
    found = solve_qp(values, slopes, rows, room)

    levels, slack = (values + slopes @ found.step) / scale**2, (room - rows @ found.step) / scale
    assert found.weights.min() >= 0 and found.weights.sum() == pytest.approx(1)
    assert (found.multipliers >= 0).all() and (slack >= -1e-12).all()
    assert found.weights @ (levels.max() - levels) + found.multipliers @ slack / scale < 1e-10
    expected = -(found.weights @ slopes + found.multipliers @ rows)
    assert_allclose(found.step, expected, rtol=0.011 if pieces > 1 else 0, atol=1e-10 * scale)


def test_contradictory_rows_have_no_solution():
    rows = np.array([[1.0, 0], [-1, 0]])
    assert solve_qp(np.zeros(1), np.ones((1, 2)), rows, np.array([1.0, -2])) is None


def polytope(matrix, cl, cu, x, **bounds):
    problem = Formulas(x, None, map(quadratic, matrix), cl=cl, cu=cu, **bounds)
    problem.linear = np.ones(len(matrix), dtype=bool)
    return Minimax(problem, problem.x0).polytope


@given(seeds)
def test_a_projection_satisfies_the_inequalities_despite_rounding(seed):
    random = np.random.default_rng(seed)
    matrix, x = random.normal(size=(6, 4)), 100 * random.normal(size=4)
    nearest = polytope(matrix, [0] + [-np.inf] * 5, [0] + [1] * 5, x).nearest(x)
    assert abs(matrix[0] @ nearest) < 1e-11
    assert all(sum(row * nearest) <= 1 for row in matrix[1:])


def test_steps_keep_repeated_equalities_and_fixed_variables():
    sums = [[1, 1, 1, 1], [2, 2, 2, 2]]
    shape = polytope(sums, [4, 8], [4, 8], np.ones(4), xl=[1, 0, 0, 0], xu=[1, 9, 9, 9])
    assert shape.basis.shape == (4, 2)
    assert not shape.basis[0].any()
    assert_allclose(shape.basis.sum(axis=0), 0, atol=1e-15)


def test_steps_that_lead_nowhere_end_the_iteration():
    class Creeping(Monotone):
        def step(self, local, direction, monitor):
            return Step(local.point, 1e-9)

    problem = Formulas([1, 1], quadratic([0, 0], 1))
    model = Minimax(problem, problem.x0)
    run = iterates(
        model, model.optimality_goal(model.origin), model.origin, Creeping(), GUIDE, None
    )
    assert len(list(islice(run, 100))) == 30

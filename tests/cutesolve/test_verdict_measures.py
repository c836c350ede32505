"""The verdict's compiled loops against the formulas, also where values are not finite."""

from itertools import product

import numpy as np
import pytest

import cutesolve
from cutesolve.active_set.jacobian import KEPT_DRAWS, scrambled
from cutesolve.problem.ranges import relative_violation, slackness
from cutesolve.status import Status
from cutesolve.verdict import Judge
from cutesolve_linalg.scans import largest, reciprocal

VALUES = (-np.inf, -7.0, 0.0, 1e-310, 0.5, 3.0, np.inf, np.nan)
RANGES = ((-np.inf, np.inf), (0.0, np.inf), (-np.inf, -2.0), (0.25, 0.75), (3.0, 3.0))


@pytest.mark.parametrize("bounds", RANGES)
def test_the_residuals_are_their_formulas_and_keep_a_nan(bounds):
    lower, upper = (np.full(2, bound) for bound in bounds)
    for value, entry, side in product(VALUES, VALUES, (1, -1)):
        values, slope = np.array([value, 0.6])[::side].copy(), np.array([entry, 2.0])[::side].copy()
        with np.errstate(all="ignore"):
            nearest = np.clip(values, lower, upper)
            violation = np.abs((values - nearest) / np.maximum(1, np.abs(nearest))).max()
            room = np.clip(np.where(slope > 0, values - lower, upper - values), 0, 1)
            gain = np.abs(slope * room).max()
        np.testing.assert_equal(relative_violation(values, lower, upper), violation)
        np.testing.assert_equal(slackness(slope, values, lower, upper), gain)
        np.testing.assert_equal(largest(values), np.abs(values).max())


def test_only_a_positive_number_has_a_reciprocal():
    assert reciprocal(np.array(VALUES)).tolist() == [0, 0, 0, 0, 2, 1 / 3, 0, 0]


def test_kept_and_fresh_draws_are_one_sequence():
    long = scrambled(np.ones(KEPT_DRAWS + 1), 1)[0]
    assert np.array_equal(np.concatenate(scrambled(np.ones(5), 2)), long[:10])


def test_multipliers_of_the_wrong_length_are_refused():
    problem = cutesolve.load("HS71")
    with pytest.raises(ValueError, match="length"):
        Judge(problem).residuals(problem.x0, np.ones(3), jt_y=np.zeros(4))


@pytest.mark.parametrize("place", range(2))
def test_an_undefined_multiplier_is_never_optimal(place):
    problem = cutesolve.load("HS71")
    result, judge = cutesolve.solve(problem), Judge(problem)
    assert judge.verdict(result.x, result.y, Status.OPTIMAL).status == "optimal"
    y = np.where(np.arange(2) == place, np.nan, result.y)
    assert judge.verdict(result.x, y, Status.OPTIMAL).status == "stalled"

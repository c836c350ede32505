"""Which rows are product rows, and that their pairs reproduce them."""

import numpy as np
import pytest

import cutesolve
from cutesolve.problem.pairs import pairs_of

INF = np.inf


def model(rows, xl, xu, cl, cu):
    arguments = {"xl": xl, "xu": xu, "cl": cl, "cu": cu, "gradient": "trace", "jacobian": "trace"}
    return cutesolve.from_callables(
        np.sum, np.full(4, 0.5), constraints=lambda x: np.array(rows(*x)), **arguments
    )


@pytest.mark.parametrize(
    ("rows", "xl", "xu", "cl", "cu", "count"),
    [
        (lambda a, b, c, d: [a * b], 0, INF, -INF, 0, 1),
        (lambda a, b, c, d: [a * b], 0, INF, 0, 0, 1),
        (lambda a, b, c, d: [3 - 2 * a * b], 0, INF, 3, INF, 1),
        (lambda a, b, c, d: [a * b + c * d / 4], 0, INF, -INF, 0, 2),
        (lambda a, b, c, d: [(1 - a) * (b + 2 * c)], 0, 1, -INF, 0, 1),
        (lambda a, b, c, d: [(a - 0.1) * (b - 0.9)], 0.1, 0.9, 0, INF, 1),
        (lambda a, b, c, d: [a * (b + 1)], 0, INF, -INF, 0, 1),
        (lambda a, b, c, d: [a * (b - c**3), 2 * c**3 - 2 * b], 0, INF, -INF, 0, 1),
        (lambda a, b, c, d: [a * (np.exp(b) - 2), np.exp(b)], 0, INF, [-INF, 2], [0, INF], 1),
        # A factor can change sign, the row leaves room, or it holds something else as well.
        (lambda a, b, c, d: [a * (b - c)], 0, INF, -INF, 0, 0),
        (lambda a, b, c, d: [a * (b - c), b - c + 1e-6], 0, INF, [-INF, 0], [0, INF], 0),
        (lambda a, b, c, d: [a * b], -1e-9, INF, -INF, 0, 0),
        (lambda a, b, c, d: [a * b], 0, INF, -INF, 1e-9, 0),
        (lambda a, b, c, d: [a * b], 0, INF, 0, INF, 0),
        (lambda a, b, c, d: [a * b - c * d], 0, INF, 0, 0, 0),
        (lambda a, b, c, d: [a * b - c], 0, INF, -INF, 0, 0),
        (lambda a, b, c, d: [a * b + np.sin(c)], 0, INF, -INF, 0, 0),
        (lambda a, b, c, d: [a * b + c * (d - 1)], 0, INF, -INF, 0, 0),
        (lambda a, b, c, d: [(a + 1) * (b + 1) - 1], 0, INF, -INF, -1, 0),
    ],
)
def test_pairs_are_products_of_gaps_that_must_vanish(rows, xl, xu, cl, cu, count):
    problem = model(rows, xl, xu, cl, cu)
    pairs = pairs_of(problem)
    assert len(pairs or ()) == count
    if pairs:
        x = np.array([0.3, 0.8, 0.2, 0.7])
        c = problem.constraints(x)
        terms = pairs.weights * pairs.values(x, c).prod(axis=1)
        assert c[0] == pytest.approx(pairs.levels[0] + terms.sum(), abs=1e-14)


def test_a_changed_bound_ends_only_the_pairs_that_rest_on_it():
    problem = model(lambda a, b, c, d: [a * b, c * d], 0, INF, -INF, 0)
    problem.xl = np.array([-1.0, 0, 0, 0])
    pairs = pairs_of(problem)
    assert pairs.rows.tolist() == [1]
    assert pairs.values(np.array([1.0, 2, 3, 4]), np.zeros(2)).tolist() == [[3, 4]]
    problem.cu = np.array([0, 1.0])
    assert pairs_of(problem) is None


def test_a_factor_with_a_parameter_is_a_side_only_through_its_row():
    shift = cutesolve.Parameter(0.0)
    alone = model(lambda a, b, c, d: [a * (b + shift)], 0, INF, -INF, 0)
    assert pairs_of(alone) is None
    held = model(lambda a, b, c, d: [a * (b + shift), -b - shift], 0, INF, -INF, 0)
    shift.value = -0.25
    x = np.full(4, 0.5)
    assert pairs_of(held).values(x, held.constraints(x)).tolist() == [[0.5, 0.25]]

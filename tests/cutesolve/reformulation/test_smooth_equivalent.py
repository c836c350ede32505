"""Which kinks count as convex, and that the smooth problem is equivalent."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.linalg import norm

from cutesolve.reformulation.kinks import Kinks
from cutesolve.reformulation.smooth import Smooth
from cutesolve.reformulation.smooth_verdict import in_users_terms
from cutesolve.status import Status
from cutesolve.verdict import Judge
from support.traced import traced

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
INF = np.inf


def counts(problem):
    convex = Kinks(problem).convex
    return int(convex.sum()), int((~convex).sum())


# The third variable is at least 1. With the numbers of convex kinks and of others.
OBJECTIVES = [
    (lambda x: -abs(x[0]), 0, 1),
    (lambda x: x[2] * abs(x[0]), 1, 0),
    (lambda x: x[1] * abs(x[0]), 0, 1),
    (lambda x: abs(x[0]) / x[2] - np.log(np.minimum(x[2], x[1])), 2, 0),
    (lambda x: np.sin(abs(x[0])), 0, 1),
    (lambda x: (abs(x[0]) + 1) ** 3, 1, 0),
    (lambda x: (abs(x[0]) - 1) ** 2, 0, 1),
    (lambda x: -((abs(np.sin(x[0])) - 2) ** 2), 0, 1),  # a stand-in could pass 2
    (lambda x: 0.5 ** -abs(x[0]) + 1 / (1 + np.exp(-abs(x[1]))), 2, 0),
    (lambda x: abs(abs(x[0]) - 1), 1, 1),
    (lambda x: np.sqrt(abs(x[0])), 0, 2),
    (lambda x: abs(x[2]) + np.maximum(x[2], 0.5) + np.hypot(x[0], x[2]), 0, 0),
    (lambda x: x[0] * abs(x[0]) - np.maximum(x[1], 0) ** 2, 0, 0),
    (lambda x: np.sqrt(x @ x + 1e-12), 0, 0),
    (lambda x: np.sqrt(x[0] ** 2 - x[1] ** 2), 0, 1),
    (lambda x: np.sqrt(2 * x[0] * x[0] + (x[1] - 1) * (x[1] - 1) / 3), 1, 0),
    (lambda x: np.hypot(np.hypot(x[0], x[1]), x[0] - x[2]), 1, 0),
    (lambda x: np.where(x[0] < 2, 6 - 3 * x[0], 0.0), 1, 0),
    (lambda x: np.where(x[0] < 2, 0.0, 6 - 3 * x[0]), 0, 1),
    (lambda x: np.where(x[0] < 2, 6.000001 - 3 * x[0], 0.0), 0, 1),
    (lambda x: np.where(x[0] < 1e9, 1e9 - x[0], 0.0), 1, 0),
    (lambda x: np.where(x[0] < 1e9, 1e9 + 1 - x[0], 0.0), 0, 1),
    (lambda x: np.where(x[0] < 0, -x[1], x[1]), 0, 1),
    (lambda x: np.where(np.maximum(x[0], x[1]) > 1, x[0], 1.0), 0, 2),
    (lambda x: np.where(x[0] < 1, 1 - x[0], np.where(x[0] < 0, 0.0, x[0])), 1, 1),
]


@pytest.mark.parametrize(("objective", "convex", "others"), OBJECTIVES)
def test_kinks_of_an_objective(objective, convex, others):
    assert counts(traced(objective, [0.7, 0.4, 2], xl=[-INF, -INF, 1])) == (convex, others)


@pytest.mark.parametrize(
    ("cl", "cu", "convex"), [(-INF, 1, 1), (0, 1, 1), (0.5, 1, 0), (1, 1, 0), (1, INF, 0)]
)
def test_a_rows_bounds_decide(cl, cu, convex):
    problem = traced(lambda x: x[0], [1, 2], lambda x: [abs(x[0] - x[1])], cl=cl, cu=cu)
    assert counts(problem) == (convex, 1 - convex)


@pytest.mark.parametrize(
    ("objective", "least", "convex"),
    [
        (lambda x: x[1], -INF, 1),
        (lambda x: x[1] ** 2, 0, 1),
        (lambda x: x[1], 5, 0),
        (lambda x: -x[1], -INF, 0),
        (lambda x: x[0], -INF, 0),
    ],
)
def test_an_equality_may_define_a_term_of_the_objective(objective, least, convex):
    problem = traced(
        objective, [1, 6], lambda x: [2 * abs(x[0]) - x[1]], cl=0, cu=0, xl=[-INF, least]
    )
    assert counts(problem) == (convex, 1 - convex)


STEPS = [
    lambda a, b: abs(a - b),
    np.maximum,
    np.minimum,
    np.hypot,
    lambda a, b: np.where(a - 1 < b, a - 1, b),
    lambda a, b: np.where(a > 0.3, 2 * a - 0.6, 0.0) + b,
    lambda a, b: np.where(a > 0.3, b, a),
    lambda a, b: a + 2 * b,
    lambda a, b: a - b,
    lambda a, b: a * b,
    lambda a, b: a / (1 + b**2),
    lambda a, b: np.tanh(a) - 0.5,
    lambda a, b: a**2,
    lambda a, b: np.log(1 + a**2) + b**3,
]


def random_model(seed):
    random = np.random.default_rng(seed)
    plan = [(random.integers(len(STEPS)), *random.integers(3 + k, size=2)) for k in range(9)]

    def values(x):
        nodes = list(x)
        for step, a, b in plan:
            nodes.append(STEPS[step](nodes[a], nodes[b]))
        return nodes

    def rows(x):
        return [sum(values(x)[5:7]), values(x)[7]]

    sides = {"cl": [-INF, 0.5], "cu": [0.5, INF], "xl": [-INF, 0, -2], "xu": [INF, INF, -0.1]}
    return traced(lambda x: sum(values(x)[-4:]), [0.3, 0.6, -1], rows, **sides), random


def test_no_feasible_stand_in_gains_on_the_model_and_the_tight_one_equals_it():
    tested = 0
    for seed in range(60):
        problem, random = random_model(seed)
        if not (kinks := Kinks(problem)).convex.any():
            continue
        smooth, n, m = Smooth(kinks), problem.n, problem.m
        levels, roots, vectors = (slice(*smooth._ends[k : k + 2]) for k in range(3))
        for _ in range(5):
            x = np.clip(2 * random.normal(size=n), problem.xl, problem.xu)
            point, f, c = smooth.lifted(x), problem.objective(x), problem.constraints(x)
            assert smooth.objective(point) == pytest.approx(f, abs=1e-9)
            assert smooth.constraints(point)[:m] == pytest.approx(c, abs=1e-9)
            assert is_feasible(smooth, point) and smooth.tightened(point) is point
            for _ in range(10):
                loose, stretch = point.copy(), random.choice([1, 1.5], len(point[roots]))
                loose[levels] += (
                    random.choice([0, 0.3, 5], len(point[levels])) * smooth._pieces.senses
                )
                loose[roots] *= stretch
                loose[vectors] /= stretch[smooth._owners]
                if is_feasible(smooth, loose):
                    tested += 1
                    rows = smooth.constraints(loose)
                    assert smooth.objective(loose) >= f - 1e-9 * (1 + abs(f)), seed
                    assert max(rows[0], 0.5) >= c[0] - 1e-9 and min(rows[1], 0.5) <= c[1] + 1e-9
    assert tested > 500


def is_feasible(smooth, point):
    rows, m = smooth.constraints(point), smooth.user.m
    own = (smooth.cl - 1e-8 <= rows) & (rows <= smooth.cu + 1e-8)
    return own[m:].all() and (smooth.xl <= point).all() and (point <= smooth.xu).all()


def test_a_long_maximum_of_absolute_values_needs_one_level():
    smooth = Smooth(Kinks(traced(lambda x: norm(x, INF), np.ones(100))))
    assert (smooth.n, smooth.m) == (101, 200)


def test_a_success_that_the_model_does_not_bear_out_is_withdrawn():
    problem = traced(lambda x: abs(x[0]), [1.0])
    smooth = Smooth(Kinks(problem))
    verdict = Judge(smooth).verdict(np.zeros(2), np.full(2, -0.5), Status.OPTIMAL)
    assert in_users_terms(verdict, problem).status == "optimal"
    assert in_users_terms(replace(verdict, x=np.array([1e-3, 0])), problem).status == "stalled"

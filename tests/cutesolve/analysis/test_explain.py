import math
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.sparse.csgraph import structural_rank

import cutesolve
from cutesolve import InputError, Status, explain
from cutesolve.analysis import conflict, deadline
from cutesolve.analysis.structure import coarse_blocks
from support.shared import SHARED, needs_shared
from support.traced import solved, traced

PLANTING = runpy.run_path(Path(__file__).parents[3] / "benchmarks" / "explanations.py")
INF = np.inf


def stopped(problem, x=None):
    """A failure at a chosen point."""
    result = cutesolve.solve(problem, max_iterations=0)
    x = problem.x0 if x is None else np.array(x, float)
    return replace(result, x=x, status=Status.STALLED)


def moves(found):
    return dict(zip(found.conflict, found.moves, strict=True))


def square(x):
    return x @ x


@pytest.mark.parametrize("unit", [1, 1e-7, 1e7])
def test_a_linear_conflict_is_proved_with_its_moves(unit):
    rows = lambda x: [unit * (x[0] + 2 * x[1]), x[1] - x[2], x[0] - x[3], x[3] ** 2]  # noqa: E731
    bounds = {"cl": [10 * unit, 0, -5, -INF], "cu": [INF, 0, 5, 9], "xu": [2, INF, 3, INF]}
    problem = traced(square, np.zeros(4), rows, "demand link idle curved", **bounds)
    found = explain(problem, cutesolve.solve(problem) if unit == 1 else stopped(problem))
    assert found.proved and found.irreducible and not found.cut_short
    assert moves(found) == pytest.approx({"x[0]": 2, "x[2]": 1, "demand": -2 * unit, "link": 1})
    assert "This is proved" in str(found) and "x[0]: its upper bound from 2 to 4" in str(found)


@pytest.mark.parametrize("seed", range(6))
def test_a_linear_conflict_is_infeasible_and_loses_that_with_any_member(seed):
    random = np.random.default_rng(seed)
    matrix, limits = random.normal(size=(30, 5)).round(1), random.normal(-0.5, 1, 30)
    problem = traced(square, np.zeros(5), lambda x: [matrix @ x], cu=limits)
    rows = [int(name[2:-1]) for name in explain(problem, stopped(problem)).conflict]

    def is_feasible(chosen):
        return linprog(np.zeros(5), matrix[chosen], limits[chosen], bounds=(None, None)).success

    assert not is_feasible(rows)
    assert all(is_feasible([each for each in rows if each != left_out]) for left_out in rows)


@pytest.mark.parametrize("end", [cutesolve.solve, stopped])
@pytest.mark.parametrize("how", ["trace", None])
def test_a_nonlinear_conflict_is_local_and_its_moves_are_the_least(end, how):
    problem = cutesolve.from_callables(
        square,
        [0.3, 0.2, 0],
        gradient=how,
        constraints=lambda x: np.stack([x[0] ** 2 + x[1] ** 2, x[0] + x[1], np.exp(x[2]) + x[0]]),
        **{"cl": [-INF, 3, 1], "cu": [1, INF, 7], "constraint_names": ["disc", "line", "idle"]},
    )
    found = explain(problem, end(problem))
    assert not found.proved and found.irreducible and "This is local" in str(found)
    assert moves(found) == pytest.approx({"disc": 3.5, "line": 2**0.5 - 3}, rel=1e-3)


def test_a_row_that_conflicts_alone_is_named_alone():
    rows = lambda x: [np.cosh(x[0]) + x[1] ** 2, x[0] + x[1]]  # noqa: E731
    problem = traced(square, [1, 2], rows, "low sum", cl=[-INF, 1], cu=[0.5, INF])
    assert moves(explain(problem, cutesolve.solve(problem))) == pytest.approx({"low": 0.5}, 1e-3)


def test_a_bound_that_shuts_out_the_other_root_joins_the_conflict_in_few_solves(monkeypatch):
    """At the last point only x**2 = 4 and y <= 1 seem to take part. Many rows are idle."""
    solves, relax = [], conflict.least_violation
    monkeypatch.setattr(conflict, "least_violation", lambda *a: solves.append(a) or relax(*a))
    rows = lambda x: [x[0] ** 2, x[0] - x[1], x[2:] ** 3]  # noqa: E731
    sides, free = [4, 0] + [1] * 50, [INF] * 50
    bounds = {"cl": sides, "cu": sides, "xl": [-1, -INF] + [0] * 50, "xu": [INF, 1, *free]}
    problem = traced(square, [-0.5, -0.5] + [1] * 50, rows, **bounds)
    found = explain(problem, stopped(problem, np.ones(52)))
    assert found.conflict == ["x[0]", "x[1]", "c[0]", "c[1]"] and len(solves) < 25


def test_the_rounding_of_large_terms_is_no_violation():
    problem = traced(square, [1e13, 1e13 + 0.002], lambda x: [x[0] - x[1]], cl=0, cu=0)
    assert "conflicts." in str(explain(problem, stopped(problem))).split("Checked and not found")[1]


def test_a_long_chain_is_found_whole():
    n = 60
    rows = lambda x: [x[1:] - x[:-1] - 0.01 * np.tanh(x[:-1])]  # noqa: E731
    bounds = {"xl": [1] + [-9] * (n - 1), "xu": [9] * (n - 1) + [1.2], "cl": 0, "cu": 0}
    problem = traced(square, np.ones(n), rows, **bounds)
    found = explain(problem, cutesolve.solve(problem))
    assert found.irreducible and len(found.conflict) == n + 1
    assert found.conflict[:2] == ["x[0]", f"x[{n - 1}]"]
    assert str(found).count("its right side") == 10 and "and 49 more" in str(found)


def test_a_function_that_raises_outside_its_bounds_is_survived():
    problem = cutesolve.from_callables(
        square,
        [2, 2],
        constraints=lambda x: [math.log(x[0]) + math.sqrt(x[1])],
        **{"xl": [1, 1], "cu": 0.5},
    )
    found = explain(problem, cutesolve.solve(problem))
    assert found.conflict == ["x[0]", "x[1]", "c[0]"]


def test_a_feasible_model_is_not_accused():
    problem = traced(square, [0.1, 0], lambda x: [x @ x, x[0] * x[1]], cl=[4, 1], cu=[4, 1])
    found = explain(problem, stopped(problem))
    assert found.conflict == [] and "The model is feasible" in str(found)
    assert problem.constraints(found.feasible_point) == pytest.approx([4, 1], rel=1e-5)


@pytest.mark.parametrize("name", ["HS71", "CHAIN", "CAMSHAPE"])
@pytest.mark.parametrize("contradicts", [True, False])
def test_a_planted_fault_is_named(name, contradicts):
    problem = cutesolve.load(name)
    faulty = PLANTING["planted"](problem, solved(problem), contradicts, np.random.default_rng(1))
    result = stopped(faulty) if contradicts else cutesolve.solve(faulty)
    found = explain(faulty, result)
    named = found.conflict if contradicts else found.dependent_sets[0]
    assert "planted" in named and len(named) <= 10


@needs_shared
def test_the_column_needs_more_reflux(monkeypatch):
    """The search is stopped once it turns to the column's 700 equations."""
    order = conflict.ConflictSearch._limits_first
    monkeypatch.setattr(conflict.ConflictSearch, "_limits_first", lambda *a: order(*a)[:1])
    problem = cutesolve.load(SHARED / "field" / "idaes" / "column_with_capped_reflux.nl.gz")
    found = explain(problem, cutesolve.solve(problem, max_iterations=20), time_limit=None)
    assert moves(found)["fs.u.condenser.reflux_ratio"] == pytest.approx(1.4525, rel=1e-3)
    assert not found.irreducible and "it is not known whether" in str(found)


def test_dependent_rows_come_in_their_smallest_sets():
    def rows(x):
        a, b, c = x[0] * x[1], x[1] + np.sin(x[2]), x[3] + x[4]
        return [a, b, 1e6 * (a - 2 * b), c, 1e-6 * c, x[4] - x[5]]

    sides = [1, 1, -1e6, 1, 1e-6, 0]
    problem = traced(square, np.ones(6), rows, "a b both c twin own", cl=sides, cu=sides)
    found = explain(problem, solved(problem))
    assert found.dependent_sets == [["c", "twin"], ["a", "b", "both"]]
    assert found.dependent == ["c", "twin", "a", "b", "both"] and found.conflict == []


def test_many_dependent_sets_are_told_apart_where_they_share_no_variable():
    problem = traced(square, np.ones(80), lambda x: [x[:40] + x[40:]] * 2, cl=1, cu=1)
    sets = explain(problem, solved(problem)).dependent_sets
    assert sorted(sets) == sorted([f"c[{i}]", f"c[{i + 40}]"] for i in range(40))


def test_an_ill_conditioned_model_does_not_swell_the_set():
    def rows(x):
        bends = np.diff(np.pad(x, 1), 2)
        return [bends, bends[700] + bends[701]]

    problem = traced(square, np.zeros(8000), rows, cl=0, cu=0)
    assert explain(problem, stopped(problem)).dependent == ["c[700]", "c[701]", "c[8000]"]


def test_an_active_bound_can_be_dependent_and_a_sound_model_has_nothing():
    problem = traced(square, [5, 5], lambda x: [2 * x[0]], "twice", cl=2, xl=[1, -9])
    assert explain(problem, solved(problem)).dependent == ["twice", "x[0]"]
    problem = cutesolve.load("HS71")
    found = explain(problem, solved(problem))
    assert found.dependent == [] and "Checked and not found" in str(found)


def test_a_trace_amount_is_not_taken_for_an_active_bound():
    problem = traced(lambda x: 0 * x[0], [1], lambda x: [x[0]], cl=1e-7, cu=1e-7, xl=0)
    assert explain(problem, solved(problem)).dependent == []


def test_a_singular_system_has_its_two_parts():
    rows = lambda x: [x[0] + x[1], x[0] * x[1], x[0] - x[1], x[2] + x[3] + x[0]]  # noqa: E731
    sides = [2, 1, 0, 5]
    problem = traced(lambda x: 0 * x[0], np.zeros(4), rows, "a b c d", cl=sides, cu=sides)
    found = explain(problem, stopped(problem))
    assert found.overdetermined == (["a", "b", "c"], ["x[0]", "x[1]"])
    assert found.underdetermined == (["d"], ["x[2]", "x[3]"])
    assert "Over-determined: 3 equalities in 2 variables" in str(found)
    assert "Under-determined: 1 equality in 2 variables" in str(found)


@given(st.integers(1, 7), st.integers(1, 7), st.integers(0, 10**6))
def test_the_parts_are_what_a_maximum_matching_can_leave_out(m, n, seed):
    pattern = np.random.default_rng(seed).random((m, n)) < 0.3

    def spare(rows):
        rank = lambda each: structural_rank(sp.csr_array(each)) if each.size else 0  # noqa: E731
        return [i for i in range(len(rows)) if rank(np.delete(rows, i, 0)) == rank(rows)]

    over, under = coarse_blocks(sp.csr_array(pattern))
    assert (over.rows.tolist(), under.columns.tolist()) == (spare(pattern), spare(pattern.T))


def test_runaway_variables_are_named():
    problem = traced(lambda x: x[0] ** 2 - x[1], [1, 1, 1], lambda x: [x[1] + x[2]], cl=0, cu=0)
    result = cutesolve.solve(problem)
    assert sorted(explain(problem, result).runaway) == ["x[1]", "x[2]"]
    assert "running away: x[" in result.message
    assert explain(problem, stopped(problem, [1e5, 1e12, -1e12])).runaway == ["x[1]", "x[2]"]


def test_kinks_and_domain_edges_are_told_from_smooth_terms():
    def rows(x):
        rough = [abs(x[0] - x[1]), np.sqrt(x[2]), x[3] * np.log(x[3]), np.log(x[4] - 2)]
        return [*rough, x[5] ** 2 + x[5] ** 3 + x[5] ** 4, x[5] ** 3, abs(x[6]) + np.sqrt(x[6])]

    bounds = {"cu": 9, "xl": [-9, -9, 0, 1e-12, -9, -9, -9, -9]}
    x = [1, 1 + 1e-9, 0, 1e-10, 1, 0, 1, 3]
    problem = traced(
        lambda x: np.maximum(x[7], 3), np.ones(8), rows, "abs sqrt entropy log a b c", **bounds
    )
    found = explain(problem, stopped(problem, x))
    assert found.kinks == [("abs", "x[0]"), ("abs", "x[1]"), ("the objective", "x[7]")]
    assert found.domain_edges == [("sqrt", "x[2]"), ("entropy", "x[3]"), ("log", "x[4]")]


def test_the_worst_scaled_come_first_unless_the_model_scales_them():
    rows = lambda x: [1e9 * x[0], x[1] + 1e-6 * x[2], 1e-5 * x[1]]  # noqa: E731
    problem = traced(lambda x: x[1], np.ones(3), rows, "huge fine tiny", cl=0)
    expected = {"x[0]": 1e9, "huge": 1e9, "x[2]": 1e-6, "tiny": 1e-5}
    assert explain(problem, stopped(problem)).badly_scaled == list(expected.items())
    problem.scaling = 1.0, np.array([1, 1, 1e-6]), np.array([1e-9, 1, 1e5])
    assert explain(problem, stopped(problem)).badly_scaled == []


def test_it_says_when_it_was_cut_short_and_keeps_what_it_has(monkeypatch):
    problem = traced(square, [0, 0], lambda x: [x @ x, x.sum()], cl=[-INF, 3], cu=[1, INF])
    result = cutesolve.solve(problem)
    found = explain(problem, result, time_limit=0)
    assert found.cut_short and "cut short by its time limit. Unfinished:" in str(found)

    for error, words in ((deadline.OutOfTime, "time limit"), (KeyboardInterrupt, "interruption")):

        def late(*_, error=error):
            raise error

        monkeypatch.setattr(conflict.ConflictSearch, "_projected", late)
        found = explain(problem, result)
        assert found.cut_short and not found.irreducible and words in str(found)
        assert found.conflict == ["c[0]", "c[1]"] and np.isnan(found.moves).all()
    with pytest.raises(InputError, match="time_limit must be"):
        explain(problem, result, -1)


def test_names_stay_text():
    names = ["{0} %s\n\x1b[2J", "\\1 <b>"]
    problem = cutesolve.from_callables(
        square,
        [0.0],
        gradient="trace",
        constraints=lambda x: np.stack([x[0], x[0]]),
        **{"cl": [2, -INF], "cu": [INF, 1], "constraint_names": names},
    )
    found = explain(problem, cutesolve.solve(problem))
    assert found.conflict == names
    assert "{0} %s\\n\\x1b[2J: its lower" in str(found) and "\\1 <b>: its upper" in str(found)

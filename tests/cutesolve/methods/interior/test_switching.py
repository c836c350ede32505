"""When the paper's rules enter the feasibility mode, and when they call a problem infeasible."""

from types import SimpleNamespace

import numpy as np
import pytest

import cutesolve
from cutesolve.methods.interior.feasibility import FeasibilityMode
from cutesolve.methods.interior.switching import MainWatch
from support.shared import SHARED, needs_shared

STUCK = SimpleNamespace(violation=1.0, user_violation=1.0)


@pytest.mark.parametrize(("kind", "switches"), [("newton", False), ("trust", True)])
def test_a_step_that_the_line_search_accepts_is_never_a_reason_to_switch(kind, switches):
    watch = MainWatch(patient=False)
    assert any(watch.wants_feasibility(STUCK, STUCK, 0.99, kind) for _ in range(9)) == switches


def test_a_failed_line_search_switches_only_after_an_unproductive_iteration():
    watch = MainWatch(patient=False)
    for _ in range(3):
        watch.wants_feasibility(STUCK, STUCK, 0.0, "trust")
    assert not watch.gives_up_after_line_search(0.99)
    watch.wants_feasibility(STUCK, STUCK, 0.99, "trust")
    assert watch.gives_up_after_line_search(0.99)


@pytest.mark.parametrize(("relaxations", "certified"), [(4e-4, False), (1.0, True)])
def test_a_violation_that_the_barrier_accounts_for_is_no_infeasibility(relaxations, certified):
    point = SimpleNamespace(violation=relaxations / 100, objective=relaxations)
    iterate = SimpleNamespace(point=point, error=4e-7, mean_product=4e-7, z=np.ones(1000))
    rules, options = SimpleNamespace(stopping="knitro"), SimpleNamespace(tol=1e-6)
    phase = SimpleNamespace(iterate=iterate, rules=rules, options=options, monitor=None)
    assert FeasibilityMode(phase)._is_certified(phase) == certified


@needs_shared
def test_short_first_steps_do_not_make_a_feasible_problem_infeasible():
    problem = cutesolve.load(SHARED / "nl" / "cute-ampl" / "qpcboei1.nl.gz")
    assert cutesolve.solve(problem, "ip-direct", preset="paper").paper_outcome == "solved"

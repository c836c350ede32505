import os
import signal

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal

import cutesolve
from cutesolve import InputError
from cutesolve.methods.registry import REGISTRY, is_peer
from cutesolve.problem.hiding import first_derivatives_only
from cutest_runs.batch.recipe import build_recipe
from cutest_runs.batch.variants import parse_variants
from cutest_runs.cli import main
from cutest_runs.peers import ipopt_library, registry
from cutest_runs.peers.triplets import Triplets
from support.hard_cases import CASES, FIRST, NORM, SECOND, Formulas, quadratic


@pytest.fixture(params=list(filter(is_peer, REGISTRY)))
def peer(request):
    return installed(request.param)


def installed(name):
    try:
        registry.peer_library(name)
    except InputError as error:
        pytest.skip(str(error))
    return name


def test_solves_hs71_silently(peer, capfd):
    result = cutesolve.solve(cutesolve.load("HS71"), peer)
    assert result.details["claim"] in ("solved", "acceptable")
    assert_allclose(result.objective, 17.0140173, rtol=1e-5)
    assert result.iterations > 2
    assert result.evaluations["objective"] > 2
    assert (result.evaluations["hessian"] > 0) == (peer != "scipy-slsqp")
    assert capfd.readouterr() == ("", "")


def test_multipliers_have_our_sign_on_each_kind_of_constraint(peer):
    problem = Formulas(
        [0, 0, 0],
        quadratic([0, 0, 0], 1),
        [quadratic(row) for row in np.eye(3)],
        cl=[-5, 2, 3],
        cu=[-1, 9, 3],
    )
    assert_allclose(cutesolve.solve(problem, peer).y, [2, -4, -6], atol=1e-2)


def test_solves_without_constraints_or_second_derivatives(peer):
    result = cutesolve.solve(first_derivatives_only(cutesolve.load("ROSENBR")), peer)
    assert_allclose(result.x, [1, 1], atol=1e-3)
    assert result.evaluations["hessian"] == 0


@pytest.mark.parametrize(
    ("limit", "status"),
    [({"time_limit": 0}, "time_limit"), ({"options": {"max_iterations": 2}}, "iteration_limit")],
)
def test_obeys_limits(peer, limit, status):
    result = cutesolve.solve(cutesolve.load("ROSENBR"), peer, **limit)
    assert result.status == result.details["claim"] == status


def test_a_false_claim_of_success_is_recorded_and_not_granted():
    result = cutesolve.solve(CASES["all_fixed_infeasible"].problem(), "scipy-slsqp")
    assert result.status != "optimal"
    result = cutesolve.solve(cutesolve.load("ROSENBR"), "scipy-slsqp", options={"tol": 0.1})
    assert (result.details["claim"], result.status) == ("solved", "stalled")


@pytest.mark.parametrize("name", ["ipopt", "pounce", "uno"])
def test_a_true_claim_of_infeasibility_is_granted(name):
    CASES["contradictory"].check(cutesolve.solve(CASES["contradictory"].problem(), installed(name)))


def test_ipopt_with_lbfgs_asks_for_no_hessian():
    problem = Formulas([3, 1], NORM, [FIRST, SECOND], cl=1)
    result = cutesolve.solve(problem, installed("ipopt"), options={"hessian": "lbfgs"})
    assert result.success
    assert result.evaluations["hessian"] == 0


@pytest.mark.parametrize("name", ["ipopt", "cyipopt", "pounce"])
def test_ipopts_own_options_take_effect_in_their_own_types(name, capfd):
    problem, name = cutesolve.load("HS71"), installed(name)
    plain = cutesolve.solve(problem, name)
    assert cutesolve.solve(problem, name, options={"max_iter": "2"}).status == "iteration_limit"
    other = cutesolve.solve(problem, name, options={"mu_init": "1000", "mu_strategy": "monotone"})
    assert other.success
    assert other.objective != plain.objective
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"mu_stratgy": "adaptive"}, "unknown option 'mu_stratgy'"),
        ({"mu_strategy": "fast"}, "monotone.*adaptive"),
        ({"max_soc": 1.5}, "Integer"),
    ],
)
def test_a_bad_ipopt_option_is_refused_with_the_reason(options, message, capfd):
    with pytest.raises(InputError, match=message):
        cutesolve.solve(cutesolve.load("HS71"), installed("ipopt"), options=options)
    assert capfd.readouterr() == ("", "")


def test_a_batch_records_ipopts_own_options():
    text = f"{installed('ipopt')}:max_iter=3:start_seed=1"
    recipe = build_recipe(*parse_variants(text, "default", {}))
    assert recipe.in_force["max_iter"] == 3
    assert recipe.solve(cutesolve.load("HS71"), 60).iterations == 3


def test_ipopt_is_casadis_build_and_else_cyipopts(monkeypatch):
    pytest.importorskip("casadi")
    problem = cutesolve.load("HS71")
    assert "casadi" in cutesolve.solve(problem, "ipopt").details["build"]
    monkeypatch.setattr(ipopt_library, "library", lambda: None)
    monkeypatch.setattr(registry, "peer_version", registry.peer_version.__wrapped__)
    assert "cyipopt" in cutesolve.solve(problem, installed("ipopt")).details["build"]


class Disturbed(Formulas):
    """Calls `disturb` at its fourth gradient."""

    def __init__(self, disturb):
        super().__init__([3, 1], NORM, [FIRST, SECOND], cl=1)
        self.disturb, self.asked = disturb, 0

    def gradient(self, x):
        self.asked += 1
        if self.asked == 4:
            self.disturb()
        return super().gradient(x)


def test_an_exception_in_a_function_reaches_the_caller_of_ipopt():
    with pytest.raises(KeyError):
        cutesolve.solve(Disturbed(lambda: {}[0]), installed("ipopt"))


def test_ctrl_c_stops_ipopt_at_the_point_reached():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        problem = Disturbed(lambda: os.kill(os.getpid(), signal.SIGINT))
        result = cutesolve.solve(problem, installed("ipopt"))
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert result.status == "user_stop"
    assert result.objective < problem.objective(problem.x0)


def test_a_callback_sees_a_peers_iterates_and_can_stop_it(peer):
    problem, seen = cutesolve.load("ROSENBR"), []
    result = cutesolve.solve(
        problem, peer, callback=lambda at: seen.append(at) or at.iteration >= 5
    )
    assert result.status == "user_stop" and result.iterations <= 6
    assert problem.objective(seen[-1].x) == pytest.approx(result.objective)


def test_the_solve_command_runs_a_peer(peer, capsys):
    main(["solve", "HS71", "--method", peer])
    printed = capsys.readouterr().out
    assert "17.014" in printed
    assert f"{peer} {registry.peer_version(peer)}" in printed


def test_triplets_take_the_lower_triangle_also_when_zeros_are_dropped():
    triplets = Triplets(sp.csr_array([[1.0, 2, 0], [2, 3, 0], [0, 0, 4]]), lower=True)
    assert_array_equal([triplets.rows, triplets.columns], [[0, 1, 1, 2], [0, 0, 1, 2]])
    assert_array_equal(
        triplets.values(sp.csr_array([[5.0, 6, 0], [6, 7, 0], [0, 0, 8]])), [5, 6, 7, 8]
    )
    assert_array_equal(triplets.values(sp.csr_array(np.diag([5.0, 0, 8]))), [5, 0, 0, 8])
    with pytest.raises(InputError, match="sparsity pattern"):
        triplets.values(sp.csr_array(np.ones((3, 3))))

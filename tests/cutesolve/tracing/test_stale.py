"""No result is given for a trace whose function has changed since."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import cutesolve
from cutesolve import InputError, Parameter


def refused(run, function="objective"):
    with pytest.raises(InputError, match=rf"{function}.* data has changed.*Parameter"):
        run()


def cheapest_mix(cost, total=300.0, start=None, **given):
    x0 = np.full(len(cost), total / len(cost) if start is None else start)
    limits = {"xl": 0, "cl": total, "cu": total}
    return cutesolve.from_callables(
        lambda x: cost @ x, x0, gradient="trace", constraints=np.sum, **limits, **given
    )


@pytest.mark.parametrize("method", ["auto", "ip-direct", "al-ls", "slcp", "fsqp-al"])
@pytest.mark.parametrize("given", [{}, {"jacobian": np.ones_like}], ids=["whole", "in part"])
def test_case_41_a_new_cost_of_a_variable_at_zero(method, given):
    cost = np.array([100.0, 200.0, 300.0])
    p = cheapest_mix(cost, **given)
    assert cutesolve.solve(p, method).objective == pytest.approx(30_000)
    cost[2] = 50
    refused(lambda: cutesolve.solve(p, method))
    cost[2] = 300
    assert cutesolve.solve(p, method).success


@pytest.mark.parametrize("total", [3e-13, 3e-4, 300.0, 3e14])
@pytest.mark.parametrize("unit", [1e-20, 1.0, 1e20])
@pytest.mark.parametrize("start", [None, 0.0])
def test_a_change_of_a_millionth_shows_in_any_units(total, unit, start):
    cost, answer = unit * np.array([1.0, 2.0, 3.0]), np.array([total, 0, 0])
    p = cheapest_mix(cost, total, start)
    p.confirm(answer)
    cost[2] *= 1 + 1e-6
    refused(lambda: p.confirm(answer))


def test_one_changed_cost_among_a_hundred_thousand():
    cost = np.linspace(1, 2, 100_000)
    p = cheapest_mix(cost)
    cost[[70_000, 70_001]] = cost[[70_001, 70_000]] + [0.1, -0.1]
    refused(lambda: p.confirm(300.0 * (cost == 1)))


# Each function has the same value at the point, before and after its datum changes from 1 to 2.
VANISHING = {
    "a weight on a residual of zero": (lambda x, d: d * (x[0] - 1) ** 2, [1, 0], {}),
    "a product of two zeros": (lambda x, d: d * x[0] * x[1], [0, 0], {"xl": 0}),
    "at an upper bound": (lambda x, d: d * (x[1] - 4), [0, 4], {"xu": 4}),
    "in a narrow box": (lambda x, d: d * x[1], [0, 0], {"xl": 0, "xu": 1e-9}),
    "an exponent at one": (lambda x, d: x[0] ** d, [1, 0], {}),
    "beyond a kink": (lambda x, d: d * np.maximum(x[0] - 7, 0), [7, 0], {}),
    "before a kink": (lambda x, d: d * np.maximum(-7 - x[0], 0), [-7, 0], {}),
    "a branch near the start": (lambda x, d: np.where(x[0] < 1, d, 0) + x[1], [9, 0], {}),
    "near the domain's end": (lambda x, d: d * x[1] + np.sqrt(1.00001 - x[0]), [1, 0], {}),
}


@pytest.mark.parametrize("name", VANISHING)
@pytest.mark.parametrize("place", ["objective", "constraints"])
def test_a_change_that_vanishes_at_the_answer(name, place):
    (function, answer, bounds), data = VANISHING[name], {"d": 1.0}
    functions = {"objective": np.sum, "constraints": np.sum}
    functions[place] = lambda x: function(x, data["d"])
    p = cutesolve.from_callables(x0=[0.5, 0.0], gradient="trace", cl=0, **functions, **bounds)
    p.confirm(np.array(answer, float))
    data["d"] = 2.0
    refused(lambda: p.confirm(np.array(answer, float)), place)


def test_a_solver_refuses_a_changed_row_beside_a_parameter():
    cost, row = Parameter([1.0, 2.0]), np.array([1.0, 1.0])
    p = cutesolve.from_callables(
        lambda x: cost @ x, [1, 1], gradient="trace", constraints=lambda x: row @ x, cl=1, xl=0
    )
    solver = cutesolve.Solver(p, "slcp")
    assert solver.solve().success
    cost[1] = 3
    assert_allclose(solver.solve().x, [1, 0], atol=1e-7)
    row[1] = 10
    refused(solver.solve, "constraints")


FAILURES = {
    "infeasible": ({"constraints": lambda x, d: x[0] + d * x[1], "cu": -1}, 0.0, -1.0),
    "unbounded": ({"objective": lambda x, d: x[0] + d * x[1] ** 2 - x[1]}, 0.0, 1.0),
    "evaluation_error": ({"objective": lambda x, d: np.log(d) * x[0]}, -1.0, 2.0),
    "iteration_limit": ({"objective": lambda x, d: np.cosh(x[0] - 9) + d * x[1]}, 1.0, 2.0),
}


@pytest.mark.parametrize("status", FAILURES)
def test_a_failure_of_the_old_problem_is_not_reported_either(status):
    given, before, after = FAILURES[status]
    data = [before]
    stated = {"objective": np.sum} | {
        name: (lambda x, f=each: f(x, data[0])) if callable(each) else each
        for name, each in given.items()
    }
    p = cutesolve.from_callables(x0=[0.0, 0.0], gradient="trace", xl=0, **stated)
    options = {"max_iterations": 0} if status == "iteration_limit" else {}
    assert cutesolve.solve(p, **options).status == status
    data[0] = after
    refused(lambda: cutesolve.solve(p, **options), "(objective|constraints)")


def test_data_that_a_callback_changes_is_refused():
    cost = np.array([1.0, 2.0])
    refused(
        lambda: cutesolve.minimize(
            lambda x: cost @ x,
            [1, 1],
            jac="trace",
            bounds=[(0, 2)] * 2,
            callback=lambda x: cost.put(1, -2),
        ),
        "fun",
    )


def test_the_checks_stay_within_the_bounds():
    seen, lower, upper = [], np.array([0, -1e-6, 3, -np.inf]), np.array([np.inf, 1e-6, 3, 2e9])

    def cost(x):
        seen.extend([x] * isinstance(x, np.ndarray))
        return np.abs(x - 3e9).sum()

    p = cutesolve.from_callables(cost, np.zeros(4), gradient="trace", xl=lower, xu=upper)
    p.confirm(np.array([0, 1e-6, 3, 2e9]))
    assert len(seen) > 4 and np.all((lower <= seen) & (seen <= upper))


class Tracker:
    def __init__(self):
        self.problem, self.target = None, Parameter([1.0, 2.0])
        self.problem = cutesolve.from_callables(self.cost, [0, 0], gradient="trace")

    def cost(self, x):
        return np.sum((x - self.target) ** 2)


def test_a_deep_copy_follows_the_parameter_in_its_functions_closure():
    target = Parameter([1.0, 2.0])
    p = cutesolve.from_callables(lambda x: np.sum((x - target) ** 2), [0, 0], gradient="trace")
    copies = [copy.deepcopy(p), copy.deepcopy((target, p))[1], copy.deepcopy(copy.deepcopy(p))]
    target.value = [3, 4]
    for each in copies:
        assert_allclose(cutesolve.solve(each).x, [3, 4], atol=1e-6)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])
def test_a_copied_object_has_a_parameter_of_its_own(clone):
    first = Tracker()
    second = clone(first)
    second.target.value = [3, 4]
    assert_allclose(cutesolve.solve(second.problem).x, [3, 4], atol=1e-6)
    assert_allclose(cutesolve.solve(first.problem).x, [1, 2], atol=1e-6)

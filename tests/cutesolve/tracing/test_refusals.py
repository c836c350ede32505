"""What cannot be traced is refused with the user's line, and never becomes another model."""

import math

import numpy as np
import pytest
from scipy import special

import cutesolve
from cutesolve import InputError


def filled(x):
    c = np.zeros(2)
    c[0] = x[0]  # here
    return c.sum()


def added_into_a_slice(x):
    c = np.zeros(3)
    c[1:] += x  # here
    return c.sum()


def swallowed(x):
    try:
        return math.sqrt(x[0])  # here
    except ValueError:
        return 1e6


def branching(x):
    if x[0] > 0:  # here
        return x[0]
    return -x[0]


def overwriting_data(x, data=cutesolve.Parameter([1.0])):  # noqa: B008
    data[0] = 2  # here
    return x[0]


class Model:
    """The stand-ins for NumPy and SciPy do not reach a method that is looked up on its object."""

    def converting(self, x):
        return np.asarray(x, dtype=float).sum()  # here

    def smooth_maximum(self, x):
        return special.logsumexp(x)  # here

    def mixing(self, x):
        return np.sin(np.array([x[0], 1.0])).sum()  # here


REFUSED = [
    (branching, "np.where"),
    (filled, "zeros_like"),
    (added_into_a_slice, "zeros_like"),
    (swallowed, "np.sin for math.sin"),
    (overwriting_data, "read-only"),
    (lambda x: max(x[0], x[1]), "np.maximum"),  # here
    (lambda x: float(x[0]), "leave out float"),  # here
    (lambda x: math.sin(x[0]), "np.sin for math.sin"),  # here
    (lambda x: Model().converting(x), "dtype=float"),
    (lambda x: [1, 2][int(x[0])], "as an integer"),  # here
    (lambda x: x[x > 0].sum(), "np.where"),  # here
    (lambda x: np.sort(x)[0], "numpy.sort is not supported"),  # here
    (lambda x: x.argmax(), "numpy.argmax is not supported"),  # here
    (lambda x: special.j0(x[0]), "j0 is not supported"),  # here
    (lambda x: Model().smooth_maximum(x), "np.logaddexp.reduce"),
    (lambda x: special.polygamma(1, x[0]), "SciPy's polygamma"),  # here
    (lambda x: abs(x[0] + 1j), "real numbers"),  # here
    (lambda x: x.astype(np.float32).sum(), "float32"),  # here
    (lambda x: Model().mixing(x), "like=x"),
    (lambda x: np.add(x, 1, out=np.zeros(2)).sum(), "zeros_like"),  # here
    (lambda x: np.linalg.inv(x[0] * np.eye(21))[0, 0], "constraint A @ z = b"),  # here
    (lambda x: x.tobytes()[0], "tobytes"),  # here
]


@pytest.mark.parametrize(("function", "remedy"), REFUSED)
def test_the_error_has_the_line_and_the_remedy(function, remedy):
    with pytest.raises(
        InputError, match=r"trace fun at .*test_refusals.py, line \d+ .*# here"
    ) as e:
        cutesolve.minimize(function, [1.0, 2.0], jac="trace")
    assert remedy in str(e.value)


def test_the_error_names_the_constraint():
    constraints = [{"type": "eq", "fun": np.sum}, {"type": "eq", "fun": branching}]
    with pytest.raises(InputError, match=r"cannot trace constraints\[1\]\['fun'\] at"):
        cutesolve.minimize(np.sum, [1.0], jac="trace", constraints=constraints)


def test_a_fault_of_the_function_itself_is_not_blamed_on_tracing():
    with pytest.raises(IndexError):
        cutesolve.minimize(lambda x: x[5], [1.0], jac="trace")


def test_a_value_kept_from_another_trace_is_refused():
    kept = []

    def remembering(x):
        if not isinstance(x, np.ndarray):
            kept.append(x)
            return x[0] + 0 * kept[0][0]
        return x[0]

    cutesolve.from_callables(remembering, [1.0], gradient="trace")
    with pytest.raises(InputError, match="used after its call"):
        cutesolve.from_callables(remembering, [1.0], gradient="trace")


def test_a_random_function_is_caught_at_the_start():
    rng = np.random.default_rng(0)
    with pytest.raises(InputError, match="at the start, but its trace gives"):
        cutesolve.minimize(lambda x: x[0] ** 2 + 1e-8 * rng.random(), [1.0], jac="trace")


def test_a_second_name_that_the_trace_cannot_follow_is_blamed_with_its_line():
    def aliased(x):
        total = alias = 0 * np.ones(2)
        total += x
        return alias @ alias

    with pytest.raises(InputError, match=r"near the start.*`total \+= x`.*zeros_like") as error:
        cutesolve.minimize(aliased, [0.0, 0.0], jac="trace")
    assert "changed" not in str(error.value)


@pytest.mark.parametrize("given", [{}, {"jacobian": lambda x: np.ones(2)}])
def test_data_that_changed_is_caught_at_the_answer(given):
    target = np.array([1.0, 2.0])
    p = cutesolve.from_callables(
        lambda x: np.sum((x - target) ** 2),
        [0, 0],
        gradient="trace",
        constraints=np.sum,
        cu=1,
        **given,
    )
    assert cutesolve.solve(p).success
    target[1] *= 1 + 1e-6
    with pytest.raises(InputError, match=r"objective is .* at the answer.*Parameter"):
        cutesolve.solve(p)


def test_cancellation_is_not_taken_for_a_difference():
    loads = 1e9 * np.random.default_rng(0).normal(size=1000)
    loads -= loads.mean()
    for data in (loads, cutesolve.Parameter(loads)):
        p = cutesolve.from_callables(lambda x, d=data: np.sum(x - d), 0 * loads, gradient="trace")
        p.confirm(loads * 1.1)


def test_a_start_where_the_function_is_undefined_is_the_solvers_business():
    matrix = np.eye(2)
    p = cutesolve.from_callables(
        np.sum, [0, 1], gradient="trace", constraints=lambda x: matrix @ np.log(x), cl=0, xl=0
    )
    np.testing.assert_allclose(cutesolve.solve(p).x, 1, rtol=1e-5)


def test_a_last_digit_that_cancellation_magnifies_is_no_difference():
    def quotient(x):
        cosine = np.cos(x[0])
        cosine = np.nextafter(cosine, 0) if isinstance(x, np.ndarray) else cosine
        return (1 - cosine) / x[0] ** 2

    cutesolve.from_callables(quotient, [1.0], gradient="trace").confirm(np.array([1e-4]))

"""Values over wide ranges, and derivatives at kinks, at zero and past an overflow."""

import numpy as np
import pytest
from numpy.linalg import norm
from numpy.testing import assert_allclose
from scipy import special

import cutesolve
from cutesolve.tracing.array import UFUNCS

DRAWS = 3000
LANDMARKS = [0.0, 1.0, -1.0, 0.5, 2.0, -2.0, 1e300, -1e300, 1e-300]
# What SciPy's own formula subtracts, and so the size to which its rounding is proportional.
CANCELLED = {
    "betaln": lambda a, b: np.where(lopsided(a, b), 1, log_gammas(a, b)),
    "beta": lambda a, b: abs(special.beta(a, b)) * np.where(lopsided(a, b), 1, log_gammas(a, b)),
    "kl_div": lambda a, b: abs(a) + abs(b),
    "logaddexp": lambda a, b: np.minimum(abs(np.maximum(a, b)), 1),
    "logaddexp2": lambda a, b: np.minimum(abs(np.maximum(a, b)), 1),
    "psi": lambda a: np.where(a > 0, 0.1, abs(a) * special.polygamma(1, abs(a) % 1 / 2 + 0.5)),
}
# Elsewhere SciPy's own formula overflows, or loses the sign, though the value is finite.
RELIABLE = {
    "betaln": lambda a, b: (np.minimum(a, b) > -100) & (np.maximum(a, b) < 1e150),
    "beta": lambda a, b: (np.minimum(a, b) > -100) & (np.maximum(a, b) < 1e150),
    "kl_div": lambda a, b: abs(np.log10(abs(a)) - np.log10(abs(b))) < 300,
    "pseudo_huber": lambda a, b: (abs(np.log10(np.abs([a, b]))) < 70).all(axis=0),
}


def lopsided(a, b):
    return np.maximum(a, b) > 1e6 * np.maximum(abs(np.minimum(a, b)), 1)


def log_gammas(a, b):
    return 1 + abs(special.gammaln(a)) + abs(special.gammaln(b))


def traced(function, x):
    return cutesolve.from_callables(function, x, gradient="trace")


def wide(rng):
    """Any sign, and magnitudes of three spreads."""
    spread = rng.choice([2, 16, 300], DRAWS)
    drawn = rng.choice([-1, 1], DRAWS) * 10.0 ** (spread * rng.uniform(-1, 1, DRAWS))
    return np.where(rng.random(DRAWS) < 0.05, rng.choice(LANDMARKS, DRAWS), drawn)


def elementwise():
    found = (getattr(np, name, None) or getattr(special, name, None) for name in sorted(UFUNCS))
    return [each for each in found if each and not each.signature and "d" in str(each.types)]


@pytest.mark.parametrize("ufunc", elementwise(), ids=lambda each: each.__name__)
def test_values_agree_with_the_librarys_over_wide_ranges(ufunc):
    rng = np.random.default_rng(0)
    first, second = wide(rng), wide(rng)
    close = rng.random(DRAWS) < 0.3
    second[close] = (first * (1 + 10 ** rng.uniform(-12, 0, DRAWS)))[close]
    arguments = np.array([first, second][: ufunc.nin])
    p = cutesolve.from_callables(
        lambda x: 0.0,
        np.full(arguments.size, 0.75),
        gradient="trace",
        constraints=lambda x: 1.0 * ufunc(*x.reshape(arguments.shape)),
        cl=0,
    )
    with np.errstate(all="ignore"):
        expected, found = 1.0 * ufunc(*arguments), p.constraints(arguments.ravel())
        size = abs(expected) + CANCELLED.get(ufunc.__name__, lambda *_: 0)(*arguments)
        agrees = np.where(
            np.isfinite(expected),
            abs(found - expected) <= 1e-12 * size + 1e-300,
            ~np.isfinite(found),
        )
        agrees |= ~RELIABLE.get(ufunc.__name__, lambda *_: np.True_)(*arguments)
    assert agrees.all(), np.vstack([arguments, expected, found])[:, ~agrees].T[:6]


@pytest.mark.parametrize(
    "function, x",
    [
        (lambda x: special.betaln(*x), [0.3, 1.2e12]),
        (lambda x: special.betaln(*x), [1.2e15, 0.3]),
        (lambda x: special.rel_entr(*x), [3e7 + 1, 3e7]),
        (lambda x: special.rel_entr(*x), [3e13, 3e13 + 1]),
        (lambda x: np.hypot(*x), [3e200, 4e200]),
        (lambda x: np.hypot(*x), [3e-200, 4e-200]),
        (lambda x: special.softmax(x)[0], [1e15, 1e15 + 1]),
        (lambda x: special.logsumexp(np.append([-np.inf, -np.inf], x)), [1.0, 2.0]),
        (lambda x: special.logsumexp(x + np.array([-np.inf, 0]), b=[1, 2]), [1.0, 2.0]),
        (lambda x: special.softmax(np.where([0, 0, 1, 1], x, -np.inf))[2], [1.0, 2, 3, 4]),
    ],
)
def test_no_digits_are_lost_and_the_derivatives_are_finite(function, x):
    x = np.array(x)
    p = traced(function, x)
    assert p.objective(x) == pytest.approx(function(x), rel=1e-14, abs=0)
    assert np.isfinite(p.gradient(x)).all()


def test_slopes_keep_their_digits_too():
    x = np.array([0.3, 1.2e12])
    assert traced(lambda x: special.betaln(*x), x).gradient(x)[1] == pytest.approx(
        -0.3 / x[1], 1e-9
    )
    x = np.array([3e200, 4e200])
    assert_allclose(traced(lambda x: np.hypot(*x), x).gradient(x), [0.6, 0.8])


@pytest.mark.parametrize(
    "function, curvature",
    [
        (lambda x: norm(x) * norm(x), 2),
        (lambda x: 0.5 * norm(x) * 3 * norm(x), 3),
        (lambda x: (norm(x) / 2) ** 2, 0.5),
        (lambda x: -norm(x) * norm(x), -2),
        (lambda x: np.hypot(*x) * np.hypot(*x), 2),
        (lambda x: np.sum(norm(np.stack([x, 2 * x]), axis=1) ** 2), 10),
        (lambda x: np.square(norm(np.stack([x, x]), axis=1)[::-1] * [1, 2]).sum(), 10),
        (lambda x: np.sqrt(1 + norm(x) * norm(x)), 1),
        (lambda x: np.std(np.append(x, -x)) * np.std(np.append(x, -x)), 1),
        (lambda x: norm(x) * norm(x) * norm(x), 0),
    ],
)
def test_a_product_of_norms_has_its_curvature_at_zero(function, curvature):
    p, zero = traced(function, [0.3, -0.4]), np.zeros(2)
    assert not p.gradient(zero).any()
    assert_allclose(p.hessian(zero, np.zeros(0)).toarray(), curvature * np.eye(2))


@pytest.mark.parametrize(
    "identity",
    [
        lambda u: np.maximum(u, 0) + np.minimum(u, 0),
        lambda u: np.minimum(0, u) + np.maximum(0, u),
        lambda u: np.maximum(u, 0) - np.maximum(-u, 0),
        lambda u: np.fmin(u, 0) + np.fmax(3 * u, 0) / 3,
        lambda u: 2 * np.minimum(u, 0) + abs(u),
        lambda u: 2 * np.maximum(u, 0) - abs(-u),
        lambda u: np.clip(u, -1, 0) + np.clip(u, 0, 1),
        lambda u: np.max([u, -u], axis=0) + np.min([u, -u], axis=0) + u,
    ],
)
@pytest.mark.parametrize("start", [0.0, -0.3])
def test_kinks_that_cancel_leave_the_smooth_functions_derivatives(identity, start):
    p = traced(lambda x: np.sum(np.exp(identity(x[:2] - 2 * x[2]))), np.full(3, start))
    assert_allclose(p.gradient(np.zeros(3)), [1, 1, -4])
    assert_allclose(p.hessian(np.zeros(3), np.zeros(0)).diagonal(), [1, 1, 8])


def test_a_lone_kink_keeps_the_slope_of_its_first_operand():
    p = traced(lambda x: np.minimum(x[0], 1) + np.maximum(x[1], 1), [1.0, 1.0])
    assert p.gradient(p.x0).tolist() == [1, 1]


SATURATING = {
    "logistic": lambda u: 1 / (1 + np.exp(u)),
    "squared": lambda u: (1 + np.exp(u)) ** -2,
    "root": lambda u: (1 + np.exp(u)) ** -0.5,
    "swish": lambda u: u / (1 + np.exp(u)),
    "decimal": lambda u: 1 / (1 + 10**u),
    "hill": lambda u: 1 / (1 + u**200),
    "planck": lambda u: u**3 / np.expm1(u),
    "sech": lambda u: 1 / np.cosh(u) ** 2,
    "gompertz": lambda u: np.exp(-np.exp(u)),
    "gudermann": lambda u: np.arctan(np.sinh(u)),
    "shared": lambda u: 1 / (1 + (e := np.exp(u))) ** 2 + np.tanh(e),
}


@pytest.mark.parametrize("name", SATURATING)
@pytest.mark.parametrize("u", [400.0, 709.0, 1e3, 1e6])
def test_a_function_that_is_flat_past_an_overflow_has_flat_derivatives(name, u):
    x = np.array([u / 100])
    p = traced(lambda x: SATURATING[name](100 * x[0]), x)
    assert_allclose([*p.gradient(x), *p.hessian(x, np.zeros(0)).data], 0, atol=1e-50)


@pytest.mark.parametrize(
    "softplus", [lambda u: np.log(1 + np.exp(u)), lambda u: np.log1p(np.exp(u))]
)
@pytest.mark.parametrize("u", [500.0, 709.0])
def test_softplus_is_straight_far_out(softplus, u):
    x = np.array([u / 100])
    p = traced(lambda x: softplus(100 * x[0]) / 100, x)
    assert_allclose([*p.gradient(x), *p.hessian(x, np.zeros(0)).data], [1, 0], atol=1e-12)


def test_a_slope_through_a_pole_is_not_passed_off_as_zero():
    slope = traced(lambda x: 1 / (1 + 1 / x[0]), [1.0]).gradient(np.zeros(1))[0]
    assert np.isnan(slope) or slope == 1


@pytest.mark.parametrize("start", [-10.0, -1e4])
def test_case_46(start):
    p = traced(lambda x: (x[0] - 1) ** 2 + 1 / (1 + np.exp(-100 * x[0])), [start])
    result = cutesolve.solve(p)
    # It has a local minimum on each side of the step.
    assert result.success and min(abs(result.x[0] - np.array([1, -0.038]))) < 1e-3

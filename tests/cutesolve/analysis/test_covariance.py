from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

import cutesolve
from cutesolve import InputError, sensitivity
from cutesolve.analysis import covariance
from support.shared import needs_shared, sif_path
from support.traced import solved, traced

pytestmark = pytest.mark.filterwarnings("error")
T = np.linspace(0, 4, 25)
NOISE = np.random.default_rng(0).normal(0, 0.02, len(T))
FITS = {
    "line": (lambda t, a, b: a + b * t, [1, 2]),
    "line through zero": (lambda t, a: a * t, [2]),
    "cubic": (lambda t, a, b, c, d: a + t * (b + t * (c + t * d)), [1, -2, 0.5, 0.1]),
    "decay": (lambda t, a, b, c: a * np.exp(-b * t) + c, [2.5, 1.3, 0.5]),
    "two decays": (lambda t, a, b, c, d: a * np.exp(-b * t) + c * np.exp(-d * t), [3, 3, 2, 0.3]),
    "saturation": (lambda t, a, b: a * t / (b + t), [2, 0.7]),
    "peak": (lambda t, a, b, c: a * np.exp(-(((t - b) / c) ** 2)), [1, 2, 0.6]),
    "logistic": (lambda t, a, b, c: a / (1 + np.exp(-b * (t - c))), [3, 2, 2]),
    "wave": (lambda t, a, b, c: a * np.sin(b * t + c), [1, 2, 0.4]),
    "power": (lambda t, a, b: a * (1 + t) ** b, [0.5, 1.5]),
    "mixed units": (lambda t, a, b: 1e-6 * a * np.exp(-1e5 * b * t), [2e6, 1e-5]),
}


@pytest.fixture(params=["dense", "sparse"])
def either_way(request, monkeypatch):
    if request.param == "sparse":
        monkeypatch.setattr(covariance, "MOST_DENSE_VARIABLES", 0)


def fitted(model, data, start, sigma=1.0, **more):
    problem = traced(lambda x: np.sum(((model(T, *x) - data) / sigma) ** 2), start, **more)
    return sensitivity(problem, solved(problem))


@pytest.mark.parametrize("name", FITS)
def test_it_agrees_with_curve_fit(name, either_way):
    model, truth = FITS[name]
    data, sigma = model(T, *truth) + NOISE, 1 + T
    expected = curve_fit(model, T, data, truth, sigma)[1]
    assert_allclose(fitted(model, data, truth, sigma).covariance(), expected, rtol=1e-3)


@pytest.mark.parametrize("form", ["mean", "half", "dot", "plain", "SX", "MX"])
def test_any_form_of_the_sum_gives_the_same(form):
    model, truth = FITS["decay"]
    data = model(T, *truth) + NOISE
    residuals = lambda x: model(T, x[0], x[1], x[2]) - data  # noqa: E731
    if form in ("SX", "MX"):
        casadi = pytest.importorskip("casadi", reason="the casadi extra is not installed")
        x = getattr(casadi, form).sym("x", 3)
        r = x[0] * casadi.exp(-x[1] * T) + x[2] - data
        f = casadi.sumsqr(r) / 3 if form == "SX" else 2 * casadi.dot(r, r)
        problem = cutesolve.from_casadi({"x": x, "f": f}, truth)
    elif form == "plain":
        problem = cutesolve.from_callables(lambda x: np.sum(residuals(x) ** 2), truth)
    else:
        total = {"mean": lambda r: np.mean(r**2), "half": lambda r: 0.5 * sum(r * r)}
        problem = traced(lambda x: total.get(form, lambda r: r @ r)(residuals(x)), truth)
    found = sensitivity(problem, solved(problem)).covariance()
    assert_allclose(found, curve_fit(model, T, data, truth)[1], rtol=1e-3)


@needs_shared
def test_a_sif_fit_has_the_standard_deviations_that_nist_certifies():
    problem = cutesolve.load(sif_path("MISRA1CLS"))
    found = sensitivity(problem, solved(problem)).covariance()
    assert_allclose(np.sqrt(np.diag(found)), [4.6638326572, 1.7728423155e-06], rtol=1e-5)


def test_a_line_through_timestamps_loses_nothing_to_the_normal_equations():
    late, data = 1e8 + T, 1 + 2 * T + NOISE
    slope, offset = np.polyfit(T, data, 1)
    problem = traced(lambda x: np.sum((x[0] + x[1] * late - data) ** 2), [0, 0])
    x = np.array([offset - 1e8 * slope, slope])
    result = replace(cutesolve.solve(problem, x0=x, max_iterations=0), first_order=True)
    expected = curve_fit(FITS["line"][0], T, data)[1][1, 1]
    assert_allclose(sensitivity(problem, result).covariance(1), [[expected]], rtol=1e-4)


def test_an_active_bound_fixes_its_variable(either_way):
    model, truth = FITS["decay"]
    data, expected = model(T, *truth) + NOISE, np.zeros((3, 3))
    expected[:2, :2] = curve_fit(lambda t, a, b: model(t, a, b, 0.45), T, data, truth[:2])[1]
    found = fitted(model, data, truth, xu=[9, 9, 0.45])
    assert_allclose(found.covariance(), expected, rtol=1e-3)
    assert_allclose(found.covariance(["x[1]", 0]), expected[1::-1, 1::-1], rtol=1e-3)


def test_residuals_that_rows_define_give_the_same(either_way):
    model, truth = FITS["decay"]
    data = model(T, *truth) + NOISE
    rows = lambda x: [model(T, *x[:3]) - data - x[3:]]  # noqa: E731
    problem = traced(lambda x: x[3:] @ x[3:], [*truth, *0 * T], rows, cl=0, cu=0)
    found = sensitivity(problem, solved(problem)).covariance(range(3))
    assert_allclose(found, curve_fit(model, T, data, truth)[1], rtol=1e-3)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda t, a, b, c: (a + 2 * b) * t + c, r"\(x\[0\], x\[1\]\) along \(1, -0.5\)"),
        (lambda t, a, b, c: a * b * t + c, r"\(x\[0\], x\[1\]\) along \(1, -"),
    ],
)
def test_what_the_data_do_not_determine_is_named(model, words, either_way):
    data = 1 + 2 * T + NOISE
    found = fitted(model, data, [1, 1.5, 0])
    with pytest.warns(UserWarning, match=f"the data do not determine {words}"):
        matrix = found.covariance()
    assert len(found.undetermined) == 1
    assert np.isinf(matrix[:2]).all() and np.isinf(matrix[:, :2]).all()
    assert_allclose(matrix[2, 2], curve_fit(FITS["line"][0], T, data)[1][0, 0], rtol=1e-4)


@pytest.mark.parametrize(
    ("objective", "words"),
    [
        (lambda x: np.sum(np.cosh(x - 1)), "needs an objective that is a sum of squares"),
        (lambda x: np.sum((x - 1) ** 2), "2 residuals for 2 free variables leave nothing"),
    ],
)
def test_what_is_no_fit_is_refused(objective, words):
    problem = traced(objective, [0, 0])
    with pytest.raises(InputError, match=words):
        sensitivity(problem, solved(problem)).covariance()

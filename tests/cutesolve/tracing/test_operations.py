"""Traced NumPy has NumPy's values, and derivatives that differences confirm."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy import linalg, optimize, special, stats

import cutesolve
from cutesolve.tracing.array import UFUNCS
from support.derivatives import assert_close, assert_exact_derivatives

RNG = np.random.default_rng(0)
A, T3 = RNG.normal(size=(4, 6)) * (RNG.random((4, 6)) < 0.6), RNG.normal(size=(2, 3, 2))
KNOTS, MASK = np.array([0.0, 0.3, 0.5, 0.6, 0.8, 0.85]), np.array([1, 0, 0, 1, 1, 0], bool)
X = np.array([0.31, 0.72, 0.13, 0.94, 0.55, 0.46])


def check(function, x=X, tolerance=1e-6):
    def rows(x):
        return np.ravel(function(x))

    p = cutesolve.from_callables(
        lambda x: np.sum(np.sin(rows(x))), x + 0.001, gradient="trace", constraints=rows, cl=0
    )
    assert_close(p.constraints(x), np.array(rows(x.copy()), float), 1e-12)
    assert_exact_derivatives(p, x, tolerance=tolerance)
    return p


def assigned(x):
    c = np.zeros_like(x, shape=(2, 6))
    view = c[1]
    view[1:] = x[:-1] ** 2
    view *= x
    c[0, MASK] = x[:3]
    c[0, [1, 2]] += np.sin(x[0])
    c[c > 0.7] = 0.1
    np.add.at(c, ([0, 0, 1], [2, 2, 0]), x[:3] * x[3:])
    np.subtract.at(view, [4, 4], x[0])
    np.fill_diagonal(c, x[5])
    return c


def looped(x):
    total, first, plain = 0, x[0], np.zeros(6)
    first += 1  # a scalar is a copy
    for k, value in enumerate(x):
        total += k * value**2 / (1 + x[k - 1])
    plain += x
    x[2] = 5.0
    return np.stack([total, x[0], first, 7, sum(plain), x[2] * x[1]])


def through_objects(x):
    import numpy as np  # which is not a stand-in

    y = np.asarray(x)
    rotation = np.array([[np.cos(y[0]), -np.sin(y[0])], [np.sin(y[0]), 2.0]])
    return np.concatenate([rotation @ x[1:3], np.exp(y).cumsum(), np.r_[x[:2], 1.0, x[3]]])


def through_lists(x):
    x = np.array(x, dtype=float)
    rows = np.outer(KNOTS[:2], [*x[:2], 3.5])
    largest = np.max([x[0], 0.5, x[1]]) + np.linalg.norm([x[2], 1]) + np.mean([x, x**2])
    return np.cos(rows) + largest + np.maximum(0.5, np.asarray([x[0], 2, x[1]], float))


def through_second_names(x):
    def add_squares(array):
        array += x**2

    total = alias = np.zeros(6)
    total += x
    other, order = np.array(KNOTS), np.array([2.0, 1.0])
    view = other[1:]
    add_squares(other)
    return alias * view[int(order[0])]


def normal(x):
    names = "pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf"
    distributions = stats.norm, FROZEN, stats.norm(x[0], scale=x[1])
    plain = [getattr(each, name)(x[2:4]) for each in distributions for name in names]
    return [*plain, stats.norm.cdf(KNOTS[:2], loc=x[0], scale=x[1]), CDF(x[:2], 1, 2) + CDF(0.3)]


FROZEN, CDF = stats.norm(0.3, scale=2), stats.norm.cdf
SPD, GAPS = A @ A.T + np.eye(4), np.where(MASK, np.nan, 1).reshape(2, 3)
LATEST = None


def through_a_global(x):
    def remember():
        global LATEST
        LATEST = x**2

    remember()
    return read_global()


def read_global():
    return LATEST


PROGRAMS = [
    through_lists,
    through_a_global,
    lambda x: special.softmax(x.reshape(2, 3), 1) + special.logsumexp(x) + linalg.norm(x),
    lambda x: special.logsumexp(x.reshape(2, 3), 1, [0, -0.1, 2]) + special.softplus(x[:2]),
    lambda x: [np.linalg.det(np.outer(x[:3], x[3:]) + np.diag(x[1:4])), np.roll(a=x, shift=1)[0]],
    lambda x: np.linalg.matrix_power(x[:4].reshape(2, 2), 3),
    lambda x: np.apply_along_axis(
        lambda column: np.append(column, column.prod()), 0, x.reshape(3, 2)
    ),
    assigned,
    looped,
    through_objects,
    optimize.rosen,
    lambda x: x[:, None] * x[None, :3] - 2 / x[:3] + 2 ** x[3:] + x[0] ** x[1],
    lambda x: np.hstack([x[::-2], x[[4, 4, 0]], x[MASK], x[-1], x[..., 2], [1, x[0]]]) ** 2,
    lambda x: x.reshape(2, 3).T.ravel() * x.reshape((3, 2), order="F").flatten("F"),
    lambda x: np.stack([np.roll(x, 2), np.flip(x)], axis=1) * np.tile(x[:2], (6, 1)),
    lambda x: np.vstack([x, np.repeat(x[:3], 2), np.append(x[1:], 3), np.insert(x[1:], 2, 4)]),
    lambda x: np.block([[np.diag(x[:2]), np.ones((2, 1))], [np.column_stack(np.split(x[:3], 3))]]),
    lambda x: np.triu(np.outer(x, x), 1) + np.pad(x[:4], 1) + np.pad(x[:3], (1, 2), "reflect"),
    lambda x: (
        np.pad(x.reshape(2, 3), 1, constant_values=x[0]) + np.prod(np.meshgrid(x[:5], x[:4]), 0)
    ),
    lambda x: np.diff(x.reshape(2, 3) ** 2, 2, prepend=0, append=x[:2, None]),
    lambda x: np.diff(x.reshape(3, 2) ** 2, axis=0) + np.ediff1d(x)[:2],
    lambda x: [x.sum(), x.mean(), x.prod(), x.max(), np.min(x), x.var(ddof=1), x.std(), np.ptp(x)],
    lambda x: x.reshape(2, 3).sum(0) * x.reshape(2, 3).prod(1, keepdims=True),
    lambda x: [np.sum(x, where=MASK, initial=2), np.sum(x[:0]), np.prod(x[:0]), np.sum(x > 0.5)],
    lambda x: np.average(x.reshape(2, 3), 1, x[:3]) + np.average(x, weights=KNOTS),
    lambda x: np.cumsum(x.reshape(2, 3), 1) * np.cumprod(x).reshape(2, 3),
    lambda x: np.maximum.accumulate(x) + np.logaddexp.reduce(x) + np.subtract.outer(x, x),
    lambda x: np.bincount([0, 2, 2, 0, 2, 4], x**2, 6)[:3] * np.add.reduceat(x, [0, 4, 1]),
    lambda x: [np.linalg.norm(x - 0.5, order) for order in (None, 0, 1, 2, 3, np.inf, -np.inf)],
    lambda x: [np.linalg.norm(x.reshape(2, 3), order) for order in (None, "fro", 1, np.inf)],
    lambda x: np.linalg.norm(x.reshape(2, 3), axis=0) + np.linalg.norm(x) ** 2,
    lambda x: [np.trapezoid(x**2, KNOTS), np.trapezoid(x, dx=x[0]), np.trace(np.outer(x, x))],
    lambda x: np.gradient(x**2, KNOTS, edge_order=2) + np.gradient(x, x[0]),
    lambda x: np.gradient(x.reshape(2, 3) ** 2, 0.5),
    lambda x: A @ x**2 + x @ A.T + A.dot(x) + np.dot(A, x) + x @ x + np.vdot(x, KNOTS),
    lambda x: A[:, :3] @ x.reshape(3, 2) @ x.reshape(2, 3) @ A[:3],
    lambda x: np.ravel(T3 @ x.reshape(2, 3)) * np.ravel(np.dot(T3, x.reshape(2, 3))),
    lambda x: sp.csr_array(A) @ x**2 + sp.coo_array(A).dot(x) + x @ sp.csc_array(A.T),
    lambda x: sp.csr_matrix(A) * x + sp.dia_matrix(A) @ np.sin(x) + x * sp.csr_matrix(A.T),
    lambda x: (
        sp.csr_array(A[:, :3]) @ x.reshape(3, 2) + (x.reshape(2, 3) @ sp.csr_array(A[:, :3].T)).T
    ),
    lambda x: np.tensordot(T3, x.reshape(3, 2)) + np.inner(x[:3], x.reshape(2, 3)),
    lambda x: (
        np.einsum("i,ji,kj->k", x, A, np.outer(x[:2], x[:4])) + np.einsum("ii", np.outer(x, x))
    ),
    lambda x: (
        np.einsum("...ij,...j", T3, x[:4].reshape(2, 2)) + np.einsum("ij->ji", x.reshape(3, 2))
    ),
    lambda x: np.kron(x[:2], x[3:]) + np.tile(np.cross(x[:3], x[3:]), 2),
    lambda x: np.hstack([np.convolve(x, x[:4], mode) for mode in ("full", "same", "valid")]),
    lambda x: np.linalg.solve(A @ A.T, x[:4] ** 2) + np.linspace(x[0], x[1] ** 2, 4),
    lambda x: np.where(x > 0.5, np.sqrt(x - 0.5), np.log(0.5 - x)) + np.where(MASK, x**2, 1),
    lambda x: np.where((x > 0.2) & ~(x > 0.7) | MASK, x, 0) * ((x > 0.3) + (x > 0.5)),
    lambda x: (
        np.clip(x, 0.2, 0.7) ** 2 + x.clip(max=0.5) + np.select([x < 0.2, x < 0.6], [x, -x], 3)
    ),
    lambda x: (
        np.divide(x[0], x, out=np.ones_like(x), where=x > 0.5) + np.any(x > 0.9) + np.all(x > 0.2)
    ),
    lambda x: (
        np.polyval([1, 2, 3], x) + np.polyval(x, KNOTS) + np.round(x[0], 1) + np.sinc(x - 0.31)
    ),
    lambda x: np.interp(x, KNOTS + 0.15 + 1e-3, KNOTS**2) + np.interp(X, KNOTS, x**2, right=7),
    lambda x: np.zeros(6, like=x) + np.array([*x], float, like=x) * np.full_like(x, x[0]),
    through_second_names,
    normal,
    lambda x: [f(x.reshape(2, 3) * GAPS) for f in (np.nansum, np.nanprod, np.nanmean, np.nanstd)],
    lambda x: [f(x.reshape(2, 3) * GAPS, 1) for f in (np.nansum, np.nanmax, np.nanmin, np.nanvar)],
    lambda x: np.nancumsum(np.log(x - 0.4)) + np.nancumprod(x) + np.nan_to_num(np.sqrt(x - 0.4)),
    lambda x: np.cov(x.reshape(2, 3)) + np.cov(x, KNOTS, bias=True) + np.cov(x, ddof=2),
    lambda x: np.cov(x.reshape(3, 2), rowvar=False, fweights=[1, 2, 3], aweights=x[:3]),
    lambda x: np.corrcoef(x, KNOTS) + np.corrcoef(x.reshape(3, 2), rowvar=False),
    lambda x: np.vander(x[:3]) + np.vander(x[3:], 3, increasing=True),
    lambda x: np.piecewise(x, [x < 0.5, x < 0.2], [lambda t: np.sqrt(0.5 - t), 3, np.sin]),
    lambda x: (
        np.piecewise(x, MASK, [lambda t, k: k * t * t.sum()], 2)
        + np.piecewise(x[0], [x[0] < 0, x[0] >= 0], [-1, np.exp])
    ),
    lambda x: np.hstack(
        [
            np.correlate(*pair, mode)
            for mode in ("full", "same", "valid")
            for pair in ((x, x[:4] ** 2), (x[:2], x), (x[:3], KNOTS), (x[:4], KNOTS[:5]))
        ]
    ),
    lambda x: np.linalg.inv(np.outer(x[:3], x[3:]) + np.diag(x[1:4])[::-1]),
    lambda x: np.linalg.inv(
        x[:4].reshape(2, 2) * [[0, 1], [1, 1]] + np.stack([0 * T3[0, :2], T3[1, :2]])
    ),
    lambda x: np.linalg.matrix_power(x[:4].reshape(2, 2), -2) + linalg.inv(x[2:].reshape(2, 2)),
    lambda x: [*np.linalg.slogdet(np.vander(x[:4])), np.linalg.slogdet(SPD * x[0]).logabsdet],
    lambda x: np.linalg.solve(SPD + np.diag(x[:4]), x[2:]) + linalg.solve(SPD * x[0], KNOTS[:4]),
    lambda x: (
        linalg.solve(A[:, :4] + SPD, x[:4] ** 2, transposed=True) + linalg.solve(SPD, b=x[2:])
    ),
    lambda x: linalg.solve_triangular(SPD, np.outer(x[:4], x[4:]), lower=True),
    lambda x: (
        linalg.cho_solve(linalg.cho_factor(SPD), x[:4])
        * linalg.lu_solve(linalg.lu_factor(SPD), x[2:])
    ),
    lambda x: linalg.solve_banded((1, 1), np.outer([1, 4, 1], np.ones(6)), x**2),
]


@pytest.mark.parametrize("index", range(len(PROGRAMS)))
def test_program(index):
    with np.errstate(all="ignore"):
        check(PROGRAMS[index])


LOGIC = ("logical", "bitwise", "invert")


@pytest.mark.parametrize("name", sorted(UFUNCS))
def test_ufunc(name):
    ufunc = getattr(np, name, None) or getattr(special, name, None)
    if ufunc is None:
        pytest.skip("this NumPy is too old to have it")
    if ufunc.signature:
        check(lambda x: ufunc(np.outer(x[:2], x[2:4]), x[2:].reshape(2, 2)))
    elif name.startswith(LOGIC):
        check(lambda x: ufunc(*(x > 0.4, x < 0.6)[: ufunc.nin]) * x)
    else:
        for scale in (1, -3.7, 5.2):
            pair = scale * X, 0.37 + X[::-1]
            with np.errstate(all="ignore"):
                defined = np.isfinite(ufunc(*pair[: ufunc.nin])) & (
                    abs(ufunc(*pair[: ufunc.nin])) < 5
                )
            check(
                lambda x, s=scale, d=defined: (
                    1.0 * ufunc(*(s * x[d], 0.37 + x[::-1][d])[: ufunc.nin])
                ),
                tolerance=1e-5,
            )


@pytest.mark.parametrize(
    "function",
    [
        np.sinc,
        special.exprel,
        special.log_expit,
        lambda x: special.logsumexp(x),
        lambda x: special.logsumexp(x, b=[1, 2, 3]),
        special.log_ndtr,
    ],
)
def test_smooth_functions_are_smooth_where_their_formulas_switch(function):
    check(function, np.zeros(3))
    check(function, np.full(3, -1.0))


def test_entropy_is_steep_at_zero_and_a_norm_is_flat():
    entropy = cutesolve.from_callables(lambda x: special.entr(x).sum(), [0.0], gradient="trace")
    assert entropy.objective(np.zeros(1)) == 0 and entropy.gradient(np.zeros(1)) == [np.inf]
    norm = cutesolve.from_callables(np.linalg.norm, [0.0, 0.0], gradient="trace")
    assert not norm.gradient(np.zeros(2)).any()


def random_program(seed):
    """Steps on a pool of vectors of length 6, each bounded and smooth."""
    rng = np.random.default_rng(seed)

    def step():
        c, k, order = rng.normal(size=6), rng.integers(1, 6), rng.integers(6, size=6)
        mask, matrix = rng.random(6) < 0.5, sp.random_array((6, 6), density=0.3, rng=rng)

        def overwrite(a, b):
            out = np.zeros_like(a)
            out[mask] = a[mask]
            out[k:] += b[:-k]
            return out

        return rng.choice([
            lambda a, b: a * b, lambda a, b: a - c * b, lambda a, b: a / (2 + np.cos(b)),
            lambda a, b: np.tanh(a) ** k, lambda a, b: a[order] + b[k], overwrite,
            lambda a, b: np.roll(a, k) * special.expit(b), lambda a, b: np.sin(matrix @ a),
            lambda a, b: np.concatenate([np.diff(a), [b.mean()]]), lambda a, b: np.cumsum(a) / 3,
            lambda a, b: (a.reshape(2, 3).T @ np.tanh(b[:4]).reshape(2, 2)).ravel(),
            lambda a, b: np.where(mask, a, np.exp(-b * b)), lambda a, b: a * np.cos(b).prod(),
            lambda a, b: a / np.linalg.norm(np.append(b, 1)), lambda a, b: np.logaddexp(a, b),
            lambda a, b: np.where(np.sin(a) > 2, np.log(-1 - a * a), np.clip(np.sin(b), -2, 2)),
            lambda a, b: np.stack([u * np.sin(v) for u, v in zip(a, b[::-1], strict=True)]),
        ])  # fmt: skip

    steps = [(step(), *rng.integers(max(0, k - 3), k + 1, 2)) for k in range(rng.integers(1, 14))]

    def program(x):
        pool = [x]
        for function, first, second in steps:
            pool.append(function(pool[first], pool[second]))
        return pool[-1]

    return program, rng.uniform(-1, 1, 6)


@pytest.mark.parametrize("seed", range(100))
def test_random_programs(seed):
    with np.errstate(all="ignore"):
        check(*random_program(seed))

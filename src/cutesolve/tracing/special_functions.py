"""The ufuncs of scipy.special. Each formula keeps the digits that SciPy's own keeps."""

import math
from functools import partial
from typing import Any

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.tracing.array import UFUNCS, Traced, apply, lift
from cutesolve.tracing.elementwise import near_zero, where

_OPERATIONS = {
    "expit": op.EXPIT, "erf": op.ERF, "erfc": op.ERFC, "erfcx": op.ERFC_SCALED, "gamma": op.GAMMA,
    "gammaln": op.LOG_GAMMA, "ndtri": op.NORMAL_QUANTILE,
}  # fmt: skip
UFUNCS.update({name: partial(apply, operation) for name, operation in _OPERATIONS.items()})
_ROOT_HALF = math.sqrt(0.5)
_EXPREL = [1 / math.factorial(k + 1) for k in range(10)]
# Where an argument of betaln exceeds both 1 and the other by this factor, SciPy too takes a series.
_LOPSIDED = 1e6
_log_gamma = UFUNCS["gammaln"]


def _log_ndtr(a: Traced) -> Traced:
    t = a * _ROOT_HALF
    tail = np.log(0.5 * apply(op.ERFC_SCALED, -t)) - t * t
    return where(a < -1, tail, np.log1p(-0.5 * apply(op.ERFC, t)))


def _logit(a: Traced) -> Traced:
    return where(abs(a - 0.5) < 0.25, 2 * np.arctanh(2 * a - 1), np.log(a / (1 - a)))


def _xlogy(a: Any, b: Any) -> Traced:
    return apply(op.CHAIN, a, np.log(b))


def _rel_entr(a: Traced, b: Traced) -> Traced:
    """The two logarithms would cancel where a is near b."""
    is_near = abs(a - b) < 0.5 * b
    logarithm = where(is_near, np.log1p((a - b) / b), np.log(a) - np.log(b))
    return where((a < 0) | (b < 0), np.inf, apply(op.CHAIN, a, logarithm))


def _betaln(a: Traced, b: Traced) -> Traced:
    """Stirling's series gives the difference of two large values of log(gamma), which cancel."""
    small, large = where(a < b, a, b), where(a < b, b, a)
    total = a + b
    series = small * (1 - np.log(total) + 1 / (12 * large * total))
    series -= (large - 0.5) * np.log1p(small / large)
    is_lopsided = (large > _LOPSIDED) & (large > _LOPSIDED * abs(small))
    return _log_gamma(small) + where(is_lopsided, series, _log_gamma(large) - _log_gamma(total))


def _beta(a: Traced, b: Traced) -> Traced:
    return np.exp(_betaln(a, b)) * _sign_of_gamma(a) * _sign_of_gamma(b) * _sign_of_gamma(a + b)


def _sign_of_gamma(a: Traced) -> Traced:
    return where((a < 0) & (np.fmod(np.floor(a), 2) != 0), -1.0, 1.0)


def _huber(size: Traced, r: Traced) -> Traced:
    return where(size < 0, np.inf, where(abs(r) <= size, 0.5 * r**2, size * (abs(r) - 0.5 * size)))


def _pseudo_huber(size: Traced, r: Traced) -> Traced:
    return where(size < 0, np.inf, r * (r / (1 + apply(op.HYPOT, 1.0, r / size))))


UFUNCS.update(
    exp10=lambda a: 10.0**a,
    logit=_logit,
    log_expit=lambda a: -np.logaddexp(lift(0.0), -a),
    ndtr=lambda a: 0.5 * apply(op.ERFC, a * -_ROOT_HALF),
    log_ndtr=_log_ndtr,
    psi=lambda a: apply(op.POLYGAMMA, a, 0.0),
    betaln=_betaln,
    beta=_beta,
    xlogy=_xlogy,
    xlog1py=lambda a, b: apply(op.CHAIN, a, np.log1p(b)),
    entr=lambda a: where(a < 0, -np.inf, -_xlogy(a, a)),
    rel_entr=_rel_entr,
    kl_div=lambda a, b: _rel_entr(a, b) + (b - a),
    huber=_huber,
    pseudo_huber=_pseudo_huber,
    exprel=lambda a: near_zero(a, _EXPREL, np.expm1(a) / a),
)

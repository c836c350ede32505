"""The special functions that the C library lacks. Cached kernels cannot call SciPy's."""

import math

import numpy as np

from cutesolve_linalg.compiled.decorators import jit

# From here on, the asymptotic series below are exact to rounding.
_ERFC_ASYMPTOTIC = 12.0
_POLYGAMMA_ASYMPTOTIC = 20.0
_QUANTILE_STEPS = 8  # Newton's method has converged by then, from the start that it is given
_BERNOULLI = np.array([1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510])


@jit(error_model="numpy")
def erfc_scaled(x: float) -> float:
    """exp(x**2) * erfc(x), by Abramowitz and Stegun's 7.1.23 where x is large."""
    if x < _ERFC_ASYMPTOTIC:
        return math.exp(x * x) * math.erfc(x)
    term, total = 1.0, 1.0
    for k in range(1, 14):
        term *= -(2 * k - 1) / (2 * x * x)
        total += term
    return total / (x * math.sqrt(math.pi))


@jit(error_model="numpy")
def normal_quantile(p: float) -> float:
    """The inverse of the standard normal distribution function, by Newton's method."""
    if not 0 < p < 1:
        return -math.inf if p == 0 else math.inf if p == 1 else math.nan
    tail, root_pi = min(p, 1 - p), math.sqrt(math.pi)
    # The t with erfc(t) = 2 * tail. Near 0, erf keeps its digits; far out, the logarithm does.
    t = 0.0 if tail > 0.25 else math.sqrt(-math.log(2 * tail))
    for _ in range(_QUANTILE_STEPS):
        if tail > 0.25:
            t += (1 - 2 * tail - math.erf(t)) * math.exp(t * t) * root_pi / 2
        else:
            scaled = erfc_scaled(t)
            t += (math.log(scaled) - t * t - math.log(2 * tail)) * scaled * root_pi / 2
    return math.copysign(t * math.sqrt(2), p - 0.5)


@jit(error_model="numpy")
def polygamma(order: float, x: float) -> float:
    """The derivative of log(gamma) of the given order plus one, by their 6.4.6, 6.4.7 and 6.4.11.

    For a negative x, only the orders up to 3 are defined.
    """
    sign = 1.0 if order % 2 else -1.0
    scale, shift = 1.0, 0.0
    if x < 0:
        c = 1 / math.tan(math.pi * (x - np.rint(x)))
        slopes = (c, -(1 + c * c), 2 * c * (1 + c * c), -2 * (1 + c * c) * (1 + 3 * c * c))
        shift = -(math.pi ** (order + 1)) * slopes[int(order)] if order <= 3 else math.nan
        scale, x = -sign, 1 - x
    factorial, total = math.gamma(order + 1), 0.0
    while x < _POLYGAMMA_ASYMPTOTIC + order:
        total += factorial / x ** (order + 1)
        x += 1
    total += factorial / order / x**order if order else -math.log(x)
    total += factorial / (2 * x ** (order + 1))
    term = factorial * (order + 1) / (2 * x ** (order + 2))
    for k in range(1, len(_BERNOULLI) + 1):
        total += _BERNOULLI[k - 1] * term
        term *= (2 * k + order) * (2 * k + order + 1) / ((2 * k + 1) * (2 * k + 2) * x * x)
    return scale * sign * total + shift

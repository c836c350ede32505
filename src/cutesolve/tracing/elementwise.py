"""The ufuncs of NumPy and scipy.special, and the other functions that act entry by entry."""

import dis
import math
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from cutesolve.expressions import operations as op
from cutesolve.tracing.array import (
    FUNCTIONS,
    UFUNC_METHODS,
    UFUNCS,
    Traced,
    apply,
    implements,
    lift,
    operand,
    require_double,
)
from cutesolve.tracing.tape import refusal

_OPERATIONS = {
    "subtract": op.SUBTRACT, "divide": op.DIVIDE, "negative": op.NEGATE, "sqrt": op.SQRT,
    "cbrt": op.CBRT, "exp": op.EXP, "expm1": op.EXPM1, "log": op.LOG, "log10": op.LOG10,
    "log1p": op.LOG1P, "sin": op.SIN, "cos": op.COS, "tan": op.TAN, "arcsin": op.ASIN,
    "arccos": op.ACOS, "arctan": op.ATAN, "arctan2": op.ATAN2, "sinh": op.SINH, "cosh": op.COSH,
    "tanh": op.TANH, "arcsinh": op.ASINH, "arccosh": op.ACOSH, "arctanh": op.ATANH,
    "absolute": op.ABS, "fabs": op.ABS, "copysign": op.SIGN, "fmod": op.MOD, "floor": op.FLOOR,
    "ceil": op.CEIL, "trunc": op.TRUNCATE, "rint": op.RINT, "expit": op.EXPIT, "erf": op.ERF,
    "erfc": op.ERFC, "erfcx": op.ERFC_SCALED, "gamma": op.GAMMA, "gammaln": op.LOG_GAMMA,
}  # fmt: skip
UFUNCS.update({name: partial(apply, operation) for name, operation in _OPERATIONS.items()})
_ROOT_HALF = math.sqrt(0.5)


def _call(ufunc: np.ufunc, *inputs: Any, out: Any = None, dtype: Any = None, **options: Any) -> Any:
    require_double(dtype)
    mask = options.pop("where", True)
    if options.keys() - {"casting", "order", "subok"}:
        raise refusal(f"{ufunc.__name__} with the options {', '.join(options)} is not supported")
    if ufunc is np.multiply and any(map(sp.isspmatrix, inputs)):
        ufunc = np.matmul  # which is what * means for SciPy's older classes
    if ufunc.signature is None:
        inputs = tuple(map(lift, inputs))
    result = UFUNCS[ufunc.__name__](*inputs)
    if mask is not True:
        result = where(mask, result, 0.0 if out is None else out[0])
    if out is None:
        return result
    target = out[0]
    # In `plain += traced`, Python gives the name whatever is returned.
    if type(target) is np.ndarray and target.base is None and target.dtype == float:
        if _is_augmented_assignment():
            return np.broadcast_to(result, target.shape).copy()
    elif isinstance(target, Traced) and not target.ndim:
        return result
    target[...] = result
    return target


def _is_augmented_assignment() -> bool:
    frame: Any = sys._getframe(3)  # beyond this function, _call and __array_ufunc__
    while frame.f_globals.get("__name__") == "cutesolve.tracing.parameter":
        frame = frame.f_back
    return dis.opname[frame.f_code.co_code[frame.f_lasti]] == "BINARY_OP"


def _outer(ufunc: np.ufunc, a: Any, b: Any) -> Any:
    a, b = lift(a), lift(b)
    return _call(ufunc, a.reshape(a.shape + (1,) * b.ndim), b)


UFUNC_METHODS.update(__call__=_call, outer=_outer)


@implements(np.where)
def where(condition: Any, *choices: Any) -> Traced:
    if not choices:
        raise refusal("the shape of its result depends on a traced value", "use np.where(c, a, b)")
    condition, (a, b) = operand(condition), map(lift, choices)
    if type(condition) is Traced:
        return apply(op.SELECT, condition, a, b, boolean=a.boolean and b.boolean)
    return Traced(a.tape, np.where(condition, a.nodes, b.nodes), a.boolean and b.boolean)


def root_of_squares(squares: Traced) -> Traced:
    """A norm. At zero, where it has no derivative, its slope is the subgradient zero."""
    norm = where(squares == 0, 0.0, np.sqrt(squares))
    norm.square = None if norm.ndim else squares  # an array may be changed through a view
    return norm


def _on_conditions(operation: int, logical: int) -> Callable[[Traced, Traced], Traced]:
    def function(a: Traced, b: Traced) -> Traced:
        both = a.boolean and b.boolean
        return apply(logical if both else operation, a, b, boolean=both)

    return function


def _comparison(operation: int, mirrored: bool = False) -> Callable[[Traced, Traced], Traced]:
    return lambda a, b: apply(operation, *((b, a) if mirrored else (a, b)), boolean=True)


def _logic(operation: int) -> Callable[[Traced, Traced], Traced]:
    return lambda *pair: apply(operation, *(c if c.boolean else c != 0 for c in pair), boolean=True)


def _power(a: Traced, b: Traced) -> Traced:
    if a.square is not None and not b.ndim and a.tape.known(b.nodes) == 2:
        return a.square
    return apply(op.POWER, a, b)


def _logaddexp(a: Traced, b: Traced) -> Traced:
    first = a >= b
    return where(first, a, b) + np.log1p(np.exp(where(first, b - a, a - b)))


def _remainder(a: Traced, b: Traced) -> Traced:
    rest = apply(op.MOD, a, b)
    return where((rest != 0) & ((rest < 0) != (b < 0)), rest + b, rest)


def _log_ndtr(a: Traced) -> Traced:
    t = a * _ROOT_HALF
    tail = np.log(0.5 * apply(op.ERFC_SCALED, -t)) - t * t
    return where(a < -1, tail, np.log1p(-0.5 * apply(op.ERFC, t)))


def _xlogy(a: Any, b: Any) -> Traced:
    return apply(op.CHAIN, a, np.log(b))


def _betaln(a: Traced, b: Traced) -> Traced:
    return apply(op.LOG_GAMMA, a) + apply(op.LOG_GAMMA, b) - apply(op.LOG_GAMMA, a + b)


def _beta(a: Traced, b: Traced) -> Traced:
    quotient = apply(op.GAMMA, a) * apply(op.GAMMA, b) / apply(op.GAMMA, a + b)
    return where((a > 0) & (b > 0), np.exp(_betaln(a, b)), quotient)


def _near_zero(a: Traced, series: list[float], elsewhere: Traced) -> Traced:
    """A quotient's derivatives cancel near zero, where its series is exact to rounding."""
    return where(abs(a) < 0.05, _polyval(series[::-1], a), elsewhere)


_EXPREL = [1 / math.factorial(k + 1) for k in range(10)]
_SINC = [0.0 if k % 2 else (-1) ** (k // 2) / math.factorial(k + 1) for k in range(11)]

UFUNCS.update(
    add=_on_conditions(op.ADD, op.MAX),
    multiply=_on_conditions(op.MULTIPLY, op.MIN),
    maximum=_on_conditions(op.MAX, op.MAX),
    minimum=_on_conditions(op.MIN, op.MIN),
    fmax=lambda a, b: where((a >= b) | (b != b), a, b),
    fmin=lambda a, b: where((a <= b) | (b != b), a, b),
    less=_comparison(op.LESS),
    less_equal=_comparison(op.LESS_EQUAL),
    greater=_comparison(op.LESS, mirrored=True),
    greater_equal=_comparison(op.LESS_EQUAL, mirrored=True),
    equal=_comparison(op.EQUAL),
    not_equal=_comparison(op.UNEQUAL),
    logical_and=_logic(op.MIN),
    logical_or=_logic(op.MAX),
    logical_xor=_logic(op.UNEQUAL),
    logical_not=lambda a: a == 0,
    isnan=lambda a: a != a,
    isinf=lambda a: abs(a) == np.inf,
    isfinite=lambda a: abs(a) < np.inf,
    power=_power,
    square=lambda a: a**2,
    positive=Traced.copy,
    conjugate=Traced.copy,
    reciprocal=lambda a: 1.0 / a,
    exp2=lambda a: 2.0**a,
    exp10=lambda a: 10.0**a,
    log2=lambda a: np.log(a) / math.log(2),
    deg2rad=lambda a: a * (math.pi / 180),
    rad2deg=lambda a: a * (180 / math.pi),
    hypot=lambda a, b: root_of_squares(a * a + b * b),
    sign=lambda a: where(a > 0, 1.0, where(a < 0, -1.0, 0.0 * a)),
    heaviside=lambda a, b: where(a == 0, b, 1.0 * (a > 0)),
    remainder=_remainder,
    floor_divide=lambda a, b: np.rint((a - _remainder(a, b)) / b),
    logaddexp=_logaddexp,
    logaddexp2=lambda a, b: _logaddexp(a * math.log(2), b * math.log(2)) / math.log(2),
    logit=lambda a: np.log(a / (1 - a)),
    log_expit=lambda a: -_logaddexp(lift(0.0), -a),
    ndtr=lambda a: 0.5 * apply(op.ERFC, a * -_ROOT_HALF),
    log_ndtr=_log_ndtr,
    psi=lambda a: apply(op.POLYGAMMA, a, 0.0),
    betaln=_betaln,
    beta=_beta,
    xlogy=_xlogy,
    xlog1py=lambda a, b: apply(op.CHAIN, a, np.log1p(b)),
    entr=lambda a: -_xlogy(a, a),
    rel_entr=lambda a, b: _xlogy(a, a) - _xlogy(a, b),
    kl_div=lambda a, b: _xlogy(a, a) - _xlogy(a, b) - a + b,
    huber=lambda size, r: where(abs(r) <= size, 0.5 * r**2, size * (abs(r) - 0.5 * size)),
    pseudo_huber=lambda size, r: r**2 / (1 + np.sqrt(1 + (r / size) ** 2)),
    exprel=lambda a: _near_zero(a, _EXPREL, np.expm1(a) / a),
)
_SYNONYMS = {
    "float_power": "power", "radians": "deg2rad", "degrees": "rad2deg", "invert": "logical_not",
    "bitwise_and": "logical_and", "bitwise_or": "logical_or", "bitwise_xor": "logical_xor",
}  # fmt: skip
UFUNCS.update({name: UFUNCS[meaning] for name, meaning in _SYNONYMS.items()})
FUNCTIONS.update({np.real: lift, np.imag: np.zeros_like})


@implements(np.clip)
def _clip(a: Any, a_min: Any = None, a_max: Any = None, out: Any = None, **named: Any) -> Any:
    low, high = named.pop("min", a_min), named.pop("max", a_max)
    result = lift(a) if low is None else np.maximum(lift(a), low, **named)
    return np.minimum(result, np.inf if high is None else high, out=out)


@implements(np.select)
def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = where(condition, choice, default)
    return default


@implements(np.round, np.around)
def _round(a: Traced, decimals: int = 0) -> Any:
    return np.rint(a * 10.0**decimals) / 10.0**decimals


@implements(np.sinc)
def _sinc(x: Traced) -> Traced:
    angle = np.pi * x
    return _near_zero(angle, _SINC, np.sin(angle) / angle)


@implements(np.polyval)
def _polyval(p: Any, x: Any) -> Any:
    x = lift(x)
    total = np.zeros_like(x, float)
    for coefficient in operand(p):
        total = total * x + coefficient
    return total


@implements(np.interp)
def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    x, knots, heights = operand(x), operand(xp), operand(fp)
    if Traced not in (type(x), type(knots)):
        place = np.interp(x, knots, np.arange(len(knots)))
        below = place.astype(int)
        above, share = np.minimum(below + 1, len(knots) - 1), place - below
        result = (1 - share) * heights[below] + share * heights[above]
    else:
        # Each x selects its one piece, so that at a knot the slope is that of one side.
        at, slopes = lift(x)[..., None], np.diff(heights) / np.diff(knots)
        inside = (at >= knots[:-1]) & (at < knots[1:])
        pieces = where(inside, heights[:-1] + slopes * (at - knots[:-1]), 0.0).sum(-1)
        last = heights[-1] + slopes[-1] * (x - knots[-1])
        result = where(x < knots[0], heights[0], where(x == knots[-1], last, pieces))
        result = where(x > knots[-1], heights[-1], result)
    result = result if left is None else where(x < knots[0], left, result)
    return result if right is None else where(x > knots[-1], right, result)


@implements(np.linspace)
def _linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    start, shares = lift(start), np.linspace(0, 1, num, endpoint)
    return start + np.multiply.outer(shares, lift(stop) - start)

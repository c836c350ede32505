"""The ufuncs of NumPy, and the other functions that act entry by entry."""

import dis
import math
import sys
from collections.abc import Callable
from functools import partial, reduce
from types import FrameType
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

_STRAIGHT = 1e-13  # slopes of a table that differ by this share are the same but for rounding
_OPERATIONS = {
    "subtract": op.SUBTRACT, "sqrt": op.SQRT,
    "cbrt": op.CBRT, "exp": op.EXP, "expm1": op.EXPM1, "log": op.LOG, "log10": op.LOG10,
    "log1p": op.LOG1P, "sin": op.SIN, "cos": op.COS, "tan": op.TAN, "arcsin": op.ASIN,
    "arccos": op.ACOS, "arctan": op.ATAN, "arctan2": op.ATAN2, "sinh": op.SINH, "cosh": op.COSH,
    "tanh": op.TANH, "arcsinh": op.ASINH, "arccosh": op.ACOSH, "arctanh": op.ATANH,
    "absolute": op.ABS, "fabs": op.ABS, "copysign": op.SIGN, "fmod": op.MOD, "floor": op.FLOOR,
    "ceil": op.CEIL, "trunc": op.TRUNCATE, "rint": op.RINT,
}  # fmt: skip
UFUNCS.update({name: partial(apply, operation) for name, operation in _OPERATIONS.items()})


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
        if frame := _augmented_assignment():
            result.tape.note_update(target, frame)
            return np.broadcast_to(result, target.shape).copy()
    elif isinstance(target, Traced) and not target.ndim:
        return result
    target[...] = result
    return target


def _augmented_assignment() -> FrameType | None:
    frame: Any = sys._getframe(3)  # beyond this function, _call and __array_ufunc__
    while frame.f_globals.get("__name__") == "cutesolve.tracing.parameter":
        frame = frame.f_back
    return frame if dis.opname[frame.f_code.co_code[frame.f_lasti]] == "BINARY_OP" else None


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
    norm.tape.norms.note(norm.nodes, squares.nodes)
    return norm


def _hypot(a: Traced, b: Traced) -> Traced:
    length = apply(op.HYPOT, a, b)  # which does not overflow with the squares
    norm = where(length == 0, 0.0, length)
    norm.tape.norms.note(norm.nodes, (a * a + b * b).nodes)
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


def _multiply(a: Traced, b: Traced) -> Traced:
    norms = a.tape.norms
    if norms.among(a.nodes) or norms.among(b.nodes):
        return Traced(a.tape, norms.product(a.nodes, b.nodes))
    return _on_conditions(op.MULTIPLY, op.MIN)(a, b)


def _divide(a: Traced, b: Traced) -> Traced:
    if a.tape.norms.among(a.nodes):
        return Traced(a.tape, a.tape.norms.quotient(a.nodes, b.nodes))
    return apply(op.DIVIDE, a, b)


def _power(a: Traced, b: Traced) -> Traced:
    if a.tape.norms.among(a.nodes) and not b.ndim and a.tape.known(b.nodes) == 2:
        return _multiply(a, a)
    return apply(op.POWER, a, b)


def _logaddexp(a: Traced, b: Traced) -> Traced:
    larger, smaller = where(a >= b, a, b), where(a >= b, b, a)
    # Two equal infinities have no difference, and their sum is that infinity.
    gap = where(abs(smaller) == np.inf, -np.inf, smaller - larger)
    return larger + np.log1p(np.exp(gap))


def _ignoring_nan(operation: int) -> Callable[[Traced, Traced], Traced]:
    return lambda a, b: where(b != b, a, where(a != a, b, apply(operation, a, b)))


def _remainder(a: Traced, b: Traced) -> Traced:
    rest = apply(op.MOD, a, b)
    return where((rest != 0) & ((rest < 0) != (b < 0)), rest + b, rest)


def near_zero(a: Traced, series: list[float], elsewhere: Traced) -> Traced:
    """A quotient's derivatives cancel near zero, where its series is exact to rounding."""
    return where(abs(a) < 0.05, _polyval(series[::-1], a), elsewhere)


_SINC = [0.0 if k % 2 else (-1) ** (k // 2) / math.factorial(k + 1) for k in range(11)]

UFUNCS.update(
    add=_on_conditions(op.ADD, op.MAX),
    multiply=_multiply,
    divide=_divide,
    negative=lambda a: a * -1.0 if a.tape.norms.among(a.nodes) else apply(op.NEGATE, a),
    maximum=_on_conditions(op.MAX, op.MAX),
    minimum=_on_conditions(op.MIN, op.MIN),
    fmax=_ignoring_nan(op.MAX),
    fmin=_ignoring_nan(op.MIN),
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
    log2=lambda a: np.log(a) / math.log(2),
    deg2rad=lambda a: a * (math.pi / 180),
    rad2deg=lambda a: a * (180 / math.pi),
    hypot=_hypot,
    sign=lambda a: where(a > 0, 1.0, where(a < 0, -1.0, 0.0 * a)),
    heaviside=lambda a, b: where(a == 0, b, where(a != a, a, 1.0 * (a > 0))),
    remainder=_remainder,
    floor_divide=lambda a, b: np.rint((a - _remainder(a, b)) / b),
    logaddexp=_logaddexp,
    logaddexp2=lambda a, b: _logaddexp(a * math.log(2), b * math.log(2)) / math.log(2),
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


@implements(np.piecewise)
def _piecewise(x: Any, condlist: Any, funclist: Any, *arguments: Any, **options: Any) -> Any:
    """A function gets every entry, unless its condition is constant. The last true one wins."""
    x = lift(x)
    conditions = operand(condlist) != 0
    if x.ndim and conditions.ndim == x.ndim:
        conditions = conditions[None]
    conditions = list(conditions.reshape((-1, *x.shape)))
    if len(funclist) == len(conditions) + 1:
        conditions.append(~reduce(np.logical_or, conditions))
    result = np.zeros_like(x, float)
    for condition, piece in zip(conditions, funclist, strict=True):
        chosen = ... if type(condition) is Traced else condition
        value = piece(x[chosen].ravel(), *arguments, **options) if callable(piece) else piece
        if chosen is ...:
            value = lift(value)
            result = where(condition, value.reshape(x.shape) if value.ndim else value, result)
        else:
            result = result.reshape(-1).copy()
            result[np.ravel(chosen)] = value
            result = result.reshape(x.shape)
    return result


@implements(np.vander)
def _vander(x: Traced, N: int | None = None, increasing: bool = False) -> Any:
    powers = np.arange(len(x) if N is None else N)
    return x[:, None] ** (powers if increasing else powers[::-1])


@implements(np.round, np.around)
def _round(a: Traced, decimals: int = 0) -> Any:
    return np.rint(a * 10.0**decimals) / 10.0**decimals


@implements(np.sinc)
def _sinc(x: Traced) -> Traced:
    angle = np.pi * x
    return near_zero(angle, _SINC, np.sin(angle) / angle)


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
        lines = heights[:-1] + slopes * (at - knots[:-1])
        if extreme := _extreme_of_lines(slopes):
            pieces = extreme(lines[..., ::-1], axis=-1)  # a tie goes to the right, as below
        else:
            pieces = where((at >= knots[:-1]) & (at < knots[1:]), lines, 0.0).sum(-1)
            pieces = where(x == knots[-1], heights[-1] + slopes[-1] * (x - knots[-1]), pieces)
        result = where(x > knots[-1], heights[-1], where(x < knots[0], heights[0], pieces))
    result = result if left is None else where(x < knots[0], left, result)
    return result if right is None else where(x > knots[-1], right, result)


def _extreme_of_lines(slopes: Any) -> Callable[..., Any] | None:
    """A convex table is the maximum of its lines, in which form its kinks can be smoothed."""
    if type(slopes) is Traced or not np.isfinite(slopes).all():
        return None
    bends = np.diff(slopes)
    allowed = _STRAIGHT * np.abs(slopes[1:])
    return np.max if (bends >= -allowed).all() else np.min if (bends <= allowed).all() else None


@implements(np.linspace)
def _linspace(start: Any, stop: Any, num: int = 50, endpoint: bool = True) -> Any:
    start, shares = lift(start), np.linspace(0, 1, num, endpoint)
    return start + np.multiply.outer(shares, lift(stop) - start)

"""Stands in for scipy.stats.norm, and for its frozen distributions."""

import math
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from cutesolve.tracing.array import UFUNCS, holds_traced, lift, operand
from cutesolve.tracing.elementwise import where

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2
# Of the standardized value z and the scale.
_OF_A_VALUE: dict[str, Callable[[Any, Any], Any]] = {
    "pdf": lambda z, scale: np.exp(-0.5 * z**2 - _LOG_ROOT_TWO_PI) / scale,
    "logpdf": lambda z, scale: -0.5 * z**2 - _LOG_ROOT_TWO_PI - np.log(scale),
    "cdf": lambda z, scale: UFUNCS["ndtr"](z),
    "sf": lambda z, scale: UFUNCS["ndtr"](-z),
    "logcdf": lambda z, scale: UFUNCS["log_ndtr"](z),
    "logsf": lambda z, scale: UFUNCS["log_ndtr"](-z),
}
_QUANTILE_SIGNS = {"ppf": 1.0, "isf": -1.0}


def is_normal(value: Any) -> bool:
    """scipy.stats is slow to import, and a model that uses it has imported it already."""
    if not type(value).__module__.startswith("scipy.stats."):
        return False
    return type(getattr(value, "dist", value)) is type(sys.modules["scipy.stats"].norm)


class Normal:
    """SciPy's own object answers whatever involves nothing traced."""

    def __init__(self, real: Any) -> None:
        self._real = real

    def __call__(self, *arguments: Any, **options: Any) -> "Normal | _Frozen":
        if holds_traced((*arguments, *options.values())):
            return _Frozen(arguments, options)
        return Normal(self._real(*arguments, **options))

    def __getattr__(self, name: str) -> Any:
        real = getattr(self._real, name)
        if name not in _OF_A_VALUE and name not in _QUANTILE_SIGNS:
            return real

        def method(*arguments: Any, **options: Any) -> Any:
            if not holds_traced((*arguments, *options.values())):
                return real(*arguments, **options)
            frozen = getattr(self._real, "args", ()), getattr(self._real, "kwds", {})
            return _traced(name, *frozen, *arguments, **options)

        return method


class _Frozen:
    """A distribution whose location or scale is traced."""

    def __init__(self, arguments: tuple[Any, ...], options: dict[str, Any]) -> None:
        for name in (*_OF_A_VALUE, *_QUANTILE_SIGNS):
            setattr(self, name, partial(_traced, name, arguments, options))


def _traced(
    name: str, frozen: tuple[Any, ...], named: dict[str, Any], *arguments: Any, **options: Any
) -> Any:
    first = options.pop("q" if name in _QUANTILE_SIGNS else "x", None)
    given: tuple[Any, ...] = (*arguments, *frozen)
    given = given if first is None else (first, *given)
    return _formula(name, *given, **(named | options))


def _formula(name: str, value: Any, loc: Any = 0.0, scale: Any = 1.0) -> Any:
    value, scale = lift(value), where(operand(scale) > 0, scale, np.nan)
    if name in _QUANTILE_SIGNS:
        return UFUNCS["ndtri"](value) * _QUANTILE_SIGNS[name] * scale + lift(loc)
    return _OF_A_VALUE[name]((value - lift(loc)) / scale, scale)

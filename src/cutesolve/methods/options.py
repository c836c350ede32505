"""Builds a method's typed options from a preset and the user's values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from numbers import Integral, Real
from typing import Any, Literal, get_args, get_origin, get_type_hints

import numpy as np

from cutesolve.context.contract import CommonOptions, Method
from cutesolve.errors import InputError, unknown_name

PRESETS = ("default", "paper")
SWITCHES = {"true": True, "on": True, "false": False, "off": False}
_types_of: Callable[[type], dict[str, Any]] = lru_cache(maxsize=64)(get_type_hints)


@dataclass(frozen=True)
class OpenOptions(CommonOptions):
    """Of a peer or a user's function that takes options which no class here declares.

    `own` holds them, as `passed_on` has checked them.
    """

    own: dict[str, Any] = field(default_factory=dict, kw_only=True)

    @staticmethod
    def passed_on(given: Mapping[str, Any]) -> dict[str, Any]:
        """Of all the options given, those for the solver itself. Raises InputError."""
        raise NotImplementedError


def build_options(method: Method, preset: str, given: Mapping[str, Any]) -> CommonOptions:
    """Values may be text, as from a command line. Numbers must not be negative."""
    if preset not in PRESETS:
        raise unknown_name("preset", preset, PRESETS)
    types = _types_of(method.options)
    values = dict(method.paper) if preset == "paper" else {}
    is_open = issubclass(method.options, OpenOptions)
    for name, value in given.items():
        if name in types and not (is_open and name == "own"):
            values[name] = converted(name, value, types[name])
        elif not is_open:
            raise unknown_name("option", name, types)
    if issubclass(method.options, OpenOptions):
        values["own"] = method.options.passed_on({**given, **values})
    return method.options(**values)


def converted(name: str, value: Any, kind: Any) -> Any:
    if get_origin(kind) is Literal:
        if value not in get_args(kind):
            raise unknown_name(f"value of option {name}:", value, get_args(kind))
        return value
    if kind is bool:
        if isinstance(value, bool | np.bool_) or str(value).lower() in SWITCHES:
            return SWITCHES[str(value).lower()]
        raise InputError(f"option {name} must be true or false, not {value!r}")
    if kind is int or kind is float:
        return _number(name, value, kind)
    return value


def _number(name: str, value: Any, kind: type) -> Any:
    try:
        number = float(value) if isinstance(value, Real | str) else np.nan
    except ValueError:
        number = np.nan
    whole = isinstance(value, Integral) or number.is_integer()
    if not number >= 0 or (kind is int and not whole):
        wanted = "a whole number" if kind is int else "a number"
        raise InputError(f"option {name} must be {wanted} of at least 0, not {value!r}")
    return kind(number)

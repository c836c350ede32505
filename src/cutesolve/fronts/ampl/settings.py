"""Turns the protocol's options, many of them Ipopt's, into the arguments of `Solver`."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, fields
from difflib import get_close_matches

from cutesolve.errors import InputError, unknown_name
from cutesolve.fronts.ampl.keywords import KEYWORDS
from cutesolve.methods.options import build_options
from cutesolve.methods.registry import find_method
from cutesolve.nl.reader import PARAMETERS, checked_params

LOG_LEVEL = 5  # as in Ipopt, where it is the default too
_TIME_LIMITS = ("max_cpu_time", "max_wall_time", "time_limit")
_SWITCHES = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
_IPOPTS_LINEAR_SOLVERS = re.compile(r"ma\d\d|mumps|pardiso\w*|spral|wsmp|custom", re.IGNORECASE)
_HESSIANS = {"exact": True, "limited-memory": False}


@dataclass(frozen=True)
class Settings:
    method: str
    preset: str
    options: dict[str, str]  # the method's own
    params: dict[str, int]  # the reader's
    time_limit: float | None
    print_level: float
    warm_start: bool | None  # None where the option is not given
    exact_hessian: bool
    ignored: tuple[str, ...]


def settings_from(given: Mapping[str, str]) -> Settings:
    """An unknown name is ignored, but a bad value raises InputError."""
    name, preset = given.get("method", "auto"), given.get("preset", "default")
    method = find_method(name)
    own = [each.name for each in fields(method.options)]
    if _IPOPTS_LINEAR_SOLVERS.fullmatch(given.get("linear_solver", "")):
        own = [each for each in own if each != "linear_solver"]  # our methods have that name too
    options = {key: value for key, value in given.items() if key in own}
    if "max_iter" in given:
        if not _number(given, "max_iter").is_integer():
            raise InputError(f"option max_iter must be a whole number, not {given['max_iter']!r}")
        options["max_iterations"] = given["max_iter"]
    build_options(method, preset, options)
    levels = [_number(given, key) for key in given if key in ("print_level", "outlev")]
    return Settings(
        method=name,
        preset=preset,
        options=options,
        params=checked_params({key: given[key] for key in PARAMETERS if key in given}),
        time_limit=min((_number(given, key) for key in _TIME_LIMITS if key in given), default=None),
        print_level=levels[-1] if levels else LOG_LEVEL,
        warm_start=_choice(given, "warm_start_init_point", _SWITCHES),
        exact_hessian=_choice(given, "hessian_approximation", _HESSIANS) is not False,
        ignored=tuple(_hinted(key, own) for key in given if key not in (*KEYWORDS, *own)),
    )


def _number(given: Mapping[str, str], name: str) -> float:
    try:
        number = float(given[name])
    except ValueError:
        number = math.nan
    if not number >= 0:
        raise InputError(f"option {name} must be a number of at least 0, not {given[name]!r}")
    return number


def _choice(given: Mapping[str, str], name: str, choices: Mapping[str, bool]) -> bool | None:
    if name in given and given[name].lower() not in choices:
        raise unknown_name(f"value of option {name}:", given[name], choices)
    return choices[given[name].lower()] if name in given else None


def _hinted(name: str, own: list[str]) -> str:
    # A lower cutoff would take many of Ipopt's real options for slips of the pen.
    nearest = get_close_matches(name, [*KEYWORDS, *own], n=1, cutoff=0.85)
    return f"{name} (did you mean {nearest[0]}?)" if nearest else name

"""Turns Ipopt's options, and our own among them, into the settings of a solve."""

import math
import shlex
from collections.abc import Collection, Mapping
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from cutesolve.context.contract import CommonOptions
from cutesolve.errors import InputError, unknown_name
from cutesolve.fronts.ipopt import internals
from cutesolve.methods.options import build_options
from cutesolve.methods.registry import find_method
from cutesolve.text_files import read_text

Choice = TypeVar("Choice")

LOG_LEVEL = 5  # as in Ipopt, where it is the default too
_IPOPTS_INFINITY = 1e19
_ITERATION_LIMITS = ("max_iter", "maxit")
_TIME_LIMITS = ("max_cpu_time", "max_wall_time", "time_limit")
_PRINT_LEVELS = ("print_level", "outlev")
_FURTHER_TOLERANCES = ("constr_viol_tol", "dual_inf_tol", "compl_inf_tol")
HONOURED = (
    *(*_ITERATION_LIMITS, *_TIME_LIMITS, *_PRINT_LEVELS, *_FURTHER_TOLERANCES),
    *("tol", "method", "preset", "option_file_name", "suppress_all_output"),
    *("warm_start_init_point", "nlp_scaling_method", "obj_scaling_factor"),
    *("hessian_approximation", "jacobian_approximation", "gradient_approximation"),
    *("nlp_lower_bound_inf", "nlp_upper_bound_inf"),
)
# These ask for something that we do not do, unless they have Ipopt's default value.
_IDLE_VALUES = {"derivative_test": ("none",), "mu_target": ("0", "0.0"), "output_file": ("",)}
_ADVICE = {"derivative_test": "cutesolve.check_derivatives does that"}
_SWITCHES = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
_EXACT_HESSIAN = {"exact": True, "limited-memory": False}
_EXACT_SLOPES = {"exact": True, "finite-difference-values": False}
_SCALING_METHODS = {
    name: name for name in ("none", "user-scaling", "gradient-based", "equilibration-based")
}


@dataclass(frozen=True)
class Settings:
    method: str
    preset: str
    options: dict[str, Any]  # the method's own
    time_limit: float | None
    print_level: float
    warm_start: bool | None  # None where the option is not given
    exact_gradient: bool
    exact_jacobian: bool
    exact_hessian: bool
    scaling_method: str
    objective_factor: float  # a negative one asks for the maximum
    infinities: tuple[float, float]  # a bound at or beyond these is absent
    ignored: tuple[str, ...]

    @property
    def verbose(self) -> bool:
        return self.print_level >= LOG_LEVEL

    @property
    def sign(self) -> float:
        return math.copysign(1.0, self.objective_factor)

    def negated(self) -> "Settings":
        return replace(self, objective_factor=-self.objective_factor)

    @property
    def notes(self) -> list[str]:
        return [f"ignored the option {name}" for name in self.ignored]


def settings_from(options: Mapping[Any, Any], fronts_own: Collection[str] = ()) -> Settings:
    """An unknown name is listed as ignored, but a bad value raises InputError."""
    given = {_text(name).lower().removeprefix("of_"): _text(each) for name, each in options.items()}
    if given.get("option_file_name"):
        given |= _options_in(Path(given["option_file_name"]))  # as in Ipopt, the file wins
    name, preset = given.get("method", "auto"), given.get("preset", "default")
    method = find_method(name)
    own = [each.name for each in fields(method.options)]
    chosen = _method_options(given, own)
    build_options(method, preset, chosen)
    levels = [_number(given, key) for key in given if key in _PRINT_LEVELS] or [LOG_LEVEL]
    factor = _number(given, "obj_scaling_factor", 1.0, least=-math.inf)
    if not 0 < abs(factor) < math.inf:
        raise InputError(f"option obj_scaling_factor must be finite and not 0, but is {factor}")
    known = [*HONOURED, *own, *fronts_own]
    return Settings(
        method=name,
        preset=preset,
        options=chosen,
        time_limit=min((_number(given, key) for key in _TIME_LIMITS if key in given), default=None),
        print_level=0 if _choice(given, "suppress_all_output", _SWITCHES) else levels[-1],
        warm_start=_choice(given, "warm_start_init_point", _SWITCHES),
        exact_gradient=_choice(given, "gradient_approximation", _EXACT_SLOPES) is not False,
        exact_jacobian=_choice(given, "jacobian_approximation", _EXACT_SLOPES) is not False,
        exact_hessian=_choice(given, "hessian_approximation", _EXACT_HESSIAN) is not False,
        scaling_method=_choice(given, "nlp_scaling_method", _SCALING_METHODS) or "gradient-based",
        objective_factor=factor,
        infinities=(
            _number(given, "nlp_lower_bound_inf", -_IPOPTS_INFINITY, least=-math.inf),
            _number(given, "nlp_upper_bound_inf", _IPOPTS_INFINITY, least=-math.inf),
        ),
        ignored=tuple(
            _hinted(key, known)
            for key, value in given.items()
            if not (
                key in known or internals.is_internal(key) or value in _IDLE_VALUES.get(key, ())
            )
        ),
    )


def _method_options(given: Mapping[str, str], own: list[str]) -> dict[str, Any]:
    options: dict[str, Any] = {key: value for key, value in given.items() if key in own}
    if internals.LINEAR_SOLVERS.fullmatch(options.get("linear_solver", "")):
        del options["linear_solver"]  # our methods have that name too
    for key in _ITERATION_LIMITS:
        if key in given:
            if not (limit := _number(given, key)).is_integer():
                raise InputError(f"option {key} must be a whole number, not {given[key]!r}")
            options["max_iterations"] = int(limit)
    # We have one tolerance, and Ipopt's further ones can only tighten it.
    tightest = min(_number(given, key, math.inf) for key in _FURTHER_TOLERANCES)
    if "tol" in given or tightest < CommonOptions.tol:
        options["tol"] = min(tightest, _number(given, "tol", CommonOptions.tol))
    return options


def _options_in(path: Path) -> dict[str, str]:
    """Ipopt's format: a name and a value on each line, and comments after a #."""
    try:
        words = shlex.split(read_text(path), comments=True)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    if len(words) % 2:
        raise InputError(f"{path}: every option needs a name and a value")
    return dict(zip(map(str.lower, words[::2]), words[1::2], strict=True))


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _number(given: Mapping[str, str], name: str, default: float = 0.0, least: float = 0.0) -> float:
    try:
        # Ipopt also reads Fortran's 1d-8.
        number = float(given[name].lower().replace("d", "e")) if name in given else default
    except ValueError:
        number = math.nan
    if not number >= least:
        wanted = "a number" if least else "a number of at least 0"
        raise InputError(f"option {name} must be {wanted}, not {given[name]!r}")
    return number


def _choice(given: Mapping[str, str], name: str, choices: Mapping[str, Choice]) -> Choice | None:
    if name in given and given[name].lower() not in choices:
        raise unknown_name(f"value of option {name}:", given[name], choices)
    return choices[given[name].lower()] if name in given else None


def _hinted(name: str, known: list[str]) -> str:
    if name in _ADVICE:
        return f"{name} ({_ADVICE[name]})"
    # A lower cutoff would take other solvers' options for slips of the pen.
    nearest = get_close_matches(name, [*known, *internals.SINGLES], n=1, cutoff=0.85)
    return f"{name} (did you mean {nearest[0]}?)" if nearest else name

"""Which keyword arguments a user's function gets, by its signature."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields
from typing import Any

from cutesolve.context.contract import CommonOptions
from cutesolve.errors import InputError, unknown_name
from cutesolve.methods.options import SWITCHES

COMMON = {each.name for each in fields(CommonOptions)}
SUPPLIED = ("callback", "time_limit", "y0")  # by the run, to a function that names them
_SHAPE = "a method is called as function(problem, x0, **options)"


class Signature:
    def __init__(self, function: Callable[..., Any], name: str) -> None:
        try:
            signature = inspect.signature(function)
            taken = signature.bind_partial("problem", "x0").arguments
        except TypeError:
            raise InputError(f"{name} does not take a problem and a start; {_SHAPE}") from None
        except ValueError:  # a compiled function may have no signature
            signature, taken = inspect.signature(lambda **options: None), {}
        rest = [each for each in signature.parameters.values() if each.name not in taken]
        self.takes_any = any(each.kind is each.VAR_KEYWORD for each in rest)
        self.defaults = {
            each.name: each.default
            for each in rest
            if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
        }
        self.required = [key for key, value in self.defaults.items() if value is signature.empty]

    def checked(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The options that the function gets. Text, as from a command line, is converted."""
        known = [key for key in self.defaults if key not in SUPPLIED]
        for key in given:
            if key in SUPPLIED or not (self.takes_any or key in known or key in COMMON):
                raise unknown_name("option", key, dict.fromkeys([*known, "max_iterations", "tol"]))
        for key in self.required:
            if not (key in given or key in COMMON or key in SUPPLIED):
                raise InputError(
                    f"the function's argument {key} has no default; give it as an option"
                )
        return {
            key: _typed(key, value, self.defaults.get(key))
            for key, value in given.items()
            if self.takes_any or key in known
        }


def _typed(name: str, value: Any, default: Any) -> Any:
    """To the type of the default if that is a truth value or a number, and else by its look."""
    if not isinstance(value, str) or isinstance(default, str):
        return value
    is_switch = isinstance(default, bool)
    if value.lower() in SWITCHES and (is_switch or value.lower() in ("true", "false")):
        return SWITCHES[value.lower()]
    if value == "None":
        return None
    if not is_switch:
        with suppress(ValueError):
            return float(value) if isinstance(default, float) else int(value)
        with suppress(ValueError):
            number = float(value)
            return int(number) if isinstance(default, int) and number.is_integer() else number
    if isinstance(default, int | float):
        wanted = "true or false" if is_switch else "a number"
        raise InputError(f"option {name} must be {wanted}, not {value!r}")
    return value

"""Finds the function that a name such as "my_module.my_solver" stands for."""

import os
import sys
from collections.abc import Callable
from importlib import import_module, invalidate_caches
from importlib.machinery import PathFinder
from typing import Any

from cutesolve.errors import InputError


def imported_function(name: str) -> Callable[..., Any]:
    """The working directory is searched too, after Python's usual places."""
    module_name, _, attribute = name.rpartition(".")
    if attribute == "py" or not all(part.isidentifier() for part in name.split(".")):
        raise InputError(f"a function is named as module.function, without .py, not as {name!r}")
    invalidate_caches()
    here = os.getcwd()
    if here not in sys.path and PathFinder.find_spec(name.partition(".")[0], [here]):
        sys.path.append(here)
    try:
        module = import_module(module_name)
    except (Exception, SystemExit) as error:
        cause = f"{type(error).__name__}: {error}"
        raise InputError(f"method {name}: cannot import {module_name} ({cause})") from error
    if not callable(function := getattr(module, attribute, None)):
        own = [key for key, value in vars(module).items() if _is_defined_in(value, module_name)]
        where = getattr(module, "__file__", None) or module_name
        listed = ", ".join(own) or "none"
        raise InputError(f"method {name}: {where} has no function {attribute}. It has: {listed}")
    return function


def _is_defined_in(value: object, module_name: str) -> bool:
    return callable(value) and getattr(value, "__module__", None) == module_name

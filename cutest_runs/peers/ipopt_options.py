"""Ipopt's own options. Only the library knows their names and types, so it is asked."""

import ctypes
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from types import ModuleType, SimpleNamespace
from typing import IO, Any

import numpy as np

from cutesolve.errors import InputError

LONGEST_EXPLANATION = 400  # characters


def typed_option(binding: ModuleType, name: str, value: Any) -> str | int | float:
    """The value in the type that the option has. It may come as text, as from a command line."""
    if isinstance(value, bool | np.bool_):
        value = "yes" if value else "no"
    return _typed(binding, name, str(value))


@cache
def _typed(binding: ModuleType, name: str, text: str) -> str | int | float:
    explanation = ""
    for value in _readings(text):
        with _standard_output_in_a_file() as printed:
            try:
                _trial_problem(binding).add_option(name, value)
                return value
            except (TypeError, ValueError, RuntimeError) as error:
                said = _contents(printed) or str(error)
        if not explanation or "of type" not in said:
            explanation = said
    if "not a valid option" in explanation:
        raise InputError(f"unknown option {name!r}: it is neither the peer's nor Ipopt's")
    raise InputError(f"option {name}={text} is refused: {explanation[:LONGEST_EXPLANATION]}")


def _readings(text: str) -> list[str | int | float]:
    try:
        number = float(text)
    except ValueError:
        return [text]
    whole = [int(number)] if number.is_integer() and abs(number) < 2**31 else []
    return [*whole, number, text]


def _trial_problem(binding: ModuleType) -> Any:
    nothing, box = np.zeros(0), np.zeros(1)
    callbacks = SimpleNamespace(
        objective=sum, gradient=np.ones_like, jacobianstructure=lambda: (nothing, nothing)
    )
    return binding.Problem(n=1, m=0, problem_obj=callbacks, lb=box, ub=box, cl=nothing, cu=nothing)


@contextmanager
def _standard_output_in_a_file() -> Iterator[IO[bytes]]:
    """Ipopt prints why it refuses an option, whatever its print level."""
    sys.stdout.flush()
    _flush_c_streams()
    with tempfile.TemporaryFile() as file:
        saved = os.dup(1)
        os.dup2(file.fileno(), 1)
        try:
            yield file
        finally:
            _flush_c_streams()
            os.dup2(saved, 1)
            os.close(saved)


def _contents(file: IO[bytes]) -> str:
    _flush_c_streams()
    file.seek(0)
    return " ".join(file.read().decode(errors="replace").split())


def _flush_c_streams() -> None:
    with suppress(OSError, TypeError):  # Windows has no handle for the whole process
        ctypes.CDLL(None).fflush(None)

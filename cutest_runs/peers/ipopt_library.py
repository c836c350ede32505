"""The Ipopt inside CasADi's wheel, through Ipopt's C interface, shaped like cyipopt's `Problem`.

Its MUMPS has METIS, which that of cyipopt's wheel lacks. CasADi itself is never imported, so a
function call costs what it does under cyipopt.
"""

import ctypes
import re
from collections.abc import Callable
from ctypes import CFUNCTYPE, c_bool, c_char_p, c_double, c_int, c_void_p
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from cutesolve_linalg.arrays import Indices, Vector

_FILE_NAMES = ("libipopt.so.3", "libipopt.3.dylib", "libipopt-3.dll")
_POINT = (c_int, c_void_p, c_bool)  # n, x, and whether x is new
_ENTRIES = (c_int, c_void_p, c_void_p, c_void_p)  # their count, rows, columns and values
_Objective = CFUNCTYPE(c_bool, *_POINT, c_void_p, c_void_p)
_Constraints = CFUNCTYPE(c_bool, *_POINT, c_int, c_void_p, c_void_p)
_Jacobian = CFUNCTYPE(c_bool, *_POINT, c_int, *_ENTRIES, c_void_p)
_Hessian = CFUNCTYPE(c_bool, *_POINT, c_double, c_int, c_void_p, c_bool, *_ENTRIES, c_void_p)
_Intermediate = CFUNCTYPE(c_bool, c_int, c_int, *[c_double] * 8, c_int, c_void_p)
_BOUNDS = (c_int, c_void_p, c_void_p)
_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "CreateIpoptProblem": (c_void_p, *_BOUNDS, *_BOUNDS, *[c_int] * 3, *[c_void_p] * 5),
    "FreeIpoptProblem": (None, c_void_p),
    "AddIpoptStrOption": (c_bool, c_void_p, c_char_p, c_char_p),
    "AddIpoptNumOption": (c_bool, c_void_p, c_char_p, c_double),
    "AddIpoptIntOption": (c_bool, c_void_p, c_char_p, c_int),
    "SetIntermediateCallback": (c_bool, c_void_p, c_void_p),
    "IpoptSolve": (c_int, *[c_void_p] * 8),
}
_INVALID_PROBLEM = -11


@cache
def library() -> Any:
    """None if CasADi is not installed, or its Ipopt cannot be loaded."""
    spec = find_spec("casadi")
    for folder in (spec and spec.submodule_search_locations) or ():
        for name in _FILE_NAMES:
            try:
                loaded = ctypes.CDLL(str(Path(folder, name)))
                for symbol, (result, *arguments) in _SIGNATURES.items():
                    function = getattr(loaded, symbol)
                    function.restype, function.argtypes = result, arguments
            except (OSError, AttributeError):
                continue
            return loaded
    return None


def version() -> tuple[int, ...]:
    """From the wheel's header, since the Ipopt of CasADi 3.7 has no function that tells it."""
    header = Path(library()._name).parent / "include" / "coin-or" / "IpoptConfig.h"
    return tuple(map(int, re.findall(r"#define IPOPT_VERSION_[A-Z]+ (\d+)", header.read_text())))


def _read(address: int, length: int) -> Vector:
    values = np.empty(length)
    ctypes.memmove(values.ctypes.data, address, values.nbytes)
    return values


def _write(address: int, values: Any, kind: type = np.float64) -> None:
    values = np.ascontiguousarray(values, kind)
    ctypes.memmove(address, values.ctypes.data, values.nbytes)


class Problem:
    """An exception in a callback stops Ipopt, and is raised again when it has returned."""

    def __init__(
        self, n: int, m: int, problem_obj: Any, lb: Vector, ub: Vector, cl: Vector, cu: Vector
    ) -> None:
        self._library, self._m = library(), m
        self._errors: list[BaseException] = []
        given = problem_obj
        jacobian = given.jacobianstructure()
        hessian = given.hessianstructure() if hasattr(given, "hessian") else ((), ())
        self._callbacks = _c_callbacks(given, jacobian, hessian, self._errors)
        bounds = [np.ascontiguousarray(each, np.float64) for each in (lb, ub, cl, cu)]
        at = [each.ctypes.data for each in bounds]
        *functions, intermediate = self._callbacks
        self._handle = self._library.CreateIpoptProblem(
            n, *at[:2], m, *at[2:], len(jacobian[0]), len(hessian[0]), 0, *functions
        )
        if self._handle:
            self._library.SetIntermediateCallback(self._handle, intermediate)

    def __del__(self) -> None:
        if getattr(self, "_handle", None):
            self._library.FreeIpoptProblem(self._handle)

    def add_option(self, name: str, value: str | int | float) -> None:
        if not self._handle:
            return
        if isinstance(value, str):
            taken = self._library.AddIpoptStrOption(self._handle, name.encode(), value.encode())
        elif isinstance(value, int):
            taken = self._library.AddIpoptIntOption(self._handle, name.encode(), value)
        else:
            taken = self._library.AddIpoptNumOption(self._handle, name.encode(), value)
        if not taken:
            raise TypeError(f"Ipopt refused the option {name}")

    def solve(self, x0: Vector) -> tuple[Vector, dict[str, Any]]:
        x = np.array(x0, np.float64)
        multipliers = np.zeros(self._m), np.zeros(len(x)), np.zeros(len(x))
        status = _INVALID_PROBLEM
        if self._handle:
            addresses = (each.ctypes.data for each in multipliers)
            status = self._library.IpoptSolve(
                self._handle, x.ctypes.data, None, None, *addresses, None
            )
        if self._errors:
            raise self._errors.pop()
        return x, {"status": status, "mult_g": multipliers[0]}


def _c_callbacks(
    given: Any,
    jacobian_pattern: tuple[Indices, Indices],
    hessian_pattern: tuple[Any, Any],
    errors: list[BaseException],
) -> tuple[Any, ...]:
    """In the order that CreateIpoptProblem takes them, and then the intermediate one."""

    def guarded(function: Callable[..., bool | None]) -> Callable[..., bool]:
        def call(*arguments: Any) -> bool:
            try:
                return not errors and function(*arguments) is not False
            except BaseException as error:
                errors.append(error)
                return False

        return call

    def objective(n: int, x: int, _new: bool, out: int, _data: Any) -> None:
        c_double.from_address(out).value = given.objective(_read(x, n))

    def gradient(n: int, x: int, _new: bool, out: int, _data: Any) -> None:
        _write(out, given.gradient(_read(x, n)))

    def constraints(n: int, x: int, _new: bool, _m: int, out: int, _data: Any) -> None:
        _write(out, given.constraints(_read(x, n)))

    def fill(entries: tuple[Any, ...], pattern: Any, values: Callable[[], Vector]) -> None:
        """Ipopt asks for the pattern by giving no place for the values."""
        count, rows, columns, out, _data = entries
        if count and out:
            _write(out, values())
        elif count:
            _write(rows, pattern[0], np.intc)
            _write(columns, pattern[1], np.intc)

    def jacobian(n: int, x: int, _new: bool, _m: int, *entries: Any) -> None:
        fill(entries, jacobian_pattern, lambda: given.jacobian(_read(x, n)))

    def hessian(n: int, x: int, _new: bool, weight: float, m: int, y: int, *rest: Any) -> None:
        fill(rest[1:], hessian_pattern, lambda: given.hessian(_read(x, n), _read(y, m), weight))

    return (
        _Objective(guarded(objective)),
        _Constraints(guarded(constraints)),
        _Objective(guarded(gradient)),
        _Jacobian(guarded(jacobian)),
        _Hessian(guarded(hessian)),
        _Intermediate(guarded(lambda *values: bool(given.intermediate(*values[:-1])))),
    )

"""Solves an `Opti` model, and leaves the answer in it as its own `solve` does."""

from collections.abc import Mapping
from functools import wraps
from typing import Any

import casadi
import numpy as np

from cutesolve.errors import InputError
from cutesolve.fronts.casadi.solver import Nlpsol
from cutesolve.result import Result
from cutesolve_linalg.arrays import Vector

# Attributes that we put on an Opti.
_CHOICE, _PREPARED = "_cutesolve_choice", "_cutesolve_prepared"

Choice = tuple[str, dict[str, Any]]  # a solver's name, and the options for `nlpsol`


def remember_options() -> None:
    """CasADi does not give back what `opti.solver` was told, so from now on a copy is kept."""
    original = casadi.Opti.solver

    @wraps(original)
    def solver(opti: Any, name: str, *options: Mapping[str, Any]) -> Any:
        original(opti, name, *options)
        setattr(opti, _CHOICE, _choice(name, *options))

    casadi.Opti.solver = solver  # type: ignore[method-assign, assignment]


def _choice(
    name: str, p_opts: Mapping[str, Any] | None = None, s_opts: Mapping[str, Any] | None = None
) -> Choice:
    dotted = {f"{name}.{key}": value for key, value in (s_opts or {}).items()}
    return name, {**(p_opts or {}), **dotted}


class Solution:
    """As the result of `opti.solve()`. `result` is cutesolve's own."""

    def __init__(self, opti: Any, stats: dict[str, Any], result: Result | None) -> None:
        self.opti, self._stats, self.result = opti.copy(), stats, result

    def value(self, expression: Any, values: Any = ()) -> Any:
        return self.opti.value(expression, list(values))

    def value_variables(self) -> Any:
        return self.opti.value_variables()

    def value_parameters(self) -> Any:
        return self.opti.value_parameters()

    def stats(self) -> dict[str, Any]:
        return self._stats


def solve(
    opti: Any, p_opts: Mapping[str, Any] | None, s_opts: Mapping[str, Any] | None
) -> Solution:
    if not isinstance(opti, casadi.Opti):
        raise InputError(f"expected a casadi.Opti, not {type(opti).__name__}")
    name, options = getattr(opti, _CHOICE, ("ipopt", {}))
    choice = name, options | _choice(name, p_opts, s_opts)[1]
    inside, prepared = casadi.OptiAdvanced(opti), getattr(opti, _PREPARED, None)
    if inside.problem_dirty():  # unlike `opti.advanced`, `inside` is no copy
        inside.bake()
    if prepared is None or not prepared.serves(opti, choice):
        setattr(opti, _PREPARED, prepared := _Prepared(opti, choice))
    prepared.solve(inside)
    prepared.solver.require_success()
    return Solution(opti, prepared.solver.stats(), prepared.solver.result)


class _Prepared:
    """The derivatives and analyses of an Opti, for as long as its expressions stay the same."""

    def __init__(self, opti: Any, choice: Choice) -> None:
        self._choice, self._expressions = choice, _expressions(opti)
        inside = casadi.OptiAdvanced(opti)
        for variable in inside.active_symvar(casadi.OPTI_VAR):
            if inside.get_meta(variable).domain != casadi.OPTI_DOMAIN_REAL:
                raise InputError("the model has integer variables; ours are continuous")
        nlp = dict(zip("xpfg", self._expressions, strict=True))
        self.solver = Nlpsol("opti", choice[0], nlp, {"calc_lam_p": False} | choice[1])
        self._bounds = casadi.Function("bounds", [opti.p], [opti.lbg, opti.ubg])
        # CasADi divides by these, and expects a solver's answer in those units.
        scales = opti.x_linear_scale_offset, opti.x_linear_scale, opti.g_linear_scale
        self._offsets, self._x_scales, self._g_scales = (_joined([each]) for each in scales)
        self._f_scale = float(opti.f_linear_scale)
        factors = 1 / abs(self._f_scale), 1 / abs(self._x_scales), 1 / abs(self._g_scales)
        if any(np.any(each != 1) for each in factors):
            self.solver.problem.scaling = factors

    def serves(self, opti: Any, choice: Choice) -> bool:
        """Every change of the model makes CasADi build its vectors anew."""
        same = list(map(hash, _expressions(opti))) == list(map(hash, self._expressions))
        return same and choice == self._choice

    def solve(self, opti: Any) -> None:
        x0, p, lam_g0 = (
            _joined(opti.active_values(kind))
            for kind in (casadi.OPTI_VAR, casadi.OPTI_PAR, casadi.OPTI_DUAL_G)
        )
        if np.isnan(p).any():
            raise InputError("a parameter has no value; give it one with opti.set_value")
        lbg, ubg = (_joined([each]) for each in self._bounds(p))
        free = np.full(len(x0), np.inf)
        given = {"x0": x0, "p": p, "lbx": -free, "ubx": free, "lbg": lbg, "ubg": ubg}
        found = self.solver.solve(given | {"lam_x0": np.zeros(len(x0)), "lam_g0": lam_g0})
        found["x"] = (found["x"] - self._offsets) / self._x_scales
        found["lam_g"] = found["lam_g"] * self._g_scales / self._f_scale
        opti.res({name: casadi.DM(values) for name, values in found.items()})


def _expressions(opti: Any) -> list[Any]:
    return [opti.x, opti.p, opti.f, opti.g]


def _joined(matrices: list[Any]) -> Vector:
    return np.ravel(casadi.veccat(*matrices).full()) if matrices else np.zeros(0)

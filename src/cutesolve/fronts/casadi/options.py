"""The options of `nlpsol`: CasADi's own at the top, and a solver's under its name."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from cutesolve.errors import InputError
from cutesolve.fronts.ipopt.options import HONOURED, Settings, settings_from

_HONOURED = """expand error_on_fail calc_lam_p discrete iteration_callback
    iteration_callback_step"""
# These only say how CasADi evaluates, times or reports, or help one of its own solvers.
_INTERNAL = """ad_weight ad_weight_sp bound_consistency cache calc_f calc_g calc_lam_x
    calc_multipliers clip_inactive_lam common_options compiler convexify_margin convexify_strategy
    debug detect_simple_bounds equality eval_errors_fatal ignore_check_vec inactive_lam_strategy
    inactive_lam_value inputs_check jit jit_cleanup jit_name jit_options jit_serialize
    jit_temp_suffix max_iter_eig max_num_dir min_lam no_nlp_grad oracle_options
    pass_nonlinear_variables print_header print_iteration print_status print_time qpsol
    qpsol_options record_time regularity_check show_eval_warnings specific_options
    structure_detection N nx nu ng verbose verbose_init warn_initial_bounds"""
_CASADIS_OWN = frozenset(f"{_HONOURED} {_INTERNAL}".split())


@dataclass(frozen=True)
class Options:
    settings: Settings
    notes: list[str]  # on CasADi's own options that are ignored
    expand: bool
    error_on_fail: bool
    calc_lam_p: bool
    iteration_callback: Any
    iteration_callback_step: int


def options_from(solver: str, given: Mapping[str, Any] | None) -> Options:
    """Both {"ipopt": {"tol": 1e-6}} and {"ipopt.tol": 1e-6} are CasADi's ways to say it."""
    if not isinstance(given, Mapping | None):
        raise InputError(f"opts must be a dict, not {type(given).__name__}")
    top: dict[str, Any] = {}
    solvers: dict[str, Any] = {}
    for key, value in (given or {}).items():
        owner, dot, name = key.partition(".")
        if owner in (solver, "cutesolve") and (dot or isinstance(value, Mapping)):
            solvers |= {name: value} if dot else value
        elif key in HONOURED:  # as sqpmethod has max_iter
            solvers[key] = value
        else:
            top[key] = value
    if np.any(top.get("discrete", False)):
        raise InputError("the option discrete asks for integer variables; ours are continuous")
    return Options(
        settings=settings_from(solvers),
        notes=[f"ignored the option {k}" for k in top if k.partition(".")[0] not in _CASADIS_OWN],
        expand=bool(top.get("expand", False)),
        error_on_fail=bool(top.get("error_on_fail", False)),
        calc_lam_p=bool(top.get("calc_lam_p", True)),
        iteration_callback=top.get("iteration_callback"),
        iteration_callback_step=max(1, int(top.get("iteration_callback_step", 1))),
    )

"""The dict `info`, in which cyipopt returns a result."""

from typing import Any

from cutesolve.fronts.ipopt.options import Settings
from cutesolve.fronts.ipopt.sequence import bound_multipliers
from cutesolve.fronts.ipopt.statuses import codes_of, message_of
from cutesolve.problem.base import Problem
from cutesolve.result import Result


def info_of(problem: Problem, result: Result, settings: Settings) -> dict[str, Any]:
    lower, upper = bound_multipliers(result.z, settings.sign)
    return {
        "x": result.x,
        "g": problem.constraints(result.x),
        "obj_val": result.objective,
        "mult_g": result.y,
        "mult_x_L": 0.0 - lower,
        "mult_x_U": upper,
        "status": codes_of(result).ipopt,
        "status_msg": message_of(result).encode(),
    }

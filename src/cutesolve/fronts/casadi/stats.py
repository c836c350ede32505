"""The dict that `stats()` gives, with the keys of CasADi's interface to Ipopt."""

from typing import Any

from cutesolve.context.monitor import Progress
from cutesolve.fronts.ipopt.statuses import IPOPTS_COLUMNS, codes_of, ipopts_row, message_of
from cutesolve.result import Result
from cutesolve.status import Status

_FUNCTIONS = {
    "nlp_f": "objective",
    "nlp_g": "constraints",
    "nlp_grad_f": "gradient",
    "nlp_jac_g": "jacobian",
    "nlp_hess_l": "hessian",
}
_UNIFIED = {
    Status.OPTIMAL: "SOLVER_RET_SUCCESS",
    Status.ITERATION_LIMIT: "SOLVER_RET_LIMITED",
    Status.TIME_LIMIT: "SOLVER_RET_LIMITED",
    Status.EVALUATION_ERROR: "SOLVER_RET_NAN",
}


class History:
    def __init__(self) -> None:
        self.columns: dict[str, list[float]] = {name: [] for name in IPOPTS_COLUMNS}
        self._last: Progress | None = None

    def add(self, progress: Progress) -> None:
        for column, value in zip(
            self.columns.values(), ipopts_row(progress, self._last), strict=True
        ):
            column.append(value)
        self._last = progress


def stats_of(result: Result, history: History, wall: float, cpu: float) -> dict[str, Any]:
    counts = {
        f"n_call_{name}": result.evaluations.get(kind, 0) for name, kind in _FUNCTIONS.items()
    }
    return {
        "success": result.success,
        "return_status": codes_of(result).ipopt_name,
        "unified_return_status": _UNIFIED.get(result.status, "SOLVER_RET_UNKNOWN"),
        "message": message_of(result),
        "iter_count": result.iterations,
        "iterations": history.columns,
        **counts,
        "n_call_total": 1,
        "t_wall_total": wall,
        "t_proc_total": cpu,
    }

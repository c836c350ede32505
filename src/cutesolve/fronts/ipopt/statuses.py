"""A result in the words and numbers with which Ipopt and AMPL report theirs."""

from typing import NamedTuple

from cutesolve.context.monitor import Progress
from cutesolve.result import Result
from cutesolve.status import Status
from cutesolve.version import __version__
from cutesolve.wording import counted
from cutesolve_linalg.scans import largest

BANNER = f"cutesolve {__version__}"


class Codes(NamedTuple):
    ampl: int  # 0 solved, 100 in doubt, 200 infeasible, 300 unbounded, 400 a limit, 500 failed
    ipopt: int
    ipopt_name: str


_CODES = {
    Status.OPTIMAL: Codes(0, 0, "Solve_Succeeded"),
    Status.INFEASIBLE: Codes(200, 2, "Infeasible_Problem_Detected"),
    Status.UNBOUNDED: Codes(300, 4, "Diverging_Iterates"),
    Status.ITERATION_LIMIT: Codes(400, -1, "Maximum_Iterations_Exceeded"),
    Status.TIME_LIMIT: Codes(401, -4, "Maximum_CpuTime_Exceeded"),
    Status.USER_STOP: Codes(402, 5, "User_Requested_Stop"),
    Status.STALLED: Codes(500, -3, "Error_In_Step_Computation"),
    Status.EVALUATION_ERROR: Codes(501, -13, "Invalid_Number_Detected"),
}
# Not Solved_To_Acceptable_Level or Feasible_Point_Found, which callers count as successes.
_UNCONFIRMED = Codes(100, 3, "Search_Direction_Becomes_Too_Small")


def codes_of(result: Result) -> Codes:
    return _UNCONFIRMED if "unconfirmed" in result.details else _CODES[result.status]


def message_of(result: Result) -> str:
    message, doubt = f"{result.status}: {result.message}", result.details.get("unconfirmed", "")
    return message if doubt in message else f"{message}; {doubt}"


def summary_of(result: Result) -> str:
    return (
        f"{BANNER}: {message_of(result)}\n"
        f"objective {result.objective:.12g}, violation {result.violation:.1e}, "
        f"{counted(result.iterations, 'iteration')}"
    )


IPOPTS_COLUMNS = (
    *("obj", "inf_pr", "inf_du", "mu", "d_norm", "regularization_size", "alpha_du", "alpha_pr"),
)


def ipopts_row(progress: Progress, last: Progress | None) -> tuple[float, ...]:
    """A quantity that the method does not have is 0."""
    barrier, shift, length = (
        value if isinstance(value := progress.notes.get(name), float) else 0.0
        for name in ("barrier", "shift", "length")
    )
    step = 0.0 if last is None else largest(progress.x - last.x)
    residuals = progress.violation, progress.optimality
    return progress.objective, *residuals, barrier, step, shift, length, length

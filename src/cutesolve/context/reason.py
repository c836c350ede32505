"""Why a run stopped. What its last point is, only the verdict says."""

from enum import StrEnum

from cutesolve.status import Status


class Reason(StrEnum):
    CONVERGED = "converged"
    LEAST_VIOLATION = "least_violation"  # the violation is stationary, and not zero
    ENDLESS_DESCENT = "endless_descent"
    NO_STEP = "no_step"  # the method can go no further
    DIVERGED = "diverged"  # its iterates have run away from the constraints
    RESTORED = "restored"  # it gave up, and least squares have led to a point to go on from
    GAVE_UP = "gave_up"  # a method for one kind of problem does not converge on this one
    STAGNATED = "stagnated"
    SHARE_USED = "share_used"  # of the time, or of the iterations
    SLOW_HESSIAN = "slow_hessian"
    UNDEFINED = "undefined"  # a function is not finite where the method cannot avoid it
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"

    @property
    def claim(self) -> Status:
        """The status that the verdict is asked for."""
        return _CLAIMS.get(self, Status.STALLED)

    @staticmethod
    def behind(claim: Status) -> "Reason":
        """For a solver that reports a status."""
        return next((each for each in _CLAIMS if _CLAIMS[each] is claim), Reason.NO_STEP)


_CLAIMS = {
    Reason.CONVERGED: Status.OPTIMAL,
    Reason.LEAST_VIOLATION: Status.INFEASIBLE,
    Reason.ENDLESS_DESCENT: Status.UNBOUNDED,
    Reason.UNDEFINED: Status.EVALUATION_ERROR,
    Reason.ITERATION_LIMIT: Status.ITERATION_LIMIT,
    Reason.TIME_LIMIT: Status.TIME_LIMIT,
    Reason.INTERRUPTED: Status.USER_STOP,
}

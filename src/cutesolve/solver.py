"""`Solver`: solves one problem again and again while its data or bounds change."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cutesolve.driver import Callback, Request
from cutesolve.methods.registry import MethodLike
from cutesolve.methods.special.tracking import MOST_STEPS
from cutesolve.problem.base import Problem
from cutesolve.result import Result
from cutesolve.status import Status

# A warm solve that takes longer than the cold one did, by this many iterations, is given up.
SPARE_ITERATIONS = 20
LIMITS = (Status.ITERATION_LIMIT, Status.TIME_LIMIT)


class Solver:
    """Takes the arguments of `solve`. Each `solve()` reads the problem's data and bounds anew."""

    def __init__(
        self,
        problem: Problem,
        method: MethodLike = "auto",
        x0: ArrayLike | None = None,
        preset: str = "default",
        time_limit: float | None = None,
        *,
        y0: ArrayLike | None = None,
        z0: ArrayLike | None = None,
        callback: Callback | None = None,
        verbose: bool = False,
        options: Mapping[str, Any] | None = None,
        **more_options: Any,
    ) -> None:
        self.problem = problem
        given = {**(options or {}), **more_options}
        self._request = Request.checked(method, preset, time_limit, callback, verbose, given)
        self._first_start = x0, y0, z0
        self._warm: tuple[ArrayLike, ArrayLike, ArrayLike] | None = None
        self._stopped: tuple[ArrayLike, ArrayLike] | None = None
        self._cold_iterations = self._unfinished_iterations = 0

    def solve(
        self, x0: ArrayLike | None = None, y0: ArrayLike | None = None, z0: ArrayLike | None = None
    ) -> Result:
        """From what is given here, or else from where a limit ended the last solve, or from the
        last solution. If those two fail, it is from the first start.

        `details["start"]` is "cold", "warm", "resumed" or "cold after warm".
        """
        checkpoint, stopped = self._request.checkpoint, self._stopped
        if not (stopped and x0 is None and y0 is None and z0 is None):
            stopped, self._unfinished_iterations = None, 0
            checkpoint.state, checkpoint.underway = None, False
        if stopped:
            result = self._from_warm("resumed", *stopped, None)
        elif x0 is None and self._warm is not None:
            x, y, z = self._warm
            result = self._from_warm("warm", x, y if y0 is None else y0, z if z0 is None else z0)
        elif x0 is None and y0 is None and z0 is None:
            result = self._from_cold(self._request, *self._first_start)
        else:
            result = self._from_cold(
                self._request, self._first_start[0] if x0 is None else x0, y0, z0
            )
        self._remember(result)
        return result

    def _remember(self, result: Result) -> None:
        """By copies, since the user may change the result's arrays."""
        self._stopped = None
        if result.success:
            self._warm = result.x.copy(), result.y.copy(), result.z.copy()
        elif result.status in LIMITS and result.iterations and np.isfinite(result.y).all():
            self._stopped = result.x.copy(), result.y.copy()
            self._unfinished_iterations += result.iterations
            tracking = result.details["attempts"][-1]["method"] == "tracking"
            self._request.checkpoint.underway = (
                not tracking or self._unfinished_iterations >= MOST_STEPS
            )

    def _from_cold(self, request: Request, *start: ArrayLike | None) -> Result:
        result = request.run(self.problem, *start)
        self._cold_iterations = max(self._cold_iterations, result.iterations)
        result.details["start"] = "cold"
        return result

    def _from_warm(self, kind: str, *start: ArrayLike | None) -> Result:
        request = self._request
        limit, seconds = request.options.max_iterations, request.time_limit
        most = min(limit, 2 * self._cold_iterations + SPARE_ITERATIONS)
        warm = request.within(most, seconds).run(self.problem, *start)
        warm.details["start"] = kind
        proved = warm.certificate is not None and warm.certificate.proof
        final = (Status.OPTIMAL, Status.UNBOUNDED, Status.USER_STOP, Status.TIME_LIMIT)
        if proved or warm.status in final or warm.iterations >= limit:
            return warm
        request.checkpoint.underway = False
        rest = request.within(limit - warm.iterations, max(seconds - warm.seconds, 0.0))
        cold = self._from_cold(rest, *self._first_start)
        cold.details["start"] = "cold after warm"
        cold.details["attempts"][0]["purpose"] = "cold start"
        cold.details["attempts"][:0] = warm.details["attempts"]
        return replace(
            cold,
            iterations=warm.iterations + cold.iterations,
            seconds=warm.seconds + cold.seconds,
            evaluations={kind: n + warm.evaluations[kind] for kind, n in cold.evaluations.items()},
        )

"""Importing this registers `SolverFactory("cutesolve_direct")`, which solves in Pyomo's process.

It is Pyomo's own interface to AMPL solvers with the subprocess left out, so it takes the same
arguments and gives the same results. A loop of solves pays no start-up, and starts warm.
"""

import io
import logging
import sys
import time
from contextlib import redirect_stdout
from typing import Any

from cutesolve.errors import InputError
from cutesolve.extras import import_extra
from cutesolve.fronts.ampl.keywords import given_options
from cutesolve.fronts.ampl.pyomo_names import WithModelNames
from cutesolve.fronts.ampl.session import Session
from cutesolve.nl.errors import Unsupported
from cutesolve.result import Result
from cutesolve.status import Status
from cutesolve.version import __version__

import_extra("pyomo.environ", "pyomo", "cutesolve.pyomo")

from pyomo.common.tempfiles import TempfileManager  # noqa: E402
from pyomo.opt import SolverFactory  # noqa: E402
from pyomo.solvers.plugins.solvers.ASL import ASL  # noqa: E402

__all__ = ["DirectSolver"]

_logger = logging.getLogger("pyomo.solvers")


class _Log(io.StringIO):
    def __init__(self, tee: bool) -> None:
        super().__init__()
        self._screen = sys.stdout if tee else None

    def write(self, text: str) -> int:
        if self._screen:
            print(text, end="", file=self._screen, flush=True)
        return super().write(text)


@SolverFactory.register("cutesolve_direct", doc="cutesolve, in this process")
class DirectSolver(WithModelNames, ASL):
    """`result` is cutesolve's own Result of the last solve, in the order of the .nl file."""

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**{"type": "cutesolve_direct", **arguments})
        self.options.solver = "cutesolve"
        self.result: Result | None = None
        self._session = Session()

    def _default_executable(self) -> str:
        """Pyomo asks for one, but it is never run."""
        return sys.executable

    def _get_version(self) -> tuple[int, ...]:
        numbers = [int(part) for part in __version__.split(".") if part.isdigit()]
        return (*numbers, 0, 0, 0)[:4]

    def _execute_command(self, command: Any) -> list[Any]:
        given = (f"{name}={value}" for name, value in self.options.items() if name != "solver")
        limit = [] if self._timelimit is None else [f"time_limit={self._timelimit}"]
        log, began, self.result = _Log(self._tee), time.perf_counter(), None
        try:
            with redirect_stdout(log):
                options = given_options("", [*limit, *given])
                self.result = self._session.answer(self._problem_files[0], options)
            if self.result.status is Status.USER_STOP:  # Ctrl-C must end the user's loop too
                raise KeyboardInterrupt
        except Unsupported as error:
            _logger.error("cutesolve: %s", error)
        except (InputError, KeyboardInterrupt):
            TempfileManager.pop(remove=not self._keepfiles)
            raise
        self._last_solve_time = time.perf_counter() - began
        return [0, log.getvalue()]

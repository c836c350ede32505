"""Pyomo's older interface to AMPL solvers, with the subprocess left out."""

import logging
import sys
import time
from contextlib import redirect_stdout
from types import SimpleNamespace
from typing import Any

from pyomo.common.tempfiles import TempfileManager
from pyomo.solvers.plugins.solvers.ASL import ASL

from cutesolve.errors import InputError
from cutesolve.fronts.ampl.keywords import given_options
from cutesolve.fronts.ampl.session import Session
from cutesolve.fronts.ipopt.sequence import pass_on_interrupt
from cutesolve.fronts.pyomo.log import VERSION, Log
from cutesolve.fronts.pyomo.model_names import WithModelNames
from cutesolve.nl.errors import Unsupported
from cutesolve.result import Result

_logger = logging.getLogger("pyomo.solvers")


class DirectSolver(WithModelNames, ASL):
    """`result` is cutesolve's own Result of the last solve, in the order of the .nl file."""

    def __init__(self, **arguments: Any) -> None:
        # IDAES sets this on whatever solver it is given. Only the newer interface has a use for it.
        self.config = SimpleNamespace(writer_config=arguments.pop("writer_config", {}))
        super().__init__(**{"type": "cutesolve_direct", **arguments})
        self.options.solver = "cutesolve"
        self.result: Result | None = None
        self._session = Session()

    def _default_executable(self) -> str:
        """Pyomo asks for one, but it is never run."""
        return sys.executable

    def _get_version(self) -> tuple[int, ...]:
        return (*VERSION, 0, 0, 0)[:4]

    def _execute_command(self, command: Any) -> list[Any]:
        given = (f"{name}={value}" for name, value in self.options.items() if name != "solver")
        limit = [] if self._timelimit is None else [f"time_limit={self._timelimit}"]
        log, began, self.result = Log([sys.stdout] * bool(self._tee)), time.perf_counter(), None
        try:
            with redirect_stdout(log):
                options = given_options("", [*limit, *given])
                self.result = self._session.answer(self._problem_files[0], options)
            pass_on_interrupt(self.result)
        except Unsupported as error:
            _logger.error("cutesolve: %s", error)
        except (InputError, KeyboardInterrupt):
            TempfileManager.pop(remove=not self._keepfiles)
            raise
        self._last_solve_time = time.perf_counter() - began
        return [0, log.getvalue()]


def direct_unless_executable(**arguments: Any) -> ASL:
    """Whoever names an executable gets it run, as Pyomo would without this module."""
    if "executable" not in arguments:
        return DirectSolver(**arguments)
    solver = ASL(**arguments)
    solver.options.solver = "cutesolve"
    return solver

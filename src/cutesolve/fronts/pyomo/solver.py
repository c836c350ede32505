"""A solver for Pyomo's newer interface, `pyomo.contrib.solver`. It writes no file."""

import datetime
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

from pyomo.common.config import ConfigDict
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.util import NoOptimalSolutionError, NoSolutionError
from pyomo.core.staleflag import StaleFlagManager

from cutesolve.fronts.ipopt.options import Settings, settings_from
from cutesolve.fronts.ipopt.sequence import Multipliers, SolveSequence, pass_on_interrupt
from cutesolve.fronts.ipopt.statuses import codes_of, message_of
from cutesolve.fronts.pyomo.log import VERSION, Log
from cutesolve.fronts.pyomo.model import TranslatedModel
from cutesolve.fronts.pyomo.solution import Loader
from cutesolve.nl.reader import checked_params
from cutesolve.result import Result
from cutesolve.status import Status

_RELAX = "relax_integrality"
_OUTCOMES = {
    Status.OPTIMAL: (TerminationCondition.convergenceCriteriaSatisfied, SolutionStatus.optimal),
    Status.INFEASIBLE: (TerminationCondition.locallyInfeasible, SolutionStatus.infeasible),
    Status.UNBOUNDED: (TerminationCondition.unbounded, SolutionStatus.unknown),
    Status.ITERATION_LIMIT: (TerminationCondition.iterationLimit, SolutionStatus.unknown),
    Status.TIME_LIMIT: (TerminationCondition.maxTimeLimit, SolutionStatus.unknown),
}
_FAILED = TerminationCondition.error, SolutionStatus.unknown
_UNCONFIRMED = TerminationCondition.error, SolutionStatus.feasible  # as Pyomo reads AMPL's code 100


class _Config(SolverConfig):
    def __init__(self, *arguments: Any, **named: Any) -> None:
        super().__init__(*arguments, **named)
        description = "Accepted as Ipopt's interface has it; no file is written."
        self.writer_config = self.declare("writer_config", ConfigDict(description, implicit=True))


class Cutesolve(SolverBase):
    """It keeps its translation of the last model for as long as only values and bounds change.

    `result` is cutesolve's own Result of the last solve.
    """

    CONFIG = _Config()

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.result: Result | None = None
        self._translated: TranslatedModel | None = None
        self._solves = SolveSequence()

    def available(self) -> Availability:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return VERSION

    def solve(self, model: Any, **arguments: Any) -> Results:
        began, results, self.result = time.perf_counter(), Results(), None
        config = self.config(value=arguments, preserve_implicit=True)
        results.timing_info.start_timestamp = datetime.datetime.now(datetime.UTC)
        results.solver_name, results.solver_version = self.name, self.version()
        results.timing_info.timer = timer = config.timer or HierarchicalTimer()
        StaleFlagManager.mark_all_as_stale()
        with _timing(timer, "translate"):
            last = self._translated
            self._translated = (
                last if last and last.is_current_for(model) else TranslatedModel(model)
            )
        results.extra_info.translated = self._translated is not last
        with _timing(timer, "solve"), redirect_stdout(log := Log(config.tee)):
            self._answer(self._translated, config, results)
        results.solver_log, results.solver_config = log.getvalue(), config
        if config.raise_exception_on_nonoptimal_result and not (
            self.result and self.result.success
        ):
            raise _with_reason(NoOptimalSolutionError(), results)
        if config.load_solutions:
            if self.result is None:
                raise _with_reason(NoSolutionError(), results)
            results.solution_loader.load_vars()
            results.solution_loader.load_import_suffixes()
        results.timing_info.wall_time = time.perf_counter() - began
        return results

    def _answer(self, model: TranslatedModel, config: Any, results: Results) -> None:
        options = config.solver_options.value()
        common = {"time_limit": config.time_limit, "threads": config.threads}
        options |= {name: value for name, value in common.items() if value is not None}
        settings, extra = settings_from(options, [_RELAX]), results.extra_info
        contradiction = model.contradiction()
        if contradiction or not model.variables:
            conditions = TerminationCondition.provenInfeasible, TerminationCondition.emptyModel
            results.termination_condition = conditions[not contradiction]
            results.solution_loader, extra.iteration_count = Loader(model, None), 0
            extra.solver_message = contradiction or "the model has no free variable"
            return
        problem = model.problem(bool(checked_params({_RELAX: options.get(_RELAX, 0)})[_RELAX]))
        self.result = result = self._solves.solve(problem, settings, _multipliers(model, settings))
        pass_on_interrupt(result)
        usual = _OUTCOMES.get(result.status, _FAILED)
        condition, status = _UNCONFIRMED if "unconfirmed" in result.details else usual
        results.termination_condition, results.solution_status = condition, status
        if (
            status in (SolutionStatus.optimal, SolutionStatus.feasible)
            and model.objective is not None
        ):
            results.incumbent_objective = result.objective
        results.solution_loader = Loader(model, result, settings.sign)
        extra.iteration_count, extra.solver_message = result.iterations, message_of(result)
        extra.solve_code = codes_of(result).ampl


def _multipliers(model: TranslatedModel, settings: Settings) -> Multipliers | None:
    if not settings.warm_start:
        return None
    sign = 1.0 if model.maximize else -1.0
    lower, upper = (model.suffix(f"ipopt_z{side}_in", model.variables, 0.0) for side in "LU")
    return sign * model.suffix("dual", model.rows, 0.0), sign * (lower + upper)


def _with_reason(error: Exception, results: Results) -> Exception:
    error.add_note(f"cutesolve: {results.extra_info.solver_message}")
    return error


@contextmanager
def _timing(timer: Any, name: str) -> Iterator[None]:
    timer.start(name)
    try:
        yield
    finally:
        timer.stop(name)

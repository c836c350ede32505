"""Answers .nl files with .sol files, and carries one solve's work over to the next."""

import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from cutesolve.atomic import write_atomically
from cutesolve.errors import InputError
from cutesolve.fronts.ampl import sipopt, sol_file
from cutesolve.fronts.ampl.settings import LOG_LEVEL, Settings, settings_from
from cutesolve.nl.errors import Unsupported
from cutesolve.nl.problem import NlProblem
from cutesolve.nl.reader import NlFile, stub_of
from cutesolve.problem.base import Problem
from cutesolve.problem.hiding import first_derivatives_only
from cutesolve.problem.wrapper import Wrapper
from cutesolve.result import Result
from cutesolve.solver import Solver
from cutesolve.version import __version__
from cutesolve.wording import counted
from cutesolve_linalg.arrays import Vector

BANNER = f"cutesolve {__version__}"


class _Latest(Wrapper):
    """One problem to a `Solver`, whose data are those of the latest file."""

    def become(self, problem: Problem) -> None:
        Wrapper.__init__(self, problem)


class Session:
    def __init__(self) -> None:
        self._latest: _Latest | None = None
        self._solver: Solver | None = None
        self._settings: Settings | None = None
        self._solution: Vector | None = None

    def answer(self, stub: str, options: Mapping[str, str]) -> Result:
        """Writes the .sol file in any case. InputError means that it holds only the cause."""
        path, header = _model_file(stub), None
        target = Path(stub_of(path) + ".sol")
        try:
            file = NlFile.open(path)
            request, options = sipopt.split_options(options)
            header, settings = file.header, settings_from(options)
            notes = [f"ignored the option {name}" for name in settings.ignored]
            for note in notes:
                warnings.warn(note, stacklevel=2)
            # These files are written anew for each solve, and would only fill the cache.
            problem = file.problem(settings.params, cached=False)
            _check_solvable(problem)
            request.check(problem)
            if settings.print_level >= LOG_LEVEL:
                sizes = counted(problem.n, "variable"), counted(problem.m, "constraint")
                print(f"{BANNER}: {', '.join(sizes)}\n")
            result = self._solve(problem, settings)
        except InputError as error:
            code = sol_file.REFUSED if isinstance(error, Unsupported) else sol_file.BAD_INPUT
            with suppress(InputError):
                _write(target, sol_file.refusal_text(f"{BANNER}: {error}", header, code))
            raise
        suffixes, remarks = request.answer(problem, result)
        summary = "\n".join([_summary(result), *remarks])
        message = "\n".join([summary, *notes])
        _write(target, sol_file.solution_text(message, header, problem, result) + suffixes)
        if settings.print_level > 0:
            print(f"\n{summary}" if settings.print_level >= LOG_LEVEL else summary)
        return result

    def _solve(self, problem: NlProblem, settings: Settings) -> Result:
        solver = self._solver_for(problem, settings)
        if settings.warm_start:
            result = solver.solve(problem.x0, *_multipliers(problem))
        elif settings.warm_start is None and self._is_last_solution(problem.x0):
            result = solver.solve()
        else:  # a start that the user chose, as in a search from many starts
            result = solver.solve(problem.x0)
        if result.success:
            self._solution = result.x.copy()
        return result

    def _is_last_solution(self, x: Vector) -> bool:
        return self._solution is not None and np.array_equal(x, self._solution)

    def _solver_for(self, problem: Problem, settings: Settings) -> Solver:
        given = problem if settings.exact_hessian else first_derivatives_only(problem)
        latest = self._latest
        if latest and self._solver and _shape(latest, self._settings) == _shape(given, settings):
            latest.become(given)
            return self._solver
        self._latest, self._settings, self._solution = _Latest(given), settings, None
        self._solver = Solver(
            self._latest,
            settings.method,
            preset=settings.preset,
            time_limit=settings.time_limit,
            verbose=settings.print_level >= LOG_LEVEL,
            options=settings.options,
        )
        return self._solver


def _shape(problem: Problem, settings: Settings | None) -> tuple[object, ...]:
    return problem.n, problem.m, problem.maximize, settings


def _multipliers(problem: NlProblem) -> tuple[Vector | None, Vector | None]:
    """A model without any has never been solved, and zeros would be a poor start for it."""
    return (problem.y0, problem.z0) if problem.y0.any() or problem.z0.any() else (None, None)


def _model_file(stub: str) -> Path:
    """AMPL passes the stub, and Pyomo and JuMP the file's whole name."""
    whole = [stub] if stub_of(stub) != stub else []
    for candidate in (f"{stub}.nl", *whole, f"{stub}.nl.gz"):
        if os.path.isfile(candidate):
            return Path(candidate)
    raise InputError(f"{whole[0] if whole else f'{stub}.nl'} does not exist")


def _check_solvable(problem: NlProblem) -> None:
    if not problem.n:
        raise Unsupported("the model has no variables")
    ranges = (
        (problem.xl, problem.xu, problem.variable_name),
        (problem.cl, problem.cu, problem.constraint_name),
    )
    for lower, upper, name_of in ranges:
        for index in np.flatnonzero(lower > upper)[:1].tolist():
            raise Unsupported(
                f"the lower bound of {name_of(index)}, {lower[index]}, "
                f"is above its upper bound, {upper[index]}"
            )


def _summary(result: Result) -> str:
    return (
        f"{BANNER}: {result.status}: {result.message}\n"
        f"objective {result.objective:.12g}, violation {result.violation:.1e}, "
        f"{counted(result.iterations, 'iteration')}"
    )


def _write(target: Path, text: str) -> None:
    try:
        write_atomically(target, text)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None

"""Answers .nl files with .sol files, and carries one solve's work over to the next."""

import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from cutesolve.atomic import write_atomically
from cutesolve.errors import InputError
from cutesolve.fronts.ampl import sipopt, sol_file
from cutesolve.fronts.ampl.keywords import KEYWORDS
from cutesolve.fronts.ipopt.options import Settings, settings_from
from cutesolve.fronts.ipopt.sequence import SolveSequence
from cutesolve.fronts.ipopt.statuses import BANNER, summary_of
from cutesolve.nl.errors import Unsupported
from cutesolve.nl.problem import NlProblem
from cutesolve.nl.reader import PARAMETERS, NlFile, checked_params, stub_of
from cutesolve.result import Result


class Session:
    def __init__(self) -> None:
        self._solves = SolveSequence()

    def answer(self, stub: str, options: Mapping[str, str]) -> Result:
        """Writes the .sol file in any case. InputError means that it holds only the cause."""
        path, header = _model_file(stub), None
        target = Path(stub_of(path) + ".sol")
        _remove(target)
        try:
            file = NlFile.open(path)
            request, options = sipopt.split_options(options)
            header, settings = file.header, settings_from(options, KEYWORDS)
            params = checked_params({key: options[key] for key in PARAMETERS if key in options})
            # These files are written anew for each solve, and would only fill the cache.
            problem = file.problem(params, cached=False)
            _check_solvable(problem)
            request.check(problem)
            result = self._solve(problem, settings)
        except InputError as error:
            code = sol_file.REFUSED if isinstance(error, Unsupported) else sol_file.BAD_INPUT
            with suppress(InputError):
                _write(target, sol_file.refusal_text(f"{BANNER}: {error}", header, code))
            raise
        suffixes, remarks = request.answer(problem, result)
        if remarks and settings.print_level > 0:
            print("\n".join(remarks))
        message = "\n".join([summary_of(result), *remarks, *settings.notes])
        text = sol_file.solution_text(message, header, problem, result, settings.sign)
        _write(target, text + suffixes)
        return result

    def _solve(self, problem: NlProblem, settings: Settings) -> Result:
        """A file holds the duals of the model's last solve, whether or not they are wanted."""
        multipliers = (problem.y0, problem.z0) if settings.warm_start else None
        return self._solves.solve(problem, settings, multipliers)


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


def _remove(target: Path) -> None:
    """If this process is killed, no earlier answer must be left to pass for its own."""
    with suppress(OSError):
        if target.is_symlink():
            os.truncate(target, 0)
        else:
            target.unlink()


def _write(target: Path, text: str) -> None:
    try:
        # The caller reads it at once, and waiting for the disk takes longer than a small solve.
        write_atomically(target, text, durable=False)
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from None

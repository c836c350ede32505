"""The text of a .sol file. Text answers a binary .nl file too."""

from collections.abc import Iterator

import numpy as np

from cutesolve.fronts.ipopt.sequence import bound_multipliers
from cutesolve.fronts.ipopt.statuses import codes_of
from cutesolve.nl.header import Header
from cutesolve.nl.problem import NlProblem
from cutesolve.result import Result
from cutesolve_linalg.arrays import Mask, Vector

REFUSED, BAD_INPUT = 510, 520
_USUAL_OPTIONS = (1, 1, 0)
_REAL_VARIABLE_SUFFIX = 4


def solution_text(
    message: str, header: Header, problem: NlProblem, result: Result, sign: float = 1.0
) -> str:
    """Duals and bound multipliers are derivatives of the model's objective by each bound."""
    x, y, z = result.x, result.y, result.z
    if len(problem.complements.rows):
        with np.errstate(all="ignore"):
            x, y, z = problem.complements.in_the_files_terms(x, problem.constraints(x), y, z)
    multipliers = y, *bound_multipliers(z, sign)
    duals, lower, upper = (_finite(problem.dual_sign * each) for each in multipliers)
    lines = [
        *_opening(message, header, has_values=True),
        *map(repr, duals.tolist()),
        *map(repr, x.tolist()),
        f"objno {problem.params['objno'] - 1} {codes_of(result).ampl}",
        *_suffix("ipopt_zL_out", lower, np.isfinite(problem.xl[: len(x)])),
        *_suffix("ipopt_zU_out", upper, np.isfinite(problem.xu[: len(x)])),
    ]
    return "\n".join(lines) + "\n"


def refusal_text(message: str, header: Header | None, code: int) -> str:
    return "\n".join([*_opening(message, header, has_values=False), f"objno 0 {code}"]) + "\n"


def _finite(values: Vector) -> Vector:
    return np.where(np.isfinite(values), values + 0.0, 0.0)


def _opening(message: str, header: Header | None, has_values: bool) -> Iterator[str]:
    # A blank line ends the message. Readers decode it in their own locale, so it is ASCII.
    plain = message.encode("ascii", "backslashreplace").decode()
    yield from (line for line in plain.splitlines() if line.strip() not in ("", "Options"))
    yield ""
    options, tolerance = (
        (header.options, header.bound_tolerance) if header else (_USUAL_OPTIONS, None)
    )
    n, m = (header.n, header.m) if header else (0, 0)
    if options:
        count = len(options) + (0 if tolerance is None else 2)
        yield "Options"
        yield from map(str, (count, *options, m, m * has_values, n, n * has_values))
    if tolerance is not None:
        yield repr(tolerance)


def _suffix(name: str, values: Vector, given: Mask) -> Iterator[str]:
    """A zero is written too, so that a model finds a value for every bound, as with Ipopt."""
    if given.any():
        yield f"suffix {_REAL_VARIABLE_SUFFIX} {np.count_nonzero(given)} {len(name) + 1} 0 0"
        yield name
        yield from map("{} {!r}".format, np.flatnonzero(given).tolist(), values[given].tolist())

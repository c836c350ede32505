"""sIpopt's options and suffixes (Pirnay, López-Negrete and Biegler, Math. Prog. Comp. 4, 2012).

A parameter is a variable that an equality holds. `sens_init_constr` marks those equalities,
`sens_state_K` the variables, and `sens_state_value_K` has their new values in step K.
"""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from cutesolve.errors import InputError
from cutesolve.nl.problem import NlProblem
from cutesolve.nl.suffixes import CONSTRAINTS, VARIABLES
from cutesolve.problem.naming import listed
from cutesolve.result import Result
from cutesolve_linalg.arrays import Dense, Indices, Vector

if TYPE_CHECKING:
    from cutesolve.analysis.linearization import Linearization, Response

_SWITCHES = ("run_sens", "compute_red_hessian", "rh_eigendecomp", "sens_boundcheck")
_WORDS = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}
_REAL = 4  # added to a suffix's kind in a .sol file
_REACHED = 1e-6  # how near a parameter must come to its new value, for the size of its change


@dataclass(frozen=True)
class Request:
    """Under sIpopt's names, and with its defaults."""

    run_sens: bool = False
    compute_red_hessian: bool = False
    rh_eigendecomp: bool = False
    sens_boundcheck: bool = False
    n_sens_steps: int = 1
    sens_bound_eps: float = 1e-3

    def check(self, problem: NlProblem) -> None:
        """Raises InputError for missing or senseless suffixes, before any time is spent."""
        if len(problem.complements.rows) and (self._steps() or self.compute_red_hessian):
            raise InputError(
                "there are no sensitivities of a model with complementarity constraints"
            )
        for step in self._steps():
            _parameters(problem, step)
        if self.compute_red_hessian:
            _independents(problem)

    def answer(self, problem: NlProblem, result: Result) -> tuple[str, list[str]]:
        """The text to add to the .sol file, and lines for its message. It prints a reduced Hessian.

        What cannot be computed is left out, and a line and a warning say why.
        """
        if not (self._steps() or self.compute_red_hessian):
            return "", []
        from cutesolve.analysis.linearization import Linearization, computing  # few solves need it

        lines: list[str] = []
        with warnings.catch_warnings(record=True) as doubts, computing(problem):
            warnings.simplefilter("always")
            try:
                found = Linearization(problem, result)
                found.require()
                if self.compute_red_hessian:
                    chosen = _independents(problem)
                    matrix = np.array([_pushed(found, j).x[chosen] for j in chosen])
                    print("\n".join(_matrix_lines(matrix, self.rh_eigendecomp)))
                for step in self._steps():
                    lines += _suffix_lines(problem, step, self._predicted(problem, found, step))
                found.warn_of_doubts(stacklevel=1)
            except InputError as error:
                warnings.warn(f"no sensitivities: {error}", stacklevel=2)
        remarks = list(dict.fromkeys(str(each.message) for each in doubts))
        for remark in remarks:
            warnings.warn(remark, stacklevel=2)
        return "".join(f"{line}\n" for line in lines), remarks

    def _steps(self) -> range:
        return range(1, 1 + self.n_sens_steps * self.run_sens)

    def _predicted(self, problem: NlProblem, found: "Linearization", step: int) -> "Response":
        """Each row moves as its own parameters make it, in whatever order they are numbered."""
        variables, values, rows = _parameters(problem, step)
        x, change, shifts = found.at.x, np.zeros(problem.n), np.zeros(problem.m)
        change[variables] = values - x[variables]
        shifts[rows] = problem.jacobian_product(x, change)[rows]
        move = found.response(shifts=np.append(np.zeros(problem.n), shifts))
        point = type(move)(*map(np.add, found.at, move))
        slack = _REACHED * (np.abs(values) + np.abs(change).max())
        if (missed := np.abs(point.x[variables] - values) > slack).any():
            names = listed(problem, variables[missed])
            raise InputError(f"the rows of sens_init_constr do not fix the parameters {names}")
        return self._within_bounds(problem, found, point) if self.sens_boundcheck else point

    def _within_bounds(
        self, problem: NlProblem, found: "Linearization", point: "Response"
    ) -> "Response":
        """Variables that cross a bound are held there, by the multipliers that this takes."""
        held: list[int] = []
        pushes: list[Response] = []
        targets, moved = np.zeros(0), point
        while True:
            nearest = np.clip(moved.x, problem.xl, problem.xu)
            crossed = np.setdiff1d(
                np.flatnonzero(abs(moved.x - nearest) > self.sens_bound_eps), held
            )
            if not len(crossed):
                return moved
            held, targets = held + crossed.tolist(), np.append(targets, nearest[crossed])
            pushes += (_pushed(found, j) for j in crossed)
            compliance = np.transpose([each.x[held] for each in pushes])
            forces = np.linalg.lstsq(compliance, targets - point.x[held])[0]
            x, y, z = (own + forces @ parts for own, *parts in zip(point, *pushes, strict=True))
            if (missed := np.abs(x[held] - targets) > self.sens_bound_eps).any():
                names = listed(problem, np.array(held)[missed])
                raise InputError(f"no step keeps {names} within bounds")
            z[held] -= forces  # a push is the bound's multiplier, negated
            moved = point._replace(x=x, y=y, z=z)


def split_options(given: Mapping[str, str]) -> tuple[Request, dict[str, str]]:
    """sIpopt's own options, and the rest."""
    rest, own = dict(given), dict[str, object]()
    for name in (*_SWITCHES, "n_sens_steps", "sens_bound_eps"):
        if (text := rest.pop(name, None)) is None:
            continue
        try:
            if name in _SWITCHES:
                own[name] = _WORDS[text.lower()]
            elif not (number := (int if name == "n_sens_steps" else float)(text)) >= 0:
                raise ValueError
            else:
                own[name] = number
        except (KeyError, ValueError):
            number_kind = "a whole number" if name == "n_sens_steps" else "a number"
            wanted = "yes or no" if name in _SWITCHES else f"{number_kind} of at least 0"
            raise InputError(f"option {name} must be {wanted}, not {text!r}") from None
    return Request(**own), rest  # type: ignore[arg-type]


def _pushed(found: "Linearization", variable: int) -> "Response":
    """The response to a unit fall of the objective's slope along one variable."""
    return found.response(forces=-np.eye(1, found.problem.n + found.problem.m, variable)[0])


def _parameters(problem: NlProblem, step: int) -> tuple[Indices, Vector, Indices]:
    """The variables, their new values, and the rows that hold them."""
    suffixes, state, value = problem.suffixes, f"sens_state_{step}", f"sens_state_value_{step}"
    variables = np.flatnonzero(suffixes.vector(VARIABLES, state, problem.n))
    rows = np.flatnonzero(suffixes.vector(CONSTRAINTS, "sens_init_constr", problem.m))
    if not 0 < len(variables) == len(rows):
        raise InputError(
            f"run_sens needs the suffix {state} on each parameter, and sens_init_constr on the "
            f"equality that holds it; the model has {len(variables):,} and {len(rows):,} of them"
        )
    if len(loose := rows[problem.cl[rows] < problem.cu[rows]]):
        names = listed(problem, problem.n + loose)
        raise InputError(f"sens_init_constr marks rows that are not equalities: {names}")
    # AMPL leaves zeros out of the file, so a missing value is 0.
    values = suffixes.vector(VARIABLES, value, problem.n)[variables]
    if not np.isfinite(values).all():
        raise InputError(
            f"{value} is not finite for {listed(problem, variables[np.isinf(values)])}"
        )
    return variables, values, rows


def _independents(problem: NlProblem) -> Indices:
    """In the order of their numbers."""
    numbers = problem.suffixes.vector(VARIABLES, "red_hessian", problem.n)
    if not len(variables := np.flatnonzero(numbers)):
        raise InputError(
            "compute_red_hessian needs the suffix red_hessian, which numbers the free variables"
        )
    return variables[np.argsort(numbers[variables], kind="stable")]


def _matrix_lines(matrix: Dense, with_eigenvalues: bool) -> Iterator[str]:
    """In sIpopt's layout, which scripts parse. Despite its title it is the inverse."""
    title, size = "RedHessian unscaled", len(matrix)
    yield f'DenseSymMatrix "{title}" of dimension {size} (only lower triangular part printed):'
    for column, row in zip(*np.triu_indices(size), strict=True):
        yield f"{title}[{row:5},{column:5}]={matrix[row, column]:23.16e}"
    if with_eigenvalues:
        title = "Eigenvalues of reduced hessian matrix"
        yield f'DenseVector "{title}" with {size} elements:'
        for number, value in enumerate(np.linalg.eigvalsh(matrix), 1):
            yield f"{title}[{number:5}]={value:23.16e}"


def _suffix_lines(problem: NlProblem, step: int, point: "Response") -> Iterator[str]:
    """As in sIpopt, and unlike the duals, the multipliers are those of the minimization."""
    name, x, z = f"sens_sol_state_{step}", point.x, point.z
    at_lower = np.where(problem.xl == problem.xu, z < 0, x - problem.xl < problem.xu - x)
    suffixes = (
        (VARIABLES, name, x, np.ones(problem.n, bool)),
        (VARIABLES, f"{name}_z_L", np.where(at_lower, -z, 0.0), np.isfinite(problem.xl)),
        (VARIABLES, f"{name}_z_U", np.where(at_lower, 0.0, z), np.isfinite(problem.xu)),
        (CONSTRAINTS, name, point.y, np.ones(problem.m, bool)),
    )
    for kind, title, values, given in suffixes:
        if len(places := np.flatnonzero(given)):
            yield f"suffix {kind + _REAL} {len(places)} {len(title) + 1} 0 0"
            yield title
            yield from map("{} {!r}".format, places.tolist(), (values[places] + 0.0).tolist())

"""`explain`: what is wrong with a model, as seen from the end of a solve."""

from collections.abc import Callable
from dataclasses import dataclass, field
from numbers import Real
from typing import NamedTuple

import numpy as np

from cutesolve.analysis import report
from cutesolve.analysis.conflict import ConflictSearch
from cutesolve.analysis.constraints import Constraints
from cutesolve.analysis.deadline import Deadline, OutOfTime
from cutesolve.analysis.dependence import dependent_sets
from cutesolve.analysis.inputs import check_result
from cutesolve.analysis.structure import coarse_blocks
from cutesolve.analysis.symptoms import badly_scaled, roughness
from cutesolve.errors import InputError
from cutesolve.lazy import lazy
from cutesolve.problem.base import Problem
from cutesolve.problem.checks import prepared
from cutesolve.problem.culprits import runaways
from cutesolve.problem.naming import name_at, names_at
from cutesolve.problem.sample import UNDEFINED
from cutesolve.result import Result
from cutesolve.status import Status
from cutesolve_linalg import interrupts
from cutesolve_linalg.arrays import Indices, Vector

DEFAULT_SECONDS = 30.0


class Part(NamedTuple):
    """Equalities, and the variables that are not fixed, by name."""

    rows: list[str]
    variables: list[str]


@dataclass(repr=False)
class Explanation:
    """`str` of it is for people. Lists hold names, and a variable's name stands for its bound."""

    status: Status
    conflict: list[str] = field(default_factory=list)
    # For each of `conflict`: the change of its bound that alone ends the conflict, or NaN.
    moves: list[float] = field(default_factory=list)
    proved: bool = False
    irreducible: bool = False
    feasible_point: Vector | None = None
    dependent_sets: list[list[str]] = field(default_factory=list)
    overdetermined: Part = field(default_factory=lambda: Part([], []))
    underdetermined: Part = field(default_factory=lambda: Part([], []))
    runaway: list[str] = field(default_factory=list)
    badly_scaled: list[tuple[str, float]] = field(default_factory=list)
    # Pairs of a row, or "the objective", and a variable.
    kinks: list[tuple[str, str]] = field(default_factory=list)
    domain_edges: list[tuple[str, str]] = field(default_factory=list)
    cut_short: bool = False
    paragraphs: list[str] = field(default_factory=list)

    @property
    def dependent(self) -> list[str]:
        return list(dict.fromkeys(name for each in self.dependent_sets for name in each))

    def __str__(self) -> str:
        return "\n\n".join(self.paragraphs)

    __repr__ = __str__


def explain(
    problem: Problem, result: Result, time_limit: float | None = DEFAULT_SECONDS
) -> Explanation:
    """Conflicting and dependent constraints, runaway variables, bad scaling and kinks.

    The time limit, or Ctrl-C, returns what has been found, with `cut_short` set.
    """
    if time_limit is not None and not (isinstance(time_limit, Real) and time_limit >= 0):
        raise InputError(f"time_limit must be a number of seconds, not {time_limit!r}")
    problem, deadline = prepared(problem), Deadline(np.inf if time_limit is None else time_limit)
    check_result(problem, result)
    with np.errstate(all="ignore"), interrupts.checking(deadline.check, deadline.seconds_left):
        return _Examination(problem, result, deadline).run()


class _Examination:
    def __init__(self, problem: Problem, result: Result, deadline: Deadline) -> None:
        self._problem, self._result, self._deadline = problem, result, deadline
        self._found, self._paragraphs = Explanation(result.status), dict[str, list[str]]()

    @lazy
    def _constraints(self) -> Constraints:
        problem, x = self._problem, self._result.x
        x = np.clip(np.where(np.isfinite(x), x, problem.x0), problem.xl, problem.xu)
        return Constraints(problem, x)

    def run(self) -> Explanation:
        """The quick checks run first, and the conflict, which may take long, is reported first."""
        status, found = self._result.status, self._found
        checks: dict[str, Callable[[], list[str]]] = {}
        if status not in (Status.OPTIMAL, Status.INFEASIBLE):
            checks["runaway variables"] = self._runaway
        if status not in (Status.OPTIMAL, Status.UNBOUNDED):
            checks["kinks or domain edges"] = self._roughness
        if status not in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED):
            checks["badly scaled rows or variables"] = self._scaling
        checks |= {"structural faults": self._structure, "dependent rows": self._dependence}
        if status not in (Status.OPTIMAL, Status.UNBOUNDED):
            checks["conflicts"] = self._conflict
        clean, unfinished, stop = [], list(checks), ""
        for topic, check in checks.items():
            paragraphs = self._paragraphs[topic] = []
            try:
                self._deadline.check()
                paragraphs += check()
            except (OutOfTime, interrupts.TooSlow, KeyboardInterrupt) as error:
                stop = (
                    "an interruption" if isinstance(error, KeyboardInterrupt) else "its time limit"
                )
                break
            except (*UNDEFINED, interrupts.TooLarge) as error:
                paragraphs.append(report.skipped(topic, error))
            unfinished.remove(topic)
            clean += [] if paragraphs else [topic]
        found.cut_short = bool(stop)
        found.paragraphs = [
            report.heading(self._problem, self._result),
            *self._paragraphs.pop("conflicts", []),
            *(each for paragraphs in self._paragraphs.values() for each in paragraphs),
            *report.ending(clean, unfinished, stop),
        ]
        return found

    def _runaway(self) -> list[str]:
        problem, result = self._problem, self._result
        places = runaways(problem, result.x, result.ray)
        if result.status is Status.UNBOUNDED and not len(places):  # as towards a pole
            places = np.argsort(-np.abs(problem.gradient(result.x)))[:1]
        self._found.runaway = names_at(problem, places)
        return report.runaway(problem, result, places)

    def _roughness(self) -> list[str]:
        found, problem = self._found, self._problem

        def named(pairs: Indices) -> list[tuple[str, str]]:
            return [
                (
                    problem.constraint_name(row) if row < problem.m else "the objective",
                    problem.variable_name(variable),
                )
                for row, variable in pairs.tolist()
            ]

        found.kinks, found.domain_edges = map(named, roughness(self._constraints))
        return report.roughness(found.kinks, found.domain_edges)

    def _scaling(self) -> list[str]:
        places, sizes = badly_scaled(self._constraints)
        pairs = zip(places, sizes.tolist(), strict=True)
        self._found.badly_scaled = [(name_at(self._problem, k), size) for k, size in pairs]
        return report.scaling(self._problem, places, sizes)

    def _structure(self) -> list[str]:
        problem, found = self._problem, self._found
        rows = np.flatnonzero(problem.cl == problem.cu)
        variables = np.flatnonzero(problem.xl < problem.xu)
        over, under = (
            (problem.n + rows[block.rows], variables[block.columns])
            for block in coarse_blocks(self._constraints.pattern[rows][:, variables])
        )
        found.overdetermined, found.underdetermined = (
            Part(*(names_at(problem, each) for each in part)) for part in (over, under)
        )
        # Freedom is no fault where an objective or inequalities are there to use it.
        is_system = len(rows) == problem.m > 0 and not problem.gradient(self._constraints.x).any()
        return report.structure(problem, over, under if is_system or len(over[0]) else None)

    def _dependence(self) -> list[str]:
        sets = dependent_sets(self._constraints, np.append(self._result.z, self._result.y))
        self._found.dependent_sets = [names_at(self._problem, each) for each in sets]
        return report.dependence(self._problem, sets)

    def _conflict(self) -> list[str]:
        constraints, found = self._constraints, self._found
        if not constraints.violated(constraints.x).any() and found.status != Status.INFEASIBLE:
            return []
        search = ConflictSearch(constraints, self._deadline)
        try:
            search.run()
        finally:
            found.feasible_point, conflict = search.feasible_point, search.conflict
            if found.feasible_point is not None:
                self._paragraphs["conflicts"].append(report.FEASIBLE)
            elif conflict is not None:
                members = conflict.members.tolist()
                found.conflict, found.proved = names_at(self._problem, members), conflict.proved
                found.moves = [conflict.moves.get(member, np.nan) for member in members]
                found.irreducible = all(member in conflict.moves for member in members)
                self._paragraphs["conflicts"].append(report.conflict(constraints, conflict))
        return [] if self._paragraphs["conflicts"] else [report.undecided(constraints)]

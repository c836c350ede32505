"""What a method takes and what it gives back."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from cutesolve.context.monitor import Halt, Monitor
from cutesolve.context.reason import Reason
from cutesolve.problem.base import Problem
from cutesolve.status import Status
from cutesolve.verdict import Verdict
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.backends import Backend


@dataclass(frozen=True, slots=True)
class Start:
    """The first point, which may lie outside the bounds, and any multipliers to warm-start from."""

    x: Vector
    y: Vector | None = None
    z: Vector | None = None
    # Earlier runs that ended away from the constraints. A method then keeps closer to them.
    setbacks: int = 0


@dataclass(frozen=True, slots=True)
class Outcome:
    """Where and why a method stopped, in the user's variables. The verdict says what that is.

    At a point of least violation, `y` holds the multipliers of the l1 violation, if there are any.
    """

    x: Vector
    y: Vector
    reason: Reason
    message: str = ""
    # The inertia of the last factorization, with an exact Hessian, showed no negative curvature.
    definite: bool = False
    verdict: Verdict | None = None  # set by the supervisor, never by a method

    @property
    def claim(self) -> Status:
        return self.reason.claim


def halted(problem: Problem, start: Start, monitor: Monitor, halt: Halt) -> Outcome:
    """The outcome of a run that was ended from outside: the last point that it reported."""
    if monitor.latest is not None:
        return Outcome(monitor.latest.x, monitor.latest.y, halt.reason, halt.message)
    x = np.clip(start.x, problem.xl, problem.xu)
    return Outcome(x, np.zeros(problem.m), halt.reason, halt.message)


_PAPER_WORDS = {
    Reason.CONVERGED: "solved",
    Reason.LEAST_VIOLATION: "infeasible",
    Reason.ENDLESS_DESCENT: "unbounded",
    Reason.ITERATION_LIMIT: "iteration_limit",
    Reason.TIME_LIMIT: "time_limit",
}


def paper_word(reason: Reason) -> str:
    """A method's own claim, in the words of the published tables."""
    return _PAPER_WORDS.get(reason, "failed")


@contextmanager
def paper_outcome(monitor: Monitor, wanted: bool) -> Iterator[Callable[[Outcome], Outcome]]:
    """Notes how a run under a paper's rules ends: by a Halt, by the outcome passed on, or badly."""

    def note(reason: Reason) -> None:
        if wanted and monitor.paper_outcome is None:
            monitor.paper_outcome = paper_word(reason)

    def record(outcome: Outcome) -> Outcome:
        note(outcome.reason)
        return outcome

    try:
        yield record
    except Halt as halt:
        note(halt.reason)
        raise
    finally:
        note(Reason.NO_STEP)


@dataclass(frozen=True)
class CommonOptions:
    """Options of every method. A subclass adds its own, and may change these defaults."""

    max_iterations: int = 3000
    tol: float = 1e-8
    threads: int = 1
    linear_solver: Backend = field(default="auto", kw_only=True)
    presolve: bool = field(default=True, kw_only=True)

    @property
    def published(self) -> bool:
        """Whether a paper's rules hold. Then the context neither scales nor runs again."""
        return False

    @property
    def forms_hessian(self) -> bool:
        """False for a method that is chosen to avoid that matrix. The verdict then does too."""
        return True

    @property
    def factorizes(self) -> bool:
        return True

    @property
    def may_scale(self) -> bool:
        """Whether the context may change the problem's units."""
        return True

    @property
    def may_restore(self) -> bool:
        """Whether the context may minimize the violation after a stall."""
        return True


def _takes_any(problem: Problem, start: Start) -> None:
    pass


def _itself(problem: Problem) -> Problem:
    return problem


@dataclass(frozen=True)
class Method:
    """`paper` holds the option values that `preset="paper"` changes.

    `judged` gives the problem as the verdict evaluates it, for a method that promises where
    the user's functions are called.
    """

    run: Callable[[Problem, Start, Any, Monitor], Outcome]
    options: type[CommonOptions]
    paper: Mapping[str, Any] = field(default_factory=dict)
    judged: Callable[[Problem], Problem] = _itself  # not a lambda, which cannot be pickled
    composite: bool = False  # it runs other methods
    reducible: bool = True  # presolve may take variables and rows away from it
    foreign: bool = False  # a peer or a user's function: it runs once, and its point is not moved
    # Raises InputError if the method is named for a problem or a start that it cannot take.
    check: Callable[[Problem, Start], None] = _takes_any

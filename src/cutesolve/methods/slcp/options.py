"""The options of `slcp`, and the rules in which the default departs from the paper."""

from dataclasses import dataclass
from typing import Any, Literal

from cutesolve.context.contract import CommonOptions
from cutesolve.errors import InputError


@dataclass(frozen=True)
class SlcpOptions(CommonOptions):
    active_set: Any = None  # details["active_set"] of an earlier result
    initial_radius: float = 1.0
    max_violation: float = 10.0  # the paper's ubd
    max_gradients: int = 20  # the paper's mxgr
    projection: bool = True
    rules: Literal["default", "paper"] = "default"

    @property
    def published(self) -> bool:
        return self.rules == "paper"

    def __post_init__(self) -> None:
        for name in ("initial_radius", "max_violation", "max_gradients"):
            if not 0 < getattr(self, name) < float("inf"):
                raise InputError(f"option {name} must be positive and finite")


PAPER_OPTIONS = {
    "max_iterations": 999,
    "tol": 1e-6,
    "initial_radius": 10.0,
    "max_violation": 1e4,
    "max_gradients": 100,
    "rules": "paper",
}


@dataclass(frozen=True)
class Rules:
    relative_region: bool  # steps are measured against the size of each variable
    least_squares: bool  # for the multipliers, where the paper solves the LP
    near_feasible: bool  # more projections, which also come before section 8, and lower ceilings
    budget_growth: int  # how far the limit on a subproblem's gradients may grow
    max_bends: int  # constraints that one evaluation may add
    memory: int  # back gradients
    secants: int  # pairs for limited-memory BFGS steps; 0 leaves the sweeps alone


RULES = {
    "default": Rules(True, True, True, budget_growth=64, max_bends=30, memory=7, secants=40),
    "paper": Rules(False, False, False, budget_growth=1, max_bends=0, memory=6, secants=0),
}

"""Options of the interior-point methods."""

from dataclasses import dataclass
from typing import Literal

from cutesolve.context.contract import CommonOptions
from cutesolve.methods.interior.rules import RULES, Rules
from cutesolve_linalg.symmetric.factorize import Backend


@dataclass(frozen=True)
class InteriorOptions(CommonOptions):
    feasibility_mode: bool = True
    hessian: Literal["auto", "quasi-newton"] = "auto"
    initial_barrier: float = 0.1
    linear_solver: Backend = "auto"
    rules: Literal["default", "paper"] = "default"
    scaling: bool = True

    @property
    def published(self) -> bool:
        return self.rules == "paper"

    @property
    def ingredients(self) -> Rules:
        return RULES[self.rules]

    @property
    def forms_hessian(self) -> bool:
        return False


@dataclass(frozen=True)
class DirectOptions(InteriorOptions):
    barrier: Literal["adaptive", "monotone"] = "adaptive"

    @property
    def forms_hessian(self) -> bool:
        return self.hessian == "auto"

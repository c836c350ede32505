"""Options of the interior-point methods."""

from dataclasses import dataclass
from typing import Literal

from cutesolve.context.contract import CommonOptions
from cutesolve.methods.interior.rules import RULES, Rules
from cutesolve.problem.base import Problem


@dataclass(frozen=True)
class InteriorOptions(CommonOptions):
    feasibility_mode: bool = True
    hessian: Literal["auto", "quasi-newton"] = "auto"
    initial_barrier: float = 0.1
    rules: Literal["default", "paper"] = "default"
    scaling: bool = True

    @property
    def published(self) -> bool:
        return self.rules == "paper"

    @property
    def ingredients(self) -> Rules:
        return RULES[self.rules]

    @property
    def may_scale(self) -> bool:
        return self.scaling

    @property
    def may_restore(self) -> bool:
        return self.feasibility_mode

    @property
    def forms_hessian(self) -> bool:
        return False

    @property
    def takes_full_steps(self) -> bool:
        """On a linear or convex quadratic program."""
        return False

    def takes_newton_steps(self, problem: Problem) -> bool:
        return True


@dataclass(frozen=True)
class CgOptions(InteriorOptions):
    step: Literal["auto", "trust-region"] = "auto"

    def takes_newton_steps(self, problem: Problem) -> bool:
        """With BFGS they would be those of `ip-direct`."""
        exact = self.hessian == "auto" and problem.derivatives.hessian_product
        return self.step == "auto" and self.ingredients.inexact_newton and exact


@dataclass(frozen=True)
class DirectOptions(InteriorOptions):
    barrier: Literal["adaptive", "monotone"] = "adaptive"

    @property
    def forms_hessian(self) -> bool:
        return self.hessian == "auto"

    @property
    def takes_full_steps(self) -> bool:
        return self.barrier == "adaptive" and not self.published

"""The options of `al-ls` and `al-tr`."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from cutesolve.context.contract import CommonOptions
from cutesolve.errors import InputError

# Table 1's kappa_opt = kappa_feas and k_max. Its other values are constants of the variant.
PAPER = {"variant": "paper", "tol": 1e-5, "max_iterations": 10_000}


@dataclass(frozen=True)
class _FamilyOptions(CommonOptions):
    max_iterations: int = 10_000
    steering: Literal["on", "safe", "off"] = "on"
    factorize: bool = True
    matrix_free: bool = False
    multiplier_rule: Literal["auto", "basic", "adaptive"] = "auto"

    def __post_init__(self) -> None:
        if self.multiplier_rule != "auto" and getattr(self, "variant") != "paper":  # noqa: B009
            raise InputError("option multiplier_rule needs variant=paper, as preset=paper sets it")

    @property
    def adapts_multipliers(self) -> bool:
        """Unless told otherwise, the rule goes with steering, as in the paper's six variants."""
        if self.multiplier_rule == "auto":
            return self.steering != "off"
        return self.multiplier_rule == "adaptive"

    @property
    def published(self) -> bool:
        return getattr(self, "variant") != "stabilized"  # noqa: B009

    @property
    def factorizes(self) -> bool:
        return self.factorize and not self.matrix_free

    @property
    def forms_hessian(self) -> bool:
        return not (self.matrix_free or self.published)


@dataclass(frozen=True)
class LineSearchOptions(_FamilyOptions):
    variant: Literal["stabilized", "paper"] = "stabilized"


@dataclass(frozen=True)
class TrustRegionOptions(_FamilyOptions):
    variant: Literal["stabilized", "paper", "lancelot"] = "stabilized"


Options: TypeAlias = LineSearchOptions | TrustRegionOptions

"""The options of both variants, and the rules in which the default departs from the guide."""

from dataclasses import dataclass
from math import inf
from typing import Literal

from cutesolve.context.contract import CommonOptions


@dataclass(frozen=True)
class Rules:
    corrections: int  # repeated while the arc's end is infeasible, or needlessly far inside
    margin_budget: float  # the share of the predicted descent that staying inside may cost
    theta: float  # the share of the descent that FSQP-NL's tilt must leave
    cut_step: float  # after a shorter step, H may not lose curvature along it
    lowerings: int  # of penalties that are far too high; they must settle in the end
    crawl: float  # short steps with violated equalities, after which the run stops


GUIDE = Rules(corrections=1, margin_budget=inf, theta=0.2, cut_step=0.0, lowerings=0, crawl=inf)
SAFEGUARDED = Rules(
    corrections=4, margin_budget=0.1, theta=0.7, cut_step=0.2, lowerings=50, crawl=10
)


@dataclass(frozen=True)
class FsqpOptions(CommonOptions):
    """`stop` says what `tol` bounds: the verdict's residuals, or one of the guide's two norms."""

    stop: Literal["verdict", "step", "gradient"] = "verdict"
    equality_tol: float = 1e-8  # the guide's epseqn, on the sum of the nonlinear equalities
    safeguards: bool = True  # additions to the guide for badly scaled problems

    @property
    def may_restore(self) -> bool:
        """The shared restoration would report infeasible iterates after feasible ones."""
        return False

    @property
    def rules(self) -> Rules:
        return SAFEGUARDED if self.safeguards else GUIDE

    @property
    def published(self) -> bool:
        return self.stop != "verdict"


PAPER = {"stop": "step", "safeguards": False}

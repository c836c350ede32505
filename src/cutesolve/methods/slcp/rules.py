"""The ingredients of the default, and those of the paper."""

from dataclasses import dataclass

import numpy as np

from cutesolve.methods.slcp.ending import Ending, PaperEnding, SharedEnding
from cutesolve.methods.slcp.filter import Filter, PricedFilter
from cutesolve.methods.slcp.lcp.descent import LcpRules
from cutesolve.methods.slcp.multipliers import FittedMultipliers, LpMultipliers
from cutesolve.methods.slcp.region import ElasticRegion, Region


@dataclass(frozen=True)
class Rules:
    ending: type[Ending]
    region: type[Region]
    filter: type[Filter]
    multipliers: LpMultipliers
    lcp_rules: LcpRules
    budget_growth: int  # how far the limit on a subproblem's gradients may grow
    newton_steps: int  # tried before section 8
    poles: bool  # whether to look for bounds at which the curvature is infinite
    restoration_rise: float  # how far section 8 may raise the violation


RULES = {
    "default": Rules(
        ending=SharedEnding,
        region=ElasticRegion,
        filter=PricedFilter,
        multipliers=FittedMultipliers(),
        lcp_rules=LcpRules(back_gradients=7, secant_pairs=40, breakpoints=30, first_batch=2),
        budget_growth=64,
        newton_steps=15,
        poles=True,
        restoration_rise=2.0,  # far uphill lie other minimizers of the violation
    ),
    "paper": Rules(
        ending=PaperEnding,
        region=Region,
        filter=Filter,
        multipliers=LpMultipliers(),
        lcp_rules=LcpRules(
            back_gradients=6, secant_pairs=0, breakpoints=0, first_batch=1, counts_gradients=True
        ),
        budget_growth=1,
        newton_steps=0,
        poles=False,
        restoration_rise=np.inf,
    ),
}

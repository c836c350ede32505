"""The ingredients in which the default departs from the paper."""

from dataclasses import dataclass
from typing import Literal

from cutesolve.methods.interior.stabilization import Policy


@dataclass(frozen=True, kw_only=True, slots=True)
class Rules:
    acceptance: Literal["filter", "merit"] = "filter"
    stopping: Literal["verdict", "knitro"] = "verdict"
    convexify: bool = True  # shift an indefinite Hessian; the paper takes a trust-region step
    dual_length: bool = True  # with linear constraints, y moves as far as z does
    through_noise: bool = True  # full steps where noise in the objective lets only tiny ones pass
    one_dual_step: bool = False  # all multipliers move by one length, cut with the primal one
    reset_slacks: bool = False  # (4.8), in the line search too
    absorb: bool = True  # in a trust-region step, a slack far from its bounds takes up the residual
    follow_radius: bool = False  # the trust region follows the length of the line-search steps
    brief_fallback: bool = True  # a trust-region step after a failed line search takes few CG steps
    patient: bool = True  # `ip-direct` waits longer than section 4.5, unless its line search fails
    inherit: bool = False  # the modes hand each other mu and the penalty, as in section 4.4
    least_squares: bool = True  # begin in the l2 norm if overdetermined, or in a second opinion
    recentre: bool = True  # widen the first gaps to suit the step to linear constraints
    inexact_newton: bool = True  # `ip-cg` first tries a Newton step from preconditioned CG
    widen: bool = True  # inequalities, by an amount that shrinks with mu
    relative_region: bool = True  # a variable above 1 is measured against its size
    stabilization: Policy = "trial"


RULES = {
    "default": Rules(),
    "paper": Rules(
        acceptance="merit",
        stopping="knitro",
        convexify=False,
        dual_length=False,
        through_noise=False,
        one_dual_step=True,
        reset_slacks=True,
        absorb=False,
        follow_radius=True,
        brief_fallback=False,
        patient=False,
        inherit=True,
        least_squares=False,
        recentre=False,
        inexact_newton=False,
        widen=False,
        relative_region=False,
        stabilization="never",
    ),
}

"""The ingredients in which the default departs from the paper."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class Rules:
    acceptance: Literal["filter", "merit"]
    stopping: Literal["verdict", "knitro"]
    convexify: bool  # shift an indefinite Hessian, where the paper takes a trust-region step
    rescues: bool  # the watchdog, and steps through noise in the objective
    reset_slacks: bool  # (4.8), in the line search too
    absorb: bool  # in a trust-region step, a slack far from its bounds takes up its row's residual
    follow_radius: bool  # the trust region follows the length of the line-search steps
    patient: bool  # `ip-direct` waits longer than section 4.5, but not after a failed line search
    inherit: bool  # the modes hand each other mu and the penalty, as in section 4.4
    least_squares: bool  # for overdetermined systems, and as a second opinion on a certificate
    recentre: bool  # widen the first gaps to suit the step to linear constraints
    gentle: bool  # `ip-cg` lowers mu by a bounded factor
    widen: bool  # inequalities, by an amount that shrinks with mu
    relative_region: bool  # a variable above 1 is measured against its size


RULES = {
    "default": Rules(
        acceptance="filter",
        stopping="verdict",
        convexify=True,
        rescues=True,
        reset_slacks=False,
        absorb=True,
        follow_radius=False,
        patient=True,
        inherit=False,
        least_squares=True,
        recentre=True,
        gentle=True,
        widen=True,
        relative_region=True,
    ),
    "paper": Rules(
        acceptance="merit",
        stopping="knitro",
        convexify=False,
        rescues=False,
        reset_slacks=True,
        absorb=False,
        follow_radius=True,
        patient=False,
        inherit=True,
        least_squares=False,
        recentre=False,
        gentle=False,
        widen=False,
        relative_region=False,
    ),
}

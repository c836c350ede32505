"""What a solve returns."""

from dataclasses import dataclass, field
from typing import Any, Literal

from cutesolve.status import Status
from cutesolve_linalg.arrays import Vector

Measure = Literal["l1", "l2"]


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """Evidence that `x` locally minimizes the constraint violation, and that it is not zero."""

    x: Vector
    measure: Measure
    violation: float  # the l1 or l2 norm of the amounts by which the constraints are violated
    multipliers: Vector  # a subgradient of that norm
    stationarity: float  # the largest entry of J.T @ multipliers that no bound absorbs
    reducible: float  # at most this share of the violation goes, to first order, in a unit step
    most_violated: tuple[tuple[str, float], ...]  # (constraint name, amount), largest first
    # Whether linear constraints contradict each other everywhere, so that no point is feasible.
    proof: bool = False


@dataclass(frozen=True, kw_only=True)
class Result:
    """At a solution, gradient + J.T @ y + z = 0, with the gradient of what is minimized.

    `objective` is in the model's own sense: the maximum, if the model maximizes.
    """

    x: Vector = field(repr=False)
    y: Vector = field(repr=False)
    z: Vector = field(repr=False)
    objective: float
    status: Status
    message: str
    violation: float
    optimality: float
    iterations: int
    evaluations: dict[str, int]
    seconds: float
    method: str
    certificate: Certificate | None = field(default=None, repr=False)
    # With preset="paper": what the paper's own stopping test says.
    paper_outcome: str | None = None
    # Facts that only some methods have, such as a final penalty or an active set.
    details: dict[str, Any] = field(default_factory=dict, repr=False)
    # Whether the point passes the first-order test, by which solvers are usually compared.
    first_order: bool = field(default=False, repr=False)
    # For `optimal`: how negative curvature was looked for.
    second_order: str = field(default="", repr=False)
    # For `unbounded`: a direction from x that stays feasible while the objective falls.
    ray: Vector | None = field(default=None, repr=False)

    @property
    def success(self) -> bool:
        return self.status is Status.OPTIMAL

"""How FSQP-AL and FSQP-NL get from d0 to the next iterate. Section 2 of the guide."""

from collections import deque

import numpy as np
from numpy.linalg import norm

from cutesolve.context.monitor import Monitor
from cutesolve.methods.fsqp.directions import Direction, Subproblems
from cutesolve.methods.fsqp.point import LinearizedPoint
from cutesolve.methods.fsqp.search import Search, Step
from cutesolve_linalg.arrays import Vector


class Monotone:
    """FSQP-AL: tilt d0 into the feasible set, correct it, and search along the arc."""

    ETA, KAPPA, TAU, LEAST_V = 0.1, 2.1, 2.5, 0.5
    PENALTY_MARGIN = 1.0  # epsilon_1

    def step(self, local: Subproblems, direction: Direction, monitor: Monitor) -> Step | None:
        point, d0 = local.point, direction.d0
        reference = _merit(point, local.penalties)
        search = Search(local, direction, reference, monitor, constraints_first=len(point.f) == 1)
        if len(point.g):
            d1 = local.descent_direction(d0, self.ETA)  # Step 1 ii
            rho = 1 / (1 + max(self.LEAST_V, norm(d1) ** self.TAU) / norm(d0) ** self.KAPPA)
            d = (1 - rho) * d0 + rho * d1  # Step 1 iii
            slope = local.slope(d)
        else:
            d, slope = d0, -local.hessian.curvature(d0)
        correction = local.correction(direction, d, search.sample)  # Step 1 iv
        return search.along(d, correction, slope)  # Step 2


class Nonmonotone:
    """FSQP-NL: try a local direction against the last few iterates, then a global arc."""

    ETA, RHO_BAR, LEAST_C, LONG_STEP = 3.0, 0.5, 0.01, 5.0
    PENALTY_MARGIN = 0.1  # epsilon_1

    def __init__(self) -> None:
        self._c = self.LEAST_C
        self._recent: deque[LinearizedPoint] = deque(maxlen=4)
        self._was_cut = False

    def step(self, local: Subproblems, direction: Direction, monitor: Monitor) -> Step | None:
        point, d0 = local.point, direction.d0
        constrained = len(point.g) > 0
        self._recent.append(point)
        recent = list(self._recent)[-4 if constrained else -3 :]
        reference = max(_merit(earlier, local.penalties) for earlier in recent)
        search = Search(local, direction, reference, monitor, constraints_first=False)

        d_local, d_global = self._tilted(local, d0) if constrained else (d0, d0)
        slope = local.slope(d0) if constrained else -local.hessian.curvature(d0)
        accepted = search.attempt(d_local, slope)  # Step 1 v
        if norm(d0) > self.LONG_STEP:  # of Step 2
            self._c = max(0.5 * self._c, self.LEAST_C)
        elif search.constraint_failed:
            self._c = min(10 * self._c, 1e100)

        step = Step(accepted, 1.0) if accepted else None
        if step is None:  # Step 1 vi to viii
            correction = local.correction(direction, d_global, search.sample)
            slope = local.slope(d_global) if constrained else slope
            step = search.along(d_global, correction, slope)
        self._was_cut = step is None or step.t < 1
        return step

    def _tilted(self, local: Subproblems, d0: Vector) -> tuple[Vector, Vector]:
        """Step 1 ii to iv, and the local and the global direction."""
        point, d1 = local.point, local.inward_direction(self.ETA)
        depth = np.maximum(min(self._c * norm(d0) ** 2, norm(d0)) * local.has_inside, local.noise)
        excess = point.g + point.g_gradients @ d0 + depth
        gain = point.g_gradients @ (d0 - d1)
        short = (excess > 0) & local.has_inside
        shares = excess[short] / np.maximum(gain, excess)[short]
        rho_local = float(shares.max(initial=0.0))
        rho_global = min(
            rho_local, local.largest_share(d0, d1, local.rules.theta * local.slope(d0))
        )
        if self._was_cut or rho_local > self.RHO_BAR:
            rho_local = rho_global
        return d0 + rho_local * (d1 - d0), d0 + rho_global * (d1 - d0)


Variant = Monotone | Nonmonotone


def _merit(point: LinearizedPoint, penalties: Vector) -> float:
    """f_m(x, p)"""
    return float(point.f.max() - penalties @ point.g)

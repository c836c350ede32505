"""The residuals that a Newton step may leave in equalities that have no multipliers.

Where the bounds leave no interior, or the constraints' gradients vanish at the solution,
multipliers grow without limit as the residuals fall. Rounding then hides the solution.
"""

import numpy as np

from cutesolve.methods.interior.point import Iterate
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.slotted import Slotted

LEEWAY = 5e-9  # half the default `tol`
HUGE_MULTIPLIER, GROWTH = 1e3, 1.2  # a multiplier that large, and growing so fast, diverges
NEARLY_FEASIBLE = 1e-6  # the verdict's tolerance
LEAST_MU = 1e-10  # mu falls below this only if the verdict asks for more accuracy


class Leeway(Slotted):
    def __init__(self) -> None:
        self._size, self._growths, self._granted = np.inf, 0, False

    def at(self, iterate: Iterate, mu: float) -> Vector | None:
        """Large multipliers alone may only mean ill-conditioning, where a leeway does harm."""
        point, size = iterate.point, iterate.largest_multiplier
        self._growths = self._growths + 1 if size > GROWTH * self._size else 0
        self._size, near = size, point.primal_error <= NEARLY_FEASIBLE
        self._granted = near and size > HUGE_MULTIPLIER and (self._granted or self._growths >= 2)
        # Equations with no objective need no multipliers, and must be met exactly.
        if not (self._granted and mu > LEAST_MU and point.sample.g.any()):
            return None
        # On the other side, a residual would fail the verdict's test of complementarity.
        pressed = iterate.y * np.sign(point.residual) > HUGE_MULTIPLIER
        problem = point.form.problem
        return LEEWAY * problem.row_scale * (pressed & problem.equality)

"""The objective's gradient by differences between feasible points."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import pinv, svd

from cutesolve.methods.fsqp.model import Minimax, Values
from cutesolve.problem.colouring import Colouring, every_entry
from cutesolve.problem.differences import Differences
from cutesolve.problem.functions import OBJECTIVE_FLOOR
from cutesolve.problem.stencils import CENTRAL, FORWARD, Stencil, typical_size
from cutesolve_linalg.arrays import Dense, Vector
from cutesolve_linalg.qp.minimax import solve_qp

TILTS = (0.0, *4.0 ** np.arange(-1, 7))  # the last fits a wedge of a thousandth of a radian
SHORTENINGS = (1.0, 1e-2, 1e-4)  # shorter differences would be mostly rounding error
NO_INSIDE = 1e-6  # a narrower cone counts as flat
INWARD_MOVES = (1e-2, 1e-4, 1e-6, 1e-8)  # of the variables' sizes


def feasible_gradient(
    model: Minimax, sample: Values, jacobian: Dense, precise: bool
) -> tuple[Vector, Vector]:
    """The gradient, and if it is `precise` its errors.

    Only its part along the linear equalities is found: no feasible difference shows the rest.
    """
    frame = _Frame(model, sample, jacobian, 2 * CENTRAL.step if precise else FORWARD.step)
    count = len(frame.rays)
    if not count:
        return np.zeros(model.n), np.zeros(model.n)
    sample.load(np.array([model.problem.m]))
    origin, value = np.zeros(count), sample.outputs[-1:]
    stencil = Stencil(frame.objective, Colouring(every_entry(1, count)), origin, origin + np.inf)
    if precise:
        slopes, errors = Differences("", stencil, CENTRAL, OBJECTIVE_FLOOR).refined(origin, value)
    else:
        slopes, errors = stencil.estimate(origin, value, FORWARD, FORWARD.step).entries, origin
    lengths = np.linalg.norm(frame.rays, axis=1)
    inverse = pinv(frame.rays / lengths[:, None]) / lengths
    return inverse @ slopes, np.abs(inverse) @ errors


def points_inside(model: Minimax, sample: Values) -> Iterator[Values]:
    """Feasible points ever nearer to this one, away from all the constraints that it touches."""
    jacobian = np.nan_to_num(sample.jacobian, posinf=0.0, neginf=0.0)
    frame = _Frame(model, sample, jacobian, FORWARD.step)
    if (inward := frame.inside(jacobian)[0]).any():
        trials = (sample.x + share * frame.scaled(inward) for share in INWARD_MOVES)
        yield from (Values(model, x) for x in trials if frame.is_feasible(x))


class _Frame:
    """Independent rays from x, each feasible at `reach` if any such ray exists."""

    def __init__(self, model: Minimax, sample: Values, jacobian: Dense, reach: float) -> None:
        self._model, self._sample, self._reach = model, sample, reach
        polytope = model.polytope
        widths = np.where(polytope.xl < polytope.xu, polytope.xu - polytope.xl, 1.0)
        self._sizes = np.minimum(typical_size(sample.x), widths)
        self._checked: dict[bytes, bool] = {}
        axes = polytope.basis.T
        rays = [self._first_feasible([axis, -axis]) for axis in axes]
        if any(ray is None for ray in rays):
            inward, axes = self.inside(jacobian)
            axes = np.where((axes @ inward < 0)[:, None], -axes, axes)
            rays = [self._tilted(axis, inward) for axis in axes]
        # Where no feasible difference exists, a missing slope could pass for optimality.
        self._outside = np.array([ray is None for ray in rays], dtype=bool)
        self.rays = np.array(
            [self.scaled(a) if ray is None else ray for a, ray in zip(axes, rays, strict=True)]
        )

    def objective(self, amounts: Vector) -> Vector:
        """At x + amounts @ rays, where only one amount is not zero. NaN if that is infeasible."""
        ray, polytope = int(np.argmax(amounts)), self._model.polytope
        x = self._sample.x + amounts[ray] * self.rays[ray]
        if not (self._outside[ray] or self.is_feasible(x)):
            return np.array([np.nan])
        return np.array([self._model.problem.objective(np.clip(x, polytope.xl, polytope.xu))])

    def is_feasible(self, x: Vector) -> bool:
        model, key = self._model, x.tobytes()
        if key not in self._checked:
            self._checked[key] = model.polytope.admits(x, self._sample.x) and Values(
                model, x, counted=False
            ).satisfies(model.inequalities)
        return self._checked[key]

    def scaled(self, direction: Vector) -> Vector:
        return direction / np.linalg.norm(direction / self._sizes)

    def _first_feasible(self, directions: list[Vector], share: float = 1.0) -> Vector | None:
        rays = (share * self.scaled(direction) for direction in directions)
        return next((r for r in rays if self.is_feasible(self._sample.x + self._reach * r)), None)

    def _tilted(self, axis: Vector, inward: Vector) -> Vector | None:
        """Axes that do not point against `inward` stay independent when tilted towards it."""
        choices = [axis + tilt * inward for tilt in TILTS] if inward.any() else [axis, -axis]
        rays = (self._first_feasible(choices, share) for share in SHORTENINGS)
        return next((ray for ray in rays if ray is not None), None)

    def inside(self, jacobian: Dense) -> tuple[Vector, Dense]:
        """Look closer if the nearby constraints leave no inside: the set may only be thin."""
        model, basis = self._model, self._model.polytope.basis
        normals = np.vstack([model.inequalities.gradients(jacobian) @ basis, model.polytope.rows])
        normals = normals @ basis.T
        values = self._sample.values(model.inequalities)
        room = np.append(-values, model.polytope.room(self._sample.x))
        change = 2 * self._reach * np.abs(normals) @ self._sizes
        cones = (_inside_of_cone(normals[room < share * change], basis.T) for share in SHORTENINGS)
        return max(cones, key=lambda cone: len(cone[1]))


def _inside_of_cone(normals: Dense, axes: Dense) -> tuple[Vector, Dense]:
    """A unit direction well inside normals @ d <= 0, and axes of the space that the cone spans."""
    normals = normals / np.linalg.norm(normals, axis=1)[:, None]
    while True:
        rows = normals @ axes.T
        rows = rows[np.linalg.norm(rows, axis=1) > NO_INSIDE]
        found = solve_qp(np.zeros(len(rows)), rows, rows[:0], np.zeros(0)) if len(rows) else None
        if found is None:
            return np.zeros(axes.shape[1]), axes
        if (depth := np.linalg.norm(found.step)) > NO_INSIDE:
            return found.step @ axes / depth, axes
        # The rows with weights cancel, so each holds as an equality throughout the cone.
        _, sizes, right = svd(rows[found.weights > NO_INSIDE])
        axes = right[np.sum(sizes > NO_INSIDE / 2) :] @ axes

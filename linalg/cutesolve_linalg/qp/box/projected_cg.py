"""CG on a sequence of faces of a box, within a ball.

With a small penalty, projecting a step onto the box raises the model steeply, and a search along
the projection gets nowhere. So the projection is taken whatever it costs, and CG repairs the damage
on the new face. If that does not pay, gradient projection starts again from the best point met.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cutesolve_linalg.arrays import Dense, Mask, Vector
from cutesolve_linalg.qp.box.cauchy import generalized_cauchy, projected_search
from cutesolve_linalg.qp.box.face_cg import Accuracy, face_cg
from cutesolve_linalg.qp.box.operators import Operator, Product, multiply
from cutesolve_linalg.qp.box.preconditioner import secant_on_face
from cutesolve_linalg.qp.box.vectors import dot

MAX_FACES = 30


class _Iterate(NamedTuple):
    decrease: float
    step: Vector
    slope: Vector  # the model's gradient there


@dataclass(frozen=True)
class BoxQp:
    """`diagonal` is positive and resembles B's. `factorized` gives B's inverse on a face."""

    matrix: Operator
    gradient: Vector
    lower: Vector
    upper: Vector
    radius: float
    diagonal: Vector
    factorized: Callable[[Mask], Product | None] | None = None

    def at(self, step: Vector, slope: Vector) -> _Iterate:
        return _Iterate(-0.5 * (dot(step, self.gradient) + dot(step, slope)), step, slope)

    def room(self, start: _Iterate) -> tuple[Vector, Vector]:
        return self.lower - start.step, self.upper - start.step

    def moved(self, start: _Iterate, move: Vector, image: Vector) -> _Iterate:
        """Lands exactly on the bounds that the move reaches."""
        below, above = self.room(start)
        step = np.where(move >= above, self.upper, start.step + move)
        return self.at(np.where(move <= below, self.lower, step), start.slope + image)


class ProjectedCg:
    """The ball limits the first n entries of a step. `memory` (even) pairs from each run of CG
    precondition the next."""

    def __init__(self, n: int, size: int, memory: int = 0) -> None:
        self._n, self._memory = n, memory
        self._steps: Dense = np.zeros((0, size))
        self._images: Dense = np.zeros((0, size))
        self.iterations = 0
        self.converged = True

    def solve(self, qp: BoxQp, forcing: float, max_products: int) -> Vector:
        limit = self.iterations + max_products
        initial = -dot(qp.gradient, np.clip(-qp.gradient / qp.diagonal, qp.lower, qp.upper))
        best = qp.at(np.zeros(len(qp.gradient)), qp.gradient)
        settled, restart, self.converged = 0.0, True, False
        for _ in range(MAX_FACES):
            if restart:
                current = best = self._cauchy_point(qp, best)
                free = (qp.lower < current.step) & (current.step < qp.upper)
            accuracy = Accuracy(forcing**2 * initial, forcing, limit - self.iterations)
            reached, at_radius = self._minimize_on_face(qp, current, free, accuracy)

            step = np.clip(reached.step, qp.lower, qp.upper)
            inside = step == reached.step
            if restart and not inside.all():
                direction = reached.step - best.step
                found = projected_search(qp.matrix, best.slope, direction, *qp.room(best))
                best = qp.moved(best, *found)
            current = (
                reached if inside.all() else qp.at(step, qp.gradient + multiply(qp.matrix, step))
            )
            best = current if current.decrease > best.decrease else best
            free, restart = free & inside, False
            if self.iterations >= limit:
                break
            damage = reached.decrease - current.decrease
            if damage > (0.5 if at_radius else forcing) * abs(reached.decrease):
                continue
            if at_radius:
                break

            restart = current.decrease < (1.0 - forcing) * best.decrease
            released = ~free & np.where(reached.slope > 0, step > qp.lower, step < qp.upper)
            if not restart and (not released.any() or best.decrease - settled <= forcing * settled):
                self.converged = True
                break
            free, settled = free | released, best.decrease
        return best.step

    def _cauchy_point(self, qp: BoxQp, start: _Iterate) -> _Iterate:
        reach = max(qp.radius - float(np.linalg.norm(start.step[: self._n])), 0.0)
        descent = -start.slope / qp.diagonal
        found = generalized_cauchy(qp.matrix, start.slope, descent, *qp.room(start), reach)
        return qp.moved(start, *found)

    def _minimize_on_face(
        self, qp: BoxQp, start: _Iterate, free: Mask, accuracy: Accuracy
    ) -> tuple[_Iterate, bool]:
        inverse = qp.factorized(free) if qp.factorized else None
        step, slope = start.step.copy(), start.slope.copy()
        steps, images = np.zeros((2, self._memory, len(step)))
        products, at_radius = face_cg(
            qp.matrix, inverse or secant_on_face(qp.diagonal, self._steps, self._images, free),
            step, slope, start.decrease, qp.lower, qp.upper, self._n, qp.radius, accuracy,
            steps, images,
        )  # fmt: skip
        self.iterations += products
        if products > 2:
            self._steps, self._images = steps, images
        return qp.at(step, slope), at_radius

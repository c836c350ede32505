"""A positive diagonal that resembles the model's matrix, for preconditioning."""

import numpy as np

from cutesolve.methods.lagrangian.merit import QuadraticModel
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.qp.box.operators import Product
from cutesolve_linalg.qp.box.rows import Rows

# The running mean always rests on about as many probes as the first estimate.
FIRST_PROBES, LATER_PROBES, FORGETTING = 32, 4, 0.8
LEAST_SHARE = 1e-10  # of the median; a smaller entry would make the steps all one variable


class _SquaredRowNorms:
    """A running estimate, from products with random signs, for a matrix that changes slowly."""

    def __init__(self) -> None:
        self._random = np.random.default_rng(0)
        self._mean: Vector | None = None

    def update(self, product: Product, columns: int) -> Vector:
        probes = FIRST_PROBES if self._mean is None else LATER_PROBES
        signs = (2.0 * self._random.integers(2, size=columns) - 1.0 for _ in range(probes))
        fresh = np.asarray(sum(product(v) ** 2 for v in signs)) / probes
        if self._mean is not None:
            fresh = FORGETTING * self._mean + (1.0 - FORGETTING) * fresh
        self._mean = fresh
        return fresh


class Diagonal:
    """Exact for a matrix, estimated for products."""

    def __init__(self) -> None:
        self._hessian_rows, self._jacobian_columns = _SquaredRowNorms(), _SquaredRowNorms()
        self.curvatures: Vector = np.zeros(0)  # the Hessian's part of the latest diagonal

    def of(self, model: QuadraticModel) -> Vector:
        point, n = model.point, model.point.form.n
        if point.form.assembled:
            diagonal: Vector = np.ones(len(point.z))
            diagonal[:n] = np.bincount(point.jacobian.indices, point.jacobian.data**2, n)
        else:
            diagonal = self._jacobian_columns.update(point.transposed_times, point.form.m)
        diagonal = diagonal / model.merit.penalty
        if isinstance(model.hessian, Rows):
            own = model.hessian.indices == model.hessian.entry_rows
            self.curvatures = np.zeros(n)
            self.curvatures[model.hessian.indices[own]] = np.abs(model.hessian.data[own])
        else:
            self.curvatures = np.sqrt(self._hessian_rows.update(model.hessian_times, n))
        diagonal[:n] += self.curvatures
        known = diagonal[:n][diagonal[:n] > 0]
        typical = float(np.median(known)) if len(known) else 1.0
        return np.where(diagonal > 0, np.maximum(diagonal, LEAST_SHARE * typical), typical)

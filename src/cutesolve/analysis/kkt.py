"""The KKT matrix of the held constraints, with solves whose accuracy is measured.

A vector has an entry for each variable and then for each row. A held variable and a row that is
not held are no unknowns, and their entries in a solution are zero.
"""

import numpy as np

from cutesolve.active_set.entries import Entries
from cutesolve.active_set.system import ActiveSetKkt
from cutesolve.analysis.matrices import masked, signed_draws
from cutesolve.lazy import lazy
from cutesolve.problem.base import Problem
from cutesolve_linalg.arrays import Mask, Sparse, Vector, max_abs
from cutesolve_linalg.symmetric.refinement import Refined, Refinement

# The matrix counts as singular if a solve misses a known solution by this share, and needs no
# further refinement if it comes as near as the second.
SINGULAR, ACCURATE = 1e-5, 1e-6
# Refinement aims at rounding level, in at most so many steps.
TARGET_RESIDUAL, MOST_REFINEMENTS = 1e-15, 12
# Added to the equilibrated Hessian's diagonal, in turn, until the inertia is a minimizer's.
SHIFTS = (0.0, 1e-10, 1e-6, 1e-2, 1e2, 1e6)
EQUILIBRATION_SWEEPS = 3
# The size of the equilibrated Hessian beside the Jacobian. A small one keeps ill-conditioned rows,
# as of a fine mesh, clear of the factorization's regularization, and so saves refinement.
SMALL_HESSIAN = 1e-4


def equilibrating_lengths(jacobian: Entries, hessian: Entries | None, lengths: Vector) -> Vector:
    """Units of the variables in which each column's largest entry is near 1 (Ruiz's method)."""
    for sweep in range(EQUILIBRATION_SWEEPS):
        largest = lengths * jacobian.column_sizes(_inverse(jacobian.row_sizes(lengths)))
        if hessian is not None:
            curvatures = lengths * hessian.row_sizes(lengths)
            if not sweep and (unit := max_abs(curvatures)):  # the objective's unit is arbitrary
                lengths, curvatures = lengths / np.sqrt(unit), curvatures / unit
            largest = np.maximum(largest, np.sqrt(curvatures))
        lengths = lengths * _inverse(largest)
    return lengths


def _inverse(sizes: Vector) -> Vector:
    """1 for an empty row or column."""
    return 1.0 / np.where(sizes > np.finfo(float).tiny, sizes, 1.0)


class HeldKkt:
    """[[H, J.T], [J, 0]], for the variables that are free and the rows that are held.

    `scale` equilibrates the matrix, but for H, which it brings to `hessian_size`. Without a
    Hessian, H is that multiple of the identity.
    """

    def __init__(
        self,
        factors: ActiveSetKkt,
        jacobian: Sparse,
        hessian: Sparse | None,
        held: Mask,
        lengths: Vector,
        hessian_size: float,
    ) -> None:
        self.n = n = jacobian.shape[1]
        free, rows = ~held[:n], held[n:]
        self.unknown = np.concatenate((free, rows))
        self._factors, self._jacobian = factors, Entries(masked(jacobian, rows, free))
        self._hessian = None if hessian is None else Entries(masked(hessian, free, free))
        lengths = equilibrating_lengths(self._jacobian, self._hessian, lengths)
        self._diagonal = 1.0 / lengths**2
        self.hessian_size, lengths = hessian_size, lengths * np.sqrt(hessian_size)
        self.scale = np.concatenate((lengths, _inverse(self._jacobian.row_sizes(lengths))))
        factors.load(self._jacobian, self._hessian, lengths, 1.0)
        for shift in SHIFTS if hessian is not None else (1.0,):
            weights = np.where(free, shift, 1.0) * self._diagonal
            if factors.factorize(weights, np.where(rows, 0.0, np.inf)):
                break
        self._refinement = Refinement(self._multiply, self.scale)
        self._refines = False
        self.error = self._measured_error()

    def _measured_error(self) -> float:
        known = signed_draws(len(self.scale))
        error = max_abs(self.missed(known))
        if not error <= ACCURATE:
            self._refines = True
            error = max_abs(self.missed(known))
        return error

    def _multiply(self, v: Vector, product: Vector) -> None:
        n, hessian = self.n, self._hessian
        curved = self._diagonal * v[:n] if hessian is None else hessian.times(v[:n])
        product[:n] = curved + self._jacobian.transpose_times(v[n:])
        product[n:] = self._jacobian.times(v[:n])

    def _substitute(self, rhs: Vector) -> Vector:
        return np.concatenate(self._factors.solve(rhs[: self.n], rhs[self.n :])) * self.unknown

    def solve(self, rhs: Vector) -> Vector:
        """The factors are regularized, and refinement with the true matrix takes that out."""
        rhs = np.where(self.unknown, rhs, 0.0)
        if not rhs.any():
            return rhs
        solution = self._substitute(rhs)
        if not self._refines:
            return solution
        first = Refined(solution, self._refinement.error(rhs, solution), 1)
        return self._refinement.improved(
            self._substitute, rhs, first, TARGET_RESIDUAL, MOST_REFINEMENTS
        ).solution

    def missed(self, known: Vector) -> Vector:
        """The part of a known solution that a solve does not find, which lies in the null space.

        Both vectors are equilibrated.
        """
        solution, rhs = known * self.scale * self.unknown, np.empty(len(known))
        self._multiply(solution, rhs)
        return (solution - self.solve(rhs)) / self.scale

    def flat_direction(self, seed: int = 0) -> Vector:
        """An equilibrated step that keeps the held rows and has no curvature; or zeros."""
        return self._null_vector(slice(0, self.n), seed)

    def vanishing_weights(self, seed: int = 0) -> Vector:
        """Equilibrated weights under which the held rows' gradients cancel; or zeros."""
        return self._null_vector(slice(self.n, None), seed)

    def _null_vector(self, part: slice, seed: int) -> Vector:
        """One part is tried alone, so that the result does not depend on the objective's unit."""
        known = np.zeros(len(self.scale))
        if self.error <= SINGULAR:
            return known[part]
        known[part] = np.random.default_rng(seed).standard_normal(len(known[part]))
        missed = np.nan_to_num(self.missed(known)[part], nan=1.0)
        return missed * (max_abs(missed) > SINGULAR)

    @lazy
    def is_flat(self) -> bool:
        return bool(self.flat_direction().any())

    @lazy
    def is_dependent(self) -> bool:
        return bool(self.vanishing_weights().any())

    @property
    def is_singular(self) -> bool:
        return self.is_flat or self.is_dependent


def factorized(
    problem: Problem,
    jacobian: Sparse,
    hessian: Sparse | None,
    held: Mask,
    sizes: Vector,
    factors: ActiveSetKkt | None = None,
) -> HeldKkt:
    """Bad sizes can make a matrix look singular, so it must do so in the model's own units too.

    Whatever used `factors` before must not be used again.
    """
    first = HeldKkt(factors or ActiveSetKkt(problem), jacobian, hessian, held, sizes, SMALL_HESSIAN)
    if not first.is_singular:
        return first
    second = HeldKkt(ActiveSetKkt(problem), jacobian, hessian, held, np.ones(problem.n), 1.0)
    return min(first, second, key=lambda each: each.is_flat + each.is_dependent)

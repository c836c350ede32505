"""What the table asks about a problem. Each trait is worked out when a row first needs it."""

import numpy as np

from cutesolve.lazy import lazy
from cutesolve.methods.bounds import off_the_bounds
from cutesolve.problem.base import Problem
from cutesolve.problem.pairs import pairs_of
from cutesolve.problem.sample import UNDEFINED, Sample
from cutesolve_linalg.arrays import Mask, Vector
from cutesolve_linalg.csr import Submatrix
from cutesolve_linalg.undefined import finite

# Up to this many variables, a dense Hessian by differences is affordable.
FEW_VARIABLES = 300
# A sum of squares in so few variables is most likely a fit. With more, Newton's method is faster.
FEW_PARAMETERS = 100
# Larger systems are mostly discretized ones, on which the interior method is Newton's anyway.
FEW_EQUATIONS = 1000
# From so many variables on, with this share of its entries filled, products beat the Hessian.
MANY_VARIABLES, DENSE = 1000, 0.25
MANY_WITH_CONSTRAINTS = 2000  # then each CG step also costs a projection
# Without derivatives, dense quadratic programs up to this size cost less than the calls they save.
FEW_FOR_SQP, FEW_ROWS_FOR_SQP = 100, 300
WIDE_RANGE = 1e4  # a wider one probably stands for "no bound"


class Traits:
    def __init__(self, start: Sample, given: Vector) -> None:
        """`start` is the user's, within the bounds. `given` is that of these attempts."""
        problem, offered = start.problem, start.problem.derivatives
        self._start, self._given, self._problem = start, given, problem
        self.jacobian = offered.jacobian
        self.pairs = pairs_of(problem) is not None
        self.hessian = offered.jacobian and offered.hessian
        self.only_hessian_products = (
            offered.jacobian and offered.hessian_product and not offered.hessian
        )
        self.first_order = offered.jacobian and not (offered.hessian or offered.hessian_product)
        self.squares = self.hessian and offered.gauss_newton and not problem.m
        self.few_variables, self.few_parameters = (
            problem.n <= FEW_VARIABLES,
            problem.n <= FEW_PARAMETERS,
        )
        self.few_equations = problem.n <= FEW_EQUATIONS
        small = problem.n <= FEW_FOR_SQP and problem.m <= FEW_ROWS_FOR_SQP
        self.small_and_differenced = self.first_order and small and bool(offered.error)

    @lazy
    def costly_hessian(self) -> bool:
        products = self.hessian and self._problem.derivatives.hessian_product
        return products and _has_a_large_dense_hessian(self._start)

    @property
    def may_use_trust_region(self) -> bool:
        """Unless an earlier row has done the same."""
        earlier = self.costly_hessian or (self.first_order and not self.few_variables)
        return self.jacobian and not earlier

    @lazy
    def _free_variables(self) -> int:
        return int(np.count_nonzero(self._problem.xl < self._problem.xu))

    @lazy
    def equations(self) -> bool:
        """As many equations as free variables, or more, and an objective that looks constant."""
        problem = self._problem
        if not (self.jacobian and problem.m and problem.m >= self._free_variables > 0):
            return False
        return bool((problem.cl == problem.cu).all() and not self._start.g.any())

    @lazy
    def banded_equations(self) -> bool:
        """A large square system, in which each equation couples only a few neighbours."""
        problem = self._problem
        if self.few_equations or not (self.equations and problem.m == self._free_variables):
            return False
        from cutesolve_linalg.banded import is_narrow

        part = Submatrix(np.ones(problem.m, bool), problem.xl < problem.xu)
        return is_narrow(part(self._start.jacobian))

    @lazy
    def no_start(self) -> bool:
        """A model with curved rows whose start is zero, as it is when none was given."""
        problem = self._problem
        return bool(self.jacobian and not self._given.any() and not problem.linear.all())

    @lazy
    def blending(self) -> bool:
        """Every variable has a range, and most slopes of the curved equalities vanish at zero.

        So it is with products of flows and fractions, whose rows tend to depend on each other.
        """
        problem = self._problem
        if not (self.hessian and self.no_start and (problem.xu - problem.xl < WIDE_RANGE).all()):
            return False
        slopes = self._start.jacobian[np.flatnonzero(curved_equalities(problem))].data
        return 2 * int(np.count_nonzero(slopes)) < len(slopes)

    @lazy
    def overdetermined(self) -> bool:
        return int(np.count_nonzero(self._problem.cl == self._problem.cu)) > self._free_variables

    @lazy
    def near_its_bounds(self) -> bool:
        """Whether most free variables are so near a bound that they are pushed off it."""
        x, problem = self._start.x, self._problem
        return (
            2 * int(np.count_nonzero(off_the_bounds(x, problem.xl, problem.xu) != x))
            > self._free_variables
        )


def curved_equalities(problem: Problem) -> Mask:
    return (problem.cl == problem.cu) & ~problem.linear


def _has_a_large_dense_hessian(start: Sample) -> bool:
    """By two of its columns, near the start, where no entry is zero by chance."""
    problem = start.problem
    if problem.n < (MANY_WITH_CONSTRAINTS if problem.m else MANY_VARIABLES):
        return False
    random = np.random.default_rng(0)
    x = off_the_bounds(start.x + 1e-3 * random.random(problem.n), problem.xl, problem.xu, 1e-3)
    for column in (problem.n // 3, 2 * problem.n // 3 + 1):
        unit = np.eye(1, problem.n, column)[0]
        try:
            product = problem.hessian_product(x, np.ones(problem.m), unit, 1.0)
        except UNDEFINED:
            return False
        if np.count_nonzero(finite(product)) < DENSE * problem.n:
            return False
    return True

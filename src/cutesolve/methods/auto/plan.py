"""Which methods `auto` tries, in which order."""

from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from cutesolve.methods.bounds import off_the_bounds
from cutesolve.problem.sample import Sample
from cutesolve.verdict.curvature import UNDEFINED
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
PERTURBATIONS = (0.1, 0.5, 1.0, 3.0)


@dataclass(frozen=True)
class Attempt:
    """A warm attempt starts from the best point so far, the others from the user's start."""

    method: str
    options: dict[str, Any] = field(default_factory=dict)
    warm: bool = False
    perturbation: float = 0.0
    hessian: Literal["given", "differences"] = "given"
    rescaled: bool = False

    @property
    def brief(self) -> bool:
        """It soon gives up by itself, and the next attempt then counts as the first."""
        return self.method in ("tracking", "equations")

    def __str__(self) -> str:
        notes = [f"{name}={value}" for name, value in self.options.items()]
        notes += ["warm"] * self.warm + ["perturbed start"] * bool(self.perturbation)
        notes += ["differenced Hessian"] * (self.hessian == "differences")
        notes += ["rescaled"] * self.rescaled
        return f"{self.method} ({', '.join(notes)})" if notes else self.method


def plan(start: Sample, warm: bool) -> list[Attempt]:
    problem = start.problem
    offered = problem.derivatives
    if not offered.jacobian:
        return [
            Attempt("al-tr"),
            Attempt("al-ls", warm=True),
            Attempt("al-tr", perturbation=PERTURBATIONS[0]),
        ]
    few = problem.n <= FEW_VARIABLES
    hessian: Literal["given", "differences"] = "given"
    if offered.hessian:
        attempts = [Attempt("ip-direct"), Attempt("al-tr")]
        if offered.gauss_newton and not problem.m:
            attempts.insert(0 if problem.n <= FEW_PARAMETERS else 1, Attempt("least-squares"))
        if offered.hessian_product and _has_a_large_dense_hessian(start):
            attempts.insert(0, Attempt("ip-cg"))
    elif offered.hessian_product:
        attempts = [Attempt("ip-cg"), Attempt("al-tr"), Attempt("ip-direct")]
    else:
        hessian = "differences"
        second = "ip-direct" if few else "ip-cg"
        attempts = [Attempt("ip-direct"), Attempt(second, hessian=hessian), Attempt("slcp")]
        attempts.append(Attempt("al-tr"))
    if _only_equations(start):
        attempts.insert(0 if problem.n <= FEW_EQUATIONS else 2, Attempt("equations"))
    if warm and offered.hessian:
        attempts.insert(0, Attempt("tracking"))
    attempts += [
        Attempt("ip-direct", hessian=hessian, rescaled=True),
        Attempt("ip-direct", {"barrier": "monotone"}, hessian=hessian),
        Attempt("slcp", warm=True),
        Attempt("ip-cg", hessian=hessian),
        Attempt("al-tr", warm=True),
    ]
    sizes = PERTURBATIONS if few else PERTURBATIONS[:1]
    attempts += [Attempt("ip-direct", perturbation=size, hessian=hessian) for size in sizes]
    return [each for place, each in enumerate(attempts) if each not in attempts[:place]]


def _only_equations(start: Sample) -> bool:
    """As many equations as free variables, or more, and an objective that looks constant."""
    problem = start.problem
    determined = problem.m >= np.count_nonzero(problem.xl < problem.xu) > 0
    return bool(determined and (problem.cl == problem.cu).all() and not start.g.any())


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

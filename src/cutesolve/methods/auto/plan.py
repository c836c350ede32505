"""Which methods `auto` tries, in which order."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from cutesolve.methods.auto.widened import curved_equalities
from cutesolve.methods.bounds import off_the_bounds
from cutesolve.problem.sample import UNDEFINED, Sample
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
# Such steps need fewer products where those are costly, and take another path than `ip-direct`.
TRUST_REGION = {"step": "trust-region"}
PERTURBATIONS = (0.1, 0.5, 1.0, 3.0)
# A barrier of the usual weight can push the iterates far from a good start near the bounds.
LOW_BARRIER = {"barrier": "monotone", "initial_barrier": 1e-5}


@dataclass(frozen=True)
class Attempt:
    """A warm attempt starts from the best point so far, the others from the user's start."""

    method: str
    options: dict[str, Any] = field(default_factory=dict)
    warm: bool = False
    perturbation: float = 0.0
    hessian: Literal["given", "differences"] = "given"
    rescaled: bool = False
    widened: bool = False

    @property
    def brief(self) -> bool:
        """It soon gives up by itself, and the next attempt then counts as the first."""
        return self.method in ("tracking", "equations", "sqp")

    def __str__(self) -> str:
        notes = [f"{name}={value}" for name, value in self.options.items()]
        notes += ["warm"] * self.warm + ["perturbed start"] * bool(self.perturbation)
        notes += ["differenced Hessian"] * (self.hessian == "differences")
        notes += ["rescaled"] * self.rescaled + ["widened equalities"] * self.widened
        return f"{self.method} ({', '.join(notes)})" if notes else self.method


def plan(start: Sample, warm: bool) -> Iterator[Attempt]:
    """Most solves end with their first attempt, so the later ones are chosen only when due."""
    first = _first_attempts(start, warm)
    yield from first
    yield from (each for each in _later_attempts(start) if each not in first)


def _first_attempts(start: Sample, warm: bool) -> list[Attempt]:
    problem = start.problem
    offered = problem.derivatives
    if not offered.jacobian:
        return [Attempt("al-tr")]
    if offered.hessian:
        attempts = [Attempt("ip-direct"), Attempt("al-tr")]
        if offered.gauss_newton and not problem.m:
            attempts.insert(0 if problem.n <= FEW_PARAMETERS else 1, Attempt("least-squares"))
        if offered.hessian_product and _has_a_large_dense_hessian(start):
            attempts.insert(0, Attempt("ip-cg", TRUST_REGION))
    elif offered.hessian_product:
        attempts = [Attempt("ip-cg"), Attempt("al-tr"), Attempt("ip-direct")]
    else:
        few = problem.n <= FEW_VARIABLES
        second = Attempt("ip-direct") if few else Attempt("ip-cg", TRUST_REGION)
        attempts = [Attempt("ip-direct"), replace(second, hessian="differences"), Attempt("slcp")]
        attempts.append(Attempt("al-tr"))
        if offered.error and problem.n <= FEW_FOR_SQP and problem.m <= FEW_ROWS_FOR_SQP:
            attempts.insert(0, Attempt("sqp"))
    if _only_equations(start):
        attempts.insert(0 if problem.n <= FEW_EQUATIONS else 2, Attempt("equations"))
    if warm and offered.hessian:
        attempts.insert(0, Attempt("tracking"))
    return attempts


def _later_attempts(start: Sample) -> Iterator[Attempt]:
    problem = start.problem
    offered = problem.derivatives
    if not offered.jacobian:
        yield Attempt("al-ls", warm=True)
        yield Attempt("al-tr", perturbation=PERTURBATIONS[0])
        return
    if offered.hessian and _is_near_its_bounds(start):
        yield Attempt("ip-direct", LOW_BARRIER)
    if offered.hessian and curved_equalities(problem).any():
        yield Attempt("ip-direct", widened=True)
    given = offered.hessian or offered.hessian_product
    hessian: Literal["given", "differences"] = "given" if given else "differences"
    yield Attempt("ip-direct", hessian=hessian, rescaled=True)
    yield Attempt("ip-direct", {"barrier": "monotone"}, hessian=hessian)
    yield Attempt("slcp", warm=True)
    yield Attempt("ip-cg", TRUST_REGION, hessian=hessian)
    yield Attempt("al-tr", warm=True)
    for size in PERTURBATIONS if problem.n <= FEW_VARIABLES else PERTURBATIONS[:1]:
        yield Attempt("ip-direct", perturbation=size, hessian=hessian)


def _is_near_its_bounds(start: Sample) -> bool:
    """Whether most of the variables that can move are so near a bound that they are pushed off."""
    xl, xu = start.problem.xl, start.problem.xu
    pushed = np.count_nonzero(off_the_bounds(start.x, xl, xu) != start.x)
    return bool(2 * pushed > np.count_nonzero(xl < xu))


def _only_equations(start: Sample) -> bool:
    """As many equations as free variables, or more, and an objective that looks constant."""
    problem = start.problem
    if not problem.m:
        return False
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

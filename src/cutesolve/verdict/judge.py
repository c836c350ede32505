"""The verdict on a point, the same for every method and every peer."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cutesolve.active_set.jacobian import Jacobian, jacobian_at
from cutesolve.active_set.system import ActiveSetKkt
from cutesolve.lazy import lazy
from cutesolve.problem.base import Problem
from cutesolve.problem.ranges import clipped, relative_violation
from cutesolve.problem.sample import Sample
from cutesolve.result import Certificate
from cutesolve.status import Status
from cutesolve.verdict.curvature import Curvature
from cutesolve.verdict.escape import less_violated_point
from cutesolve.verdict.infeasibility import certify
from cutesolve.verdict.local import Local
from cutesolve.verdict.minimality import Examination
from cutesolve.verdict.optimality import (
    FEASIBILITY_TOL,
    MOST_UNCERTAINTY,
    OPTIMALITY_TOL,
    Residuals,
    residuals,
)
from cutesolve.verdict.rays import UNBOUNDED_OBJECTIVE, falling_ray, has_run_away
from cutesolve.verdict.sizes import natural_sizes, zero_sizes
from cutesolve.verdict.steepness import confirmed_steepness
from cutesolve_linalg.arrays import Vector, max_abs
from cutesolve_linalg.scans import equal, larger, largest

__all__ = ["UNBOUNDED_OBJECTIVE", "Judge", "Verdict"]

# The first-order test is relative to a hundredth of the start's gradient, up to this.
STEEPEST_FLOOR = 1e5


@dataclass(frozen=True)
class Verdict:
    status: Status
    message: str
    objective: float
    residuals: Residuals
    feasible: bool
    certificate: Certificate | None = None
    # A lower or less violated point that refutes the claim, and from which a run can go on.
    better: Vector | None = None
    ray: Vector | None = None
    second_order: str = ""

    @property
    def first_order(self) -> bool:
        return self.residuals.optimal and math.isfinite(self.objective)

    @property
    def rank(self) -> tuple[int, float]:
        """Lower is better: feasible points by objective, certified ones, the rest by violation."""
        if self.feasible and math.isfinite(self.objective):
            return 0, self.objective
        certified = self.status is Status.INFEASIBLE
        return 2 - certified, float(np.nan_to_num(self.residuals.violation, nan=np.inf))


class _Examined(NamedTuple):
    sample: Sample
    y: Vector
    found: Residuals
    examination: Examination | None

    def is_at(self, x: Vector, y: Vector) -> bool:
        return equal(self.sample.x, x) and equal(self.y, y)


class Judge:
    """Judges points of one problem. It forms no matrix that the method was chosen to avoid."""

    def __init__(
        self,
        problem: Problem,
        start: Vector | None = None,
        form_hessian: bool = True,
        factorize: bool = True,
    ) -> None:
        self.problem, self.form_hessian, self.factorize = problem, form_hessian, factorize
        self.origin = Sample(problem, clipped(problem.x0, problem.xl, problem.xu))
        self.start = self.origin
        if start is not None and not equal(start, problem.x0):
            self.start = Sample(problem, clipped(start, problem.xl, problem.xu))
        self._examined: _Examined | None = None
        self._last_curvature: Curvature | None = None
        self._last_slopes: tuple[Sample, Jacobian] | None = None

    @lazy
    def _floor(self) -> float:
        """A steep start shows the objective's scale. Of two starts, the stricter counts."""
        steepness = min(map(self._steepness, dict.fromkeys((self.origin, self.start))))
        return max(1.0, min(steepness / 100, STEEPEST_FLOOR))

    def _steepness(self, start: Sample) -> float:
        problem, size = self.problem, largest(start.g)
        if size > 100 and problem.derivatives.differenced_gradient:  # noise can look steep
            if (confirmed := confirmed_steepness(start)) is not None:
                return confirmed
            doubt = problem.refine_differences(start.x, np.zeros(problem.m))
            size = float(np.max(np.abs(problem.gradient(start.x)) - 3 * doubt))
        return 0.0 if math.isnan(size) else size

    @lazy
    def natural_sizes(self) -> Vector:
        """Of the variables, at the problem's own start."""
        return natural_sizes(self.origin, self.slopes(self.origin))

    @lazy
    def zero_sizes(self) -> Vector:
        return zero_sizes(self.natural_sizes, self.problem.xl, self.problem.xu)

    @lazy
    def _tangents(self) -> ActiveSetKkt:
        return ActiveSetKkt(self.problem)

    def slopes(self, sample: Sample) -> Jacobian:
        if self._last_slopes is None or self._last_slopes[0] is not sample:
            self._last_slopes = sample, jacobian_at(sample, self.factorize)
        return self._last_slopes[1]

    def local(self, sample: Sample, y: Vector | None = None, doubt: Vector | None = None) -> Local:
        y = np.zeros(self.problem.m) if y is None else y
        doubt = np.zeros(self.problem.n) if doubt is None else doubt
        slopes = self.slopes(sample)
        return Local(sample, self.origin, y, slopes, self.zero_sizes, doubt, self._curvature)

    def _curvature(self, sample: Sample, y: Vector, sizes: Vector) -> Curvature:
        if self._last_curvature is None or not self._last_curvature.serves(sample.x, y):
            self._last_curvature = Curvature(sample, y, sizes, self.form_hessian)
        return self._last_curvature

    def residuals(
        self,
        x: Vector,
        y: Vector,
        g: Vector | None = None,
        c: Vector | None = None,
        jt_y: Vector | None = None,
    ) -> Residuals:
        """The first-order test. Pass the gradient, constraints and J.T @ y if they are at hand."""
        problem, sample = self.problem, Sample(self.problem, x, g=g, c=c)
        jt_y = sample.transpose_product(y) if jt_y is None else jt_y
        found = residuals(problem, x, y, sample.g, sample.c, jt_y, self._floor)
        if not (found.optimal and problem.derivatives.error):
            return found
        # Rounding can make any point look stationary to rough differences.
        doubt = problem.refine_differences(x, y)
        g, jt_y = problem.gradient(x), problem.jacobian_transpose_product(x, y)
        return residuals(problem, x, y, g, sample.c, jt_y, self._floor, doubt)

    def is_feasible(self, sample: Sample) -> bool:
        """In the user's units, and against each row's own size."""
        problem = self.problem
        violation = larger(
            relative_violation(sample.x, problem.xl, problem.xu),
            relative_violation(sample.c, problem.cl, problem.cu),
        )
        if not 0 < violation <= FEASIBILITY_TOL:
            return bool(violation == 0)
        return self.local(sample).violation <= FEASIBILITY_TOL

    def examine(self, sample: Sample, y: Vector, found: Residuals) -> Examination | None:
        """The tests that know no units. None unless the point is stationary, up to rounding."""
        if self._examined and self._examined.is_at(sample.x, y):
            return self._examined.examination
        examination = None
        if self._may_be_stationary(found) and math.isfinite(sample.f):
            if found.doubt is not None:  # the differences have been refined since
                sample = Sample(self.problem, sample.x, f=sample.f, c=sample.c)
            local = self.local(sample, y, found.doubt)
            if found.optimal or self._is_rounding(local):
                examination = Examination(
                    local, self.start.x, lambda: self._tangents, self.factorize
                )
        self._examined = _Examined(sample, y, found, examination)
        return examination

    def _may_be_stationary(self, found: Residuals) -> bool:
        if found.optimal or self.problem.derivatives.error:
            return found.optimal
        return found.feasible and found.optimality * self._floor <= OPTIMALITY_TOL * STEEPEST_FLOOR

    def _is_rounding(self, local: Local) -> bool:
        """For a start at the solution of a stiff problem, which shows nothing of its scale."""
        sample = local.sample
        if max_abs((sample.x - self.start.x) / np.maximum(local.sizes, 1e-300)) > 1e-2:
            return False
        jt_y = local.slope - local.gradient
        found = residuals(self.problem, sample.x, local.y, local.gradient, sample.c, jt_y, 1.0)
        return found.optimal

    def certificate(self, x: Vector, y: Vector | None = None) -> Certificate | None:
        """Evidence that x is violated and stationary; `y` are the l1 problem's multipliers."""
        problem = self.problem
        found = self._certify(x, y)
        if found is None or not problem.derivatives.error:
            return found
        doubt = problem.refine_differences(x, found.multipliers, 0.0)
        trusted = max_abs(doubt) <= MOST_UNCERTAINTY * max(1.0, found.violation)
        return self._certify(x, y) if trusted else None

    def _certify(self, x: Vector, y: Vector | None) -> Certificate | None:
        sample = Sample(self.problem, x)
        return None if self.is_feasible(sample) else certify(sample, y, self.slopes)

    def escape(self, certificate: Certificate) -> Vector | None:
        """A less violated point near a certified one. If there is one, go on from there."""
        if certificate.proof:
            return None
        sample = Sample(self.problem, certificate.x)
        return less_violated_point(self.problem, certificate, self.slopes(sample), self.zero_sizes)

    def unbounded(self, sample: Sample) -> tuple[str, Vector | None] | None:
        """Words for the evidence, and the ray if there is one."""
        if not self.is_feasible(sample):
            return None
        ray = falling_ray(sample, self.start.x, lambda: self._tangents, self.factorize)
        if ray is not None:
            return "the objective falls without limit along a feasible ray", ray
        if has_run_away(sample, self.start):
            return f"the objective falls to {sample.f:.3g} at a feasible point", None
        return None

    def verdict(
        self, x: Vector, y: Vector, claim: Status, reason: str = "", definite: bool = False
    ) -> Verdict:
        """The status of (x, y), where a solver stopped with `claim` for the given reason.

        `definite` says that the inertia of its last factorization showed no negative curvature.
        """
        if self._examined and self._examined.is_at(x, y):
            sample, found = self._examined.sample, self._examined.found
        else:
            sample = Sample(self.problem, x)
            found = self.residuals(x, y, sample.g, sample.c)
        examination = None if claim is Status.UNBOUNDED else self.examine(sample, y, found)
        failure, better = "", None
        if examination is not None and not (failure := examination.shortfall[0]):
            if (lower := examination.lower_point(definite)) is None:
                message = self._describe_minimizer(found)
                return Verdict(
                    Status.OPTIMAL, message, sample.f, found, True, second_order=examination.checked
                )
            failure, better = f"a feasible path leads down to {lower.f:.8g}", lower.x
        feasible = self.is_feasible(sample)

        def ending(status: Status, message: str, **evidence: object) -> Verdict:
            return replace(Verdict(status, message, sample.f, found, feasible), **evidence)  # type: ignore[arg-type]

        if claim is Status.UNBOUNDED and (shown := self.unbounded(sample)):
            return ending(claim, shown[0], ray=shown[1])
        if claim is Status.INFEASIBLE and (certificate := self.certificate(sample.x, y)):
            if (better := self.escape(certificate)) is None:
                return ending(claim, _describe(certificate), certificate=certificate)
            return ending(Status.STALLED, "a nearby point is less violated", better=better)
        if not found.uncertainty <= MOST_UNCERTAINTY and claim is not Status.USER_STOP:
            return ending(
                Status.STALLED,
                f"the point looks optimal, but finite differences of relative accuracy "
                f"{found.uncertainty:.0e} cannot confirm it; give exact derivatives",
            )
        if failure and claim in (Status.OPTIMAL, Status.STALLED, Status.INFEASIBLE):
            return ending(Status.STALLED, f"the slopes are small, but {failure}", better=better)
        if claim in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED):
            return ending(
                Status.STALLED,
                f"the method stopped as {claim}, which the residuals do not confirm "
                f"(violation {found.violation:.1e}, optimality {found.optimality:.1e})",
            )
        return ending(claim, reason or claim.replace("_", " "), better=better)

    def unfinished(self, x: Vector, y: Vector, status: Status, message: str) -> Verdict:
        """A failure, with the first-order residuals only, when there is no time for more."""
        sample = Sample(self.problem, x)
        found = self.residuals(x, y, sample.g, sample.c)
        return Verdict(status, message, sample.f, found, found.feasible)

    def _describe_minimizer(self, found: Residuals) -> str:
        message = "the point satisfies the first-order optimality conditions, and shows no way down"
        if self.problem.derivatives.error:
            error = max(found.uncertainty, 1e-10)
            message += f", by finite differences of relative accuracy {error:.0e}"
        return message


def _describe(certificate: Certificate) -> str:
    names = ", ".join(f"{name} by {amount:.3g}" for name, amount in certificate.most_violated[:5])
    kind = "infeasible, by a proof" if certificate.proof else "locally infeasible"
    return (
        f"{kind}: the {certificate.measure} violation is stationary at "
        f"{certificate.violation:.6g}; violated: {names}"
    )

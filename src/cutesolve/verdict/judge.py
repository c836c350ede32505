"""The verdict on a point, the same for every method and every peer."""

import math
from dataclasses import dataclass, replace

import numpy as np

from cutesolve.active_set.jacobian import Jacobian, jacobian_at
from cutesolve.lazy import lazy
from cutesolve.problem.base import Problem
from cutesolve.problem.pairs import pairs_of
from cutesolve.problem.ranges import clipped, relative_violation
from cutesolve.problem.sample import Sample
from cutesolve.result import Certificate
from cutesolve.status import Status
from cutesolve.verdict.distance import distance_to, shortfall
from cutesolve.verdict.escape import less_violated_point
from cutesolve.verdict.finishing import Ending, Finish, finished
from cutesolve.verdict.first_order import FEASIBILITY_TOL, MOST_UNCERTAINTY, Residuals, residuals
from cutesolve.verdict.infeasibility import certify
from cutesolve.verdict.last_bits import passing_neighbour
from cutesolve.verdict.local import Local, Workspace
from cutesolve.verdict.multipliers import least_multipliers
from cutesolve.verdict.newton import NewtonModel
from cutesolve.verdict.paths import Paths
from cutesolve.verdict.quadratic_rays import feasible_point, flat_ray, is_straight
from cutesolve.verdict.rays import Unbounded, unbounded_path
from cutesolve.verdict.remainder import violated_row
from cutesolve.verdict.steepness import confirmed_steepness
from cutesolve.verdict.tolerances import DAMPING, FAST, SIGNIFICANT
from cutesolve_linalg.arrays import Vector, max_abs
from cutesolve_linalg.scans import equal, larger, largest
from cutesolve_linalg.slotted import Slotted

# The first-order test is relative to a hundredth of the start's gradient, up to this.
STEEPEST_FLOOR = 1e5
# Newton's steps are tried from a stalled point whose residuals are within this factor of the test.
NEARLY = 1e3


@dataclass(frozen=True, slots=True)
class Verdict:
    """On x and y, which are those that finishing has reached if the point was allowed to move."""

    status: Status
    message: str
    x: Vector
    y: Vector
    objective: float
    residuals: Residuals
    feasible: bool
    certificate: Certificate | None = None
    # A lower or less violated point that refutes the claim, and from which a run can go on.
    better: Vector | None = None
    ray: Vector | None = None
    second_order: str = ""
    unconfirmed: str = ""  # what is in doubt about a stationary point that nothing refutes
    diverging: bool = False
    surprising: bool = False  # `better` lies where the method's own steps would not lead
    distance: float | None = None  # how far finishing has moved the point, or would move it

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


class Judge(Slotted):
    """Judges points of one problem. It forms no matrix that the method was chosen to avoid."""

    def __init__(
        self,
        problem: Problem,
        start: Vector | None = None,
        form_hessian: bool = True,
        factorize: bool = True,
    ) -> None:
        self.problem, self.factorize = problem, factorize
        self._space = Workspace(problem, form_hessian, factorize)
        self.origin = Sample(problem, clipped(problem.x0, problem.xl, problem.xu))
        self.start = self.origin
        if start is not None and not equal(start, problem.x0):
            self.start = Sample(problem, clipped(start, problem.xl, problem.xu))
        self._last_finished: tuple[Vector, Vector, Verdict] | None = None
        self._last_jacobian: tuple[Sample, Jacobian] | None = None

    @property
    def form_hessian(self) -> bool:
        return self._space.form_hessian

    @form_hessian.setter
    def form_hessian(self, allowed: bool) -> None:
        self._space.form_hessian = allowed

    @lazy
    def _floor(self) -> float:
        """A steep start shows the objective's scale. Of two starts, the stricter counts."""
        steepness = self._steepness(self.origin)
        if self.start is not self.origin:
            steepness = min(steepness, self._steepness(self.start))
        return max(1.0, min(steepness / 100, STEEPEST_FLOOR))

    def _steepness(self, start: Sample) -> float:
        problem, size = self.problem, largest(start.g)
        if size > 100 and problem.derivatives.differenced_gradient:  # noise can look steep
            if (confirmed := confirmed_steepness(start)) is not None:
                return confirmed
            error = problem.refine_differences(start.x, np.zeros(problem.m))
            size = float(np.max(np.abs(problem.gradient(start.x)) - 3 * error))
        return 0.0 if math.isnan(size) else size

    def jacobian(self, sample: Sample) -> Jacobian:
        if self._last_jacobian is None or self._last_jacobian[0] is not sample:
            self._last_jacobian = sample, jacobian_at(sample, self.factorize)
        return self._last_jacobian[1]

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
        error = problem.refine_differences(x, y)
        g, jt_y = problem.gradient(x), problem.jacobian_transpose_product(x, y)
        return residuals(problem, x, y, g, sample.c, jt_y, self._floor, error)

    def is_feasible(self, sample: Sample, local: Local | None = None) -> bool:
        """In the user's units, and beside each row's scale. `optimal` asks for more."""
        problem = self.problem
        violation = larger(
            relative_violation(sample.x, problem.xl, problem.xu),
            relative_violation(sample.c, problem.cl, problem.cu),
        )
        if not 0 < violation <= FEASIBILITY_TOL:
            return bool(violation == 0)
        local = local or Local(self._space, sample, np.zeros(problem.m))
        return bool((np.abs(local.excess) <= FEASIBILITY_TOL * local.row_scales).all())

    def certificate(self, x: Vector, y: Vector | None = None) -> Certificate | None:
        """Evidence that x is violated and stationary; `y` are the l1 problem's multipliers."""
        problem = self.problem
        found = self._certify(x, y)
        if found is None or not problem.derivatives.error:
            return found
        error = problem.refine_differences(x, found.multipliers, 0.0)
        trusted = max_abs(error) <= MOST_UNCERTAINTY * max(1.0, found.violation)
        return self._certify(x, y) if trusted else None

    def _certify(self, x: Vector, y: Vector | None) -> Certificate | None:
        sample = Sample(self.problem, x)
        return None if self.is_feasible(sample) else certify(sample, y, self.jacobian)

    def escape(self, certificate: Certificate) -> Vector | None:
        """A less violated point near a certified one. If there is one, go on from there."""
        if certificate.proof:
            return None
        sample = Sample(self.problem, certificate.x)
        return less_violated_point(
            certificate, Local(self._space, sample, np.zeros(self.problem.m))
        )

    @lazy
    def _flat_ray(self) -> tuple[Vector, Vector] | None:
        """For a linear or quadratic program: a feasible point, and a ray from every such point."""
        offered = self.problem.derivatives
        if not (
            offered.constant_hessian and offered.hessian and offered.jacobian and self.factorize
        ):
            return None
        if (ray := flat_ray(self.start)) is None or (x := feasible_point(self.start)) is None:
            return None
        return (x, ray) if self.is_feasible(Sample(self.problem, x)) else None

    def unbounded(self, sample: Sample) -> Unbounded | None:
        """The evidence, from this point if it is feasible."""
        feasible = self.is_feasible(sample)
        if is_straight(self.start, sample) and self._flat_ray is not None:
            return Unbounded(sample.x if feasible else self._flat_ray[0], self._flat_ray[1])
        return unbounded_path(self._space, sample, self.start.x) if feasible else None

    def verdict(
        self,
        x: Vector,
        y: Vector,
        claim: Status,
        reason: str = "",
        definite: bool = False,
        move: bool = False,
    ) -> Verdict:
        """The status of (x, y), where a solver stopped with `claim` for the given reason.

        `definite` says that the inertia of its last factorization showed no negative curvature.
        With `move` the point is finished, and otherwise judged by how far finishing would move it.
        """
        last = self._last_finished
        if (
            move
            and last
            and claim is not Status.UNBOUNDED
            and equal(last[0], x)
            and equal(last[1], y)
        ):
            return _under_claim(last[2], claim, reason)
        sample = Sample(self.problem, x)
        found = self.residuals(x, y, sample.g, sample.c)
        plain = Verdict(claim, reason or claim.replace("_", " "), x, y, sample.f, found, False)
        if claim is Status.UNBOUNDED and (shown := self.unbounded(sample)):
            if shown.x is not x:
                plain = self.unfinished(shown.x, np.zeros(len(y)), claim, "")
            way = "a curved feasible path" if shown.ray is None else "a feasible ray"
            message = f"the objective falls without limit along {way}"
            return replace(plain, message=message, ray=shown.ray, feasible=True)
        if claim is Status.INFEASIBLE and (certificate := self.certificate(x, y)):
            if (better := self.escape(certificate)) is None:
                return replace(plain, message=_describe(certificate), certificate=certificate)
            return _stalled(plain, "a nearby point is less violated", better=better)
        if found.violation <= NEARLY * FEASIBILITY_TOL and (pairs := pairs_of(self.problem)):
            from cutesolve.verdict.branches import Branches

            verdict = Branches(self, pairs, x).verdict(plain, definite, move)
            self._last_finished = (x, y, verdict) if move else None
            return _under_claim(verdict, claim, reason)
        hopeful = move and claim in (Status.OPTIMAL, Status.STALLED) and found.within(NEARLY)
        if math.isfinite(sample.f) and (hopeful or self._is_stationary(sample, y, found)):
            verdict = self._finished(plain, sample, definite, move)
            self._last_finished = (x, y, verdict) if move else None
            return _under_claim(verdict, claim, reason)
        plain = replace(plain, feasible=self.is_feasible(sample))
        if not found.uncertainty <= MOST_UNCERTAINTY and claim is not Status.USER_STOP:
            return _stalled(plain, _inexact(found))
        if claim in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED):
            return _stalled(
                plain,
                f"the method stopped as {claim}, which the residuals do not confirm "
                f"(violation {found.violation:.1e}, optimality {found.optimality:.1e})",
            )
        return plain

    def _is_stationary(self, sample: Sample, y: Vector, found: Residuals) -> bool:
        """The first-order test. A start at the solution shows nothing of the objective's scale,
        so then the slopes that rounding explains count as zero.
        """
        if (
            found.optimal
            or self.problem.derivatives.error
            or not found.within(STEEPEST_FLOOR / self._floor)
        ):
            return found.optimal
        local = Local(self._space, sample, y)
        if not (np.abs(sample.x - self.start.x) <= local.sizes / 100).all():
            return False
        jt_y = local.significant_slope - local.gradient
        return residuals(self.problem, sample.x, y, local.gradient, sample.c, jt_y, 1.0).optimal

    def _finished(self, plain: Verdict, sample: Sample, definite: bool, move: bool) -> Verdict:
        problem = self.problem
        if problem.derivatives.error or relative_violation(plain.x, problem.xl, problem.xu):
            sample = Sample(problem, clipped(plain.x, problem.xl, problem.xu))
        given = Local(self._space, sample, plain.y)
        feasible = self.is_feasible(sample, given)
        if not given.is_defined:
            return _stalled(plain, "the slopes are not finite here", feasible=feasible)
        finish = finished(given, definite)
        end = finish.local
        plain = replace(plain, feasible=feasible, distance=distance_to(plain.x, end))
        if finish.ending is not Ending.CONFIRMED:
            return self._refused(plain, finish, move)
        if move:
            moved = self._at(end, plain)
            # The steps may have spoilt the multipliers, and gained nothing that matters.
            as_good = abs(plain.objective - moved.objective) <= finish.negligible
            as_good = as_good and plain.first_order and not violated_row(given)
            spoilt = FAST * moved.residuals.optimality > max(plain.residuals.optimality, DAMPING)
            if as_good and (spoilt or not moved.first_order):
                return self._optimal(plain, finish)
            if self._is_stationary(end.sample, end.y, moved.residuals):
                return self._optimal(moved, finish)
            # Where a row's gradient vanishes, Newton's multipliers lag behind their growth.
            fitted = Local(self._space, end.sample, least_multipliers(end)) if problem.m else end
            if (refitted := self._at(fitted, plain)).first_order:
                return self._optimal(refitted, finish)
            if (near := self._passing_neighbour(end)) is not None:
                return self._optimal(self._at(near, plain), finish)
            if not plain.first_order:
                return _stalled(moved, _inexact(moved.residuals))
        words = shortfall(plain.x, plain.objective, given, end)
        if move and not words and plain.objective - end.sample.f > finish.negligible > 0:
            words = f"a feasible path leads down to {end.sample.f:.8g}"
        if words:
            return _stalled(
                plain,
                f"the slopes are small, but {words}",
                better=end.x,
                surprising=FAST * (plain.objective - end.sample.f) > finish.negligible,
            )
        return self._optimal(plain, finish)

    def _passing_neighbour(self, end: Local) -> Local | None:
        if (
            self._space.is_large
            or self.problem.derivatives.error
            or (end.significant_slope * end.inside).any()
        ):
            return None
        near = passing_neighbour(
            end, lambda sample, y: self.residuals(sample.x, y, sample.g, sample.c).optimal
        )
        if near is None or not near.rows_hold:
            return None
        return (
            near
            if near.sample.f <= end.sample.f + SIGNIFICANT * Paths(NewtonModel(end)).noise
            else None
        )

    def _at(self, local: Local, plain: Verdict) -> Verdict:
        sample, y = local.sample, local.y
        found = self.residuals(local.x, y, sample.g, sample.c, local.jacobian.transpose_times(y))
        return replace(plain, x=local.x, y=y, objective=sample.f, residuals=found, feasible=True)

    def _refused(self, plain: Verdict, finish: Finish, move: bool) -> Verdict:
        end, message = finish.local, f"the slopes are small, but {finish.words}"
        if finish.ending is Ending.DIVERGING:
            return _stalled(plain, finish.words, diverging=True)
        if finish.ending is Ending.FALLING:
            moved = self._at(end, plain) if move else plain
            return _stalled(moved, message, better=end.x, surprising=finish.surprising)
        if move and end.rows_hold:
            moved = self._at(end, plain)
            plain = moved if moved.first_order or not plain.first_order else plain
        if not plain.first_order:
            return _stalled(plain, finish.words)
        return _stalled(plain, message, unconfirmed=finish.words)

    def _optimal(self, verdict: Verdict, finish: Finish) -> Verdict:
        message = "the point satisfies the first-order optimality conditions, and shows no way down"
        if self.problem.derivatives.error:
            error = max(verdict.residuals.uncertainty, 1e-10)
            message += f", by finite differences of relative accuracy {error:.0e}"
        return replace(
            verdict,
            status=Status.OPTIMAL,
            message=message,
            feasible=True,
            second_order=finish.words,
        )

    def unfinished(self, x: Vector, y: Vector, status: Status, message: str) -> Verdict:
        """A failure, with the first-order residuals only, when there is no time for more."""
        sample = Sample(self.problem, x)
        found = self.residuals(x, y, sample.g, sample.c)
        return Verdict(status, message, x, y, sample.f, found, found.feasible)


def _stalled(verdict: Verdict, message: str, **evidence: object) -> Verdict:
    return replace(verdict, status=Status.STALLED, message=message, **evidence)  # type: ignore[arg-type]


def _under_claim(verdict: Verdict, claim: Status, reason: str) -> Verdict:
    """A limit or an error that ended the run remains the status of a point that is not optimal."""
    own = (Status.OPTIMAL, Status.STALLED, Status.INFEASIBLE, Status.UNBOUNDED)
    if verdict.status is Status.OPTIMAL or claim in own:
        return verdict
    return replace(verdict, status=claim, message=reason or claim.replace("_", " "))


def _inexact(found: Residuals) -> str:
    if found.uncertainty <= MOST_UNCERTAINTY:
        return (
            f"nothing is left to gain, but the point fails the first-order test "
            f"(violation {found.violation:.1e}, optimality {found.optimality:.1e})"
        )
    return (
        f"the point looks optimal, but finite differences of relative accuracy "
        f"{found.uncertainty:.0e} cannot confirm it; give exact derivatives"
    )


def _describe(certificate: Certificate) -> str:
    names = ", ".join(f"{name} by {amount:.3g}" for name, amount in certificate.most_violated[:5])
    kind = "infeasible, by a proof" if certificate.proof else "locally infeasible"
    return (
        f"{kind}: the {certificate.measure} violation is stationary at "
        f"{certificate.violation:.6g}; violated: {names}"
    )

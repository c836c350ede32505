"""A verdict on the smooth equivalent, in the user's variables and rows."""

from dataclasses import replace

import numpy as np

from cutesolve.problem.base import Problem
from cutesolve.problem.naming import MOST_LISTED, largest_first, listed
from cutesolve.problem.ranges import excess, relative_violation
from cutesolve.problem.sample import Sample
from cutesolve.result import Certificate
from cutesolve.status import Status
from cutesolve.verdict import FEASIBILITY_TOL, Verdict

SAME_OBJECTIVE = 1e-6  # of the larger of 1 and its value, as for a point that is not moved


def in_users_terms(verdict: Verdict, user: Problem) -> Verdict:
    """The objective and the violation are those of the user's own functions.

    The status stands only if these bear it out. The optimality is the smooth equivalent's.
    """
    n, m, status = user.n, user.m, verdict.status
    sample = Sample(user, verdict.x[:n].copy())
    violation = float(
        np.maximum(
            relative_violation(sample.x, user.xl, user.xu),
            relative_violation(sample.c, user.cl, user.cu),
        )
    )
    found = replace(verdict.residuals, violation=violation, z=verdict.residuals.z[:n].copy())
    own = replace(
        verdict,
        x=sample.x,
        y=verdict.y[:m].copy(),
        objective=sample.f,
        residuals=found,
        feasible=found.feasible and (verdict.feasible or not violation),
        certificate=None,
        better=None,
        ray=None if verdict.ray is None else verdict.ray[:n].copy(),
    )
    if verdict.certificate is not None and not found.feasible:
        return _certified(own, verdict.certificate, sample)
    allowed = verdict.objective + SAME_OBJECTIVE * max(1.0, abs(verdict.objective))
    holds = found.feasible and sample.f <= allowed
    if status is Status.INFEASIBLE or (status in (Status.OPTIMAL, Status.UNBOUNDED) and not holds):
        message = f"the smooth equivalent ended as {status}, which the model does not bear out"
        return replace(own, status=Status.STALLED, message=message, ray=None, second_order="")
    return own


def _certified(verdict: Verdict, certificate: Certificate, sample: Sample) -> Verdict:
    user = sample.problem
    amounts = np.abs(excess(sample.c, user.cl, user.cu))
    rows = largest_first(amounts, FEASIBILITY_TOL * amounts.max())[:MOST_LISTED]
    own = replace(
        certificate,
        x=sample.x,
        violation=float(np.linalg.norm(amounts, 1 if certificate.measure == "l1" else 2)),
        multipliers=certificate.multipliers[: user.m].copy(),
        most_violated=tuple((user.constraint_name(int(k)), float(amounts[k])) for k in rows),
    )
    kind = "infeasible, by a proof" if own.proof else "locally infeasible"
    names = listed(user, user.n + rows)
    message = f"{kind}: the violation of the smooth equivalent is stationary; violated: {names}"
    return replace(verdict, message=message, certificate=own)

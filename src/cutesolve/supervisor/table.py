"""Every attempt that a solve can make. The first row that applies is taken next."""

import numpy as np

from cutesolve.context.reason import Reason
from cutesolve.methods.registry import REGISTRY
from cutesolve.status import Status
from cutesolve.supervisor.history import History
from cutesolve.supervisor.row import CHOSEN, RESTORATION, Origin, Row, follow_up
from cutesolve.supervisor.traits import curved_equalities
from cutesolve_linalg.arrays import max_abs

# Such steps need fewer products where those are costly, and take another path than `ip-direct`.
TRUST_REGION = {"step": "trust-region"}
# A barrier of the usual weight can push the iterates far from a good start near the bounds.
LOW_BARRIER = {"barrier": "monotone", "initial_barrier": 1e-5}
# Scaling shrinks the objective as the penalty rises, which acts like a larger barrier parameter.
UNSCALED = {"scaling": False}
RELAXATION = {"homotopy": "relaxation"}
# A low penalty lets the objective choose the branch, and a high one keeps that of the start.
LOW_PENALTY, HIGH_PENALTY = {"initial_penalty": 1e-3}, {"initial_penalty": 1e2}
INVOLVED = 1e-3  # the least multiplier of a constraint that has a part in a certificate
CONVINCING_DOUBTS = 3  # series that end at a stationary point which cannot be confirmed
_BY_THE_SUPERVISOR = (Reason.STAGNATED, Reason.SHARE_USED, Reason.SLOW_HESSIAN, Reason.GAVE_UP)


def _stalled(history: History) -> bool:
    """The method itself has stopped, at a point from which its series can go on."""
    outcome, verdict = history.last.outcome, history.last.verdict
    stopped = verdict.status is Status.STALLED and outcome.reason not in _BY_THE_SUPERVISOR
    return stopped and not verdict.diverging and bool(np.isfinite(verdict.x).all())


def _restored(history: History) -> bool:
    return history.last.row.method == RESTORATION


def _refuted(history: History) -> bool:
    return _stalled(history) and history.last.verdict.better is not None


def _failed_when_reduced(history: History) -> bool:
    """The reduction may be at fault, or a certificate may need removed rows to give way."""
    undefined = history.last.verdict.status is Status.EVALUATION_ERROR
    return history.last.reduced and (undefined or _stalled(history))


def _diverged(history: History) -> bool:
    return history.last.outcome.reason is Reason.DIVERGED and _stalled(history)


def _may_resume(history: History) -> bool:
    """A smaller penalty may lead on from a point that is still violated."""
    if history.last.outcome.reason is Reason.RESTORED:
        return _stalled(history)
    lagrangian = REGISTRY[history.current.name].family == "lagrangian"
    return (
        _restored(history) and _stalled(history) and (history.last.verdict.feasible or lagrangian)
    )


def _violated(history: History) -> bool:
    last = history.last
    claimed = last.outcome.reason is Reason.LEAST_VIOLATION
    may = history.current.options.may_restore and not (_restored(history) or claimed)
    return may and _stalled(history) and not last.verdict.feasible


def _may_rescale(history: History) -> bool:
    may = history.current.options.may_scale and not history.problem.minimax_rows
    return may and _stalled(history) and not _restored(history)


def _doubtful_certificate(history: History) -> bool:
    """The violation of nonlinear equalities often has local minimizers, though they can be met."""
    certificate, series = history.last.verdict.certificate, history.current
    if certificate is None or REGISTRY[series.name].family != "interior" or _restored(history):
        return False
    involved = max_abs(certificate.multipliers[curved_equalities(history.problem)]) > INVOLVED
    return involved and not history.traits.overdetermined


FOLLOW_UPS = (
    follow_up("escape", _refuted, Origin.BETTER, most=20),
    follow_up("no presolve", _failed_when_reduced, Origin.SERIES, presolved=False),
    follow_up("smaller penalty", _diverged, Origin.SERIES, most=2, setback=True),
    follow_up("resumption", _may_resume, Origin.LAST, most=5, setback=True),
    follow_up("restoration", _violated, Origin.LAST, most=5, method=RESTORATION),
    follow_up("new units", _may_rescale, Origin.LAST, most=2, rescaled=True),
    follow_up(
        "second opinion", _doubtful_certificate, Origin.SERIES, setback=True, most_iterations=300
    ),
)
NAMED = (*FOLLOW_UPS, Row("as named"))


def _near_a_solution(history: History) -> bool:
    warm = history.start.y is not None and not history.monitor.checkpoint.underway
    return warm and history.traits.hessian


def _slow_hessian(history: History) -> bool:
    return bool(history.series) and history.last.outcome.reason is Reason.SLOW_HESSIAN


def _may_free_residuals(history: History) -> bool:
    traits = history.traits
    return traits.hessian and not (
        traits.blending or traits.equations or history.problem.linear.all()
    )


def _may_centre(history: History) -> bool:
    """A local certificate first gets another method from the same start."""
    doubted = history.is_certified and sum(not each.row.brief for each in history.series) > 1
    wanted = history.traits.no_start or (history.traits.jacobian and doubted)
    return wanted and not history.first


def _may_draw(history: History) -> bool:
    """Any start may lead past a local certificate. Without one, only small problems try more."""
    return history.traits.jacobian and (history.traits.few_variables or history.is_certified)


AUTO = (
    *FOLLOW_UPS,
    Row("costly Hessian", _slow_hessian, "ip-direct", {"hessian": "quasi-newton"}),
    Row("warm start", _near_a_solution, "tracking", brief=True),
    Row(
        "few equations",
        lambda h: h.traits.equations and h.traits.few_equations,
        "equations",
        brief=True,
    ),
    Row("banded equations", lambda h: h.traits.banded_equations, "banded-newton", brief=True),
    Row("pairs by penalty", lambda h: h.traits.pairs, "complementarity"),
    Row("pairs without scaling", lambda h: h.traits.pairs, "complementarity", UNSCALED),
    Row("pairs by relaxation", lambda h: h.traits.pairs, "complementarity", RELAXATION),
    Row("blending", lambda h: h.traits.blending, "ncl", origin=Origin.CENTRE),
    Row("few calls", lambda h: h.traits.small_and_differenced, "sqp", brief=True),
    Row("dense Hessian", lambda h: h.traits.costly_hessian, "ip-cg", TRUST_REGION),
    Row("Hessian products", lambda h: h.traits.only_hessian_products, "ip-cg"),
    Row("fit", lambda h: h.traits.squares and h.traits.few_parameters, "least-squares"),
    Row("interior point", lambda h: h.traits.jacobian, "ip-direct"),
    Row("further residuals", lambda h: bool(h.first) and _may_free_residuals(h), "ncl"),
    Row("central start", _may_centre, "ip-direct", origin=Origin.CENTRE),
    Row("pairs by a low penalty", lambda h: h.traits.pairs, "complementarity", LOW_PENALTY),
    Row("pairs by a high penalty", lambda h: h.traits.pairs, "complementarity", HIGH_PENALTY),
    Row("large fit", lambda h: h.traits.squares and not h.traits.few_parameters, "least-squares"),
    Row(
        "differenced Hessian",
        lambda h: h.traits.first_order and h.traits.few_variables,
        "ip-direct",
        differenced_hessian=True,
    ),
    Row(
        "differenced products",
        lambda h: h.traits.first_order and not h.traits.few_variables,
        "ip-cg",
        TRUST_REGION,
        differenced_hessian=True,
    ),
    Row("first derivatives", lambda h: h.traits.first_order, "slcp"),
    Row("augmented Lagrangian", method="al-tr"),
    Row("many equations", lambda h: h.traits.equations and not h.traits.few_equations, "equations"),
    Row("line search", lambda h: not h.traits.jacobian, "al-ls", origin=Origin.BEST),
    Row(
        "low barrier",
        lambda h: h.traits.hessian and h.traits.near_its_bounds,
        "ip-direct",
        LOW_BARRIER,
    ),
    Row(
        "rescaled",
        lambda h: h.traits.jacobian,
        "ip-direct",
        rescaled=True,
        presolved=False,
        differenced_hessian=True,
    ),
    Row("free residuals", _may_free_residuals, "ncl"),
    Row("active set", lambda h: h.traits.jacobian, "slcp", origin=Origin.BEST),
    Row(
        "trust region",
        lambda h: h.traits.may_use_trust_region,
        "ip-cg",
        TRUST_REGION,
        differenced_hessian=True,
    ),
    Row(
        "perturbed start",
        lambda h: h.traits.jacobian,
        "ip-direct",
        origin=Origin.PERTURBED,
        differenced_hessian=True,
    ),
    Row(
        "drawn starts",
        _may_draw,
        "ip-direct",
        origin=Origin.DRAWN,
        most=4,
        differenced_hessian=True,
    ),
    Row("perturbed Lagrangian", lambda h: not h.traits.jacobian, "al-tr", origin=Origin.PERTURBED),
)


def would_repeat(row: Row, history: History) -> bool:
    """Whether a new series could only end as earlier ones have."""
    if not (row.opens and history.series):
        return False
    if (
        sum(any(each.verdict.unconfirmed for each in series.attempts) for series in history.series)
        >= CONVINCING_DOUBTS
    ):
        return True
    best = history.best.verdict
    if row.origin is Origin.BEST:
        return bool(best.certificate or best.diverging)
    # Only another method, other units or another start may get past a local certificate.
    new = row.origin in CHOSEN or row.rescaled
    certified = any(each.name == row.method and each.is_certified for each in history.series)
    return best.certificate is not None and certified and not new

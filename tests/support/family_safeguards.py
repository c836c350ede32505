"""How to switch off each safeguard of the augmented Lagrangian methods, slcp and feasible SQP.

`SWITCHES` maps a safeguard to its method, the attribute that holds it, and the value that
disables that. Where a paper has a rule of its own, that rule takes the safeguard's place.
"""

from dataclasses import replace

import numpy as np

from cutesolve.methods.fsqp.hessian import Hessian
from cutesolve.methods.fsqp.options import GUIDE, SAFEGUARDED
from cutesolve.methods.lagrangian import VARIANTS
from cutesolve.methods.slcp import filter as filters
from cutesolve.methods.slcp.multipliers import LpMultipliers
from cutesolve.methods.slcp.region import ElasticRegion, Region
from cutesolve.methods.slcp.rules import RULES
from cutesolve_linalg.qp.dense import TOLERANCES
from support.safeguards import nothing


def _with_the_penalty_of_a_cold_start(problem, start, options, monitor):
    start = replace(start, setbacks=start.setbacks - (start.y is not None))
    return VARIANTS["stabilized"](problem, start, options, monitor)


def _enter_unconfined(region, *arguments, enter=ElasticRegion.enter):
    consistent, region.consistent = region.consistent, None
    entered = enter(region, *arguments)
    region.consistent = consistent
    return entered


def _improves_at_no_price(filter_, step, trial):
    return filters.Filter._improves(filter_, step, trial) or filters._lowers_violation(step)


def _forget_and_give_up(hessian, forget=Hessian.forget):
    forget(hessian)
    return False


def _slcp_rule(name):
    rules = replace(RULES["default"], **{name: getattr(RULES["paper"], name)})
    return "stepper.RULES", RULES | {"default": rules}


def _lcp_rule(name):
    lcp_rules = replace(
        RULES["default"].lcp_rules, **{name: getattr(RULES["paper"].lcp_rules, name)}
    )
    return "stepper.RULES", RULES | {"default": replace(RULES["default"], lcp_rules=lcp_rules)}


def _fsqp_rule(name):
    return "options.SAFEGUARDED", replace(SAFEGUARDED, **{name: getattr(GUIDE, name)})


LAGRANGIAN = {
    "stop on divergence": ("stabilized.loop.DIVERGENCE", np.inf),
    "smaller penalty after a setback": ("stabilized.loop.PENALTY_PER_SETBACK", 1.0),
    "small penalty when warm": (
        "VARIANTS",
        VARIANTS | {"stabilized": _with_the_penalty_of_a_cold_start},
    ),
    "second-order corrections": ("stabilized.newton.MAX_CORRECTIONS", 0),
    "extension of a shifted step": ("stabilized.direct.extended", lambda *a: (a[2], False)),
    "early multiplier update": ("stabilized.updates.CONVERGING", 0.0),
    "decay of the target": ("stabilized.updates.TARGET_DECAY", 1.0),
    "early restoration": ("stabilized.termination.FEW_SETBACKS", np.inf),
    "secant preconditioner": ("stabilized.iterative.MEMORY", 0),
}
SLCP = {
    "relative region": ("region.ElasticRegion.scale", Region.scale),
    "wider box for basic variables": ("region.BASIC_SHARE", 1.0),
    "shortened entry": ("region.LONG_ENTRY", np.inf),
    "confined entry after idle restoration": ("region.ElasticRegion.enter", _enter_unconfined),
    "unconfined projection": ("region.ElasticRegion.enter_projection", Region.enter_projection),
    "fitted multipliers": ("multipliers.FittedMultipliers.estimate", LpMultipliers.estimate),
    "LP multipliers after a poor fit": ("multipliers._best_share", lambda *_: 1.0),
    "distrust of inexact multipliers": (
        "multipliers.FittedMultipliers.carry_over",
        LpMultipliers.carry_over,
    ),
    "price of violation": ("filter.PricedFilter._improves", _improves_at_no_price),
    "projection of any refused step": (
        "filter.PricedFilter.invites_projection",
        filters.Filter.invites_projection,
    ),
    "restoration past a stale filter": ("filter._lowers_violation", nothing),
    "Newton steps before restoration": _slcp_rule("newton_steps"),
    "uphill Newton steps": ("linearization.Linearization.correction_length", lambda *_: np.inf),
    "low ceiling in restoration": _slcp_rule("restoration_rise"),
    "growing budget": _slcp_rule("budget_growth"),
    "projected search": _lcp_rule("breakpoints"),
    "curvature from a projected search": (
        "lcp.null_space.SpectralSteps._revise_curvature",
        nothing,
    ),
    "secant steps": _lcp_rule("secant_pairs"),
    "batches of edges": _lcp_rule("first_batch"),
    "edges tried to their end": ("lcp.edges.Edges._at_vertices", property(nothing, nothing)),
    "end of fruitless steps": ("lcp.descent.FRUITLESS_STEPS", np.inf),
}
BASIS = {
    "swap of amplified variables": ("working_set.MAX_AMPLIFICATION", np.inf),
    "swaps in an inherited basis": ("working_set.MAX_SWAPS", 0),
}
FSQP = {
    "repeated corrections": _fsqp_rule("corrections"),
    "budget for margins": _fsqp_rule("margin_budget"),
    "curvature after a cut step": _fsqp_rule("cut_step"),
    "lowered penalties": _fsqp_rule("lowerings"),
    "stop when crawling": _fsqp_rule("crawl"),
    "pinned constraints": ("directions.NO_INSIDE", -1.0),
    "margin for rounding": ("directions.SUM_ERROR", 0.0),
    "push inside": ("start.PUSHES", 0),
    "Hessian reset without a step": ("hessian.Hessian.forget", _forget_and_give_up),
}
DENSE_QP = {
    "refined short QP steps": ("minimax.SHORT_STEP", 0.0),
    "looser QP tolerances": ("dense.TOLERANCES", TOLERANCES[:1]),
}
SWITCHES = {
    name: (method, f"{package}.{attribute}", value)
    for method, package, table in (
        ("al-tr", "cutesolve.methods.lagrangian", LAGRANGIAN),
        ("slcp", "cutesolve.methods.slcp", SLCP),
        ("slcp", "cutesolve_linalg.polyhedron", BASIS),
        ("fsqp-al", "cutesolve.methods.fsqp", FSQP),
        ("fsqp-nl", "cutesolve.methods.fsqp", {"milder tilt": _fsqp_rule("theta")}),
        ("fsqp-al", "cutesolve_linalg.qp", DENSE_QP),
    )
    for name, (attribute, value) in table.items()
}

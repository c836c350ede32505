"""How to switch off each safeguard of the interior methods, of `auto` and of the solve context.

`SWITCHES` maps a safeguard to the attribute that holds it, and the value that disables that.
"""

import numpy as np

from cutesolve.methods.interior.barrier import Barrier
from cutesolve.methods.interior.form import Anchor


def nothing(*_, **__):
    return None


def predict_as_if_even(barrier, iterate, affine, shifted, predict=Barrier.predict):
    barrier.uneven = False
    predict(barrier, iterate, affine, shifted)


class NoAnchor(Anchor):
    def value(self, x):
        return 0.0

    def slope(self, x):
        return np.zeros(len(x))


INTERIOR = {
    "second-order corrections": ("line_search.LineSearch._second_order_correction", nothing),
    "extrapolation": ("line_search.LineSearch._extrapolated", lambda self, a, b, best: best),
    "steps through noise": ("line_search.LineSearch._through_noise", nothing),
    "filter resets": ("acceptance.Filter.MOST_RESETS", 0),
    "leeway": ("leeway.Leeway.at", nothing),
    "recentred start": ("start._recentred", lambda point, kkt: point),
    "remote bounds": ("start.REMOTE", np.inf),
    "estimated multipliers": ("start.LARGEST_ESTIMATE", 0.0),
    "least mu": ("barrier.SAFEGUARD", 0.0),
    "longest hold": ("barrier.LONGEST_HOLD", np.inf),
    "unjamming": ("barrier.MOST_RISES", 0),
    "unjamming without a shift": ("barrier.CONVEX_JAMMED_LENGTH", 0.0),
    "dual error after uneven steps": ("barrier.Barrier.predict", predict_as_if_even),
    "stabilization": ("stabilization.LONG_RUN", np.inf),
    "return when nearly restored": ("feasibility.NEARLY_RESTORED", 0.0),
    "slow mu when shifted": ("barrier.SHIFTED_REDUCTION", 0.0),
    "predictor's correction": ("correctors.WORTH_CORRECTING", np.inf),
    "centrality corrections": ("correctors.MOST_CENTRINGS", 0),
    "dual length": (
        "line_search.LineSearch._multiplier_length",
        lambda self, _, primal, __: primal,
    ),
    "held shift": ("newton.CUT_SHORT", 0.0),
    "centring under a shift": ("correctors.FLOPS_PER_SHIFTED_CENTRING", np.inf),
    "predicted shift": ("newton.SHIFTED_RUN", np.inf),
    "rough predictor": ("newton.AFFINE_RESIDUAL", 1e-10),
    "near filter": ("acceptance.Filter.LARGEST_WITHOUT_SLACKS", np.inf),
    "runaway multipliers": ("phase.RUNAWAY", np.inf),
    "careful predictor": ("newton.FEW_SUBSTITUTIONS", np.inf),
    "known singularity": ("newton.SINGULAR_PATIENCE", np.inf),
    "damping": ("form.DAMPING", 0.0),
    "widening": ("start.FIRST_WIDENING", 0.0),
    "narrowing": ("phase.NARROWING", 0.0),
    "anchor": ("feasibility.Anchor", NoAnchor),
    "early certificates": ("feasibility.LONG_STAY", np.inf),
    "patience": ("switching.LONG_PATIENCE", 2),
    "growing steps": ("switching.RECORD", np.inf),
    "scaling": ("scaled.LARGEST_GRADIENT", 1e100),
}
TRUST_REGION = {
    "absorbing slacks": ("trust_region._absorbed", lambda point: point),
    "trust-region corrections": ("trust_region.CORRECTION_ROOM", np.inf),
    "wider region for a new mu": ("trust_region.TrustRegion.widen", nothing),
}
AUTO = {"stagnation": ("shares.PATIENCE", np.inf)}
SWITCHES = {
    name: (method, f"cutesolve.{package}.{attribute}", value)
    for method, package, table in (
        ("ip-direct", "methods.interior", INTERIOR),
        ("ip-cg", "methods.interior", TRUST_REGION),
        ("auto", "supervisor", AUTO),
    )
    for name, (attribute, value) in table.items()
}

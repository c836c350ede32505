import math

import numpy as np
import pytest

from support.nl_text import objective_only

NAMES = "tanh tan sqrt sinh sin log10 log exp cosh cos atanh - atan asinh asin - acos"
CASES = {
    f"o{code}|v0": lambda a, b, name=name: getattr(math, name)(a)
    for code, name in enumerate(NAMES.split(), 37)
    if name != "-"
} | {
    "o0|v0|v1": lambda a, b: a + b,
    "o1|v0|v1": lambda a, b: a - b,
    "o2|v0|v1": lambda a, b: a * b,
    "o3|v0|v1": lambda a, b: a / b,
    "o4|v1|v0": lambda a, b: math.fmod(b, a),
    "o5|v0|v1": lambda a, b: a**b,
    "o6|v1|v0": lambda a, b: max(b - a, 0),
    "o11|5|n3|n2|v0|n1|v1": lambda a, b: min(a, b),
    "o12|3|v0|n0.5|v1": lambda a, b: max(a, 0.5, b),
    "o12|1|v1": lambda a, b: b,
    "o13|v1": lambda a, b: math.floor(b),
    "o14|v1": lambda a, b: math.ceil(b),
    "o15|v1": lambda a, b: abs(b),
    "o16|v1": lambda a, b: -b,
    "o48|v0|v1": math.atan2,
    "o52|o0|v0|n1": lambda a, b: math.acosh(a + 1),
    "o54|3|v0|v1|v0": lambda a, b: 2 * a + b,
    "o55|v1|v0": lambda a, b: math.trunc(b / a),
    "o57|v1|n1": lambda a, b: round(b, 1),
    "o58|v1|n1": lambda a, b: math.trunc(10 * b) / 10,
    "o59|2|o22|v0|v1|o22|n0|v0": lambda a, b: (a < b) + 1,
    "o76|v0|n3": lambda a, b: a**3,
    "o77|v1": lambda a, b: b * b,
    "o78|n2|v1": lambda a, b: 2**b,
    "o79|v1": lambda a, b: 1 / (1 + math.exp(-b)),
    "o80|v1|n1.5": lambda a, b: math.copysign(abs(b) ** 1.5, b),
    # The branch that is not taken is undefined.
    "o35|o29|v1|n0|o39|v1|o43|o16|v1": lambda a, b: math.sqrt(b) if b > 0 else math.log(-b),
    # Slopes -2, 1, 3 and 0.5, which change at -1, 0.5 and 2.
    "o64|4|n-2|s-1|n1|n0.5|l3|n2|n0.5|v1": lambda a, b: np.interp(
        b, [-3, -1, 0.5, 2, 4], [3, -1, 0.5, 5, 6]
    ),
    "o64|2|n1|n0.5|n4|o2|o2|n2|v0|v1": lambda a, b: max(2 * a * b, 8 * a * b - 1.5),
    "o64|2|n1|n-1.5|n4|v1": lambda a, b: 4 * b if b > -1.5 else b - 4.5,
}
CONDITIONS = {
    "o20|o22|v1|n0|o29|v1|n2": lambda a, b: b < 0 or b > 2,
    "o21|o23|n0|v1|o28|n2|v1": lambda a, b: 0 <= b <= 2,
    "o24|o14|v1|n1": lambda a, b: 0 < b <= 1,
    "o34|o30|o14|v1|n1": lambda a, b: 0 < b <= 1,
    "o70|3|n1|o22|n0|v1|o22|v1|n2": lambda a, b: 0 < b < 2,
    "o71|3|n0|o22|v1|n0|o22|n2|v1": lambda a, b: not 0 < b < 2,
    "o72|o22|v1|n0|n0|o22|v1|n2": lambda a, b: 0 < b < 2,
    "o73|o22|v1|n2|o22|n0|v1": lambda a, b: 0 < b < 2,
    "o62|n1|o14|v1": lambda a, b: b > 0,
    "o63|n1|o14|v1": lambda a, b: b <= 1,
    "o66|n1|o14|v1": lambda a, b: 0 < b <= 1,
    "o67|n1|o14|v1": lambda a, b: b <= 0,
    "o68|n1|o14|v1": lambda a, b: b > 1,
    "o69|n1|o14|v1": lambda a, b: not 0 < b <= 1,
}
for condition, holds in CONDITIONS.items():
    CASES[f"o35|{condition}|o2|v0|v1|v0"] = lambda a, b, holds=holds: a * b if holds(a, b) else a


def differences(function, x):
    return np.array([(function(x + h) - function(x - h)) / 2e-6 for h in 1e-6 * np.eye(2)])


@pytest.mark.parametrize("expression", CASES)
def test_an_operator_has_its_value_and_derivatives(load, expression):
    problem, expected = load(objective_only(expression)), CASES[expression]
    for x in np.array([[0.3, -1.77], [0.6, 0.23], [0.45, 2.36]]):
        assert problem.objective(x) == pytest.approx(expected(*x), rel=1e-13)
        slopes = differences(lambda x: expected(*x), x)
        assert problem.gradient(x) == pytest.approx(slopes, rel=1e-6, abs=1e-8)
        curvature = problem.hessian(x, np.zeros(0)).toarray()
        assert curvature == pytest.approx(differences(problem.gradient, x), rel=1e-6, abs=1e-7)


@pytest.mark.parametrize(
    "code, value, places, expected",
    [
        (57, 2.5, 0, 2),
        (57, -3.5, 0, -4),
        (57, 0.49999999999999994, 0, 0),
        (57, 2.675, 2, 2.67),
        (57, 0.125, 2.9, 0.12),
        (57, 2500, -3, 2000),
        (57, 1e300, 15, 1e300),
        (57, 1.5, 400, 1.5),
        (57, 1.5, -400, 0),
        (58, 0.29, 2, 0.29),
        (58, -0.299, 2, -0.29),
        (58, 2.9999999999999996, 0, 2),
        (58, 1999, -3, 1000),
    ],
)
def test_round_and_trunc_are_ampls(load, code, value, places, expected):
    problem = load(objective_only(f"o{code}|v0|n{places}"))
    assert problem.objective(np.array([value, 0.0])) == expected


def test_round_takes_the_exact_value_at_near_ties(load):
    """Python's own round follows the same rule."""
    problem, rng = load(objective_only("o57|v0|v1")), np.random.default_rng(0)
    for places in range(-22, 23):
        for digits in rng.integers(10 ** rng.integers(1, 18, 40)).tolist():
            tie = float(f"{digits}.5e{-places}")
            for x in (tie, -math.nextafter(tie, 0), math.nextafter(tie, math.inf)):
                assert problem.objective(np.array([x, places])) == round(x, places)

"""The published tables by name, with their sources."""

from dataclasses import dataclass

_ADAPTIVE_AL = 'Curtis, Gould, Jiang and Robinson, "Adaptive Augmented Lagrangian Methods"'
_INTERIOR = (
    'Nocedal, Öztoprak and Waltz, "An Interior Point Method for Nonlinear Programming with '
    'Infeasibility Detection Capabilities"'
)


@dataclass(frozen=True)
class Source:
    """`running_time` is measured on one core; `experiment` is a module and a class in it."""

    name: str
    file: str
    citation: str
    experiment: str
    time_limit: float
    running_time: str


SOURCES = {
    source.name: source
    for source in (
        Source(
            "filtersd",
            "filtersd",
            'Fletcher, "A Sequential Linear Constraint Programming Algorithm for NLP" (2012), '
            "appendix and Tables 10.2 and 10.3",
            "filtersd.FilterSd",
            60,
            "6 min with --time-limit 10",
        ),
        Source(
            "adaptive-al",
            "adaptive_al_matlab",
            f"{_ADAPTIVE_AL}, Tables C1 to C6",
            "lagrangian.AdaptiveAl",
            20,
            "over 13 min with --time-limit 2",
        ),
        Source(
            "lancelot-steering",
            "adaptive_al_lancelot",
            f"{_ADAPTIVE_AL}, Table C7",
            "lagrangian.LancelotSteering",
            20,
            "over 3 min with --time-limit 2",
        ),
        Source(
            "interior-point",
            "interior_point",
            f"{_INTERIOR}, Tables 8 and 9",
            "interior.InteriorPoint",
            20,
            "over 14 min with --time-limit 10",
        ),
        Source(
            "infeasible",
            "interior_point_infeasible",
            f"{_INTERIOR}, Tables 4 and 6",
            "interior.Infeasible",
            20,
            "30 s",
        ),
        Source(
            "fsqp",
            "fsqp",
            'Zhou and Tits, "User\'s Guide for FSQP Version 3.0c" (1992), Tables 1 to 3',
            "fsqp.Fsqp",
            60,
            "1 min",
        ),
        Source(
            "schittkowski",
            "schittkowski",
            'Schittkowski, "An Updated Set of 306 Test Problems for Nonlinear Programming with '
            'Validated Optimal Solutions" (2011), appendix',
            "schittkowski.Schittkowski",
            20,
            "1 min",
        ),
    )
}

"""What the variants share where they minimize the model by factorizations."""

from cutesolve.methods.lagrangian.merit import QuadraticModel
from cutesolve_linalg.arrays import Vector
from cutesolve_linalg.kkt.system import KktSystem
from cutesolve_linalg.qp.box.penalty_qp import AugmentedSystem, PenaltyQp
from cutesolve_linalg.qp.box.rows import Rows

MOST_ENTRIES = 2e8  # of a factor: about 2 GB
LEAST_SHIFT = 1e-9  # keeps the step of a linear program finite
HORIZON = 1e4  # bounds so many times farther away than a step can reach cannot matter


def penalty_qp(model: QuadraticModel, lower: Vector, upper: Vector) -> PenaltyQp:
    point, merit, hessian = model.point, model.merit, model.hessian
    assert isinstance(hessian, Rows)
    return PenaltyQp(
        point.g, hessian, point.jacobian, point.c, merit.y, merit.penalty, lower, upper
    )


def factor_size(
    system: AugmentedSystem, hessian: Rows | None, jacobian: Rows
) -> tuple[float, float] | None:
    """Loads the matrices. Their factor's flops and entries, or None if it is too large."""
    try:
        system.load(hessian, jacobian)
    except MemoryError:
        return None
    assert isinstance(system.kkt, KktSystem)
    factors = system.kkt.factors
    return (factors.flops, factors.entries) if factors.entries <= MOST_ENTRIES else None

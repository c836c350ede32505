"""The calls that an iteration makes. Each runs several kernels, since a call has a fixed cost.

They take the tuples of `Form`, and end with the arrays that they fill.
"""

from cutesolve.methods.interior.kernels import measures, steps
from cutesolve_linalg.arrays import Indices, Vector
from cutesolve_linalg.compiled.pointers import bare_kernel

Rows = tuple[Vector, Vector, Vector, Vector]  # lower and upper bounds, scales and targets
Auxiliaries = tuple[Indices, Vector]  # the row of each, and its sign there
Bounds = tuple[Indices, Vector]  # the variable of each, and its sign
Barrier = tuple[Vector, Vector, Vector]  # the bounds' values and least gaps, and the damping
Pair = tuple[float, float]


@bare_kernel
def measure_point(
    w: Vector,
    c: Vector,
    rows: Rows,
    auxiliaries: Auxiliaries,
    reset_sides: Vector,
    bounds: Bounds,
    barrier: Barrier,
    residual: Vector,
    gaps: Vector,
) -> tuple[float, float, float, float, float]:
    """The two violations, the residual's l1 and largest size, and B."""
    (lower, upper, scale, target), (aux_rows, aux_signs) = rows, auxiliaries
    (bounded, signs), (values, least, damping) = bounds, barrier
    violation, user_violation = measures.violations(c, lower, upper, scale)
    total, largest = measures.constraint_residual(
        w[len(w) - len(aux_rows) :], c, target, aux_rows, aux_signs, reset_sides, residual
    )
    logarithms = measures.barrier_gaps(w, bounded, signs, values, least, damping, gaps)
    return violation, user_violation, total, largest, logarithms


@bare_kernel
def measure_iterate(
    gradient: Vector,
    indptr: Indices,
    indices: Indices,
    data: Vector,
    gaps: Vector,
    y: Vector,
    z: Vector,
    auxiliaries: Auxiliaries,
    slack_sides: Vector,
    bounds: Bounds,
    lagrangian: Vector,
    dual: Vector,
) -> tuple[Pair, Pair, float, tuple[float, float, float]]:
    """As `kkt_residuals`, once the signs of y are mended."""
    (aux_rows, aux_signs), (bounded, signs) = auxiliaries, bounds
    if len(slack_sides):
        n = len(gradient) - len(aux_rows)
        measures.mend_signs(y, z, n, aux_rows[: len(slack_sides)], slack_sides, bounded)
    measures.lagrangian_gradient(
        gradient, indptr, indices, data, aux_rows, aux_signs, y, lagrangian
    )
    return measures.kkt_residuals(lagrangian, y, z, gaps, bounded, signs, dual)


@bare_kernel
def newton_rhs(
    lagrangian: Vector,
    mu: float,
    damping: Vector,
    central: Vector,
    residual: Vector,
    aux_inverse: Vector,
    auxiliaries: Auxiliaries,
    bounds: Bounds,
    top: Vector,
    rhs: Vector,
) -> None:
    """The right-hand side without the auxiliary variables. `top` gets its upper part with them."""
    bottom = rhs[len(rhs) - len(residual) :]
    steps.newton_sides(
        lagrangian, mu, damping, central, bounds[0], bounds[1], residual, top, bottom
    )
    steps.condense_sides(top, bottom, aux_inverse, auxiliaries[0], auxiliaries[1], rhs)


@bare_kernel
def newton_step(
    solution: Vector,
    top: Vector,
    z: Vector,
    gaps: Vector,
    central: Vector,
    aux_inverse: Vector,
    auxiliaries: Auxiliaries,
    bounds: Bounds,
    step: Vector,
    gap_changes: Vector,
    z_changes: Vector,
) -> Pair:
    """Returns the primal and the dual reach."""
    steps.expand_solution(solution, top, aux_inverse, auxiliaries[0], auxiliaries[1], step)
    return steps.bound_changes(step, z, gaps, central, bounds[0], bounds[1], gap_changes, z_changes)


@bare_kernel
def move_point(
    w: Vector, length: float, step: Vector, lower: Vector, upper: Vector, out: Vector
) -> None:
    steps.add_scaled(w, length, step, out)
    measures.clip(out, lower, upper)


@bare_kernel
def move_multipliers(
    y: Vector,
    y_length: float,
    y_changes: Vector,
    z: Vector,
    z_length: float,
    z_changes: Vector,
    new_y: Vector,
    new_z: Vector,
) -> None:
    steps.add_scaled(y, y_length, y_changes, new_y)
    steps.add_scaled(z, z_length, z_changes, new_z)

"""A smallest contradiction among linearized constraints.

The vertices of Farkas' alternative system are the irreducible infeasible subsets (Gleeson and
Ryan, ORSA J. Comput. 2, 1990), so the simplex method finds one. The least sum of weights favours
a short one.
"""

from typing import NamedTuple

import highspy
import numpy as np
import scipy.sparse as sp

from cutesolve.analysis.constraints import Constraints
from cutesolve.analysis.deadline import Deadline
from cutesolve_linalg.arrays import Indices, Mask, Sparse, Vector, max_abs

# In multiples of the worst violation: how far a linearization is trusted, and how far off a bound
# may be before it only spoils the linear program's numbers.
RADIUS, REMOTE = 1e4, 1e10
NO_PART = 1e-11  # of the largest weight
# In a proof the gradients cancel to rounding, or to the error of differences, and the
# contradiction exceeds the rounding of its terms.
CANCELLED, CANCELLED_BY_DIFFERENCES, LEAST_GAP = 1e-12, 1e-8, 1e-11


class Contradiction(NamedTuple):
    """Under these weights the members' gradients cancel, and their violations add up to `gap`.

    A weight is positive where the upper bound takes part.
    """

    members: Indices
    weights: Vector
    gap: float
    proved: bool


def linearized_contradiction(
    constraints: Constraints, x: Vector, among: Mask, deadline: Deadline
) -> Contradiction | None:
    """If only linear constraints are `among` them, it holds for steps of any length."""
    values, gradients, spans = constraints.values(x), constraints.gradients(x), constraints.spans
    among = among & np.isfinite(values) & np.isfinite(gradients @ np.ones(len(x)))
    rooms = np.append(constraints.upper - values, values - constraints.lower) / np.tile(spans, 2)
    sides = np.flatnonzero(np.tile(among, 2))
    if not (worst := -rooms[sides].min(initial=0.0)) > 0:
        return None
    sides = sides[rooms[sides] < REMOTE * worst]
    places, signs = sides % len(values), np.where(sides < len(values), 1.0, -1.0)
    factors = signs / spans[places]
    normals = sp.diags_array(factors) @ gradients[places] @ sp.diags_array(constraints.sizes)
    radius = np.inf if constraints.linear[among].all() else RADIUS
    found = _least_weights(normals, rooms[sides] / worst, radius, deadline)
    if found is None:
        return None
    used = np.flatnonzero(found > NO_PART * max_abs(found))
    used = used[np.argsort(places[used])]
    members, weights = places[used], found[used] * factors[used]
    gap, block = -float(found[used] @ rooms[sides[used]]), gradients[members]
    terms = abs(block).T @ np.abs(weights)
    if not gap > LEAST_GAP * (np.abs(weights) @ np.abs(values[members]) + terms @ np.abs(x)):
        return None
    share = CANCELLED_BY_DIFFERENCES if constraints.problem.derivatives.error else CANCELLED
    cancels = (np.abs(block.T @ weights) <= share * terms).all()
    return Contradiction(members, weights, gap, bool(cancels and constraints.linear[members].all()))


def _least_weights(
    normals: Sparse, rooms: Vector, radius: float, deadline: Deadline
) -> Vector | None:
    """Minimizes sum(w) over w >= 0, with normals.T @ w = 0 and rooms @ w = -1.

    A trust region adds sides that cost nothing. The dual simplex method starts from w = 0 with
    one row violated, so its work grows with the contradiction and hardly with the model.
    """
    count, n = normals.shape
    if radius < np.inf:
        normals = sp.vstack((normals, sp.eye_array(n), -sp.eye_array(n)))
        rooms = np.append(rooms, np.full(2 * n, radius))
    columns = sp.hstack((normals, sp.csr_array(rooms[:, None])), format="csr")
    program = highspy.HighsLp()
    program.num_col_, program.num_row_ = columns.shape
    program.col_cost_ = 1.0 * (np.arange(len(rooms)) < count)
    program.col_lower_, program.col_upper_ = np.zeros(len(rooms)), np.full(len(rooms), np.inf)
    program.row_lower_ = program.row_upper_ = np.append(np.zeros(n), -1.0)
    matrix = program.a_matrix_
    matrix.start_, matrix.index_, matrix.value_ = columns.indptr, columns.indices, columns.data
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("solver", "simplex")
    solver.setOptionValue("presolve", "off")
    solver.setOptionValue("primal_feasibility_tolerance", 1e-10)
    solver.setOptionValue("small_matrix_value", 1e-12)
    solver.setOptionValue("time_limit", deadline.seconds_left())
    solver.passModel(program)
    solver.run()
    deadline.check()
    if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    return np.array(solver.getSolution().col_value[:count])

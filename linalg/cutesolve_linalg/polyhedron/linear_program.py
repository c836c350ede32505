"""A linear program by HiGHS, for questions that are asked once."""

from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from cutesolve_linalg import interrupts
from cutesolve_linalg.arrays import Sparse, Vector

Box = tuple[Vector, Vector]  # lower and upper bounds
STEPS_PER_SIZE = 10  # for each row and column; the simplex method seldom needs more than three
FEASIBILITY_TOL = 1e-9  # HiGHS's own 1e-7 is looser than the methods' default `tol`


def minimizer(cost: Vector, matrix: Sparse, bounds: Box, ranges: Box) -> Vector | None:
    """Of cost @ x within the bounds, with matrix @ x in the ranges. None if it finds none."""
    solver = solved(cost, matrix, bounds, ranges, interrupts.check, sum(matrix.shape))
    return None if solver is None else np.array(solver.getSolution().col_value)


def solved(
    cost: Vector, matrix: Sparse, bounds: Box, ranges: Box, check: Callable[[], None], size: int
) -> Any:
    """HiGHS after its simplex method has solved that program, or None. `check` may raise."""
    program: Any = highspy.HighsLp()
    columns = sp.csc_array(matrix)
    program.num_row_, program.num_col_ = columns.shape
    program.col_cost_ = cost
    program.col_lower_, program.col_upper_ = bounds
    program.row_lower_, program.row_upper_ = ranges
    program.a_matrix_.start_, program.a_matrix_.index_ = columns.indptr, columns.indices
    program.a_matrix_.value_ = columns.data
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("solver", "simplex")
    solver.setOptionValue("simplex_iteration_limit", STEPS_PER_SIZE * size)
    solver.setOptionValue("primal_feasibility_tolerance", FEASIBILITY_TOL)
    solver.passModel(program)

    def stop_at_time_limit(event: Any) -> None:
        try:
            check()
        except Exception:  # it cannot pass through HiGHS, and is raised again below
            event.interrupt()

    solver.cbSimplexInterrupt.subscribe(stop_at_time_limit)
    solver.run()
    check()
    return solver if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal else None

"""A linear program by HiGHS, for questions that are asked once."""

from collections.abc import Callable
from typing import Any

import highspy
import numpy as np
import scipy.sparse as sp

from cutesolve_linalg import interrupts
from cutesolve_linalg.arrays import Sparse, Vector


def minimizer(
    cost: Vector, matrix: Sparse, bounds: tuple[Vector, Vector], ranges: tuple[Vector, Vector]
) -> Vector | None:
    """Of cost @ x within the bounds, with matrix @ x in the ranges. None if it finds none."""
    program: Any = highspy.HighsLp()
    columns = sp.csc_array(matrix)
    program.num_row_, program.num_col_ = columns.shape
    program.col_cost_ = cost
    program.col_lower_, program.col_upper_ = bounds
    program.row_lower_, program.row_upper_ = ranges
    program.a_matrix_.start_, program.a_matrix_.index_ = columns.indptr, columns.indices
    program.a_matrix_.value_ = columns.data
    solver = solved(program, interrupts.check, 10 * sum(columns.shape))
    return None if solver is None else np.array(solver.getSolution().col_value)


def solved(program: Any, check_time: Callable[[], None], most_steps: int) -> Any:
    """HiGHS after its simplex method has solved the program, or None. `check_time` may raise."""
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("solver", "simplex")
    solver.setOptionValue("simplex_iteration_limit", most_steps)
    solver.setOptionValue("primal_feasibility_tolerance", 1e-9)
    solver.passModel(program)

    def stop_at_time_limit(event: Any) -> None:
        try:
            check_time()
        except Exception:  # it cannot pass through HiGHS, and is raised again below
            event.interrupt()

    solver.cbSimplexInterrupt.subscribe(stop_at_time_limit)
    solver.run()
    check_time()
    return solver if solver.getModelStatus() == highspy.HighsModelStatus.kOptimal else None

"""Compares QP libraries on the subproblems that feasible SQP meets on the Hock-Schittkowski set.

Needs `pip install quadprog piqp proxsuite`. Each subproblem is a projection onto rows @ u <= room.
The error is the largest residual of its optimality conditions, relative to the target's length.
"""

import time
from unittest import mock

import daqp
import numpy as np
import piqp
import proxsuite
import quadprog

import cutesolve
from cutesolve_linalg.qp import minimax as qp
from cutest_runs import suite_problems

TOL = 1e-13


def with_daqp(target, rows, room):
    point, _, flag, info = daqp.solve(
        np.eye(len(target)), -target, rows, room, primal_tol=TOL, sing_tol=1e-14, progress_tol=0.0
    )
    return (point, info["lam"]) if flag == 1 else None


def with_quadprog(target, rows, room):
    try:
        found = quadprog.solve_qp(np.eye(len(target)), target, -rows.T, -room)
    except ValueError:
        return None
    return found[0], found[4]


def with_piqp(target, rows, room):
    solver = piqp.DenseSolver()
    solver.settings.eps_abs = solver.settings.eps_duality_gap_abs = TOL
    solver.settings.eps_rel = solver.settings.eps_duality_gap_rel = 0.0
    solver.setup(np.eye(len(target), order="F"), -target, G=np.asfortranarray(rows), h_u=room)
    solver.solve()
    return solver.result.x, solver.result.z_u


def with_proxqp(target, rows, room):
    lower = np.full(len(room), -np.inf)
    found = proxsuite.proxqp.dense.solve(
        np.eye(len(target)), -target, None, None, rows, lower, room, eps_abs=TOL, max_iter=200
    )
    return found.x, found.z


def error(target, rows, room, found):
    if found is None:
        return np.inf
    point, multipliers = found
    slack = room - rows @ point
    residuals = np.append(point - target + multipliers @ rows, np.minimum(slack, multipliers))
    return np.nan_to_num(np.abs(residuals).max(), nan=np.inf) / max(1, np.linalg.norm(target))


def subproblems():
    """Those of the first 15 iterations on every third problem, unless trivial or infeasible."""
    with mock.patch.object(qp, "project", wraps=qp.project) as recorder:
        for name in suite_problems("hs")[::3]:
            cutesolve.solve(cutesolve.load(name), "fsqp-al", max_iterations=15)
    for call in recorder.call_args_list:
        target, rows, room = call.args
        if (room >= 0).all() and (rows @ target > room).any():
            yield target, np.ascontiguousarray(rows), room


def main():
    cases = list(subproblems())
    print(f"{len(cases)} subproblems\nlibrary, median error, errors above 1e-9, microseconds each")
    for solver in (with_daqp, with_quadprog, with_piqp, with_proxqp):
        began = time.process_time()
        found = [solver(*case) for case in cases]
        each = 1e6 * (time.process_time() - began) / len(cases)
        errors = np.array([error(*case, one) for case, one in zip(cases, found, strict=True)])
        print(
            f"{solver.__name__[5:]}, {np.median(errors):.0e}, {(errors > 1e-9).sum()}, {each:.0f}"
        )


if __name__ == "__main__":
    main()

"""Times `auto` beside PIQP on convex quadratic programs: `convex_qps.py FOLDER_OF_NL_FILES`.

Both get the matrices ready-made, and PIQP's time includes its setup. PIQP runs twice: with its
defaults, and with tolerances that are tightened until `cutesolve.judge` accepts its point.
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import piqp
import scipy.sparse as sp

import cutesolve

T = TypeVar("T")
TIGHTENINGS = (1.0, 1e-1, 1e-2, 1e-3, 1e-4)
REPEATS, LONG = 5, 0.3  # a run of more seconds than this is not repeated


def best_time(run: Callable[[], T]) -> tuple[float, T]:
    times = []
    for _ in range(REPEATS):
        began = time.process_time()
        found = run()
        times.append(time.process_time() - began)
        if len(times) > 1 and min(times) > LONG:
            break
    return min(times), found


def piqp_run(problem: cutesolve.Problem, factor: float) -> Callable[[], Any]:
    zero, equal = np.zeros(problem.n), problem.cl == problem.cu
    rows, constants = sp.csr_array(problem.jacobian(zero)), problem.constraints(zero)
    lower, upper = problem.cl - constants, problem.cu - constants
    data = (
        sp.csc_matrix(problem.hessian(zero, np.zeros(problem.m), 1.0)),
        problem.gradient(zero),
        *(sp.csc_matrix(rows[equal]), lower[equal]),
        *(sp.csc_matrix(rows[~equal]), lower[~equal], upper[~equal]),
        *(problem.xl, problem.xu),
    )

    def run() -> Any:
        solver = piqp.SparseSolver()
        for name in ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel"):
            setattr(solver.settings, name, factor * getattr(solver.settings, name))
        solver.setup(*data)
        solver.solve()
        return solver

    return run


def is_accepted(problem: cutesolve.Problem, found: Any) -> bool:
    equal, y = problem.cl == problem.cu, np.empty(problem.m)
    y[equal], y[~equal] = found.y, found.z_u - found.z_l
    return bool(np.isfinite(found.x).all() and cutesolve.judge(problem, found.x, y).success)


def compare(path: Path, limit: float) -> tuple[float, float, float]:
    """Our seconds, and PIQP's with its defaults and at our accuracy. NaN is a failure."""
    problem = cutesolve.load(path)
    ours, result = best_time(lambda: cutesolve.solve(problem, time_limit=limit))
    default, solver = best_time(piqp_run(problem, 1.0))
    info, accurate = solver.result.info, np.nan
    for factor in TIGHTENINGS:
        run = piqp_run(problem, factor)
        if is_accepted(problem, (trial := run()).result):
            accurate = default if factor == 1 else best_time(run)[0]
            info = trial.result.info
            break
    print(
        f"{path.name.split('.')[0]:10} {problem.n:6} {problem.m:6} {result.status:10}"
        f"{result.iterations:4} {1e3 * ours:8.1f} ms; PIQP {info.iter:4} {1e3 * accurate:8.1f} ms"
        f" {ours / accurate:6.2f}",
        flush=True,
    )
    solved = solver.result.info.status == piqp.PIQP_SOLVED
    return ours if result.success else np.nan, default if solved else np.nan, accurate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--limit", type=float, default=10.0)
    arguments = parser.parse_args()
    paths = sorted(arguments.folder.glob("*.nl*"))
    ours, default, accurate = np.array([compare(path, arguments.limit) for path in paths]).T
    print(f"cutesolve solves {np.isfinite(ours).sum()} of {len(paths)}")
    for words, theirs in (("with its defaults", default), ("at the same accuracy", accurate)):
        ratio = np.exp(np.nanmean(np.log(ours / theirs)))
        count = np.isfinite(theirs).sum()
        print(f"PIQP {piqp.__version__} {words} solves {count}; time ratio {ratio:.2f}")


if __name__ == "__main__":
    main()

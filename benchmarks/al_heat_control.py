"""Times `al-tr` without factorizations, or Ipopt, on the heat control problem.

python benchmarks/al_heat_control.py 80                  # 1,024,000 variables
python benchmarks/al_heat_control.py 24 42 --ipopt       # Ipopt as well, up to 300 s each
"""

import argparse
import resource
import time

from heat_control import HeatControl

import cutesolve
import cutest_runs.peers.registry  # noqa: F401 (it registers the peers)
from cutesolve.context import monitor


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("points", type=int, nargs="+", help="along each edge of the cube")
    parser.add_argument("--ipopt", action="store_true")
    parser.add_argument("--matrix-free", action="store_true", help="stencils in place of matrices")
    parser.add_argument("--cpu", action="store_true", help="measure CPU time, on a busy machine")
    args = parser.parse_args()
    if args.cpu:
        monitor.clock = time.process_time

    options = {"factorize": False, "matrix_free": args.matrix_free}
    solvers = {
        "al-tr": lambda problem: cutesolve.solve(problem, "al-tr", time_limit=600, **options)
    }
    if args.ipopt:
        solvers["ipopt"] = lambda problem: cutesolve.solve(problem, "ipopt", time_limit=300)
    print("solver,points,variables,status,objective,iterations,cg_iterations,seconds,peak_mib")
    for name, solve in solvers.items():
        solve(HeatControl(4))  # imports and compiles
        for points in sorted(args.points):
            result = solve(HeatControl(points))
            peak = (
                resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
            )  # of the process so far
            print(
                f"{name},{points},{len(result.x)},{result.status},{result.objective:.6g},"
                f"{result.iterations},{result.details.get('cg_iterations', '')},"
                f"{result.seconds:.1f},{peak}",
                flush=True,
            )


if __name__ == "__main__":
    main()

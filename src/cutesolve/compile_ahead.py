"""The program that compiles the usual kernels on a second processor, during a first solve."""

import os
import sys
import threading

import numpy as np

import cutesolve

_READERS = ("cutesolve.sif.", "cutesolve.nl.", "cutesolve.tracing.", "cutesolve.expressions.")
_FIRST_PAIR = np.pad([[0.0, 1.0], [1.0, 0.0]], (0, 2))  # the Hessian of x0 * x1


def call_usual_kernels(compiling: str) -> None:
    """Those of a small solve, beginning beyond the module that the other process is `compiling`."""
    problem = cutesolve.from_callables(
        lambda x: np.sum((x - 2) ** 2),
        np.array([0.5, 0.4, 0.3, 0.2]),
        gradient=lambda x: 2 * (x - 2),
        constraints=lambda x: np.array([x @ x, x[0] * x[1]]),
        jacobian=lambda x: np.array([2 * x, [x[1], x[0], 0, 0]]),
        hessian=lambda x, y, weight: 2 * (weight + y[0]) * np.eye(4) + y[1] * _FIRST_PAIR,
        xl=0.0,
        xu=[0.8, 5, 5, 5],
        cl=[4, 0.1],
        cu=[4, np.inf],
    )
    if not compiling.startswith(_READERS):  # it is about to compile the method's kernels itself
        rest = np.sqrt((4 - 0.8**2) / 3)
        cutesolve.judge(problem, [0.8, *[rest + 1e-9] * 3], [2 / rest - 1, 0])
    cutesolve.solve(problem, max_iterations=50)


def main(compiling: str) -> None:
    def follow() -> None:
        sys.stdin.buffer.read()
        os._exit(0)

    threading.Thread(target=follow, daemon=True).start()
    try:
        call_usual_kernels(compiling)
    finally:
        os._exit(0)


if __name__ == "__main__":
    main(sys.argv[1])

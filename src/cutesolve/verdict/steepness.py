"""Whether the steepest entry of a differenced gradient is real, at the cost of one call."""

import numpy as np

from cutesolve.problem.sample import UNDEFINED, Sample

# Noise that passes for a slope does so at one step length only, and this is none of the usual ones.
STEP, AGREEMENT = 7.3e-7, 1e-3


def confirmed_steepness(start: Sample) -> float | None:
    """That entry's size less three times its error, or None if another step disagrees with it."""
    problem, j = start.problem, int(np.argmax(np.abs(start.g)))
    x, slope = start.x.copy(), float(start.g[j])
    step = STEP * max(1.0, abs(x[j]))
    x[j] += step if x[j] + step <= problem.xu[j] else -step
    try:
        change = problem.objective(np.clip(x, problem.xl, problem.xu)) - start.f
    except UNDEFINED:
        return None
    error = abs(change / (x[j] - start.x[j]) - slope)
    return abs(slope) - 3 * error if error <= AGREEMENT * abs(slope) else None

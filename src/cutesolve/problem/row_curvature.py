"""The whole Hessian of the Lagrangian from a few evaluations of a sparse Jacobian.

A difference of gradients gives one product with the Hessian. A difference of Jacobians gives one
with the Hessian of every row at once. Variables that share no row can move together, so about as
many evaluations suffice as the longest row has nonlinear variables, however many there are in all.

A variable that is in most rows, such as a free final time, makes every other one look nonlinear. It
is differenced alone, and by symmetry that also gives its row of the Hessian.
"""

import numpy as np
import scipy.sparse as sp

from cutesolve.problem.colouring import Colouring
from cutesolve.problem.sample import UNDEFINED, Sample
from cutesolve_linalg import interrupts
from cutesolve_linalg.arrays import Mask, Sparse, Vector

# A search for negative curvature by products takes about as many, and then knows less.
MOST_EVALUATIONS = 60
# So few columns are differenced alone, each with this many times the entries of the median one.
MOST_CROWDED, CROWDING = 4, 8


def hessian_by_rows(sample: Sample, y: Vector, steps: Vector) -> Sparse | None:
    """None if a row, or the objective, is nonlinear in too many variables, or is undefined.

    `steps` are the lengths of the differences; a variable whose length is 0 counts as fixed.
    """
    problem, x = sample.problem, sample.x
    if not (problem.m and problem.derivatives.jacobian):
        return None
    up, down = problem.xu - x, x - problem.xl
    steps = np.where(up >= np.minimum(steps, down), np.minimum(steps, up), -np.minimum(steps, down))
    steps = (x + steps) - x
    weights = sp.diags_array(np.append(y, 1.0))

    def slopes(at: Sample) -> Sparse:
        return sp.vstack([at.jacobian, sp.csr_array(at.g[None])], format="csr")

    def change(move: Vector, columns: Mask) -> Sparse:
        interrupts.check()
        there = Sample(problem, np.clip(x + move, problem.xl, problem.xu))
        return sp.csr_array(weights @ (slopes(there) - here) @ sp.diags_array(1.0 * columns))

    try:
        here = slopes(sample)
        crowded = _crowded(here) & (steps != 0)
        others = (steps != 0) & ~crowded
        # A row's Hessian is symmetric, so it involves only the variables whose slopes can change.
        shares = np.random.default_rng(0).uniform(0.5, 1.0, len(x))
        nonlinear = change(steps * shares * others, others)
        nonlinear.eliminate_zeros()
        if np.diff(nonlinear.indptr).max() > MOST_EVALUATIONS:
            return None
        colouring = Colouring(nonlinear.sorted_indices())
        colours = colouring.colours[colouring.columns]
        if len(used := np.unique(colours)) > MOST_EVALUATIONS:
            return None
        total = sp.csr_array((len(x), len(x)))
        for colour in used:
            chosen = colouring.matrix((colours == colour) / steps[colouring.columns])
            chosen.eliminate_zeros()
            move = np.zeros(len(x))
            move[chosen.indices] = steps[chosen.indices]
            total += change(move, others).T @ chosen
        for j in np.flatnonzero(crowded).tolist():
            unit = np.eye(1, len(x), j)
            column = change(steps * unit[0], steps != 0).sum(axis=0) / steps[j]
            # The mean with the transpose halves what is known from this side only.
            total += sp.csr_array((column * (1.0 + others))[:, None]) @ sp.csr_array(unit)
    except UNDEFINED:
        return None
    hessian = sp.csr_array(0.5 * (total + total.T)).sorted_indices()
    return hessian if np.isfinite(hessian.data).all() else None


def _crowded(slopes: Sparse) -> Mask:
    counts = np.bincount(slopes.indices, minlength=slopes.shape[1])
    crowded = counts > CROWDING * max(1.0, float(np.median(counts)))
    return crowded & (np.count_nonzero(crowded) <= MOST_CROWDED)

"""A dense QP with a maximum of linear pieces: the form of every subproblem of feasible SQP."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lstsq

from cutesolve_linalg.arrays import Dense, Vector
from cutesolve_linalg.qp.dense import FAR, nearest_point

LEVEL_SLOPE = 10.0  # steeper would distort the objective less, but condition the QP worse
SHORT_STEP = 1e-2  # of the target; the step has then lost two digits
RANK_TOL = 1e-10  # active rows that are more nearly dependent than this count as dependent


@dataclass(frozen=True)
class QpSolution:
    step: Vector
    weights: Vector  # of the pieces of the maximum; they sum to 1
    multipliers: Vector  # of the rows


def solve_qp(values: Vector, slopes: Dense, rows: Dense, room: Vector) -> QpSolution | None:
    """Minimize u @ u / 2 + max(values + slopes @ u) subject to rows @ u <= room.

    None if there is no solution. With several pieces the maximum becomes a variable, which a
    dual method needs to be strictly convex in. Its curvature is so small that the result is
    exact for a multiple of u @ u / 2 within about 1% of the one asked for.
    """
    pieces, n = slopes.shape
    gaps = values.max() - values
    norms = np.sqrt(np.einsum("ij,ij->i", rows, rows))
    kept = norms > 0
    if (room[~kept] < 0).any():
        return None
    unit_rows, distances = rows[kept] / norms[kept, None], room[kept] / norms[kept]
    # No step from a feasible point is longer than this.
    reach = np.sqrt(np.min(2 * gaps + np.einsum("ij,ij->i", slopes, slopes)))
    scale = max(reach, -distances.min(initial=0.0))
    if not np.isfinite(scale + gaps.sum() + norms.sum()) or np.isnan(room).any():
        return None
    multipliers = np.zeros(len(room))
    if scale == 0:
        weights = np.zeros(pieces)
        weights[np.argmin(gaps + np.abs(slopes).sum(axis=1))] = 1.0
        return QpSolution(np.zeros(n), weights, multipliers)

    if pieces == 1:
        found = project(-slopes[0] / scale, unit_rows, distances / scale)
        if found is None:
            return None
        multipliers[kept] = found[1] * scale / norms[kept]
        return QpSolution(scale * found[0], np.ones(1), multipliers)

    lifted = np.zeros((pieces + len(distances), n + 1))
    lifted[:pieces, :n], lifted[:pieces, n] = slopes / scale, -LEVEL_SLOPE
    lengths = np.linalg.norm(lifted[:pieces], axis=1)
    lifted[:pieces] /= lengths[:, None]
    lifted[pieces:, :n] = unit_rows
    limits = np.concatenate([gaps / scale / lengths, distances]) / scale
    found = project(np.append(np.zeros(n), -LEVEL_SLOPE), lifted, limits)
    if found is None or not (total := (found[1][:pieces] / lengths).sum()) > 0:
        return None
    multipliers[kept] = found[1][pieces:] * scale / norms[kept] / total
    return QpSolution(scale * found[0][:n], found[1][:pieces] / lengths / total, multipliers)


def shortest_step(rows: Dense, room: Vector) -> Vector | None:
    """The shortest u with rows @ u <= room, or None if there is none."""
    found = solve_qp(np.zeros(1), np.zeros((1, rows.shape[1])), rows, room)
    return None if found is None else found.step


def project(target: Vector, rows: Dense, room: Vector) -> tuple[Vector, Vector] | None:
    """The point of rows @ u <= room nearest to `target`, and its multipliers. Rows have norm 1."""
    if (rows @ target <= room).all():
        return target, np.zeros(len(room))
    size = max(1.0, float(np.linalg.norm(target)))
    if (found := nearest_point(target, rows, np.full(len(room), -FAR), room, size)) is None:
        return None
    point, multipliers = found[0], np.maximum(found[1], 0.0)
    active = multipliers > 0
    if active.any() and np.linalg.norm(point) < SHORT_STEP * size:
        # A short step is the difference of two long ones, and has lost digits.
        missed = room[active] - rows[active] @ point
        point = point + lstsq(rows[active], missed, RANK_TOL, lapack_driver="gelsy")[0]
    return point, multipliers

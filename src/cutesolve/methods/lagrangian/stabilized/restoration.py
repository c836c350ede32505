"""Minimizes the violation (2), to reach a feasible point or a certificate of infeasibility."""

import numpy as np

from cutesolve.context.monitor import Monitor
from cutesolve.methods.lagrangian.merit import Merit
from cutesolve.methods.lagrangian.options import Options
from cutesolve.methods.lagrangian.slack_form import Point, SlackForm
from cutesolve.methods.lagrangian.stabilized.newton import Newton
from cutesolve_linalg.arrays import max_abs

STATIONARY = 1e-7
LEAST_GAIN = 1e-8  # relative; a step that gains less is idle
MAX_IDLE = 10


def lessen_violation(point: Point, options: Options, monitor: Monitor) -> tuple[Point, bool]:
    """Returns the last point, and whether the verdict will find it infeasible.

    The rows are not scaled, since a certificate is for the user's own constraints.
    """
    problem, judge = point.form.problem, monitor.judge
    form = SlackForm(problem, point.form.assembled, 0.0, np.ones(problem.m))
    point, y, jt_y = point.in_form(form), np.zeros(problem.m), np.zeros(problem.n)
    newton = Newton(point, Merit(y, 1e-2 * max_abs(point.c)), options, monitor)
    idle = 0
    while idle < MAX_IDLE:
        point = newton.point
        found = judge.residuals(point.x, y, point.gradient, point.constraints, jt_y)
        if found.feasible:
            break
        size = float(np.linalg.norm(point.c))
        stationarity = max_abs(point.projected(point.transposed_times(point.c / size)))
        monitor.report(
            point.x, y, point.objective, found.violation, stationarity,
            penalty=0.0, radius=newton.radius,
        )  # fmt: skip
        if (stationarity <= STATIONARY or idle >= 3) and (proof := judge.certificate(point.x)):
            lower = judge.escape(proof)
            if lower is None:
                return point, True
            escaped = Point(form, np.concatenate((lower, y))).with_slacks()
            if escaped.undefined_function():
                break
            newton = Newton(escaped, newton.merit, options, monitor)
        step = newton.step()
        advance = newton.advance(step, np.inf)
        if np.linalg.norm(newton.point.c) < (1.0 - LEAST_GAIN) * size:
            idle = 0
        elif advance.fraction or step.decrease <= LEAST_GAIN * size**2 / newton.merit.penalty:
            idle += 1
    return newton.point, False

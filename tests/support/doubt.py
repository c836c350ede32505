"""Makes every solve of a front end at a point that is neither confirmed nor refuted."""

from dataclasses import replace

from cutesolve import Solver, Status

REASON = "the curvature along the constraints is lost in rounding"


def leave_unconfirmed(monkeypatch):
    solve = Solver.solve

    def in_doubt(*arguments):
        result = solve(*arguments)
        details = result.details | {"unconfirmed": REASON}
        return replace(result, status=Status.STALLED, message="no further step", details=details)

    monkeypatch.setattr(Solver, "solve", in_doubt)

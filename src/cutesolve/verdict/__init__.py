"""What a point is. Methods may use these names, and nothing else of this package."""

from cutesolve.verdict.first_order import FEASIBILITY_TOL, Residuals
from cutesolve.verdict.judge import Judge, Verdict
from cutesolve.verdict.rays import UNBOUNDED_OBJECTIVE

__all__ = ["FEASIBILITY_TOL", "UNBOUNDED_OBJECTIVE", "Judge", "Residuals", "Verdict"]

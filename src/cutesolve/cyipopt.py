"""cyipopt's interface, with cutesolve in the place of Ipopt. It does not need cyipopt itself.

For a library that imports cyipopt, set `sys.modules["cyipopt"]` to this module beforehand.
"""

from cutesolve.fronts.cyipopt.callbacks import CyIpoptEvaluationError
from cutesolve.fronts.cyipopt.minimize import minimize_ipopt
from cutesolve.fronts.cyipopt.problem import Problem

__all__ = ["CyIpoptEvaluationError", "Problem", "minimize_ipopt", "set_logging_level"]

# Libraries ask for these to learn which features they may use.
__version__ = "1.7.0"
IPOPT_VERSION = (3, 14, 19)


def set_logging_level(level: int | None = None) -> None:
    """It has no effect, since the callbacks are not logged."""

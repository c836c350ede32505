"""A solver for large, sparse, smooth nonlinear programs.

The names in `__all__` are the public interface. Every submodule is private, except `casadi`,
`cyipopt` and `pyomo`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cutesolve.version import __version__

if TYPE_CHECKING:
    from cutesolve.analysis.explanation import explain
    from cutesolve.analysis.sensitivity import sensitivity
    from cutesolve.driver import solve
    from cutesolve.errors import InputError
    from cutesolve.fronts.casadi_model import from_casadi
    from cutesolve.fronts.scipy.minimax import minimax
    from cutesolve.fronts.scipy.minimize import minimize, scipy_method
    from cutesolve.judging import judge
    from cutesolve.lcp_solver import LcpSolver
    from cutesolve.problem.base import Problem
    from cutesolve.problem.callables import from_callables
    from cutesolve.problem.derivative_check import check_derivatives
    from cutesolve.result import Result
    from cutesolve.solver import Solver
    from cutesolve.sources.catalog import find
    from cutesolve.sources.load import load
    from cutesolve.status import Status
    from cutesolve.tracing.parameter import Parameter

__all__ = [
    "InputError",
    "LcpSolver",
    "Parameter",
    "Problem",
    "Result",
    "Solver",
    "Status",
    "__version__",
    "check_derivatives",
    "explain",
    "find",
    "from_callables",
    "from_casadi",
    "judge",
    "load",
    "minimax",
    "minimize",
    "scipy_method",
    "sensitivity",
    "solve",
]

# Imported on first use, so that the command line starts without NumPy.
_HOMES = {
    "InputError": "errors",
    "LcpSolver": "lcp_solver",
    "Parameter": "tracing.parameter",
    "Problem": "problem.base",
    "Result": "result",
    "Solver": "solver",
    "Status": "status",
    "check_derivatives": "problem.derivative_check",
    "explain": "analysis.explanation",
    "find": "sources.catalog",
    "from_callables": "callables",
    "from_casadi": "fronts.casadi_model",
    "judge": "judging",
    "load": "sources.load",
    "minimax": "fronts.scipy.minimax",
    "minimize": "fronts.scipy.minimize",
    "scipy_method": "fronts.scipy.minimize",
    "sensitivity": "analysis.sensitivity",
    "solve": "driver",
}


def __getattr__(name: str) -> Any:
    if name in ("casadi", "cyipopt", "pyomo"):
        return import_module(f"cutesolve.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'cutesolve' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"cutesolve.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)

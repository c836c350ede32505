"""CasADi's `nlpsol` and `opti.solve()`, with cutesolve in the place of Ipopt."""

from collections.abc import Mapping
from typing import Any

from cutesolve.extras import import_extra

import_extra("casadi", "casadi", "cutesolve.casadi")

from cutesolve.fronts.casadi import opti as _opti  # noqa: E402
from cutesolve.fronts.casadi.solver import Nlpsol as _Nlpsol  # noqa: E402

__all__ = ["nlpsol", "solve"]

_opti.remember_options()


def nlpsol(name: str, solver: str, nlp: Any, opts: Mapping[str, Any] | None = None) -> _Nlpsol:
    """As `casadi.nlpsol`. cutesolve always solves; `solver` says whose options `opts` holds."""
    return _Nlpsol(name, solver, nlp, opts)


def solve(
    opti: Any, p_opts: Mapping[str, Any] | None = None, s_opts: Mapping[str, Any] | None = None
) -> _opti.Solution:
    """As `opti.solve()`, with the options of `opti.solver` and any further ones given here.

    It raises RuntimeError unless the result is optimal. `opti.debug` then has the point reached.
    """
    return _opti.solve(opti, p_opts, s_opts)

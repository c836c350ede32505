"""Importing this registers solvers that run in Pyomo's process, so that a solve pays no start-up.

The usual `SolverFactory` then knows "cutesolve" and "cutesolve_direct". The factory of the newer
interface, `pyomo.contrib.solver`, knows "cutesolve".

The first factory knows the second's solver as "cutesolve_v2", as it knows "ipopt_v2".
"""

from importlib.util import find_spec

from cutesolve.extras import import_extra

import_extra("pyomo.environ", "pyomo", "cutesolve.pyomo")

from pyomo.opt import SolverFactory  # noqa: E402

from cutesolve.fronts.pyomo.direct import DirectSolver, direct_unless_executable  # noqa: E402

__all__ = ["DirectSolver", "replace_ipopt"]

_DESCRIPTION = "cutesolve, in this process"


def replace_ipopt() -> None:
    """From now on, code that asks Pyomo for "ipopt" or "ipopt_v2" gets cutesolve.

    It is meant for libraries that name Ipopt in many places, as IDAES does.
    """
    SolverFactory.register("ipopt", _DESCRIPTION)(DirectSolver)
    _register_newer("ipopt")


def _register_newer(name: str) -> None:
    if not (find_spec("pyomo.contrib.solver") and find_spec("pyomo.contrib.solver.common")):
        return  # the interface had not settled before Pyomo 6.9.2
    from pyomo.contrib.solver.common.factory import SolverFactory as NewerFactory

    from cutesolve.fronts.pyomo.solver import Cutesolve

    NewerFactory.register(name, f"{name}_v2", _DESCRIPTION)(Cutesolve)
    Cutesolve.name = "cutesolve"  # the factory names a class after its latest entry


SolverFactory.register("cutesolve_direct", _DESCRIPTION)(DirectSolver)
SolverFactory.register("cutesolve", _DESCRIPTION)(direct_unless_executable)
_register_newer("cutesolve")

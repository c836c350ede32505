"""Which of the solver's Python runs as machine code, and from when on. See docs/compilation.md."""

import os
from functools import cache
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cutesolve_linalg.compiled.native.linking import Linked

SWITCH = "CUTESOLVE_MACHINE_CODE"

# By package, the modules in which a small solve spends its time.
_MODULES = {
    "cutesolve": "driver",
    "cutesolve.active_set": "entries jacobian system",
    "cutesolve.context": "contract levenberg monitor restoration scaling sizes stopping units",
    "cutesolve.context.presolve": "choice constant detection problem reduction running",
    "cutesolve.expressions": "merging problem quadratic remembering shared_run sparse",
    "cutesolve.expressions.separable": "functions layout matrices point problem",
    "cutesolve.expressions.staged": "gradients hessian point",
    "cutesolve.fronts": "casadi_model",
    "cutesolve.methods.interior": """acceptance algorithm augmented barrier correctors curvature
        feasibility form inexact leeway line_search log newton phase point projection quadratic
        scaled stabilization start switching termination trust_region""",
    "cutesolve.methods.special": "equations tracking",
    "cutesolve.problem": "base checks counted ranges sample values wrapper",
    "cutesolve.reformulation": "remedies",
    "cutesolve.supervisor": "answer history loop running shares stagnation traits",
    "cutesolve.verdict": """convergence curvature descent directions distance divergence factors
        finishing first_order judge local multipliers newton paths regularity remainder rows""",
    "cutesolve_linalg": """arrays csr interrupts scans tally threads trust_region unchecked
        undefined""",
    "cutesolve_linalg.kkt": "floor_choice matrix pattern reuse system tiny",
    "cutesolve_linalg.symmetric": """columns factorize ordering panel_substitution refinement
        simplicial static_pivot supernodal""",
}
MODULES = tuple(f"{package}.{name}" for package, own in _MODULES.items() for name in own.split())

_solves_to_wait = 2


def note_solve() -> None:
    """A single solve would gain less than the code takes to load."""
    global _solves_to_wait
    _solves_to_wait -= 1
    if not _solves_to_wait:
        use_machine_code()


def use_machine_code(wanted: bool = True) -> bool:
    """From now on, and whether that is possible and allowed. It is translated if need be."""
    global _solves_to_wait
    _solves_to_wait = 0
    if program := None if os.environ.get(SWITCH) == "0" else _program():
        program.switch(wanted)
    return bool(program)


@cache
def _program() -> "Linked | None":
    from cutesolve_linalg.compiled.native.activation import linked

    return linked(MODULES)

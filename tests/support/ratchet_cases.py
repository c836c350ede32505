"""The ratchet's fixed lists. `own` needs only this repository, `shared` the SIF collection.

A case is a problem's name, then `:NAME=value` for a size, then `/first` or `/none` to hide its
second or all its derivatives. A name in lower case is one of the hard cases.
"""

from functools import cache

import cutesolve
from cutesolve.problem.hiding import first_derivatives_only, values_only
from support.hard_cases import CASES
from support.shared import sif_path

PARTS = ("own", "shared")
PAPER_METHODS = ("ip-direct", "ip-cg", "al-ls", "al-tr", "slcp", "fsqp-al", "fsqp-nl")
METHODS = ("auto", *PAPER_METHODS)

_HIDING = {"": lambda problem: problem, "first": first_derivatives_only, "none": values_only}

_OWN_PAPER = "HS71 ROSENBR UNIQUE NACTIVE CAMSHAPE:N=12 overdetermined repeated_equality"
_OWN = f"""{_OWN_PAPER} ISOLATED contradictory vanishing_start nan_steps nearly_flat
    infinite_gradient CHAIN:NH=10 ELEC:NP=5
    unbounded HS71/first ROSENBR/first ELEC:NP=5/first HS71/none"""
_OWN_SPARSE = "GASOIL:NH=10 ROCKET:NH=20 CHAIN:NH=60 CAMSHAPE:N=30"

_SHARED_PAPER = "HS12 HS27 HS39 HS43 HS46 HS57 HS66 HS77 HS93 HS100 HS113 HS117 BT11 CB2 MARATOS"
_SHARED = """ALLINITC BT7 BT8 BYRDSPHR CONGIGMZ CSFI2 DEGENLPA DIXCHLNG FLETCHER HATFLDF HEART8
    HIMMELBD HIMMELP5 HS13 HS15 HS27 HS47 HS54 HS56 HS59 HS61 HS64 HS72 HS75 HS84 HS97 HS99 HS101
    HS106 HS107 HS108 HS109 HS111 HS114 HS116 MARATOS MINMAXBD MISTAKE POLAK3 POLAK6 POWELLBS
    LAUNCH WACHBIEG WOMFLET BEALE BROWNBS KOWOSB
    HS46/first HS100/first HS104/first HS113/first HS43/none HS65/none"""
# Problems on which a method's safeguards are at work. Those whose outcome was seen to depend on
# the CPU's rounding are left out.
_INTERIOR = """BT13 CRESC4 DISC2 ERRINBAR HEART6 HIMMELBJ HS117 HS99EXP MATRIX2 OPTCNTRL PFIT2
    POLAK5 POWELLSQ QCNEW SPIRAL TENBARS1"""
_LAGRANGIAN = """ANTWERP AVION2 CRESC4 DEMBO7 DISC2 ERRINBAR HEART6 HIMMELBJ HS117 PFIT2 POLAK5
    SSINE TENBARS1 TRO3X3"""
_FEASIBLE = "HS26 HS117 POLAK5 TWOBARS"
_ALSO_SHARED = {
    "auto": "BURKEHAN CRESC4 EQC HS2NE PFIT1 PFIT3 S365 HEART6",
    "ip-direct": f"{_INTERIOR} ANTWERP AVION2 DEMBO7 SYNTHES3 TRO3X3",
    "ip-cg": _INTERIOR,
    "al-ls": _LAGRANGIAN,
    "al-tr": _LAGRANGIAN,
    "slcp": "AVION2 CRESC4 DEMBO7 ERRINBAR HEART6 HS99EXP PFIT2 POLAK2 SPIRAL TENBARS1",
    "fsqp-al": _FEASIBLE,
    "fsqp-nl": _FEASIBLE,
}
# Under these papers' rules, the counts change with the last bits of the start or with the CPU.
_DECIDED_BY_ROUNDING = {
    "ip-cg": "overdetermined HS93 HS113 HS117",
    "al-ls": "UNIQUE",
    "slcp": "ROSENBR NACTIVE repeated_equality HS57 HS66 HS93 HS117 BT11",
    "fsqp-al": "HS46 HS93 HS117",
    "fsqp-nl": "HS46",
}


def cases(part, method, preset):
    if preset == "paper":
        names = (_OWN_PAPER if part == "own" else _SHARED_PAPER).split()
        return [name for name in names if name not in _DECIDED_BY_ROUNDING.get(method, "").split()]
    if part == "own":
        return _OWN.split() + ([] if method.startswith("fsqp") else _OWN_SPARSE.split())
    return _SHARED.split() + _ALSO_SHARED[method].split()


def problem_of(part, case):
    label, _, hidden = case.partition("/")
    problem = CASES[label].problem() if label.islower() else _loaded(part, label)
    return _HIDING[hidden](problem)


@cache
def _loaded(part, label):
    name, *sizes = label.split(":")
    params = {key: int(value) for key, value in (size.split("=") for size in sizes)}
    return cutesolve.load(name if part == "own" else sif_path(name), params)

"""For small problems without derivatives: quasi-Newton SQP, which spends few function calls."""

from cutesolve.context.contract import CommonOptions, Method
from cutesolve.methods.special.sqp.iteration import run

SQP = Method(run, CommonOptions)

"""`auto`: chooses a method from the problem's structure, and goes on with others if it fails."""

from cutesolve.context.contract import Method
from cutesolve.methods.auto.portfolio import AutoOptions, run

METHODS = {"auto": Method(run, AutoOptions, composite=True)}

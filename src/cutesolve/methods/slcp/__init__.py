"""Sequential linear constraint programming (Fletcher, SIAM J. Optim. 22, 2012)."""

from cutesolve.context.contract import Method
from cutesolve.methods.slcp.method import run
from cutesolve.methods.slcp.options import PAPER_OPTIONS, SlcpOptions

METHODS = {"slcp": Method(run, SlcpOptions, PAPER_OPTIONS)}

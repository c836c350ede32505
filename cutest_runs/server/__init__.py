"""A resident process that answers AMPL's protocol, so that a call need not import the solver.

The listener has the solver loaded, and forks a worker for each call. The client passes the worker
its directory and its output, and waits. `address`, `channel` and `client` run in every call, so
they import only what the interpreter has built in.
"""

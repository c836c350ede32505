"""Runs a user's NumPy function once on symbolic arrays, and keeps what it did as a graph."""

# Importing these fills the tables of what a traced array can do.
from cutesolve.tracing import (  # noqa: F401
    arranging,
    elementwise,
    linear_systems,
    products,
    reductions,
    special_functions,
    statistics,
)

"""A plain function as a method: `my_solver(problem, x0, **options)`."""

from cutesolve.methods.foreign.function import function_method
from cutesolve.methods.foreign.importing import imported_function

__all__ = ["function_method", "imported_function"]

"""Hands a method's options to the linear algebra, however deep in the method that runs."""

from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from cutesolve.context.contract import CommonOptions
from cutesolve.errors import InputError
from cutesolve.problem.base import Problem
from cutesolve.problem.model import FunctionProblem
from cutesolve_linalg.backends import Unavailable, preferring
from cutesolve_linalg.blas_threads import one_blas_thread
from cutesolve_linalg.threads import using_threads


@contextmanager
def linear_algebra(options: CommonOptions, problem: Problem) -> Iterator[None]:
    if options.threads < 1:
        raise InputError(f"option threads must be at least 1, not {options.threads}")
    # A user's own functions may rely on the threads of BLAS for their speed.
    blas = nullcontext() if isinstance(problem, FunctionProblem) else one_blas_thread()
    try:
        with using_threads(options.threads), preferring(options.linear_solver), blas:
            yield
    except Unavailable as error:
        raise InputError(str(error)) from None

"""What the problems that another package evaluates have in common."""

import sys
from abc import abstractmethod
from collections.abc import Callable
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cutesolve.problem.base import Problem
from cutesolve_linalg.arrays import Mask, Sparse, Vector

INFINITY = 1e20


class ForeignProblem(Problem):
    """Its evaluator gives the Hessian of f + y @ c, with no weight on the objective."""

    _linear: Mask
    reload: Callable[[], Problem]  # set by `load`, since the evaluator cannot be pickled

    def __reduce__(self) -> tuple[Any, ...]:
        return self.reload, (), {k: v for k, v in vars(self).items() if not k.startswith("_")}

    @property
    def linear(self) -> Mask:
        return self._linear

    @abstractmethod
    def _unweighted_hessian(self, x: Vector, y: Vector) -> Sparse: ...

    def _hessian_of_constraints(self, x: Vector, y: Vector) -> Sparse:
        return self._unweighted_hessian(x, y) - self._unweighted_hessian(x, np.zeros(self.m))

    def hessian(self, x: Vector, y: Vector, weight: float = 1.0) -> Sparse:
        if weight == 0:
            return self._hessian_of_constraints(x, y)
        return weight * self._unweighted_hessian(x, np.asarray(y) / weight)


def bounds(values: ArrayLike) -> Vector:
    """A flat copy, with CUTEst's stand-in for infinity replaced by the real one."""
    flat = np.array(values, dtype=float).ravel()
    return np.where(np.abs(flat) >= INFINITY, np.copysign(np.inf, flat), flat)


def import_file(name: str, path: Path) -> ModuleType:
    """Import a module or a package's __init__.py as `name`, leaving sys.path alone."""
    if name not in sys.modules:
        spec = spec_from_file_location(name, path)
        if spec is None or spec.loader is None:
            raise ImportError(f"cannot import {path}")
        sys.modules[name] = module_from_spec(spec)
        try:
            spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]

"""What evaluators use to compute each thing once."""

import threading
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from cutesolve.errors import InputError
from cutesolve_linalg.arrays import Vector

T = TypeVar("T")


class lazy(cached_property[T], Generic[T]):
    """A cached_property without the lock that Python 3.11 shares among all instances."""

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        if instance is None:
            return self
        value = instance.__dict__[self.attrname] = self.func(instance)
        return value


class Latest(threading.local):
    """Each thread remembers its own last point, and its last multipliers there."""

    point: Any = None
    lagrangian: Any = None


def kernel_vector(name: str, values: Vector, size: int) -> Vector:
    """`values` as the one array type that the kernels are compiled for."""
    vector = np.ascontiguousarray(values, np.float64)
    if vector.shape != (size,):
        raise InputError(f"{name} has shape {np.shape(values)}, expected ({size},)")
    return vector if vector.flags.carray else vector.copy()

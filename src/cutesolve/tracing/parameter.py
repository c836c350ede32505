"""Data that may change between solves without another trace."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike

from cutesolve.errors import InputError
from cutesolve.problem.values import as_array
from cutesolve.tracing.array import Standin, Traced
from cutesolve.tracing.tape import ACTIVE


class Parameter(NDArrayOperatorsMixin, Standin):
    """An array of data for a traced function, which uses it like any NumPy array.

    Assign to `value`, or to entries, and the next evaluation or solve sees the new numbers.
    """

    __array_priority__ = 1000
    __hash__ = object.__hash__

    def __init__(self, value: ArrayLike) -> None:
        self.array = as_array("a Parameter", value).copy()

    @property
    def value(self) -> Any:
        return self.current()

    @value.setter
    def value(self, new: ArrayLike) -> None:
        array = as_array("a Parameter", new)
        if array.ndim and array.shape != self.array.shape:
            raise InputError(f"this Parameter has shape {self.array.shape}, not {array.shape}")
        self.array[...] = array

    def current(self) -> Any:
        """The numbers, or while a function is traced, their nodes."""
        tape = ACTIVE.get()
        if tape is None:
            return self.array
        if id(self) not in tape.data:
            nodes = np.array(tape.parameters(self.array))
            nodes.flags.writeable = False  # a function that changes its data has no one trace
            tape.data[id(self)] = self, nodes
        return Traced(tape, tape.data[id(self)][1])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        (out,) = options.get("out", (None,))
        if ufunc is np.matmul and ACTIVE.get() is None and out is None:
            return _current(inputs[0]) @ _current(inputs[1])  # the other may be sparse
        result = getattr(ufunc, method)(*_current(inputs), **_current(options))
        return self if out is self else result

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        return function(*_current(arguments), **_current(options))

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return np.array(self.current(), dtype, copy=copy)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "array":
            raise AttributeError(name)
        return getattr(self.current(), name)

    def __getitem__(self, index: Any) -> Any:
        return self.current()[index]

    def __setitem__(self, index: Any, value: Any) -> None:
        self.current()[index] = value

    def __len__(self) -> int:
        return len(self.array)

    def __iter__(self) -> Iterator[Any]:
        return iter(self.current())

    def __float__(self) -> float:
        return float(self.current())

    def __bool__(self) -> bool:
        return bool(self.current())

    def __repr__(self) -> str:
        return f"Parameter({np.array2string(self.array, separator=', ')})"


def _current(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return (list if isinstance(value, list) else tuple)(map(_current, value))
    if isinstance(value, dict):
        return {key: _current(each) for key, each in value.items()}
    return value.current() if isinstance(value, Parameter) else value

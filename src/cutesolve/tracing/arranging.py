"""Functions that create arrays or only move their entries. NumPy runs them on the node numbers."""

import inspect
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from cutesolve.tracing.array import (
    FUNCTIONS,
    Traced,
    active_tape,
    implements,
    lift,
    require_double,
)
from cutesolve.tracing.tape import refusal

_OF_ONE_ARRAY = """array_split broadcast_to copy delete diagonal dsplit expand_dims flip fliplr
    flipud hsplit matrix_transpose moveaxis ravel repeat reshape resize roll rollaxis rot90 split
    squeeze swapaxes take take_along_axis tile transpose unstack vsplit""".split()  # noqa: SIM905
_OF_A_SEQUENCE = (np.concatenate, np.stack, np.hstack, np.vstack, np.dstack, np.column_stack)
_OF_EACH_ARGUMENT = (np.atleast_1d, np.atleast_2d, np.atleast_3d, np.broadcast_arrays, np.meshgrid)
_OF_THE_SHAPE = (
    np.shape,
    np.ndim,
    np.size,
    np.diag_indices_from,
    np.tril_indices_from,
    np.triu_indices_from,
    np.iscomplexobj,
    np.isrealobj,
)
_COPYING_PADS = ("constant", "edge", "wrap", "reflect", "symmetric")


def _wrapped(nodes: Any, sources: list[Traced]) -> Any:
    if isinstance(nodes, list | tuple):
        return type(nodes)(_wrapped(each, sources) for each in nodes)
    return Traced(active_tape(), nodes, all(each.boolean for each in sources))


def _plain(function: Any, *arguments: Any, **options: Any) -> Any:
    """Calls NumPy, once the entries have become node numbers. Nothing else may be traced."""
    require_double(options.pop("dtype", None))
    if any(isinstance(each, Traced) for each in (*arguments, *options.values())):
        raise refusal(f"an index, a count or `out` of {function.__name__} is a traced value")
    if options.get("out") is not None:
        raise refusal(f"{function.__name__} with `out` is not supported", "assign its result")
    return function(*arguments, **options)


def _of_one_array(function: Any, *arguments: Any, **options: Any) -> Any:
    if not arguments:
        arguments = (options.pop(next(iter(inspect.signature(function).parameters))),)
    source = lift(arguments[0])
    return _wrapped(_plain(function, source.nodes, *arguments[1:], **options), [source])


def _of_a_sequence(function: Any, arrays: Any, *arguments: Any, **options: Any) -> Any:
    sources = [lift(each) for each in arrays]
    return _wrapped(_plain(function, [s.nodes for s in sources], *arguments, **options), sources)


def _of_each_argument(function: Any, *arrays: Any, **options: Any) -> Any:
    sources = [lift(each) for each in arrays]
    found = _plain(function, *(each.nodes for each in sources), **options)
    if isinstance(found, np.ndarray):
        return sources[0].like(found)
    return tuple(source.like(nodes) for source, nodes in zip(sources, found, strict=True))


def _filling_with_zeros(function: Any, array: Any, *arguments: Any, **options: Any) -> Traced:
    source = lift(array)
    nodes = _plain(function, source.nodes + 1, *arguments, **options) - 1
    return source.like(np.where(nodes < 0, lift(0.0).nodes, nodes))


def _of_the_shape(function: Any, array: Any, *arguments: Any, **options: Any) -> Any:
    return function(lift(array).nodes, *arguments, **options)


def _register(functions: Any, implementation: Callable[..., Any]) -> None:
    FUNCTIONS.update({each: partial(implementation, each) for each in functions})


_register([getattr(np, name) for name in _OF_ONE_ARRAY if hasattr(np, name)], _of_one_array)
_register([sliding_window_view], _of_one_array)
_register(_OF_A_SEQUENCE, _of_a_sequence)
_register(_OF_EACH_ARGUMENT, _of_each_argument)
_register((np.diag, np.diagflat, np.triu, np.tril), _filling_with_zeros)
_register(_OF_THE_SHAPE, _of_the_shape)
FUNCTIONS[np.result_type] = lambda *kinds: np.result_type(
    *(getattr(k, "dtype", k) if isinstance(k, Traced) else k for k in kinds)
)


@implements(np.append)
def _append(arr: Any, values: Any, axis: int | None = None) -> Any:
    return _of_a_sequence(np.concatenate, [arr, values], axis=axis)


@implements(np.insert)
def _insert(arr: Any, obj: Any, values: Any, axis: int | None = None) -> Any:
    old, new = lift(arr), lift(values)
    return _wrapped(_plain(np.insert, old.nodes, obj, new.nodes, axis), [old, new])


@implements(np.compress)
def _compress(condition: Any, a: Any, axis: int | None = None) -> Any:
    return lift(a).like(_plain(np.compress, condition, lift(a).nodes, axis))


@implements(np.block)
def _block(arrays: Any) -> Any:
    def nodes(part: Any) -> Any:
        return [nodes(each) for each in part] if isinstance(part, list) else lift(part).nodes

    return Traced(active_tape(), np.block(nodes(arrays)))


@implements(np.pad)
def _pad(array: Any, pad_width: Any, mode: str = "constant", **options: Any) -> Any:
    if mode not in _COPYING_PADS or options.get("reflect_type", "even") != "even":
        raise refusal("this mode of np.pad is not supported", "use np.concatenate")
    if mode == "constant":
        options["constant_values"] = lift(options.get("constant_values", 0.0)).nodes
    return _of_one_array(np.pad, array, pad_width, mode, **options)


@implements(np.fill_diagonal)
def _fill_diagonal(a: Traced, val: Any, wrap: bool = False) -> None:
    np.fill_diagonal(a.nodes, lift(val).nodes, wrap)


@implements(np.copyto)
def _copyto(dst: Any, src: Any, casting: str = "same_kind", where: Any = True) -> None:
    dst[...] = np.where(where, lift(src), dst)


@implements(np.array)
def _array(values: Any, dtype: Any = None, *, copy: Any = True, ndmin: int = 0, **_: Any) -> Any:
    array = lift(values)
    array = array if dtype is None else array.astype(dtype, copy=False)
    array = array.copy() if copy else array
    return array.reshape((1,) * (ndmin - array.ndim) + array.shape) if ndmin > array.ndim else array


@implements(np.asarray, np.asanyarray, np.ascontiguousarray)
def _asarray(values: Any, dtype: Any = None, order: Any = None, *, copy: Any = None) -> Any:
    return _array(values, dtype, copy=copy)


@implements(np.apply_along_axis)
def _apply_along_axis(func1d: Any, axis: int, arr: Any, *arguments: Any, **options: Any) -> Any:
    lines = np.moveaxis(lift(arr), axis, -1)
    found = lift(
        [func1d(line, *arguments, **options) for line in lines.reshape(-1, lines.shape[-1])]
    )
    own, first = found.ndim - 1, axis % lines.ndim
    found = found.reshape(lines.shape[:-1] + found.shape[1:])
    return np.moveaxis(found, range(-own, 0), range(first, first + own))


FUNCTIONS[np.isscalar] = lambda element: not element.ndim
FUNCTIONS[np.astype] = Traced.astype


@implements(np.full)
def _full(shape: Any, fill_value: Any, dtype: Any = None, order: Any = "C") -> Any:
    """An array of integers can only hold constants, so it stays plain."""
    if dtype is not None and np.dtype(dtype).kind in "iu":
        return np.full(shape, fill_value, dtype)
    boolean = dtype is not None and np.dtype(dtype) == bool
    require_double(None if boolean else dtype)
    fill = lift(fill_value).astype(bool) if boolean else lift(fill_value)
    nodes = np.full(shape, fill.nodes, np.int32, "F" if order == "F" else "C")
    return Traced(active_tape(), nodes, boolean)


@implements(np.full_like)
def _full_like(
    a: Any,
    fill_value: Any,
    dtype: Any = None,
    order: str = "K",
    subok: bool = True,
    shape: Any = None,
) -> Any:
    a = lift(a)
    layout = np.empty_like(a.nodes, bool, order, shape=shape)  # type: ignore[call-overload]
    return _full(layout.shape, fill_value, dtype or a.dtype, "F" if np.isfortran(layout) else "C")


def _filled(
    value: float, create: Callable[..., Any], first: Any, *rest: Any, **options: Any
) -> Any:
    return create(first, value, *rest, **options)


for _plain_form, _like_form, _value in (
    (np.zeros, np.zeros_like, 0.0),
    (np.empty, np.empty_like, 0.0),
    (np.ones, np.ones_like, 1.0),
):
    FUNCTIONS[_plain_form] = partial(_filled, _value, _full)
    FUNCTIONS[_like_form] = partial(_filled, _value, _full_like)

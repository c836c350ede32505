"""The symbolic array. It holds the numbers of its nodes, so NumPy itself does all indexing."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np
import scipy.sparse as sp
from numpy.lib.mixins import NDArrayOperatorsMixin

from cutesolve.expressions import operations as op
from cutesolve.tracing.tape import ACTIVE, Tape, refusal

# What stands in for each NumPy function, for each ufunc by name, and for each method of a ufunc.
FUNCTIONS: dict[Any, Callable[..., Any]] = {}
UFUNCS: dict[str, Callable[..., Any]] = {}
UFUNC_METHODS: dict[str, Callable[..., Any]] = {}

_METHODS = """all any argmax argmin argsort choose compress conj conjugate cumprod cumsum
    diagonal dot max mean min nonzero prod ravel repeat round squeeze std sum swapaxes take trace
    var""".split()  # noqa: SIM905
_NUMBERS = (float, int, np.float64)
_SCALING = {op.MULTIPLY: "multiply", op.DIVIDE: "divide", op.POWER: "power"}  # these follow norms


class Standin(ABC):
    """Something that is a traced array while a trace runs."""

    @abstractmethod
    def current(self) -> Any: ...


def _arithmetic(operation: int, name: str) -> tuple[Callable[..., Any], ...]:
    """An operator's three forms. Python loops over scalars take the short way."""
    plain, mirrored, in_place = (
        getattr(NDArrayOperatorsMixin, f"__{k}{name}__") for k in ("", "r", "i")
    )

    def forward(self: "Traced", other: Any) -> Any:
        node = self._scalar_partner(other)
        return plain(self, other) if node is None else self._scalar(operation, self.nodes, node)

    def backward(self: "Traced", other: Any) -> Any:
        node = self._scalar_partner(other)
        return mirrored(self, other) if node is None else self._scalar(operation, node, self.nodes)

    def update(self: "Traced", other: Any) -> Any:
        return in_place(self, other) if self.ndim else forward(self, other)

    return forward, backward, update


class Traced(NDArrayOperatorsMixin):
    """`boolean` marks the zeros and ones of a condition."""

    __slots__ = ("boolean", "nodes", "tape")
    __array_priority__ = 1000

    def __init__(self, tape: Tape, nodes: Any, boolean: bool = False) -> None:
        self.tape, self.nodes, self.boolean = tape, nodes, boolean

    def like(self, nodes: Any) -> "Traced":
        return Traced(self.tape, nodes, self.boolean)

    __add__, __radd__, __iadd__ = _arithmetic(op.ADD, "add")
    __sub__, __rsub__, __isub__ = _arithmetic(op.SUBTRACT, "sub")
    __mul__, __rmul__, __imul__ = _arithmetic(op.MULTIPLY, "mul")
    __truediv__, __rtruediv__, __itruediv__ = _arithmetic(op.DIVIDE, "truediv")
    __pow__, __rpow__, __ipow__ = _arithmetic(op.POWER, "pow")

    def _scalar_partner(self, other: Any) -> Any:
        if self.nodes.ndim or self.boolean or self.tape is not ACTIVE.get():
            return None
        if type(other) in _NUMBERS:
            return self.tape.constant(other)
        if type(other) is Traced and other.tape is self.tape and not other.nodes.ndim:
            return other.nodes
        return None

    def _scalar(self, operation: int, a: Any, b: Any) -> "Traced":
        tape, norms = self.tape, self.tape.norms
        if norms.any and operation in _SCALING and (norms.holds(a) or norms.holds(b)):
            return UFUNCS[_SCALING[operation]](Traced(tape, a), Traced(tape, b))
        return Traced(tape, tape.node(operation, a, b))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        name = ufunc.__name__
        homes = (np, sys.modules.get("scipy.special"))
        if name not in UFUNCS or all(getattr(home, name, None) is not ufunc for home in homes):
            raise refusal(f"the function {name} is not supported")
        if method not in UFUNC_METHODS:
            raise refusal(f"{name}.{method} is not supported")
        return UFUNC_METHODS[method](ufunc, *inputs, **options)

    def __array_function__(self, function: Any, types: Any, arguments: Any, options: Any) -> Any:
        if function not in FUNCTIONS:
            raise refusal(f"{function.__module__}.{function.__name__} is not supported")
        return FUNCTIONS[function](*arguments, **options)

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        """What np.array and np.asarray get, which NumPy offers no way to intercept."""
        if _asked_by_sparse_product(sys._getframe(1)):
            return np.empty((), object)  # SciPy then leaves the product to us
        if dtype is not None and np.dtype(dtype) != object:
            raise _not_numbers()
        self.tape.made_objects = True
        scalars = (Traced(self.tape, node, self.boolean) for node in self.nodes.flat)
        return np.fromiter(scalars, object, self.size).reshape(self.shape)

    def __getitem__(self, index: Any) -> "Traced":
        return Traced(
            self.tape, self.nodes[index if type(index) is int else _fixed(index)], self.boolean
        )

    def __setitem__(self, index: Any, value: Any) -> None:
        new = lift(value)
        if self.boolean and not new.boolean:
            new = new != 0
        if (
            isinstance(index, Traced)
            and index.boolean
            and index.shape == self.shape
            and not new.ndim
        ):
            index, new = ..., np.where(index, new, self)  # type: ignore[assignment]
        self.nodes[_fixed(index)] = new.nodes

    def __len__(self) -> int:
        return len(self.nodes)

    def __iter__(self) -> Iterator["Traced"]:
        return map(self.like, self.nodes)

    def __bool__(self) -> NoReturn:
        raise refusal(
            "a decision (if, while, and, or, min, max) depends on a traced value",
            "use np.where, np.maximum, np.minimum or np.clip, and & or | between conditions",
        )

    def __float__(self) -> NoReturn:
        raise _not_numbers()

    def __int__(self) -> NoReturn:
        raise refusal("a traced value is used as an integer", "use np.floor, np.where or np.interp")

    __complex__ = __float__
    __floor__ = __ceil__ = __trunc__ = __int__

    def __round__(self, digits: int = 0) -> Any:
        return np.round(self, digits)  # type: ignore[call-overload]

    def __repr__(self) -> str:
        return f"<traced array of shape {self.shape}>"

    def __format__(self, _: str) -> str:
        return repr(self)

    def __getattr__(self, name: str) -> Any:
        """Array methods, and ufuncs as the methods that NumPy calls on an array of objects."""
        if name in _METHODS or (name in UFUNCS and hasattr(np, name)):
            return lambda *arguments, **options: getattr(np, name)(self, *arguments, **options)
        raise AttributeError(f"a traced array has no attribute {name!r}")

    shape = property(lambda self: self.nodes.shape)
    ndim = property(lambda self: self.nodes.ndim)
    size = property(lambda self: self.nodes.size)
    dtype = property(lambda self: np.dtype(bool if self.boolean else float))
    T = property(lambda self: self.like(self.nodes.T))
    mT = property(lambda self: self.like(self.nodes.mT))
    real = property(lambda self: self)
    imag = property(np.zeros_like)

    @property
    def flat(self) -> "Traced":
        """A view, as in NumPy, which only a contiguous array has."""
        if not self.nodes.flags.c_contiguous:
            raise refusal("`flat` of this array is not supported", "use ravel(), or an index")
        return self.reshape(-1)

    def reshape(self, *shape: Any, **options: Any) -> "Traced":
        return self.like(self.nodes.reshape(*shape, **options))

    def transpose(self, *axes: Any) -> "Traced":
        return self.like(self.nodes.transpose(*axes))

    def flatten(self, order: str = "C") -> "Traced":
        return self.like(self.nodes.flatten(order))

    def copy(self, order: str = "C") -> "Traced":
        return self.like(self.nodes.copy(order))

    def __deepcopy__(self, _: Any = None) -> "Traced":
        return self.copy()

    __copy__ = __deepcopy__

    def clip(self, min: Any = None, max: Any = None, **options: Any) -> Any:
        return FUNCTIONS[np.clip](self, min, max, **options)  # NumPy 2.0's takes no such names

    def fill(self, value: Any) -> None:
        self[...] = value

    def item(self, *index: int) -> "Traced":
        return self.like(np.int32(self.nodes.item(*index)))

    def tolist(self) -> Any:
        return [each.tolist() for each in self] if self.ndim else self

    def astype(self, dtype: Any, copy: bool = True) -> "Traced":
        if np.dtype(dtype) == bool:
            return self != 0
        require_double(dtype)
        return Traced(self.tape, self.nodes.copy() if copy or self.boolean else self.nodes)


def _not_numbers() -> Exception:
    return refusal(
        "a traced value is turned into a plain number",
        "use np.sin for math.sin and the like, leave out float() and dtype=float, and if an array "
        "is filled later, make it with np.zeros_like(x) or np.zeros(shape, like=x)",
    )


def _asked_by_sparse_product(frame: Any) -> bool:
    while frame.f_globals.get("__name__") == "cutesolve.tracing.parameter":
        frame = frame.f_back
    module = frame.f_globals.get("__name__", "")
    return module.startswith("scipy.sparse.") and "matmul_dispatch" in frame.f_code.co_name


def _fixed(index: Any) -> Any:
    if any(isinstance(k, Traced | Standin) for k in (index if type(index) is tuple else (index,))):
        raise refusal("an index or a mask depends on a traced value", "use np.where")
    return index


def require_double(dtype: Any) -> None:
    if dtype is not None and np.dtype(dtype) not in (np.float64, object):
        raise refusal(f"a traced value is converted to {np.dtype(dtype)}", "keep it as float64")


def active_tape() -> Tape:
    tape = ACTIVE.get()
    if tape is None:
        raise _stale()
    return tape


def _stale() -> Exception:
    return refusal(
        "a traced value is used after its call, or in another thread",
        "do not keep values from one call of the function for the next",
    )


def operand(value: Any) -> Any:
    """A traced array if anything in `value` is traced, and otherwise a NumPy array."""
    if type(value) is Traced:
        if value.tape is not ACTIVE.get():
            raise _stale()
        return value
    if isinstance(value, Standin):
        return value.current()
    if isinstance(value, list | tuple) and not all(type(each) in _NUMBERS for each in value):
        parts = [operand(each) for each in value]
        if not any(type(each) is Traced for each in parts):
            return np.array(parts)
        parts = [lift(each) for each in parts]
        nodes = np.array([each.nodes for each in parts], np.int32)
        return Traced(parts[0].tape, nodes, all(each.boolean for each in parts))
    if isinstance(value, np.matrix | np.ma.MaskedArray) or sp.issparse(value):
        kind = type(value).__name__
        raise refusal(f"a traced array meets a {kind} in this way", "use @, or a plain NumPy array")
    array = np.asarray(value)
    if array.dtype == object:
        if array.ndim:
            return operand(array.ravel().tolist()).reshape(array.shape)
        item = array.item()
        return operand(item if isinstance(item, Traced | Standin) else float(item))
    if array.dtype.kind not in "biuf":
        raise refusal(f"it computes with {array.dtype}", "use real numbers only")
    return array


def holds_traced(value: Any) -> bool:
    if type(value) is Traced:
        return True
    if isinstance(value, list | tuple):
        return any(map(holds_traced, value))
    if isinstance(value, np.ndarray):
        return value.dtype == object and any(map(holds_traced, value.flat))
    return isinstance(value, Standin)


def lift(value: Any) -> Any:
    """`value` as a traced array, of constants if need be. NumPy's own types do not admit it."""
    found = operand(value)
    if type(found) is Traced:
        return found
    tape = active_tape()
    return Traced(tape, tape.constants(found), found.dtype == bool)


def apply(operation: int, *operands: Any, boolean: bool = False) -> Traced:
    tape = active_tape()
    return Traced(tape, tape.apply(operation, *(lift(each).nodes for each in operands)), boolean)


def implements(*functions: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    def register(implementation: Callable[..., Any]) -> Callable[..., Any]:
        FUNCTIONS.update(dict.fromkeys(functions, implementation))
        return implementation

    return register

"""A Problem from CasADi's expressions, with CasADi's own sparse derivatives."""

import threading
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from cutesolve.errors import InputError, unknown_name
from cutesolve.extras import import_extra
from cutesolve.lazy import lazy
from cutesolve.problem.base import Derivatives, Problem
from cutesolve.problem.values import as_array, as_range, finite_vector
from cutesolve_linalg.arrays import Mask, Sparse, Vector
from cutesolve_linalg.slotted import Slotted
from cutesolve_linalg.unchecked import csr_array, transpose_times

_FIELDS = ("x", "p", "f", "g")


def from_casadi(
    nlp: Mapping[str, Any],
    x0: ArrayLike = 0.0,
    *,
    p: ArrayLike | None = None,
    lbx: ArrayLike | None = None,
    ubx: ArrayLike | None = None,
    lbg: ArrayLike | None = None,
    ubg: ArrayLike | None = None,
    expand: bool = False,
) -> "CasadiProblem":
    """The problem min f(x, p) subject to lbx <= x <= ubx and lbg <= g(x, p) <= ubg.

    `nlp` is what `casadi.nlpsol` takes: SX or MX under the keys "x" and "f", and "g" and "p" if
    there are any. The other arguments are those of CasADi's solvers; `expand` turns MX into SX.
    Assign to the problem's `p` to solve with other parameters.
    """
    casadi = import_extra("casadi", "casadi", "from_casadi")
    model = checked_model(casadi, nlp, expand)
    n, m = model.numel_in(0), model.numel_out(1)
    if not n:
        raise InputError("nlp['x'] must be CasADi's symbols, but it is empty")
    if m and lbg is None and ubg is None:
        raise InputError("g needs its bounds: give lbg, ubg or both")
    if p is None and model.numel_in(1):
        raise InputError("the model has parameters, so give their values as p")
    problem = CasadiProblem(casadi, model)
    problem.x0, problem.p = _values("x0", x0, n), () if p is None else p
    problem.xl, problem.xu = as_range(("lbx", "ubx"), _flat(lbx), _flat(ubx), n)
    problem.cl, problem.cu = as_range(("lbg", "ubg"), _flat(lbg), _flat(ubg), m)
    return problem


def checked_model(casadi: Any, nlp: Mapping[str, Any], expand: bool) -> Any:
    """The checked Function (x, p) -> (f, g), all of them dense columns."""
    if not isinstance(nlp, Mapping):
        raise InputError(f"nlp must be a dict such as {{'x': x, 'f': f}}, not {type(nlp).__name__}")
    for key in nlp:
        if key not in _FIELDS:
            raise unknown_name("key of nlp", key, _FIELDS)
    # The structures of casadi.tools hold their expressions in `cat`.
    nlp = {key: getattr(each, "cat", each) for key, each in nlp.items()}
    kind: Any = type(nlp.get("x"))
    if kind not in (casadi.SX, casadi.MX):
        raise InputError("nlp['x'] must be CasADi's symbols, as from SX.sym, MX.sym or vertcat")
    parts: list[Any] = []
    for key, absent in zip(_FIELDS, (None, kind(0, 1), 0, kind(0, 1)), strict=True):
        try:
            parts.append(kind(absent if nlp.get(key) is None else nlp[key]))
        except (NotImplementedError, TypeError):
            raise InputError(
                f"nlp[{key!r}] must be one {kind.__name__} expression, as x is, "
                f"not {type(nlp[key]).__name__}; vertcat joins several"
            ) from None
    x, p, f, g = parts
    if f.numel() != 1:
        raise InputError(f"nlp['f'] has shape {f.shape}, expected a scalar")
    if not (x.is_dense() and p.is_dense()):
        raise InputError("nlp['x'] and nlp['p'] must be dense symbols")
    try:
        outputs = [casadi.densify(f), casadi.densify(casadi.vec(g))]
        model = casadi.Function(
            "nlp", [casadi.vec(x), casadi.vec(p)], outputs, ["x", "p"], ["f", "g"]
        )
        return model.expand() if expand else model
    except RuntimeError as error:
        raise InputError(f"CasADi cannot make a function of x and p from nlp: {error}") from None


def _flat(values: Any) -> Any:
    """A DM or a matrix in CasADi's order, by columns. One number stands for all."""
    if values is None or isinstance(values, list | tuple):
        return values
    array = as_array("a start, parameter or bound", values)
    return array.item() if array.size == 1 else array.ravel(order="F")


def _values(name: str, values: Any, size: int) -> Vector:
    array = as_array(name, values).ravel(order="F")
    return finite_vector(name, np.full(size, array[0]) if array.size == 1 else array, size)


class _Buffered(Slotted):
    """Evaluates a Function in place, without the DM that an ordinary call makes of each array."""

    def __init__(self, function: Any) -> None:
        self._function = function
        # A bytearray compares itself with an array's memory, without a copy.
        self._given = [bytearray(8 * function.nnz_in(k)) for k in range(function.n_in())]
        self._inputs = [np.frombuffer(each) for each in self._given]
        self._output = np.zeros(function.nnz_out(0))
        self._buffer, self._evaluate = function.buffer()
        for k, array in enumerate(self._inputs):
            self._buffer.set_arg(k, array.data)
        self._buffer.set_res(0, self._output.data)
        self._lock, self._is_current = threading.Lock(), False
        self._is_pure = function.is_a("SXFunction")  # MX may call code that has a state
        # CasADi stores by columns, so these are the rows of the result's transpose.
        pattern = function.sparsity_out(0)
        self._shape = pattern.shape[::-1]
        self._pattern = [np.array(each, np.int32) for each in (pattern.row(), pattern.colind())]

    def __reduce__(self) -> tuple[type, tuple[Any]]:
        return _Buffered, (self._function,)

    def __call__(self, *arguments: ArrayLike) -> Vector:
        with self._lock:
            return self._at(arguments)

    def _at(self, arguments: tuple[ArrayLike, ...]) -> Vector:
        """A method and the verdict often ask at one point, and a call can be costly."""
        for k in range(len(self._given)):
            if self._given[k] != (argument := np.ascontiguousarray(arguments[k], float)):
                self._is_current = False
                self._inputs[k][:] = argument
        if not self._is_current:
            self._run()
            self._is_current = self._is_pure
        return self._output.copy()

    def _run(self) -> None:
        try:
            self._evaluate()
            failed = self._buffer.ret()
        except RuntimeError:  # as from an integrator; CasADi's own solvers step back too
            failed = True
        if failed:
            self._output.fill(np.nan)

    def transposed(self, *arguments: ArrayLike) -> Sparse:
        columns, starts = self._pattern
        return csr_array(self(*arguments), columns.copy(), starts.copy(), self._shape)


class CasadiProblem(Problem):
    name = "casadi"

    def __init__(self, casadi: Any, model: Any, second_derivatives: bool = True) -> None:
        is_sx = model.is_a("SXFunction")
        kind, (x, p) = (casadi.SX, model.sx_in()) if is_sx else (casadi.MX, model.mx_in())
        f, g = model.call([x, p], True, False)  # inlined, so that each function has only its part
        y, weight = kind.sym("y", g.numel()), kind.sym("weight")

        def compiled(name: str, result: Any, *more: Any) -> _Buffered:
            return _Buffered(casadi.Function(name, [x, p, *more], [result]))

        self.function, self._p = model, np.zeros(p.numel())  # analysis differentiates by p
        self._f, self._g = compiled("f", casadi.densify(f)), compiled("g", casadi.densify(g))
        try:
            self._gradient = compiled("gradient", casadi.densify(casadi.gradient(f, x)))
            jacobian = casadi.jacobian(g, x)
            self._jacobian = compiled("jacobian", jacobian.T)
        except RuntimeError as error:
            raise InputError(f"CasADi cannot differentiate f and g: {error}") from None
        self.derivatives = Derivatives(hessian=False, hessian_product=False)
        self._linear = np.zeros(g.numel(), dtype=bool)
        self._model = model
        with suppress(RuntimeError):  # a Callback or an external function may stop at first order
            if second_derivatives:
                hessian, _ = casadi.hessian(weight * f + casadi.dot(y, g), x)
                self._hessian = compiled("hessian", hessian, y, weight)
                self.derivatives = Derivatives()
            self._linear = ~np.array(casadi.which_depends(g, x, 2, True), dtype=bool)

    @property
    def linear(self) -> Mask:
        return self._linear

    @property
    def p(self) -> Vector:
        """The parameters' values. Change them in place or by assignment, between solves."""
        return self._p

    @p.setter
    def p(self, values: ArrayLike) -> None:
        self._p = _values("p", values, len(self._p))

    def gradient_by_parameters(self, x: Vector, y: Vector) -> Vector:
        """Of the Lagrangian f + y @ g. It is NaN if CasADi cannot differentiate by p."""
        slopes = self._parameter_slopes
        return slopes(x, self._p, 1.0, y) if slopes else np.full(len(self._p), np.nan)

    @lazy
    def _parameter_slopes(self) -> _Buffered | None:
        inputs, lagrangian = ["x", "p", "lam:f", "lam:g"], {"lagrangian": ["f", "g"]}
        with suppress(RuntimeError):
            outputs = ["densify:grad:lagrangian:p"]
            return _Buffered(self._model.factory("slopes", inputs, outputs, lagrangian))
        return None

    def objective(self, x: Vector) -> float:
        return float(self._f(x, self._p)[0])

    def gradient(self, x: Vector) -> Vector:
        return self._gradient(x, self._p)

    def constraints(self, x: Vector) -> Vector:
        return self._g(x, self._p)

    def jacobian(self, x: Vector) -> Sparse:
        return self._jacobian.transposed(x, self._p)

    def jacobian_transpose_product(self, x: Vector, w: Vector) -> Vector:
        return transpose_times(self.jacobian(x), np.asarray(w, float))

    def hessian(self, x: Vector, y: Vector, weight: float = 1.0) -> Sparse:
        if not self.derivatives.hessian:
            return super().hessian(x, y, weight)
        return self._hessian.transposed(x, self._p, y, weight)

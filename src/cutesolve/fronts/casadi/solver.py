"""What `nlpsol` returns: an object that is called as CasADi's own solvers are."""

import time
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import casadi
import numpy as np

from cutesolve.context.monitor import Progress
from cutesolve.errors import InputError, unknown_name
from cutesolve.fronts.casadi.options import options_from
from cutesolve.fronts.casadi.stats import History, stats_of
from cutesolve.fronts.casadi_model import CasadiProblem, checked_model
from cutesolve.fronts.ipopt.sequence import SolveSequence, pass_on_interrupt
from cutesolve.problem.values import as_range, as_start, finite_vector
from cutesolve.result import Result
from cutesolve_linalg.arrays import Vector

INPUTS = ("x0", "p", "lbx", "ubx", "lbg", "ubg", "lam_x0", "lam_g0")
OUTPUTS = ("x", "f", "g", "lam_x", "lam_g", "lam_p")
_DEFAULTS = dict.fromkeys(INPUTS, 0.0) | {
    "lbx": -np.inf,
    "lbg": -np.inf,
    "ubx": np.inf,
    "ubg": np.inf,
}


class Nlpsol:
    """`result` is cutesolve's own Result of the last call.

    Whatever else a CasADi Function offers, such as `size_in` or `map`, is passed on to one.
    """

    def __init__(self, name: str, solver: str, nlp: Any, opts: Mapping[str, Any] | None) -> None:
        self._name, self._options = name, options_from(solver, opts)
        settings = self._options.settings
        model = checked_model(casadi, _as_dict(nlp), self._options.expand)
        self.problem = problem = CasadiProblem(casadi, model, settings.exact_hessian)
        n, m, parameters = model.numel_in(0), model.numel_out(1), model.numel_in(1)
        self._sizes = dict(zip(INPUTS, (n, parameters, n, n, m, m, n, m), strict=True))
        self._sizes |= zip(OUTPUTS, (n, 1, m, n, m, parameters), strict=True)
        self._solves, self._history = SolveSequence(), History()
        self._solves.warn_once([*self._options.notes, *settings.notes])
        self._stats: dict[str, Any] | None = None
        self._stopped_by_callback = False
        self.result: Result | None = None
        problem.name = name

    def __repr__(self) -> str:
        return f"<cutesolve's nlpsol {self._name}: ({', '.join(INPUTS)}) -> ({', '.join(OUTPUTS)})>"

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._function, name)

    def __call__(self, *listed: Any, **named: Any) -> Any:
        if listed and named:
            raise InputError("give the arguments by name or by position, not both")
        return tuple(self.call(listed)) if listed else self.call(named)

    def call(self, arguments: Any) -> Any:
        """A dict gives a dict, and a list gives a list."""
        if not isinstance(arguments, Mapping):
            if len(arguments) != len(INPUTS):
                raise InputError(f"expected the {len(INPUTS)} arguments {', '.join(INPUTS)}")
            return list(self.call(dict(zip(INPUTS, arguments, strict=True))).values())
        for name in arguments:
            if name not in INPUTS:
                raise unknown_name("argument", name, INPUTS)
        if any(isinstance(each, casadi.MX) for each in arguments.values()):
            symbolic = self._function.call(_DEFAULTS | dict(arguments))
            return {name: symbolic[name] for name in OUTPUTS}
        given = {name: self._vector(name, arguments.get(name)) for name in INPUTS}
        return {name: casadi.DM(values) for name, values in self.solve(given).items()}

    def stats(self) -> dict[str, Any]:
        if self._stats is None:
            raise RuntimeError("there are no stats before the solver has been called")
        return self._stats

    def solve(self, given: Mapping[str, Vector]) -> dict[str, Any]:
        wall, cpu, problem = time.perf_counter(), time.process_time(), self.problem
        problem.x0, problem.p = as_start(given["x0"]), given["p"]
        problem.xl, problem.xu = as_range(("lbx", "ubx"), given["lbx"], given["ubx"], problem.n)
        problem.cl, problem.cu = as_range(
            ("lbg", "ubg"), given["lbg"], given["ubg"], self._sizes["g"]
        )
        y0, z0 = (finite_vector(name, given[name]) for name in ("lam_g0", "lam_x0"))
        self._history, self._stopped_by_callback = History(), False
        result = self._solves.solve(problem, self._options.settings, (y0, z0), self._observe)
        outputs = self._outputs(result.x, result.objective, result.y, result.z)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        self.result, self._stats = result, stats_of(result, self._history, wall, cpu)
        pass_on_interrupt(result, self._stopped_by_callback)
        if self._options.error_on_fail:
            self.require_success()
        return outputs

    def require_success(self) -> None:
        """CasADi's own error is a RuntimeError too."""
        if not (stats := self.stats())["success"]:
            raise RuntimeError(
                f"{self._name} failed, with the return_status {stats['return_status']!r}: "
                f"{stats['message']}"
            )

    def _outputs(self, x: Vector, f: float, y: Vector, z: Vector) -> dict[str, Any]:
        problem = self.problem
        wanted = self._options.calc_lam_p and len(problem.p)
        lam_p = -problem.gradient_by_parameters(x, y) if wanted else np.zeros(len(problem.p))
        return dict(zip(OUTPUTS, (x, f, problem.constraints(x), z, y, lam_p), strict=True))

    def _observe(self, progress: Progress) -> bool:
        self._history.add(progress)
        callback = self._options.iteration_callback
        if callback is not None and progress.iteration % self._options.iteration_callback_step == 0:
            x, y = progress.x, self._options.settings.sign * progress.y
            z = -self.problem.gradient(x) - self.problem.jacobian_transpose_product(x, y)
            outputs = self._outputs(x, progress.objective, y, z).values()
            shown: list[Any] = [
                each if callback.numel_in(k) else [] for k, each in enumerate(outputs)
            ]
            self._stopped_by_callback = bool(float(callback.call(list(map(casadi.DM, shown)))[0]))
        return self._stopped_by_callback

    def _vector(self, name: str, value: Any) -> Vector:
        """As in CasADi, one number stands for all, and an empty argument for the default."""
        size = self._sizes[name]
        try:
            values = _flattened(value)
        except (NotImplementedError, TypeError, RuntimeError):
            raise InputError(f"{name} must hold numbers, not a {type(value).__name__}") from None
        if len(values) not in (0, 1, size):
            raise InputError(f"{name} has {len(values)} entries, expected {size}")
        return np.full(size, values if len(values) else _DEFAULTS[name])

    @cached_property
    def _function(self) -> "_AsFunction":
        return _AsFunction(self._name, self, self._sizes)


def _flattened(value: Any) -> Vector:
    """By columns. The way through a DM takes as long as a small model's evaluation."""
    is_plain = type(value) is np.ndarray and value.dtype == float and value.ndim <= 2
    if is_plain or type(value) in (int, float):
        return np.asarray(value, float).ravel(order="F")
    return np.empty(0) if value is None else casadi.DM(value).full().ravel(order="F")


class _AsFunction(casadi.Callback):
    """The solver as a node of an MX expression. It has no derivatives."""

    def __init__(self, name: str, solver: Nlpsol, sizes: Mapping[str, int]) -> None:
        super().__init__()
        self._solver, self._sizes = solver, sizes
        self.construct(name, {})

    def get_n_in(self) -> int:
        return len(INPUTS)

    def get_n_out(self) -> int:
        return len(OUTPUTS)

    def get_name_in(self, index: int) -> str:
        return INPUTS[index]

    def get_name_out(self, index: int) -> str:
        return OUTPUTS[index]

    def get_sparsity_in(self, index: int) -> Any:
        return casadi.Sparsity.dense(self._sizes[INPUTS[index]])

    def get_sparsity_out(self, index: int) -> Any:
        return casadi.Sparsity.dense(self._sizes[OUTPUTS[index]])

    def eval(self, arguments: Any) -> Any:
        return self._solver.call(arguments)


def _as_dict(nlp: Any) -> Any:
    """`nlpsol` also takes a Function of x and p that gives f and g."""
    if not isinstance(nlp, casadi.Function):
        return nlp
    if (nlp.n_in(), nlp.n_out()) != (2, 2):
        raise InputError("a Function for nlp must take x and p, and give f and g")
    inputs: Any = nlp.sx_in() if nlp.is_a("SXFunction") else nlp.mx_in()
    return dict(zip("xpfg", (*inputs, *nlp.call(inputs)), strict=True))

"""A SIF file evaluated by CUTEst's compiled Fortran, through the module that pycutest builds."""

import threading
import weakref
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from cutesolve.errors import InputError
from cutesolve.problem.base import Problem
from cutesolve.sif.header import MARK, Header, checked_overrides, parse_header
from cutesolve.sif.text import blaming, read_text
from cutesolve.sources.foreign import ForeignProblem, bounds, import_file
from cutesolve.sources.formats import Params
from cutesolve.sources.pycutest_build import built
from cutesolve_linalg.arrays import Sparse, Vector

_NUMBER_WIDTH = 12


def load_problem(path: Path, params: Params) -> "CutestProblem":
    with blaming(path):
        text = read_text(path)
        header = parse_header(text)
        chosen = checked_overrides(header, params)
    folder = built(header.name, with_parameters(text, chosen))
    return CutestProblem(path.absolute(), header, chosen, folder)


def with_parameters(text: str, values: Mapping[str, int | float]) -> str:
    """The file with new values on its $-PARAMETER cards.

    SIFDecode's own -param confuses N with N1, so it is never used.
    """
    lines = []
    for line in text.split("\n"):
        name = line[4:14].strip()
        if line.startswith((" IE", " RE")) and MARK in line and name in values:
            lines += _cards(line[1], name, values[name])
        else:
            lines.append(line)
    return "\n".join(lines) + "\n"


def _cards(kind: str, name: str, value: int | float) -> list[str]:
    """A field holds too few digits for some reals, so further cards add what is left."""
    if kind == "I":
        return [f" IE {name:20}{value}"]
    cards: list[str] = []
    total = 0.0
    while not cards or (total != value and len(cards) < 4):
        rest = (f"{value - total:.{digits}e}" for digits in range(9, 0, -1))
        part = next(text for text in rest if len(text) <= _NUMBER_WIDTH)
        cards.append(f" RA {name:10}{name:10}{part}" if cards else f" RE {name:20}{part}")
        total += float(part)
    return cards


class _Modules:
    """A compiled module holds one problem's state, which lives while any Problem uses it."""

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._users: Counter[Any] = Counter()
        self._facts: dict[Any, dict[str, Any]] = {}

    def acquire(self, folder: Path, user: object) -> tuple[Any, dict[str, Any]]:
        with self._lock:
            try:
                module = import_file(f"_cutest_{folder.name}", folder / "__init__.py")
            except ImportError as error:
                raise InputError(f"{error}. Delete {folder} to have it rebuilt.") from None
            self._users[module] += 1
            weakref.finalize(user, self._release, module).atexit = False
            if module not in self._facts:
                self._facts[module] = module.setup()
            return module, self._facts[module]

    def _release(self, module: Any) -> None:
        with self._lock:
            self._users[module] -= 1
            if not self._users[module] and self._facts.pop(module, None) is not None:
                module.terminate()


_modules = _Modules()


class CutestProblem(ForeignProblem):
    """Calls the module itself: pycutest's wrapper copies and slices every matrix it returns."""

    def __init__(self, path: Path, header: Header, chosen: Params, folder: Path) -> None:
        self.name, self.classification = header.name, header.classification
        self.params = {**{each.name: each.default for each in header.parameters}, **chosen}
        self._path, self._chosen = path, chosen
        self._module, facts = _modules.acquire(folder, self)
        self.x0 = facts["x"].copy()
        self.xl, self.xu = bounds(facts["bl"]), bounds(facts["bu"])
        self.cl, self.cu = bounds(facts.get("cl", [])), bounds(facts.get("cu", []))
        self._linear = np.array(facts.get("linear", []), dtype=bool)

    @cached_property
    def _native(self) -> Problem | None:
        """For its names only: with CUTEst 2.7, the module's varnames() overruns its buffer."""
        from cutesolve.sif.reader import read_problem

        with suppress(InputError):
            native = read_problem(self._path, self._chosen)
            if (native.n, native.m) == (self.n, self.m):
                return native
        return None

    def variable_name(self, index: int) -> str:
        return self._native.variable_name(index) if self._native else super().variable_name(index)

    def constraint_name(self, index: int) -> str:
        native = self._native
        return native.constraint_name(index) if native else super().constraint_name(index)

    def objective(self, x: Vector) -> float:
        return float(self._module.obj(_packed(x)))

    def gradient(self, x: Vector) -> Vector:
        return self._module.obj(_packed(x), 1)[1]

    def constraints(self, x: Vector) -> Vector:
        return self._module.cons(_packed(x)) if self.m else np.zeros(0)

    def jacobian(self, x: Vector) -> Sparse:
        if not self.m:
            return super().jacobian(x)
        _, columns, rows, values = self._module.scons(_packed(x))
        return sp.csr_array((values, (rows, columns)), shape=(self.m, self.n))

    def _unweighted_hessian(self, x: Vector, y: Vector) -> Sparse:
        point = (_packed(x), _packed(y)) if self.m else (_packed(x),)
        rows, columns, values = self._module.sphess(*point)
        return sp.csr_array((values, (rows, columns)), shape=(self.n, self.n))

    def _hessian_of_constraints(self, x: Vector, y: Vector) -> Sparse:
        # Subtracting the matrices would drop the zeros, and so change the pattern.
        hessian = self._unweighted_hessian(x, y)
        hessian.data -= self._unweighted_hessian(x, np.zeros(self.m)).data
        return hessian

    def hessian_product(self, x: Vector, y: Vector, v: Vector, weight: float = 1.0) -> Vector:
        def product(multipliers: Vector) -> Vector:
            point = (_packed(x), _packed(multipliers)) if self.m else (_packed(x),)
            return self._module.hprod(_packed(v), *point)

        if weight == 0:
            return product(y) - product(np.zeros(self.m))
        return weight * product(np.asarray(y) / weight)


def _packed(values: Vector) -> Vector:
    """The module reads the memory of its arguments, whatever their strides."""
    return np.ascontiguousarray(values, dtype=np.float64)

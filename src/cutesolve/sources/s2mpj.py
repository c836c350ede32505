"""The problems of S2MPJ (Gratton and Toint), as the optiprofiler package ships them."""

import os
import re
import threading
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

from cutesolve.errors import InputError
from cutesolve.extras import missing_extra
from cutesolve.problem.values import GrowingPattern
from cutesolve.sif.header import Header, Parameter, checked_overrides
from cutesolve.sif.text import blaming
from cutesolve.sources.foreign import ForeignProblem, bounds, import_file
from cutesolve.sources.formats import Params
from cutesolve.sources.names import no_such_problem, problem_name
from cutesolve_linalg.arrays import Sparse, Vector

# A problem's constructor takes its parameters by position, in the order of these lines.
_DEFAULT = re.compile(r"v_\['([^']+)'\] = (int|float)\(([^)]+)\); +# +SIF file default value")
_importing = threading.Lock()


def folder() -> Path:
    """Found without importing optiprofiler, which would import pandas and Matplotlib."""
    spec = find_spec("optiprofiler")
    if spec is None or spec.origin is None:
        raise missing_extra("optiprofiler", "s2mpj", "the s2mpj source")
    found = Path(spec.origin).parent / "problem_libs" / "s2mpj" / "src"
    if not (found / "s2mpjlib.py").is_file():
        raise InputError(f"this version of optiprofiler has no S2MPJ in {found}")
    return found


def locate(name: str | os.PathLike[str]) -> Path:
    files = {_sif_name(path.stem): path for path in (folder() / "python_problems").glob("*.py")}
    text = str(name).strip()
    by_stem = {path.stem.upper(): path for path in files.values()}
    if found := files.get(problem_name(text)) or by_stem.get(problem_name(text)):
        return found
    raise InputError(f"in S2MPJ, {no_such_problem(text, files)}")


def _sif_name(stem: str) -> str:
    """S2MPJ makes a name an identifier: m stands for a hyphen, and n precedes a first digit."""
    return stem.removeprefix("n").replace("m", "-")


def load_problem(path: Path, params: Params) -> "S2mpjProblem":
    title = _sif_name(path.stem)
    defaults = {
        key: int(float(value)) if kind == "int" else float(value)
        for key, kind, value in _DEFAULT.findall(path.read_text("utf-8", "replace"))
    }
    declared = tuple(
        Parameter(key, "integer" if isinstance(value, int) else "real", value, ())
        for key, value in defaults.items()
    )
    with blaming(Path(title)):
        values = defaults | checked_overrides(Header(title, "", declared), params)
    try:
        with _importing:
            import_file("s2mpjlib", folder() / "s2mpjlib.py")
            module = import_file(f"_s2mpj_{path.stem}", path)
        return S2mpjProblem(title, getattr(module, path.stem)(*values.values()), values)
    except Exception as error:  # generated code, which fails in many ways on a bad size
        raise InputError(f"S2MPJ cannot set up {title} with {values}: {error!r}") from error


class S2mpjProblem(ForeignProblem):
    """S2MPJ sorts the constraints by kind; here they are back in the file's order."""

    def __init__(self, name: str, model: Any, params: dict[str, int | float]) -> None:
        self.name, self.params, self._model = name, params, model
        self.classification = re.sub(r"^C-C?(?=\w{4}-)", "", model.pbclass)
        self.x0 = np.array(model.x0, dtype=float).ravel()
        self.xl, self.xu = bounds(model.xlower), bounds(model.xupper)
        self._variables = [str(each) for each in model.xnames]
        self._has_objective = len(model.objgrps) > 0 or hasattr(model, "H")
        self._rows = rows = np.argsort(getattr(model, "congrps", []))
        self.cl = bounds(getattr(model, "clower", []))[rows]
        self.cu = bounds(getattr(model, "cupper", []))[rows]
        self._constraints = [str(model.cnames[row]) for row in rows]
        self._linear = np.isin(rows, getattr(model, "lincons", []))
        # S2MPJ leaves out the entries that happen to be zero.
        self._jacobians, self._hessians = GrowingPattern(), GrowingPattern()

    def variable_name(self, index: int) -> str:
        return self._variables[index]

    def constraint_name(self, index: int) -> str:
        return self._constraints[index]

    def objective(self, x: Vector) -> float:
        return np.asarray(self._model.fx(_column(x))).item() if self._has_objective else 0.0

    def gradient(self, x: Vector) -> Vector:
        return self._model.fgx(_column(x))[1].ravel() if self._has_objective else np.zeros(self.n)

    def constraints(self, x: Vector) -> Vector:
        return self._model.cx(_column(x)).ravel()[self._rows] if self.m else np.zeros(0)

    def jacobian(self, x: Vector) -> Sparse:
        if not self.m:
            return super().jacobian(x)
        jacobian = sp.csr_array(self._model.cJx(_column(x))[1])[self._rows]
        return self._jacobians.fit(jacobian.sorted_indices())

    def hessian(self, x: Vector, y: Vector, weight: float = 1.0) -> Sparse:
        return self._hessians.fit(super().hessian(x, y, weight).sorted_indices())

    def _unweighted_hessian(self, x: Vector, y: Vector) -> Sparse:
        sorted_y = np.empty(self.m)
        sorted_y[self._rows] = y
        return sp.csr_array(self._model.LgHxy(_column(x), sorted_y)[2])


def _column(x: Vector) -> Vector:
    return np.array(x, dtype=float).reshape(-1, 1)

"""The JSON solution that `solve --output` writes, `--json` prints and `--start` reads."""

import hashlib
import json
import math
import os
import tempfile
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cutesolve import InputError, Problem, Result, Status, __version__
from cutesolve.atomic import write_atomically
from cutesolve.sources.formats import format_of_file, recognize
from cutesolve.sources.load import check_name
from cutesolve.sources.names import available, is_sif_name, problem_name
from cutesolve.wording import counted
from cutesolve_linalg.arrays import Indices, Vector

FORMAT = "cutesolve-solution"
VERSION = 1


def origin(name: str, source: str) -> dict[str, str | None]:
    """The fields that lead back to the problem. `problem` is a name only if that name finds it."""
    found = recognize(name, source)
    path = found.path if found else None if source == "s2mpj" else check_name(name, source)
    if path is None:
        return {
            "problem": found.name if found else problem_name(name),
            "path": None,
            "sha256": None,
        }
    with path.open("rb") as file:
        digest = hashlib.file_digest(file, "sha256").hexdigest()
    if found:
        short = None if format_of_file(name) else found.name
    else:
        short = problem_name(path.name)
        short = short if _same_file(path, str(available().get(short, ""))) else None
    whole = os.path.abspath(path)
    return {"problem": short or whole, "path": whole, "sha256": digest}


def as_json(problem: Problem, result: Result, request: Mapping[str, Any]) -> str:
    """Strict JSON with one field a line. A value that is not finite becomes null."""
    certificate = result.certificate and {
        "measure": result.certificate.measure,
        "violation": result.certificate.violation,
        "stationarity": result.certificate.stationarity,
        "most_violated": dict(result.certificate.most_violated),
        "proof": result.certificate.proof,
    }
    fields = {
        "format": FORMAT,
        "version": VERSION,
        "cutesolve": __version__,
        "name": problem.name,
        **request,
        # A source that knows them gives every parameter in force, as a number.
        "params": getattr(problem, "params", request["params"]),
        "method": result.method,
        "answered_by": result.details.get("answered_by"),
        "status": str(result.status),
        "success": result.success,
        "message": result.message,
        "objective": result.objective,
        "violation": result.violation,
        "optimality": result.optimality,
        "iterations": result.iterations,
        "evaluations": result.evaluations,
        "seconds": result.seconds,
        "paper_outcome": result.paper_outcome,
        "first_order": result.first_order,
        "second_order": result.second_order,
        "certificate": certificate,
        "n": problem.n,
        "m": problem.m,
        "variables": _names(problem.variable_name, problem.n),
        "constraints": _names(problem.constraint_name, problem.m),
        "x": result.x,
        "y": result.y,
        "z": result.z,
        "ray": result.ray,
    }
    lines = (
        f'  "{key}": {json.dumps(_plain(value), allow_nan=False)}' for key, value in fields.items()
    )
    return "{\n" + ",\n".join(lines) + "\n}"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return np.where(np.isfinite(value), value.astype(object), np.array(None)).tolist()
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, np.generic):
        value = value.item()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _names(name_of: Callable[[int], str], count: int) -> list[str]:
    return list(map(name_of, range(count)))


def checked_path(text: str, problem: str) -> Path:
    """Refuses now a path that `write` would fail on after the solve. Changes nothing."""
    path = Path(os.path.expanduser(text))
    if path.is_dir() or not os.path.basename(text):
        raise InputError(f"--output needs a file's name, and {text!r} is a folder")
    if is_sif_name(path.name) or format_of_file(path.name) or _same_file(path, problem):
        raise InputError(f"--output {text} would put a solution in the place of a problem's file")
    if path.is_file() and _same_file(path, "/dev/stdout"):
        raise InputError(f"--output {text} is also the standard output; --json prints there")
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"cannot write {text}: it is read-only")
    if not _is_stream(path):
        folder = Path(os.path.realpath(path)).parent
        try:
            tempfile.TemporaryFile(dir=folder).close()
        except OSError as error:
            raise InputError(f"cannot write {text}: {folder}: {error.strerror}") from None
    return path


def _same_file(path: Path, other: str) -> bool:
    return path.exists() and os.path.exists(other) and path.samefile(other)


def _is_stream(path: Path) -> bool:
    """A device or pipe is written to, never replaced."""
    return path.exists() and not path.is_file()


def write(path: Path, text: str) -> None:
    try:
        if _is_stream(path):
            path.write_text(text + "\n", encoding="utf-8")
        else:
            write_atomically(path, text + "\n")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


@dataclass(frozen=True)
class Saved:
    """The point in a solution file. The multipliers are None if they are of no use as a start."""

    path: Path
    problem: str
    sha256: str | None
    variables: list[str]
    constraints: list[str]
    x: Vector
    y: Vector | None
    z: Vector | None

    def warn_of_another_file(self, origin: Mapping[str, str | None]) -> None:
        if self.sha256 and origin["sha256"] and self.sha256.lower() != origin["sha256"]:
            message = f"{self.path} was written for a file that differs from {origin['path']}"
            warnings.warn(message, stacklevel=2)

    def start_for(self, problem: Problem) -> tuple[Vector, Vector | None, Vector | None]:
        """x, y and z in the problem's order."""
        variables = _names(problem.variable_name, problem.n)
        columns = self._order("variable", self.variables, variables, problem.name)
        if self.y is None or self.z is None:
            return self.x[columns], None, None
        constraints = _names(problem.constraint_name, problem.m)
        rows = self._order("constraint", self.constraints, constraints, problem.name)
        return self.x[columns], self.y[rows], self.z[columns]

    def _order(self, kind: str, saved: list[str], wanted: list[str], problem: str) -> Indices:
        if len(saved) != len(wanted):
            raise InputError(
                f"{self.path} has {counted(len(saved), kind)} and the problem has {len(wanted):,}."
                " Are the problem and its parameters the same?"
            )
        if len({name.upper() for name in wanted}) == len(wanted):
            saved, wanted = [name.upper() for name in saved], [name.upper() for name in wanted]
        position = {name: index for index, name in enumerate(saved)}
        unknown = [name for name in wanted if name not in position]
        if unknown and problem.upper() != self.problem.upper():
            raise InputError(f"{self.path} is of {self.problem} and has no {kind} {unknown[0]!r}")
        # A bundled problem has the order of the collection's file, under names of its own.
        if unknown or saved == wanted:
            return np.arange(len(saved))
        return np.array([position[name] for name in wanted])


def saved_in(path: Path, fields: dict[str, Any]) -> Saved:
    if str(fields["format"]).lower() != FORMAT:
        raise InputError(f'{path} is not a solution file: its "format" is not "{FORMAT}"')
    if fields.get("version") != VERSION:
        raise InputError(
            f"{path} has format version {fields.get('version')!r}, and this cutesolve reads"
            f" version {VERSION}"
        )
    variables, constraints = (
        _list(path, fields, key, (str,), "name") for key in ("variables", "constraints")
    )
    x, z = (_vector(path, fields, key, len(variables)) for key in "xz")
    y = _vector(path, fields, "y", len(constraints))
    if not np.isfinite(x).all():
        raise InputError(f"{path}: x[{np.argmin(np.isfinite(x))}] is not a finite number")
    name = str(fields.get("name", fields.get("problem")))
    digest = str(fields.get("sha256") or "") or None
    infeasible = str(fields.get("status")).lower() == Status.INFEASIBLE
    # The multipliers of an infeasible result belong to the violation, not to the Lagrangian.
    if infeasible or not np.isfinite(np.append(y, z)).all():
        return Saved(path, name, digest, variables, constraints, x, None, None)
    return Saved(path, name, digest, variables, constraints, x, y, z)


def _list(path: Path, fields: dict[str, Any], key: str, types: tuple[type, ...], kind: str) -> Any:
    values = fields.get(key)
    if not isinstance(values, list):
        raise InputError(f'{path} has no list "{key}"')
    for index, value in enumerate(values):
        if type(value) not in types:
            raise InputError(f"{path}: {key}[{index}] is {value!r}, which is not a {kind}")
    return values


def _vector(path: Path, fields: dict[str, Any], key: str, size: int) -> Vector:
    values = numbers(path, fields, key)
    if len(values) != size:
        entries = counted(len(values), "entry", "entries")
        raise InputError(f'{path}: "{key}" has {entries} for {counted(size, "name")}')
    return values


def numbers(path: Path, fields: dict[str, Any], key: str) -> Vector:
    """A null becomes NaN."""
    values = _list(path, fields, key, (float, int, type(None)), "number")
    try:
        return np.array(values, dtype=float)
    except OverflowError:
        raise InputError(f'{path}: "{key}" holds a number that is too large') from None

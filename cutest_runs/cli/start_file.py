"""What `solve --start` reads: a solution file, or a plain vector as JSON, text or NumPy's .npy."""

import io
import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cutesolve import InputError, Problem
from cutesolve.text_files import decode_text, read_bytes
from cutesolve.wording import counted
from cutesolve_linalg.arrays import Vector
from cutest_runs import solution_file

MOST_BYTES = 2**32  # a solution of ten million variables takes about a quarter of this
_NPY_MARK = b"\x93NUMPY"
_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)([ED][-+]?\d+)?|inf|nan)", re.I | re.A)


@dataclass(frozen=True)
class Plain:
    """Values in the problem's own order."""

    path: Path
    x: Vector
    y: Vector | None = None
    z: Vector | None = None

    def start_for(self, problem: Problem) -> tuple[Vector, Vector | None, Vector | None]:
        for key, values in {"x": self.x, "y": self.y, "z": self.z}.items():
            size, kind = (problem.m, "constraint") if key == "y" else (problem.n, "variable")
            if values is not None and len(values) != size:
                raise InputError(
                    f"{self.path} has {counted(len(values), 'value')} for {key}, and the problem "
                    f"has {counted(size, kind)}"
                )
        return self.x, self.y, self.z


def read(path: Path) -> Plain | solution_file.Saved:
    data = read_bytes(path.expanduser(), MOST_BYTES)
    if data.startswith(_NPY_MARK):
        return Plain(path, _finite(path, "x", _from_npy(path, data)))
    text = decode_text(data, path)
    if not text.lstrip().startswith("{"):
        return Plain(path, _finite(path, "x", _from_text(path, text)))
    try:
        fields = {key.strip().lower(): value for key, value in json.loads(text).items()}
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid JSON: {error}") from None
    if "format" in fields:
        return solution_file.saved_in(path, fields)
    if "x" not in fields:
        raise InputError(f'{path} is not a solution file, and has no list "x" either')
    given = {key: _from_json(path, fields, key) for key in "xyz" if key in fields}
    return Plain(path, **given)


def _from_json(path: Path, fields: dict[str, Any], key: str) -> Vector:
    return _finite(path, key, solution_file.numbers(path, fields, key))


def _from_npy(path: Path, data: bytes) -> Vector:
    try:
        array = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # damage surfaces as almost any error of NumPy's parser
        raise InputError(f"{path} is not an array of numbers: {error}") from None
    if array.dtype.kind not in "iuf" or array.squeeze().ndim > 1:
        raise InputError(f"{path} is not a real vector: it holds {array.dtype} in {array.shape}")
    return array.astype(float).ravel()


def _from_text(path: Path, text: str) -> Vector:
    """One column or one row, under any heading. In brackets, a row may run over several lines."""
    bracketed = text.lstrip().startswith("[")
    rows = {}
    for number, line in enumerate(text.split("\n"), start=1):
        line = line.partition("#")[0]
        # Where something else separates the cells, a comma may be a decimal mark.
        if not bracketed and re.search(r'[\d"][;\t]|\d +[-\d]|"', line):
            _refuse_comma(path, number, line)
        if cells := [cell for cell in re.split(r"""[\s,;"'\[\]]+""", line) if cell]:
            rows[number] = line, cells
    if rows and not any(map(_NUMBER.match, rows[min(rows)][1])):
        del rows[min(rows)]
    values = []
    for number, (line, cells) in rows.items():
        if len(cells) > 1 and len(rows) > 1 and not bracketed:
            _refuse_comma(path, number, line)
            raise InputError(f"{path}, line {number}: a start is one column or one row of numbers")
        for cell in cells:
            if not _NUMBER.fullmatch(cell):
                raise InputError(f"{path}, line {number}: {cell!r} is not a number")
            values.append(float(cell.lower().replace("d", "e")))
    if not values:
        raise InputError(f"{path} is not a solution file, and holds no numbers either")
    return np.array(values)


def _refuse_comma(path: Path, number: int, line: str) -> None:
    if found := re.search(r"[-+\d.]*\d,\d+", line):
        raise InputError(
            f"{path}, line {number}: {found[0]} is ambiguous: its comma could mark decimals, group "
            "thousands or part two numbers. Write one number a line, with a decimal point"
        )


def _finite(path: Path, key: str, values: Vector) -> Vector:
    if not np.isfinite(values).all():
        raise InputError(f"{path}: {key}[{np.argmin(np.isfinite(values))}] is not a finite number")
    return values

"""The columns of a case's table by name, with checks that name the faulty line."""

import warnings
from copy import copy

import numpy as np
from numpy.typing import NDArray

from cutesolve.sources.power.case_lines import CaseError
from cutesolve.sources.power.matpower import CASE_MATTERS, Table
from cutesolve_linalg.arrays import Indices, Mask, Vector


def required(tables: dict[str, Table], name: str) -> Table:
    if name not in tables:
        for other in tables.values():
            if other.name.lower() == name.lower():
                raise CaseError(other.line, f"{other.name} should be {name}: {CASE_MATTERS}")
        hint = "so there is no cost to minimize" if name == "gencost" else "as a MATPOWER case must"
        raise CaseError(0, f"the file sets no mpc.{name}, {hint}")
    return tables[name]


class Columns:
    """Some `rows` of a table. Named columns after the `fewest` may be absent, and are then zero."""

    def __init__(self, table: Table, names: str, fewest: int = 0, ragged: bool = False) -> None:
        self.table, self._names = table, names.split()
        self.rows: Indices = np.arange(len(table.lines))
        fewest = fewest or len(self._names)
        usual = np.bincount(table.widths, minlength=1).argmax()
        for wrong, expected in (
            (table.widths < fewest, f"but needs {fewest}: {' '.join(self._names[:fewest])}"),
            ((table.widths != usual) & (not ragged), f"where others have {usual}"),
        ):
            if wrong.any():
                width = table.widths[wrong][0]
                cause = f"this row of {table.name} has {width} columns, {expected}"
                raise CaseError(table.lines[wrong][0], cause)

    def only(self, chosen: Mask | Indices) -> "Columns":
        part = copy(self)
        part.rows = self.rows[chosen]
        return part

    def __getitem__(self, name: str) -> Vector:
        values = self.unchecked(name)
        self.refuse(~np.isfinite(values), f"{name} is {{{name}}}; it must be a finite number")
        return values

    def possibly_infinite(self, name: str) -> Vector:
        values = self.unchecked(name)
        self.refuse(np.isnan(values), f"{name} is NaN; Inf stands for no limit")
        return values

    def limits(self, lower: str, upper: str) -> NDArray[np.float64]:
        low, high = self.possibly_infinite(lower), self.possibly_infinite(upper)
        empty = (low > high) | (low == np.inf) | (high == -np.inf)
        self.refuse(empty, f"nothing lies between {lower} = {{{lower}}} and {upper} = {{{upper}}}")
        return np.array([low, high])

    def refuse(self, wrong: Mask | np.bool_, cause: str) -> None:
        """`cause` may quote the first wrong row's entries, as in "no bus {fbus}"."""
        if wrong.any():
            row = int(wrong.argmax())
            entries = {name: f"{self.unchecked(name)[row]:.15g}" for name in self._names}
            line = self.table.lines[self.rows[row]]
            raise CaseError(line, f"in {self.table.name}, {cause.format(**entries)}")

    def warn(self, doubtful: Mask | np.bool_, cause: str) -> None:
        try:
            self.refuse(doubtful, cause)
        except CaseError as error:
            warnings.warn(f"line {error.line} of the case: {error.cause}", stacklevel=2)

    def unchecked(self, name: str) -> Vector:
        index = self._names.index(name)
        present = index < self.table.values.shape[1]
        return self.table.values[self.rows, index] if present else np.zeros(len(self.rows))

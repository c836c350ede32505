"""The suffixes of a file that outlast its reading: scaling factors, and sIpopt's requests."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cutesolve_linalg.arrays import Indices, Vector

# What a suffix is attached to, as the file numbers it.
VARIABLES, CONSTRAINTS, OBJECTIVES = range(3)
KEPT = re.compile(rb"scaling_factor|red_hessian|sens_init_constr|sens_state_(value_)?\d{1,9}")


@dataclass(frozen=True)
class Suffixes:
    """Arrays, so that they can be cached. Suffix k has the entries from starts[k] on."""

    names: NDArray[np.bytes_]
    kinds: Indices
    starts: Indices
    indices: Indices
    values: Vector

    def entries(self, kind: int, name: str) -> tuple[Indices, Vector]:
        """The places for which the file gives a value, and those values."""
        found = np.flatnonzero((self.names == name.encode()) & (self.kinds == kind))
        given = slice(*self.starts[found[0] : found[0] + 2]) if len(found) else slice(0)
        return self.indices[given], self.values[given]

    def vector(self, kind: int, name: str, size: int) -> Vector:
        """Zero where the file gives no value, as in AMPL."""
        indices, values = self.entries(kind, name)
        vector = np.zeros(size)
        vector[indices] = values
        return vector

"""A group partially separable problem: nothing but arrays, so that it can be stored as it is.

With u = internals @ x and e = elements(u), the arguments of the groups are
a = arguments @ [x, e] - constants. Group typed[k] has the value scales[k] * groups(a)[k], and any
other group is its argument. The first m groups are the constraints; the rest sum to the objective.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cutesolve.expressions.sparse import Rows
from cutesolve_linalg.arrays import Indices, Vector


@dataclass(frozen=True)
class Routines:
    """Programs, by order as well, for types that bytecode cannot express. The reader runs them."""

    programs: Indices
    code: Indices
    memory: Vector
    roles: Indices
    # For each instruction, its line in the file and the name of any array that it reaches into.
    lines: Indices
    arrays: NDArray[np.bytes_]


@dataclass(frozen=True)
class Functions:
    """Bytecode for all elements, or for all typed groups, ordered by type.

    `plans[k]` yields the derivatives of order k. `pairs` lists, type after type, the two inputs
    of each second derivative.
    """

    plans: Indices
    code: Indices
    numbers: Vector
    pairs: Indices
    routines: Routines


@dataclass(frozen=True)
class SeparableModel:
    x0: Vector
    xl: Vector
    xu: Vector
    cl: Vector
    cu: Vector
    variable_names: NDArray[np.bytes_]
    constraint_names: NDArray[np.bytes_]
    internals: Rows
    elements: Functions
    arguments: Rows
    constants: Vector
    typed: Indices
    scales: Vector
    groups: Functions

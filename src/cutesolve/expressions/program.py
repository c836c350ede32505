"""A graph made ready for evaluation: nothing but arrays, so that it can be stored as it is.

The values are the n variables, followed by the slots. A slot is either a weighted sum of earlier
values, or an element: a small nonlinear formula of them. The last m + 1 slots are the sums that
give the constraints and the objective. Neighbouring elements of one shape form a stage, which the
interpreter evaluates as one array expression.

`edges` has a row for each slot, which lists the values that it reads. With the elements' partial
derivatives written over their rows, this triangular matrix is the linearized model: a forward sweep
gives a product with the Jacobian, and a backward sweep gives a gradient.
"""

from dataclasses import dataclass

from cutesolve.expressions.graph import Graph
from cutesolve.expressions.sparse import Rows
from cutesolve_linalg.arrays import Indices, Mask, Vector

VALUES, SLOPES, CURVATURES, GAUSS_NEWTON = range(4)  # what a plan computes


@dataclass(frozen=True)
class Data:
    """How the parameters reach a program. `graph` holds the nodes that depend on them alone."""

    graph: Graph
    number_places: Indices
    number_nodes: Indices
    offset_slots: Indices
    offset_nodes: Indices
    offset_weights: Vector


@dataclass(frozen=True)
class Pairs:
    """For each second derivative of an element: the element's value, and the two that it is by."""

    owners: Indices
    left: Indices
    right: Indices


@dataclass(frozen=True)
class Program:
    n: int
    m: int
    edges: Rows
    is_sum: Mask
    offsets: Vector  # the constant of each sum, without what the parameters add
    offset_sizes: Vector  # the sum of the absolute values that went into it
    plans: Indices  # a row for each stage; one without registers is a stage of sums
    code: Indices
    numbers: Vector
    pairs: Pairs
    data: Data
    linear: Mask
    sum_of_squares: bool

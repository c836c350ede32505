"""All that solving needs from a file's content, as arrays that can be cached."""

from dataclasses import dataclass

import numpy as np

from cutesolve.errors import InputError
from cutesolve.expressions.program import Program
from cutesolve.nl import refusals
from cutesolve.nl.complements import Complements, restated
from cutesolve.nl.header import Header
from cutesolve.nl.suffixes import KEPT, Suffixes
from cutesolve.problem.pairs import Pairs
from cutesolve.problem.values import INFINITE_BOUND
from cutesolve_linalg.arrays import Vector

# The bounds' multipliers as Ipopt reads them, and so as models give them.
START_SUFFIXES = ("ipopt_zL_in", "ipopt_zU_in")


@dataclass(frozen=True)
class NlModel:
    program: Program
    maximize: bool
    x0: Vector
    xl: Vector
    xu: Vector
    cl: Vector
    cu: Vector
    # In AMPL's convention: derivatives of the model's own objective by each bound.
    duals: Vector
    reduced_costs: Vector
    suffixes: Suffixes
    pairs: Pairs
    complements: Complements


def decode(content: bytes, header: Header, objno: int | None, relax_integrality: bool) -> NlModel:
    """`objno` counts from 1, and 0 is for none. The default is the first, if there is one."""
    # A cached load need not import the parser.
    from cutesolve.expressions.lowering import lower
    from cutesolve.expressions.products import find_pairs
    from cutesolve.nl.body import parse_body
    from cutesolve.nl.graph import build_graph

    chosen = (min(header.objectives, 1) if objno is None else objno) - 1
    if chosen >= header.objectives:
        raise InputError(f"objno is {objno}, but the number of objectives is {header.objectives}")
    body, n, m = parse_body(content, header), header.n, header.m
    if not relax_integrality and body.variable_suffix("sosno", n).any():
        raise refusals.ordered_sets()
    objectives = body.heads("O")
    maximize = objectives["value"][objectives["index"] == chosen].any()
    graph, objective, rows = build_graph(body, header, chosen, -1.0 if maximize else 1.0)
    x, c = _with_infinities(*body.bounds("b", n)), _with_infinities(*body.bounds("r", m))
    graph, outputs, x, c, complements = restated(
        graph, np.append(rows, objective), x, c, *body.complements()
    )
    program = lower(graph, outputs[-1], outputs[:-1])
    lower_costs, upper_costs = (body.variable_suffix(name, graph.n) for name in START_SUFFIXES)
    return NlModel(
        program,
        bool(maximize),
        body.vector("x", graph.n),
        *x,
        *c,
        body.vector("d", program.m),
        lower_costs + upper_costs,
        body.suffixes(KEPT),
        find_pairs(graph, outputs[:-1], program, x, c),
        complements,
    )


def _with_infinities(lower: Vector, upper: Vector) -> tuple[Vector, Vector]:
    """Some writers put 1e20 or more for a missing bound."""
    lower[lower <= -INFINITE_BOUND], upper[upper >= INFINITE_BOUND] = -np.inf, np.inf
    return lower, upper

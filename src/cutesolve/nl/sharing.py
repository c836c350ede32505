"""Finds the terms that several sums have in common, so that each is evaluated once.

A modelling language writes every constraint out in full. One that has 2 * x * y and another that
has 3 * x * y then share the node x * y, with the factors as weights.
"""

from dataclasses import replace

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.expressions.graph import Graph, Nodes
from cutesolve_linalg.arrays import Indices, Mask, Vector
from cutesolve_linalg.compiled import jit

_MIXER = 0x1E3779B97F4A7C15  # any large odd number spreads the keys


def with_shared_terms(graph: Graph) -> Graph:
    """Every sum keeps its node and its value."""
    g = graph.nodes()
    g = g._replace(first=g.first.copy(), terms=g.terms.copy(), weights=g.weights.copy())
    size, arity = len(g.operations), op.ARITY[g.operations]
    reads = np.concatenate([g.terms, g.first[arity > 0], g.second[arity > 1], g.third[arity > 2]])
    _move_factors_to_weights(g, graph.numbers, np.bincount(reads, minlength=size) == 1)
    table = np.full(1 << (2 * size).bit_length(), -1, np.int32)
    earliest = _earliest_equals(g, graph.numbers.view(np.int64), table)
    return replace(graph, first=g.first, terms=earliest[g.terms], weights=g.weights)


@jit(error_model="numpy")
def _move_factors_to_weights(g: Nodes, numbers: Vector, is_read_once: Mask) -> None:
    """For terms c * a and (c * a) * b. The second changes its node, so nothing else may read it."""
    for k in range(len(g.terms)):
        node = g.terms[k]
        if g.operations[node] != op.MULTIPLY or not is_read_once[node]:
            continue
        left = g.first[node]
        is_nested = g.operations[left] == op.MULTIPLY
        factor = g.first[left] if is_nested else left
        if g.operations[factor] != op.CONSTANT:
            continue
        weight = g.weights[k] * numbers[g.first[factor]]
        if weight != 0 and np.isfinite(weight):
            g.weights[k] = weight
            if is_nested:
                g.first[node] = g.second[left]
            else:
                g.terms[k] = g.second[node]


@jit()
def _earliest_equals(g: Nodes, number_bits: Indices, table: Indices) -> Indices:
    """For each node, the first that computes the same in the same way. Sums are not compared."""
    earliest = np.arange(len(g.operations)).astype(np.int32)
    keys = np.zeros((len(earliest), 2), np.int64)
    for node in range(len(earliest)):
        operation = g.operations[node]
        if operation == op.CONSTANT:
            keys[node, 0] = number_bits[g.first[node]]
        elif 1 <= op.ARITY[operation] <= 2:
            keys[node, 0] = earliest[g.first[node]]
            keys[node, 1] = earliest[g.second[node]] if op.ARITY[operation] == 2 else 0
        else:
            continue
        a, b = keys[node, 0], keys[node, 1]
        place = (((a ^ a >> 32) * _MIXER + b) * _MIXER >> 31) & (len(table) - 1)
        while table[place] >= 0:
            other = table[place]
            if keys[other, 0] == a and keys[other, 1] == b and g.operations[other] == operation:
                break
            place = (place + 1) & (len(table) - 1)
        if table[place] < 0:
            table[place] = node
        earliest[node] = table[place]
    return earliest

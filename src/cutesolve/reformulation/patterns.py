"""Finds the maxima that are written as if-then-else, and the roots that are norms.

Both need to know when two nodes are multiples of each other. So each node gets a signature: its
constant, and two generic linear forms of its nonlinear terms and variables. Each of those counts
as a variable of its own, unless it is the same operation on operands with the same signatures.
"""

import math

import numpy as np

from cutesolve.expressions import operations as op
from cutesolve.expressions.graph import Nodes
from cutesolve_linalg.arrays import Dense, Indices, Vector
from cutesolve_linalg.compiled.decorators import helper, jit

Signature = tuple[float, float, float]

_ROUNDING = 1e-12  # of the terms of two signatures that are compared
_MOST_PIECES = 2048  # of a piecewise-linear function; beyond that, its outer conditions remain
_VISITS = 20  # to each node on average. Shared sums could otherwise be walked without end.


@jit(error_model="numpy")
def recognize_extrema(g: Nodes, numbers: Vector) -> Dense:
    """Rewrites, in place, each SELECT that is a MAX, a MIN or an ABS. Returns the signatures."""
    signatures = np.zeros((len(g.operations), 3))
    pieces = np.empty((2, _MOST_PIECES), np.int32)
    for node in range(len(signatures)):
        if g.operations[node] == op.SELECT:
            _rewrite(g, signatures, node, pieces)
        if g.operations[node] == op.MAX:
            a, b = _of(signatures, g.first[node]), _of(signatures, g.second[node])
            if a[0] == -b[0] and a[1] == -b[1] and a[2] == -b[2]:
                g.operations[node] = op.ABS
        constant, one, other = _signature(g, numbers, signatures, node)
        signatures[node, 0], signatures[node, 1], signatures[node, 2] = constant, one, other
    return signatures


@helper
def _of(signatures: Dense, node: int) -> Signature:
    return signatures[node, 0], signatures[node, 1], signatures[node, 2]


@helper
def _plus(a: Signature, weight: float, b: Signature) -> Signature:
    return a[0] + weight * b[0], a[1] + weight * b[1], a[2] + weight * b[2]


@helper
def _is_constant(a: Signature) -> bool:
    return a[1] == 0 and a[2] == 0


@helper
def _hashed(state: float, value: float) -> float:
    """A number in [0, 1) that depends erratically on both."""
    mantissa, exponent = math.frexp(value)
    return 43758.5453 * math.sin(977.1 * state + 12989.8 * mantissa + 0.61 * exponent + 1.0) % 1.0


@helper
def _signature(g: Nodes, numbers: Vector, signatures: Dense, node: int) -> Signature:
    operation, zero = g.operations[node], (0.0, 0.0, 0.0)
    if operation == op.CONSTANT:
        return numbers[g.first[node]], 0.0, 0.0
    if operation == op.LINEAR:
        total = zero
        for k in range(g.first[node], g.second[node]):
            total = _plus(total, g.weights[k], _of(signatures, g.terms[k]))
        return total
    state = _hashed(0.5, float(node if operation == op.INPUT else -1.0 - operation))
    if operation != op.INPUT:
        a = _of(signatures, g.first[node])
        b = _of(signatures, g.second[node]) if op.ARITY[operation] > 1 else zero
        c = _of(signatures, g.third[node]) if op.ARITY[operation] > 2 else zero
        if operation == op.ADD or operation == op.SUBTRACT:
            return _plus(a, 1.0 if operation == op.ADD else -1.0, b)
        if operation == op.NEGATE:
            return _plus(zero, -1.0, a)
        if operation == op.MULTIPLY and _is_constant(a):
            return _plus(zero, a[0], b)
        if (operation == op.MULTIPLY or operation == op.DIVIDE) and _is_constant(b):
            return _plus(zero, b[0] if operation == op.MULTIPLY else 1 / b[0], a)
        for value in a + b + c:
            state = _hashed(state, value)
    return 0.0, 1 + _hashed(state, 3.0), _hashed(state, 5.0) - 0.5


@helper
def _as_multiple(p: Signature, q: Signature, u: Signature) -> tuple[float, float]:
    """The k and d with p - q = k u + d, or NaN. What rounding explains is zero."""
    gap, length = _plus(p, -1.0, q), math.hypot(u[1], u[2])
    allowed = _ROUNDING * (abs(p[1]) + abs(p[2]) + abs(q[1]) + abs(q[2]))
    k = (gap[1] * (u[1] / length) + gap[2] * (u[2] / length)) / length
    k = 0.0 if abs(k) * length <= allowed else k
    d, one, other = _plus(gap, -k, u)
    if not abs(one) + abs(other) <= allowed:
        return math.nan, math.nan
    return k, 0.0 if abs(d) <= _ROUNDING * (abs(p[0]) + abs(q[0]) + abs(k * u[0])) else d


@helper
def _rewrite(g: Nodes, signatures: Dense, node: int, pieces: Indices) -> None:
    """`p if u > 0 else q` is max(p, q) if p is the larger where u > 0, and q elsewhere."""
    condition, p, q = g.first[node], g.second[node], g.third[node]
    if g.operations[condition] != op.LESS and g.operations[condition] != op.LESS_EQUAL:
        return
    u = _plus(_of(signatures, g.second[condition]), -1.0, _of(signatures, g.first[condition]))
    for room in (1, _MOST_PIECES):  # the branches as wholes, and then their own pieces
        for operation in (op.MAX, op.MIN):
            sense = 1.0 if operation == op.MAX else -1.0
            of_p = pieces[0, : _list_pieces(g, p, operation, pieces[0, :room])]
            of_q = pieces[1, : _list_pieces(g, q, operation, pieces[1, :room])]
            if _dominate(signatures, of_p, of_q, u, sense) and _dominate(
                signatures, of_q, of_p, (-u[0], -u[1], -u[2]), sense
            ):
                g.operations[node], g.first[node], g.second[node] = operation, p, q
                return


@helper
def _list_pieces(g: Nodes, node: int, operation: int, room: Indices) -> int:
    """Writes nodes whose maximum, or minimum, is this node, and returns how many."""
    room[0], count, k = node, 1, 0
    while k < count < len(room):
        if g.operations[room[k]] == operation:
            room[k], room[count] = g.first[room[k]], g.second[room[k]]
            count += 1
        else:
            k += 1
    return count


@helper
def _dominate(
    signatures: Dense, winners: Indices, losers: Indices, u: Signature, sense: float
) -> bool:
    """Whether, wherever u is not negative, each loser is matched or beaten by one winner."""
    for loser in losers:
        is_beaten = False
        for winner in winners:
            k, d = _as_multiple(_of(signatures, winner), _of(signatures, loser), u)
            is_beaten = is_beaten or (sense * k >= 0 and sense * d >= 0)
        if not is_beaten:
            return False
    return True


@jit(error_model="numpy")
def find_norms(g: Nodes, signatures: Dense) -> tuple[Indices, Indices, Vector]:
    """A node that is a norm is the root of the sum of weights * components**2 over its range.

    Returns the start of each node's range, the components and the weights.
    """
    size = len(g.operations)
    starts, visits = np.zeros(size + 1, np.int32), _VISITS * (size + len(g.terms))
    found = [(0, 0.0) for _ in range(0)]
    waiting = [(0, 0.0, False) for _ in range(0)]  # a node, its weight, and whether it is squared
    for node in range(size):
        is_norm = _root(g, signatures, node) >= 0
        if is_norm:
            waiting.append((node, 1.0, True))
        while waiting:
            term, weight, squared = waiting.pop()
            operation, a, b = g.operations[term], int(g.first[term]), int(g.second[term])
            visits -= 1
            is_norm = is_norm and visits > 0
            own = _of(signatures, term)
            if not is_norm or weight == 0 or (_is_constant(own) and own[0] == 0):
                continue
            if _is_constant(own):
                is_norm = False  # the root is smooth, or its argument may be negative
            elif squared:
                root = _root(g, signatures, term)
                if root >= 0 and (term == node or starts[term + 1] > starts[term]):
                    is_hypot = g.operations[root] == op.HYPOT
                    waiting.append((int(g.first[root]), weight, is_hypot))
                    if is_hypot:
                        waiting.append((int(g.second[root]), weight, True))
                elif operation == op.ABS or operation == op.ABS_LEFT:
                    waiting.append((a, weight, True))
                else:
                    is_norm = 0 < weight < math.inf
                    found.append((term, weight))
            elif operation == op.LINEAR:
                for k in range(a, b):
                    waiting.append((int(g.terms[k]), weight * g.weights[k], False))
            elif operation == op.ADD:
                waiting.append((a, weight, False))
                waiting.append((b, weight, False))
            else:
                inner, factor, squared = _factored(g, signatures, term)
                is_norm = inner >= 0
                waiting.append((max(inner, 0), weight * factor, squared))
        while not is_norm and len(found) > starts[node]:
            found.pop()
        starts[node + 1] = len(found)
    components, weights = np.empty(len(found), np.int32), np.empty(len(found))
    for k in range(len(found)):
        components[k], weights[k] = found[k]
    return starts, components, weights


@helper
def _is_number(signatures: Dense, node: int, number: float) -> bool:
    return _is_constant(_of(signatures, node)) and signatures[node, 0] == number


@helper
def _root(g: Nodes, signatures: Dense, node: int) -> int:
    """The square root or hypot that this node is, or -1. The tracer chooses 0 at 0."""
    root = int(node)
    if g.operations[node] == op.SELECT and g.operations[g.first[node]] == op.EQUAL:
        condition, root = g.first[node], int(g.third[node])
        is_at_zero = g.first[condition] == root or (
            g.first[condition] == g.first[root] and g.operations[root] != op.HYPOT
        )
        zeros = _is_number(signatures, g.second[condition], 0.0)
        if not (is_at_zero and zeros and _is_number(signatures, g.second[node], 0.0)):
            return -1
    operation = g.operations[root]
    is_half = operation == op.POWER and _is_number(signatures, g.second[root], 0.5)
    return root if is_half or operation == op.SQRT or operation == op.HYPOT else -1


@helper
def _factored(g: Nodes, signatures: Dense, node: int) -> tuple[int, float, bool]:
    """The node as a multiple of an operand or of its square. The operand is -1 if it is neither."""
    operation, first, second = g.operations[node], int(g.first[node]), int(g.second[node])
    if operation == op.POWER and _is_number(signatures, second, 2.0):
        return first, 1.0, True
    if operation == op.MULTIPLY or operation == op.DIVIDE:
        a, b = _of(signatures, first), _of(signatures, second)
        if _is_constant(b):
            return first, b[0] if operation == op.MULTIPLY else 1 / b[0], False
        if operation == op.MULTIPLY and _is_constant(a):
            return second, a[0], False
        k, d = _as_multiple(b, (0.0, 0.0, 0.0), a)
        if operation == op.MULTIPLY and d == 0:
            return first, k, True
    return -1, 0.0, False

"""Approximate minimum degree ordering (Amestoy, Davis and Duff, SIAM J. Matrix Anal. 17, 1996).

The libraries at hand give this ordering only with a whole analysis or factorization, at a cost
of some twenty refactorizations. A variable's list holds its elements, then its variables; an
element's list holds its variables. All lists lie in one pool.
"""

import numpy as np

from cutesolve_linalg import interrupts
from cutesolve_linalg.arrays import Indices, Mask, Vector
from cutesolve_linalg.compiled.decorators import helper, kernel
from cutesolve_linalg.compiled.pointers import bare_kernel, pointer
from cutesolve_linalg.compiled.scalar_loops import keep_loops_plain

VARIABLE, ELEMENT, ABSORBED, MERGED, DENSE = range(5)
NONE = -1
STEPS_BETWEEN_CHECKS = 1e7  # entries of lists that are read; some 30 ms
# A row this long, and this many times the mean, is a hub. Each pivot beside it scans its list.
HUB_DEGREE, HUB_RATIO = 200, 30


def minimum_degree(indptr: Indices, indices: Indices, late: Mask) -> Indices:
    """A permutation, in postorder of the elements, for an upper triangle with a full diagonal.

    A node marked `late` waits for one of its neighbours, which fills in its zero diagonal.
    """
    permutation = minimum_degree_within(indptr, indices, late, np.inf)
    assert permutation is not None
    return permutation


def minimum_degree_within(
    indptr: Indices, indices: Indices, late: Mask, most_flops: float
) -> Indices | None:
    """As `minimum_degree`, or None as soon as the factorization is seen to need more flops."""
    n = len(indptr) - 1
    pool, start, length, state = sparse_graph(indptr, indices)
    owner = np.full(n, NONE, np.int32)
    work, seen = np.empty((13, n + 1), np.int32), np.zeros(n, np.int64)
    work[1, :n] = np.where(late, n, length)  # the first degrees
    counters, flops = np.zeros(5, np.int64), np.array([0.0, most_flops])
    while not _eliminate(
        pool, start, length, state, owner, work, seen, counters, flops, STEPS_BETWEEN_CHECKS
    ):
        if flops[0] > most_flops:
            return None
        interrupts.check()
    permutation = np.empty(n, np.int32)
    _postorder(work[3, : counters[2]], state, owner, work[4:], permutation)
    return permutation


def sparse_graph(indptr: Indices, indices: Indices) -> tuple[Indices, Indices, Indices, Indices]:
    """The pool of lists, their starts and lengths, and states that mark the rows left out."""
    n = len(indptr) - 1
    hub_degree = max(HUB_DEGREE, HUB_RATIO * 2 * len(indices) // max(n, 1))
    return _adjacency(indptr, indices, max(16, int(10 * n**0.5)), hub_degree)


@kernel
def _adjacency(
    indptr: Indices, indices: Indices, dense_degree: int, hub_degree: int
) -> tuple[Indices, Indices, Indices, Indices]:
    """The graph without its dense rows, which are ordered last."""
    keep_loops_plain()
    n = len(indptr) - 1
    start, length, state = np.zeros(n + 1, np.int64), np.zeros(n, np.int32), np.zeros(n, np.int32)
    for j in range(n):
        for p in range(indptr[j], indptr[j + 1] - 1):
            length[j] += 1
            length[indices[p]] += 1
    hubs = 0
    for j in range(n):
        hubs += length[j] > hub_degree
    if float(hubs) ** 3 <= 10 * len(indices):  # so few may as well end as a dense block
        dense_degree = min(dense_degree, hub_degree)
    for j in range(n):
        state[j] = DENSE if length[j] > dense_degree else VARIABLE
        start[j + 1], length[j] = start[j] + length[j], 0
    pool = np.empty(2 * start[n] + 2 * n, np.int32)
    for j in range(n):
        for p in range(indptr[j], indptr[j + 1] - 1):
            i = indices[p]
            if state[i] == VARIABLE and state[j] == VARIABLE:
                pool[start[j] + length[j]], pool[start[i] + length[i]] = i, j
                length[j] += 1
                length[i] += 1
    return pool, start, length, state


@bare_kernel
def _eliminate(
    lists: Indices,
    starts: Indices,
    lengths: Indices,
    states: Indices,
    owners: Indices,
    work: Indices,
    marks: Indices,
    counters: Indices,
    flops: Vector,
    most_steps: float,
) -> bool:
    """Goes on from `counters` for so many steps, or until flops[0] > flops[1]. True at the end.

    The pivots are listed in work[3]. `owners` gets the element or variable that took each node.
    """
    keep_loops_plain()
    n, pool, start, length = len(lengths), pointer(lists), pointer(starts), pointer(lengths)
    state, owner, seen = pointer(states), pointer(owners), pointer(marks)
    weight, degree, elements = pointer(work[0]), pointer(work[1]), pointer(work[2])
    pivots, head, after = pointer(work[3]), pointer(work[4]), pointer(work[5])
    before = pointer(work[6][1:])  # by degree, like the last two; before[NONE] is a spare
    bucket, chain, key = pointer(work[7]), pointer(work[8]), pointer(work[9])
    member, outside, stamp = pointer(work[10]), pointer(work[11]), pointer(work[12])
    mask = 1
    while 2 * mask < n:
        mask = 2 * mask + 1
    mask >>= 1
    left, lowest, count, comparison = counters[0], counters[1], counters[2], counters[3]
    free, steps = counters[4], 0
    if not count:
        free = start[n]
        for i in range(n + 1):
            head[i] = bucket[i] = member[i] = stamp[i] = NONE
        for i in range(n):
            weight[i], elements[i] = state[i] == VARIABLE, 0
            if weight[i]:
                left += 1
                d = degree[i]
                after[i], before[i], before[head[d]], head[d] = head[d], NONE, i, i
    while left and steps < most_steps and flops[0] <= flops[1]:
        left_before = left
        while head[lowest] == NONE:
            lowest += 1
        pivot = head[lowest]
        head[lowest], before[after[pivot]] = after[pivot], NONE
        pivots[count] = pivot
        count += 1
        left -= weight[pivot]
        state[pivot], weight[pivot] = ELEMENT, 0
        if free + n > len(lists):
            free = _compact(lists, starts, lengths, states, work[9], free)

        # The new element joins the pivot's variables and those of its elements.
        first, size = free, 0
        for k in range(elements[pivot] + 1):
            begin, end = start[pivot] + k, start[pivot] + length[pivot]
            if k < elements[pivot]:
                e = pool[begin]
                if state[e] != ELEMENT:
                    continue
                begin, end, state[e], owner[e] = start[e], start[e] + length[e], ABSORBED, pivot
            for p in range(begin, end):
                i = pool[p]
                if weight[i] and member[i] != pivot:
                    member[i], pool[free] = pivot, i
                    free, size = free + 1, size + weight[i]
                    before[after[i]] = before[i]
                    if before[i] == NONE:
                        head[degree[i]] = after[i]
                    else:
                        after[before[i]] = after[i]

        # Algorithm 2 of the paper: how much of each neighbouring element lies outside the new one.
        for q in range(first, free):
            i = pool[q]
            for p in range(start[i], start[i] + elements[i]):
                e = pool[p]
                if stamp[e] != count:
                    stamp[e], outside[e] = count, degree[e]
                outside[e] -= weight[i]

        # Prune each list, bound the degree as in (4.4), and hash what remains.
        for q in range(first, free):
            i = pool[q]
            kept, external, total, steps = start[i], 0, 0, steps + length[i]
            for p in range(start[i], start[i] + elements[i]):
                e = pool[p]
                if state[e] == ELEMENT and outside[e] == 0:
                    state[e], owner[e] = ABSORBED, pivot
                elif state[e] == ELEMENT:
                    pool[kept], kept, external, total = (
                        e,
                        kept + 1,
                        external + outside[e],
                        total + e,
                    )
            boundary = kept
            for p in range(start[i] + elements[i], start[i] + length[i]):
                j = pool[p]
                if weight[j] and member[j] != pivot:
                    pool[kept], kept, external, total = j, kept + 1, external + weight[j], total + j
            if kept == start[i]:  # no fill of its own: it goes with the pivot
                left, size = left - weight[i], size - weight[i]
                state[i], owner[i], weight[i] = MERGED, pivot, 0
                continue
            pool[kept] = pool[boundary]
            pool[boundary] = pivot
            elements[i], length[i] = boundary + 1 - start[i], kept + 1 - start[i]
            degree[i], key[i] = min(degree[i], external), total & mask
            chain[i], bucket[key[i]] = bucket[key[i]], i

        # Variables with the same list become one supervariable.
        for q in range(first, free):
            if not weight[pool[q]]:
                continue
            i, bucket[key[pool[q]]] = bucket[key[pool[q]]], NONE
            while i != NONE and chain[i] != NONE:
                if weight[i]:
                    comparison += 1
                    for p in range(start[i], start[i] + length[i]):
                        seen[pool[p]] = comparison
                    j = chain[i]
                    while j != NONE:
                        same = weight[j] > 0 and length[j] == length[i]
                        for p in range(start[j], start[j] + length[j] * same):
                            same &= seen[pool[p]] == comparison
                        if same:
                            weight[i] += weight[j]
                            state[j], owner[j], weight[j] = MERGED, i, 0
                        j = chain[j]
                i = chain[i]

        end, free = free, first
        for q in range(first, end):
            i = pool[q]
            if weight[i]:
                pool[free], free = i, free + 1
                d = degree[i] = min(degree[i] + size, left) - weight[i]
                after[i], before[i], before[head[d]], head[d] = head[d], NONE, i, i
                lowest = min(lowest, d)
        start[pivot], length[pivot], degree[pivot] = first, free - first, size
        flops[0] += (left_before - left) * float(size) ** 2
    counters[0], counters[1], counters[2], counters[3] = left, lowest, count, comparison
    counters[4] = free
    return left == 0


@helper
def _compact(
    pool: Indices, start: Indices, length: Indices, state: Indices, leading: Indices, used: int
) -> int:
    """Moves the live lists to the front. Returns the first free place.

    A list's first entry is put aside, and a negative number in its place tells whose list begins.
    """
    keep_loops_plain()
    for p in range(used):
        pool[p] = max(pool[p], 0)  # places that were never used may hold anything
    for i in range(len(length)):
        if state[i] <= ELEMENT and length[i]:
            leading[i], pool[start[i]] = pool[start[i]], -1 - i
    free = 0
    for p in range(used):
        if pool[p] < 0:
            i = -1 - pool[p]
            pool[p], start[i] = leading[i], free
            for k in range(length[i]):
                pool[free + k] = pool[p + k]
            free += length[i]
    return free


@bare_kernel
def _postorder(
    pivots: Indices, states: Indices, owners: Indices, work: Indices, permutation: Indices
) -> None:
    """Each element follows those that it absorbed, and brings its merged variables along."""
    keep_loops_plain()
    n, state, owner = len(states), pointer(states), pointer(owners)
    own, total, cursor, home = (
        pointer(work[0]),
        pointer(work[1]),
        pointer(work[2]),
        pointer(work[3]),
    )
    for i in range(n):
        own[i] = total[i] = 0
    for i in range(n):
        e = i
        while state[e] == MERGED:
            e = owner[e]
        j = i
        while j != e:  # shortens the path for the next variable
            owner[j], j = e, owner[j]
        home[i] = e
        own[e] += 1
    for e in pivots:
        total[e] += own[e]
        if owner[e] != NONE:
            total[owner[e]] += total[e]
    placed = 0
    for k in range(len(pivots) - 1, -1, -1):
        e = pivots[k]
        if owner[e] == NONE:
            end = placed = placed + total[e]
        else:
            end = cursor[owner[e]]
            cursor[owner[e]] -= total[e]
        cursor[e], total[e] = end - own[e], end - own[e]
    for i in range(n):
        if state[i] == DENSE:
            permutation[placed], placed = i, placed + 1
        else:
            permutation[total[home[i]]] = i
            total[home[i]] += 1

"""Gathers columns of L with nearly one row pattern into panels, at the price of some zeros."""

import numpy as np

from cutesolve_linalg.arrays import Indices
from cutesolve_linalg.compiled.decorators import kernel

WIDEST = 96  # a multiple of every tile's width; a strip of 96 rows fits the first-level cache
# The shares of zeros that a supernode may store. A narrow one gains most from growing.
NARROW, NARROW_ZEROS, MIDDLE, MIDDLE_ZEROS, WIDE_ZEROS = 12, 0.35, 48, 0.15, 0.05
FREE_ZEROS = 12  # cost less than the bookkeeping of one more panel
MOST_LENGTHENING = 0.5  # of a child's columns, when it joins its parent
# Siblings share a panel if they are this tall, and each fills this much of their parent's rows.
TALL_SIBLING, SIBLING_FILL = 24, 0.7


def panel_order(parent: Indices, below: Indices) -> tuple[Indices, Indices]:
    """An order of the columns with the same fill, and each panel's first place in it, then n."""
    top, width = _supernodes(parent, below)
    _bundle_siblings(parent, below, top, width)
    return _postorder(parent, top, width)


@kernel
def _supernodes(parent: Indices, below: Indices) -> tuple[Indices, Indices]:
    """The last column of each column's supernode, and at that column the supernode's width.

    This is the relaxed amalgamation of Ashcraft and Grimes (ACM TOMS 15, 1989).
    """
    n = len(parent)
    top, width, zeros = np.empty(n, np.int64), np.empty(n, np.int64), np.zeros(n, np.int64)
    child, sibling = np.zeros(n, np.int64), np.zeros(n, np.int64)  # column numbers + 1
    for j in range(n):
        top[j], width[j] = j, 1
        link = child[j]
        while link:
            c, link = link - 1, sibling[link - 1]
            joint = width[c] + width[j]
            added = width[c] * (width[j] + below[j] - below[c])
            share = NARROW_ZEROS if joint <= NARROW else MIDDLE_ZEROS
            share = share if joint <= MIDDLE else WIDE_ZEROS
            allowed = share * joint * (below[j] + 0.5 * joint) + FREE_ZEROS
            modest = added <= MOST_LENGTHENING * width[c] * (below[c] + width[c]) + FREE_ZEROS
            if added == 0 or (modest and zeros[c] + zeros[j] + added <= allowed):
                top[c], width[j], zeros[j] = j, joint, zeros[c] + zeros[j] + added
        p = parent[j]
        if p >= 0:  # the tallest child stays at the head of the list, to be tried first
            head = child[p] - 1
            if head < 0 or below[j] >= below[head]:
                sibling[j], child[p] = child[p], j + 1
            else:
                sibling[j], sibling[head] = sibling[head], j + 1
    for j in range(n - 1, -1, -1):
        top[j] = top[top[j]]
    return top, width


@kernel
def _bundle_siblings(parent: Indices, below: Indices, top: Indices, width: Indices) -> None:
    """Joins narrow, tall children of one supernode, such as the rows of a dense Jacobian.

    Alone, each would sweep its parent's whole front for an update of rank one.
    """
    n = len(parent)
    bundle, tallest = np.zeros(n, np.int64), np.zeros(n, np.int64)  # by parent; columns + 1
    for c in range(n):
        if top[c] != c or below[c] < TALL_SIBLING or width[c] > NARROW:
            continue
        if below[c] < SIBLING_FILL * below[parent[c]]:
            continue
        home = top[parent[c]]
        last = bundle[home] - 1
        shorter, taller = min(below[c], tallest[home]), max(below[c], tallest[home])
        alike = last >= 0 and shorter >= SIBLING_FILL * taller
        if alike and width[last] + width[c] <= min(WIDEST, below[c] // 3):
            top[last], width[c], tallest[home] = c, width[last] + width[c], taller
        else:
            tallest[home] = below[c]
        bundle[home] = c + 1
    for j in range(n - 1, -1, -1):
        top[j] = top[top[j]]


@kernel
def _postorder(parent: Indices, top: Indices, width: Indices) -> tuple[Indices, Indices]:
    """Each supernode follows its subtrees, and a wide one is cut into panels."""
    n = len(parent)
    size, cursor = np.zeros(n, np.int64), np.empty(n, np.int64)
    for j in range(n):
        if top[j] == j:
            size[j] += width[j]
            if parent[j] >= 0:
                size[top[parent[j]]] += size[j]
    begins, start, roots_end = np.zeros(n + 1, np.bool_), np.empty(n, np.int64), n
    for j in range(n - 1, -1, -1):
        if top[j] != j:
            continue
        if parent[j] < 0:
            end, roots_end = roots_end, roots_end - size[j]
        else:
            end = cursor[top[parent[j]]]
            cursor[top[parent[j]]] -= size[j]
        start[j] = cursor[j] = end - width[j]
        for place in range(start[j], end, WIDEST):
            begins[place] = True
    order, first, panels = np.empty(n, np.int32), np.empty(n + 1, np.int64), 0
    for j in range(n):
        order[start[top[j]]] = j
        start[top[j]] += 1
        if begins[j]:
            first[panels], panels = j, panels + 1
    first[panels] = n
    return order, first[: panels + 1]

"""Counts this thread's numerical factorizations, whichever part of the package makes them."""

import threading


class _Tally(threading.local):
    factorizations = 0


_tally = _Tally()


def count_factorization() -> None:
    _tally.factorizations += 1


def factorizations() -> int:
    """So far. The difference of two readings is what the work between them cost."""
    return _tally.factorizations

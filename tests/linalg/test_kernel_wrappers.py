"""Calls from Python into kernels, through our own wrapper and through Numba's."""

import sys
from typing import NamedTuple

import numpy as np
import pytest

from cutesolve_linalg.compiled.caching.kernels import KernelCache
from cutesolve_linalg.compiled.decorators import jit


class Pair(NamedTuple):
    values: np.ndarray
    factor: float


@pytest.fixture(autouse=True)
def _without_the_cache(monkeypatch):
    monkeypatch.setattr(KernelCache, "load", lambda *_: None)
    monkeypatch.setattr(KernelCache, "save", lambda *_: None)


def test_every_kind_of_argument_arrives_and_none_is_kept():
    @jit()
    def mixed(pair, table, nested, flag, out):
        own = np.empty(2)
        own[0] = pair.values[1] * pair.factor
        out[0] = own[0] + table[1, 2]
        return nested[0] + nested[1][0][-1], not flag, (len(table), nested[1][1])

    values, table, out = np.arange(8.0)[::-2], np.arange(6.0).reshape(3, 2).T, np.zeros(1)
    nested = np.int32(-7), (np.array([1, 2], np.int8), np.uint64(2**63 + 1))
    arguments = Pair(values, 0.5), table, nested, np.True_, out
    assert mixed(*arguments) == (-5, False, (2, 2**63 + 1))
    assert out[0] == 5 * 0.5 + 5
    counts = [sys.getrefcount(each) for each in (values, table, out)]
    mixed(*arguments)
    assert [sys.getrefcount(each) for each in (values, table, out)] == counts


def test_errors_reach_the_caller():
    @jit()
    def divide(out, a, b):
        if a < 0:
            raise ValueError("negative")
        out[0] = a // b

    out = np.zeros(1)
    assert divide(out, 7, 2) is None
    with pytest.raises(ValueError, match="negative"):
        divide(out, -1, 1)
    with pytest.raises(ZeroDivisionError):
        divide(out, 1, 0)
    with pytest.raises(OverflowError):
        divide(out, 2**70, 1)
    assert out[0] == 3


def test_a_returned_view_keeps_its_array_alive():
    @jit()
    def tail(x):
        return x[1:]

    x = np.arange(3.0)
    count, view = sys.getrefcount(x), tail(x)
    assert sys.getrefcount(x) > count
    assert view.tolist() == [1, 2]

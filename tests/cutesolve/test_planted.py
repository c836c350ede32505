"""A seeded sample of the planted families. `benchmarks/planted.py` runs more."""

import numpy as np
import pytest

from support.planted import FAMILIES

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("name", FAMILIES)
def test_auto_is_right(name, seed):
    assert FAMILIES[name](np.random.default_rng(seed)).outcome(max_iterations=400) == "right"


@pytest.mark.parametrize("name", FAMILIES)
def test_nothing_is_false_without_second_derivatives(name):
    assert FAMILIES[name](np.random.default_rng(2)).outcome("first", max_iterations=100) != "false"

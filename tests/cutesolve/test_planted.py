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


@pytest.mark.parametrize("seed", range(2, 10))
@pytest.mark.parametrize(
    "name", ["valley_that_bends_away", "saddle_in_a_corner", "product_of_zeros"]
)
def test_a_degenerate_saddle_at_the_start_is_left(name, seed):
    assert FAMILIES[name](np.random.default_rng(seed)).outcome() == "right"


@pytest.mark.parametrize("seed", [2, 3])
def test_differences_do_not_jump_over_the_dip_beside_a_pole(seed):
    assert FAMILIES["rare_events"](np.random.default_rng(seed)).outcome("none") != "false"

"""No method's answers or counts get worse than the record. `make ratchet` rewrites it."""

import pytest

from cutesolve.methods.registry import FAMILIES
from support import ratchet
from support.ratchet import Run
from support.ratchet_cases import METHODS
from support.shared import needs_shared


@pytest.mark.parametrize("part", ["own", pytest.param("shared", marks=needs_shared)])
@pytest.mark.parametrize(
    ("method", "preset"), [(m, preset) for m in METHODS for preset in ratchet.presets(m)]
)
def test_the_totals_are_no_worse_than_the_record(method, preset, part):
    old, new = ratchet.read(part, method, preset), ratchet.measure(part, method, preset)
    complaints = ratchet.complaints(part, preset, old, new)
    assert not complaints, "\n".join(complaints + ratchet.differences(old, new))


def test_every_method_is_on_the_ratchet_and_counts_its_factorizations():
    assert set(METHODS) == set(FAMILIES)
    for method in METHODS:
        assert any(run.factorizations for run in ratchet.read("own", method, "default").values())


RUN = Run("optimal", 1.0, 20, 80, 0, 25)
RUNS = dict.fromkeys("abcdefghijklmnopqrst", RUN)


@pytest.mark.parametrize(
    ("preset", "cases", "change", "words"),
    [
        ("default", "a", {"status": "stalled"}, "lost or got worse on a"),
        ("default", "a", {"status": "infeasible"}, "lost or got worse on a"),
        ("default", "a", {"objective": 1.01}, "lost or got worse on a"),
        ("default", RUNS, {"iterations": 22}, "iterations rose"),
        ("default", RUNS, {"evaluations": 90}, "evaluations rose"),
        ("default", RUNS, {"factorizations": 28}, "factorizations rose"),
        ("default", "z", {}, "list differs"),
        ("paper", "ab", {"iterations": 19}, "iterates changed on a, b"),
    ],
)
def test_each_kind_of_loss_is_noticed(preset, cases, change, words):
    new = RUNS | dict.fromkeys(cases, RUN._replace(**change))
    (complaint,) = ratchet.complaints("own", preset, RUNS, new)
    assert words in complaint


def test_gains_and_one_run_on_another_path_pass():
    new = RUNS | {"a": RUN._replace(iterations=40), "b": RUN._replace(objective=0.5)}
    assert not ratchet.complaints("own", "default", RUNS, new)

import pickle

import pytest

from cutesolve.nl import reader
from support.nl_text import SAMPLE_BODY, as_text, header, sample

FACTORS = "S4 2 scaling_factor|0 1e-3|2 0|S1 1 scaling_factor|1 50|S6 1 scaling_factor|0 0.25|"


def listed(problem):
    objective, variables, rows = problem.scaling
    return objective, variables.tolist(), rows.tolist()


@pytest.mark.parametrize("letter", "gb")
def test_factors_are_read_and_a_zero_is_absent(load, letter, monkeypatch):
    content, expected = sample(letter, body=FACTORS + SAMPLE_BODY), (0.25, [1e-3, 1, 1], [1, 50])
    assert listed(load(content)) == expected
    monkeypatch.setattr(reader, "decode", None)  # so that only the cache can answer
    assert listed(pickle.loads(pickle.dumps(load(content)))) == expected


@pytest.mark.parametrize("suffix", ["", "S4 1 scaling_factor|1 0|", "S4 1 scaling_factors|1 5|"])
def test_a_file_without_factors_has_no_scaling(load, suffix):
    for _ in ("read", "cached"):
        assert load(sample(body=suffix + SAMPLE_BODY)).scaling is None


@pytest.mark.parametrize(("objno", "factor"), [(0, 1), (1, 1), (2, 8)])
def test_the_factor_is_that_of_the_chosen_objective(load, objno, factor):
    body = "S6 1 scaling_factor|1 8|S4 1 scaling_factor|0 2|O0 0|v0|O1 0|v0|b|3"
    assert listed(load(header(1, 0, 2) + as_text(body), objno=objno)) == (factor, [2], [])


@pytest.mark.parametrize(
    ("suffix", "words"),
    [
        ("S4 2 scaling_factor|1 -2|2 inf|", r"-2 of x\[1\], and 1 more: a factor must be positive"),
        ("S6 1 scaling_factor|0 -1|", "-1 of the objective"),
        ("S4 1 scaling_factor|2 1e999|", r"inf of x\[2\]"),
    ],
)
def test_a_senseless_factor_is_named_and_the_others_are_kept(load, suffix, words):
    for _ in ("read", "cached"):
        with pytest.warns(UserWarning, match=words):
            problem = load(sample(body=suffix + "S5 1 scaling_factor|0 4|" + SAMPLE_BODY))
        assert listed(problem) == (1, [1, 1, 1], [4, 1])


def test_a_faulty_row_is_named_and_leaves_no_scaling(load):
    with pytest.warns(UserWarning, match=r"-3 of c\[1\]"):
        assert load(sample(body="S5 1 scaling_factor|1 -3|" + SAMPLE_BODY)).scaling is None

import gzip
import pickle
import struct
from math import cos, inf, sin

import numpy as np
import pytest

import cutesolve
from cutesolve.nl import reader
from support.nl_text import as_text, header, objective_only, sample

FORMS = {
    "text": sample(),
    "binary": sample("b"),
    "big-endian": sample("b", ">"),
    "short operators": sample("z"),
    "long integers": sample("h"),
    "gzip": gzip.compress(sample("b")),
    "CRLF": sample().replace(b"\n", b"\r\n"),
    "UTF-16": sample().decode().encode("utf-16"),
    "comments and blank lines": sample().replace(b"\n", " \t#é\n\n ".encode()),
}


def check_sample(problem):
    x, d = np.array([0.3, 0.7, -2.0]), 0.7 + sin(0.3)
    assert problem.maximize
    assert problem.x0.tolist() == [0.5, 0, -1.25]
    assert (problem.xl.tolist(), problem.xu.tolist()) == ([-1, -inf, -inf], [inf, inf, 4])
    assert (problem.cl.tolist(), problem.cu.tolist()) == ([1, 0.5], [9, 0.5])
    assert (problem.y0.tolist(), problem.z0.tolist()) == ([0, 1.5], [-0.25, 0, 0])
    assert problem.linear.tolist() == [False, True]
    assert problem.objective(x) == pytest.approx(-(3 + 0.3 * d - 4))
    assert problem.gradient(x) == pytest.approx([-d - 0.3 * cos(0.3), -0.3, -2])
    assert problem.constraints(x) == pytest.approx([d**2 - 2, -0.4])
    rows = np.array([[2 * d * cos(0.3), 2 * d, 1], [1, -1, 0]])
    assert problem.jacobian(x).toarray() == pytest.approx(rows)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_a_file_gives_the_same_model(load, form):
    check_sample(load(FORMS[form]))


def test_a_second_load_comes_from_the_cache_and_an_edit_does_not(load, monkeypatch):
    load(sample())
    assert load(sample().replace(b"0 0.5\n", b"0 0.75\n")).x0[0] == 0.75
    monkeypatch.setattr(reader, "decode", None)
    check_sample(pickle.loads(pickle.dumps(load(sample()))))


def test_numbers_are_rounded_as_python_rounds_them(load):
    words = ["0.1", "1e23", "-.5", "5.", "+8.98846567431158e307", "4.9E-324", "9007199254740993"]
    starts = "".join(f"|{k} {word}" for k, word in enumerate(words))
    problem = load(header(7, 0, 0) + as_text(f"x7{starts}|b|0 -Infinity 1e20" + "|3" * 6))
    assert problem.x0.tolist() == [float(word) for word in words]
    assert (problem.xl[0], problem.xu[0]) == (-inf, inf)


@pytest.mark.parametrize(
    ("params", "maximize", "value"),
    [({}, False, 9.0), ({"objno": 2}, True, -7.0), ({"OBJNO": "0"}, False, 0.0)],
)
def test_objno_chooses_among_objectives(load, params, maximize, value):
    body = "O0 0|o5|v0|n2|O1 1|n1|b|3|G0 1|0 0|G1 1|0 2"
    problem = load(header(1, 0, 2, entries=(0, 2)) + as_text(body), **params)
    assert (problem.maximize, problem.objective(np.array([3.0]))) == (maximize, value)


def test_a_model_without_objective_is_a_system_of_equations(load):
    problem = load(header(1, 1, 0, entries=(1, 0)) + as_text("C0|o44|v0|r|4 2|b|3|J0 1|0 0"))
    result = cutesolve.solve(problem)
    assert (result.success, result.objective) == (True, 0)
    assert result.x == pytest.approx([np.log(2)])


def test_a_defined_variable_may_build_on_others(load):
    """Each doubles the last, so a reader that expands them would never end."""
    doublings = "".join(f"V{k + 1} 1 0|{k} 1|o15|v{k}|" for k in range(200))
    problem = load(header(1, defined=200) + as_text(f"{doublings}O0 0|v200|b|3"))
    assert problem.objective(np.ones(1)) == problem.gradient(np.ones(1))[0] == 2.0**200


def test_terms_that_differ_only_in_a_factor_are_one_element(load):
    terms = "o54|4|o2|o2|n2|v0|v1|o2|o2|n3|v0|v1|o2|n4|o2|v0|v1|o2|v0|v0"
    problem = load(objective_only(terms))
    assert np.count_nonzero(~problem._program.is_sum) == 2
    assert problem.objective(np.array([2.0, 5.0])) == 94


def test_a_deep_expression_needs_no_stack(load):
    problem = load(objective_only("o41|" * 100_000 + "v0"))
    value, slope = 1.0, 1.0
    for _ in range(100_000):
        value, slope = sin(value), slope * cos(value)
    assert problem.objective(np.ones(2)) == pytest.approx(value)
    assert problem.gradient(np.ones(2))[0] == pytest.approx(slope)


def test_names_come_from_the_files_beside_the_model(load, tmp_path):
    (tmp_path / "model.col").write_bytes("a\r\nflow['é', 2]\r\nc\r\n".encode())
    (tmp_path / "model.row.gz").write_bytes(gzip.compress(b"ring\nlink\nprofit\n"))
    problem = load(gzip.compress(sample()), "model.nl.gz")
    assert (problem.name, problem.variable_name(1)) == ("model", "flow['é', 2]")
    assert problem.constraint_name(1) == "link"


def test_names_of_another_model_are_not_used(load, tmp_path):
    (tmp_path / "model.col").write_text("a\nb\n")
    with pytest.warns(UserWarning, match="has 2 names, and the model needs 3"):
        assert load(sample()).variable_name(0) == "x[0]"


def test_the_length_of_a_name_takes_four_bytes_among_integers_of_eight(load):
    suffix = b"S" + struct.pack("<qqi", 4, 1, 11) + b"ipopt_zL_in" + struct.pack("<qd", 0, -0.25)
    assert suffix in sample("h")
    assert load(sample("h")).z0[0] == -0.25

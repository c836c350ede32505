import gzip
import re
from contextlib import suppress

import numpy as np
import pytest

import cutesolve
from cutesolve import InputError
from cutesolve.nl import limits
from support.nl_text import SAMPLE_BODY, as_text, header, objective_only, sample


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("g3 1 1 0", "NAME HS71", "line 1: this is not an .nl file"),
        ("g3 1 1 0", "goal: win", "line 1: this is not an .nl file"),
        (" 3 2 1 0 0 0", " 3 -2 1", "line 2: expected at least 3 whole numbers"),
        (" 3 2 1 0 0 0", " 3000000000 2 1", "line 2: 3,000,000,000 variables exceed the limit"),
        (" 3 2 1 0 0 0", " 30000000 2 1", "too early for the sizes in its header"),
        ("o41", "o7", "line 17: no operator has the code 7"),
        ("o41", "o4x", "line 17: expected a whole number, found '4x'"),
        ("o41", "w41", "line 17: expected an operator, a variable or a number, found 'w41'"),
        ("o41|v0", "o41|v4", "line 18: the index 4 is out of range"),
        ("o41|v0", "o41|v3", "line 18: the defined variable 3 is used before its V segment"),
        ("V3 1 0", "V2 1 0", "line 15: this segment is given twice"),
        ("C1", "C0", "line 23: this segment is given twice"),
        ("C1", "Q1", "line 23: expected a segment's letter, such as C or J, found 'Q1'"),
        ("o54|3", "o54|0", "line 27: the count 0 is impossible"),
        ("o54|3", "o54|99999999999", "line 27: the count 99999999999 is impossible"),
        ("o54|3|l1", "o64|2|l1", "line 29: expected a number, found 'o2'"),
        ("2 -1.25", "2 -1,25", "line 37: expected a number, found '-1,25'"),
        ("2 -1.25", "2 nan", "line 37: expected a number, found 'nan'"),
        ("2 -1.25", "2", "line 37: expected a number, found nothing"),
        ("2 -1.25", "2 -1 25", "line 37: expected the end of the line, found '25'"),
        ("2 -1.25", "-1 2", "line 37: the index -1 is out of range"),
        ("4 0.5", "7 0.5", "line 40: expected a kind of bound from 0 to 4, found '7'"),
        ("4 0.5", "4.5", "line 40: expected a kind of bound from 0 to 4, found '4.5'"),
        ("4 0.5", "5 1 1", "line 40: this is a complementarity constraint, but the header"),
        ("J1 2|0 1|1 -1|", "", "it has 3 of the 5 entries of the Jacobian"),
    ],
)
def test_a_fault_is_given_with_its_line(load, old, new, cause):
    content = sample().replace(as_text(old)[:-1], as_text(new)[:-1], 1)
    with pytest.raises(InputError, match=rf"model\.nl, .*{re.escape(cause)}"):
        load(content)


def test_a_fault_in_binary_data_is_given_with_its_byte(load):
    content = sample("b")
    place = content.index(b"o\x29")
    with pytest.raises(InputError, match=f"byte {place}: expected an operator.*0x77"):
        load(content[:place] + b"w" + content[place + 1 :])


@pytest.mark.parametrize("letter", "gb")
def test_a_file_cut_anywhere_is_refused(load, letter):
    content = sample(letter)
    for length in range(len(content)):
        with pytest.raises(InputError, match=r"(line|byte) \d+: the file (ends|is empty)"):
            load(content[:length])
    with pytest.raises(InputError, match="cannot be read"):
        load(gzip.compress(content)[:-9])


@pytest.mark.parametrize("letter", "gbz")
def test_random_damage_is_an_input_error_or_another_model(load, letter):
    random, refused = np.random.default_rng(0), 0
    for _ in range(200):
        content = bytearray(sample(letter))
        content[random.integers(len(content))] = random.choice(list(b"\0\x01\xff\n 0139-ovnC"))
        refused += 1
        with suppress(InputError):
            problem = load(content)
            assert problem.jacobian(problem.x0).shape == (problem.m, problem.n)
            refused -= 1
    assert 50 < refused < 200


def test_the_limit_on_depth_counts_through_defined_variables(load):
    half = "o16|" * (limits.DEPTH // 2 + 1)
    with pytest.raises(InputError, match="nested deeper than the limit of 1,000,000"):
        load(header(1, defined=1) + as_text(f"V1 0 0|{half}v0|O0 0|{half}v1|b|3"))


def test_a_file_that_unpacks_beyond_the_limit_is_refused(load, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 2**20)
    with pytest.raises(InputError, match="larger than the limit of 1 MiB"):
        load(gzip.compress(sample() + b"\n" * 2**21))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (sample(integers=2), "2 integer variables.*relax_integrality=1"),
        (sample(body=f"S0 1 sosno|0 1|{SAMPLE_BODY}"), "special ordered sets.*relax_integrality"),
        (sample(logical=3, integers=1), "1 integer variable and 3 logical constraints"),
        (sample(body="F0 1 -1 steam", functions=1), r"1 external function \(steam\)"),
        (sample("b", body="F0 1 -1 a|F1 0 2 bc", functions=2), r"2 external functions \(a, bc\)"),
        (objective_only("o74|2|v0|v1"), r"a logical constraint \(alldiff\)"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_what_is_not_a_continuous_program_is_refused_by_name(load, content, cause):
    with pytest.raises(InputError, match=cause):
        load(content)


def test_relax_integrality_accepts_integers_and_the_cache_does_not_carry_it_over(load):
    content = sample(body=f"S0 1 sosno|0 1|{SAMPLE_BODY}")
    assert (
        load(content, relax_integrality=True).n
        == load(sample(integers=2), relax_integrality="yes").n
        == 3
    )
    with pytest.raises(InputError, match="special ordered sets"):
        load(content)


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"N": 3}, "unknown parameter of an .nl file 'N'"),
        ({"objno": 2}, "objno is 2, but the number of objectives is 1"),
        ({"objno": -1}, "objno must be an objective's number"),
        ({"relax_integrality": 2}, "relax_integrality must be 0 or 1"),
    ],
)
def test_bad_parameters(load, params, cause):
    with pytest.raises(InputError, match=cause):
        load(sample(), **params)


def test_a_missing_file_and_a_source_without_the_format(tmp_path):
    with pytest.raises(InputError, match=r"absent\.nl does not exist"):
        cutesolve.load("absent.nl")
    with pytest.raises(InputError, match="only CUTEst's problems"):
        cutesolve.load("model.nl", source="pycutest")


@pytest.mark.parametrize("change", [bytes.lower, bytes.upper])
def test_another_letter_case_is_named_as_the_cause(load, change):
    with pytest.raises(InputError, match="letter case matters"):
        load(change(sample()))

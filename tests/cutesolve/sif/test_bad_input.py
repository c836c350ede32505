import bz2
import gzip
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cutesolve import InputError
from cutesolve.sif import limits
from cutesolve.sif.reader import read_problem
from support.sif_text import CHAIN, formula, one_element, sif

ROUTINE = one_element(
    "F|||FUN(X, Y)\nG|X||W(2)",
    "R|FUN\nR|W(2)",
    """\
      DOUBLE PRECISION FUNCTION FUN(X, Y)
      IMPLICIT DOUBLE PRECISION (A-H,O-Z)
      PARAMETER (N = 3)
      DIMENSION A(N), B(0:1, 2)
      COMMON /C/ S, B
      DATA (A(I), I = 1, N) /2*1.0, 3.0/
      DO 10 I = 1, N
         IF (X .GT. A(I)) THEN
            CALL ADD(S, A(I))
         END IF
   10 CONTINUE
      FUN = S * Y
      END
      SUBROUTINE ADD(U, V)
      REAL*8 U, V
      U = U + V
      END
""",
)


def summary(p):
    x, y = p.x0, np.ones(p.m)
    matrices = p.jacobian(x).data, p.hessian(x, y).data
    return np.hstack([x, p.xl, p.cu, p.objective(x), p.gradient(x), p.constraints(x), *matrices])


@pytest.mark.parametrize(
    "content",
    [
        CHAIN.replace("\n", "\r\n").encode(),
        CHAIN.replace("\n", "\r").encode(),
        CHAIN.encode("utf-8-sig"),
        CHAIN.encode("utf-16"),
        ("* Sénéchal\x85 in\tLiège\n" + CHAIN).encode("latin-1"),
        CHAIN.replace("\n", " \t  \n\n").encode(),
        CHAIN.rstrip().encode(),
        CHAIN.encode("utf-16-le"),
        CHAIN.lower().encode(),
        gzip.compress(CHAIN.encode()),
        bz2.compress(CHAIN.encode()),
    ],
    ids=range(11),
)
def test_other_ways_to_save_a_file_give_the_same_problem(load, content):
    found, expected = load(content, N=5), load(CHAIN, N=5)
    assert (found.name, found.params) == (expected.name, expected.params)
    assert summary(found).tolist() == summary(expected).tolist()


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("RANGES", "Ranges", "unknown section 'Ranges'; letter case matters"),
        ("ELEMENTS      CHAIN", "elements", "letter case matters"),
        ("LO|B|X1|-1.0", "lo|B|X1|-1.0", "letter case matters"),
        ("LO|B|X1|-1.0", "LO|B|x1|-1.0", "unknown variable 'x1'; letter case matters"),
        ("FR|B|'DEFAULT'", "FR|B|'default'", "letter case matters"),
        ("G|U||V", "g|U||V", "letter case matters"),
        ("LO|B|X1|-1.0", "LO|B|X1||-1.0", "'-1.0' lies where this card reads no text"),
        ("LO|B|X1|-1.0", "LO|B|X1|" + "|" + "|-1.0", "lies where"),
        ("G|GROW|X1|1.0", "G|GROW|X1||1", "lies where"),
        ("G|GROW|X1|1.0", "G|GROW|X1    1.0", "lies where"),
        ("G|GROW|X1|1.0", "G|GROW|X1|1.0||2.0", "lies where"),
        ("G|GROW|X1|1.0", "G|GROW|X1|1.0|2.0", "lies where"),
        ("IE|1||1", "IE|1|||1", "lies where"),
        ("E|WAVE|S", "E|WAVE|S||2.0", "lies where"),
        ("R|D|A|1.0|B|-2.0", "R|D|A||1.0", "lies where"),
        ("RANGES", "RANGE", "unknown section 'RANGE'"),
        ("LO|B|X1|-1.0", "LO|B|X9|-1.0", "unknown variable 'X9'"),
        ("LO|B|X1|-1.0", "LO|B|X1|-1,5", "'-1,5' is not a number"),
        ("LO|B|X1|-1.0", "QQ|B|X1|-1.0", "unknown card 'QQ' in the BOUNDS"),
        ("|R|RANGE|4.0", "|R|RINGE|4.0", "unknown group 'RINGE'"),
        ("IA|N-1|N|-1", "IA|N-1|M|-1", "integer parameter 'M' has no value"),
        ("IA|N-1|N|-1", "I/|N-1|N||", "a name is missing"),
        ("IA|N-1|N|-1", "RF|Q|LOG|-1.0", "outside its function's domain"),
        ("IA|N-1|N|-1", "RF|Q|eval|1.0", "unknown function 'eval'"),
        ("Z|C|O(I)||RI", "Z|C|O(I)||RJ", "real parameter 'RJ' has no value"),
        ("X|X(I)", "X|X(I", "no closing bracket"),
        ("E|SQUARE|'SCALE'|2.0", "E|SQUARE|'SCALE'|0.0", "scale of group 'SQUARE' is zero"),
        ("T|S|SINE", "T|S|SINUS", "unknown element type 'SINUS'"),
        ("V|S|B||X2", "V|S|C||X2", "has no variable 'C'"),
        ("V|TWICE|U||X2", "V|ONCE|U||X2", "variable 'V' of element 'ONCE' is never set"),
        ("E|WAVE|S", "E|WAVE|Q", "unknown element 'Q'"),
        ("F|||U * V", "F|||U * ( V", "incomplete expression"),
        ("F|||U * V", "F|||U * W", "'W' is used but has no value"),
        ("F|||U * V", "F|||SIN(U, V)", "SIN takes 1"),
        ("F|||U * V", "F|||U .LT. V", "logical value and a number"),
        ("F|||U * V", "F|||U * V" + " + U" * 10, "columns 25 to 65"),
        ("F|||U * V", "F||U *|V", "columns 25 to 65"),
        ("G|U||V", "G|W||V", "'W' is not one of this type's variables"),
        ("R|D|A|1.0|B|-2.0", "R|D|Z|1.0", "'Z' is not an elemental variable"),
    ],
)
def test_a_fault_gets_its_file_line_and_cause(load, old, new, cause):
    line = CHAIN.splitlines(keepends=True).index(sif(old)) + 1
    with pytest.raises(InputError, match=rf"CASE\.SIF, line {line}: .*{cause}"):
        load(CHAIN.replace(sif(old), sif(new), 1))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("<html>", "line 1: expected the NAME card"),
        (b"\x00\x01\x02", "binary"),
        (gzip.compress(CHAIN.encode())[:-40], "cannot be read"),
        (b"BZh9 damaged", "cannot be read"),
        (CHAIN[: CHAIN.index("RANGES")], "ends before the ENDATA"),
        (CHAIN[: CHAIN.index("ELEMENTS")], "'PROD' is not defined in the ELEMENTS part"),
        (CHAIN.replace(" ND\nGROUPS", "GROUPS"), "loop is not closed"),
        (CHAIN.replace(" LO B         ", " LO B\t"), "tab in column 6 makes the columns ambiguous"),
        (formula("(" * 500 + "X" + ")" * 500), "nests deeper than the limit"),
        (formula("-" * 500 + "X"), "nests deeper than the limit"),
        (formula("X**" * 500 + "X"), "nests deeper than the limit"),
        (formula("X+" * 20000 + "X"), "limit of 20,000 characters"),
        (formula("__import__('os').getcwd()"), "unexpected '_'"),
        (formula("X.real"), "unexpected '.'"),
        (formula("exit(1)"), "unknown function 'EXIT'"),
    ],
    ids=range(16),
)
def test_unusable_files(load, content, cause):
    with pytest.raises(InputError, match=cause):
        load(content)


@pytest.mark.parametrize("card", [" RE P ", " A  TWO "])
def test_a_name_one_column_early_is_refused(load, card):
    with pytest.raises(InputError, match="a name starts in column 4"):
        load(CHAIN.replace(card, card[:3] + card[4:] + " "))


def test_a_missing_file_and_a_folder(tmp_path):
    for path in (tmp_path / "NONE.SIF", tmp_path):
        with pytest.raises(InputError, match="cannot be read"):
            read_problem(path)


@pytest.mark.parametrize(
    ("cards", "cause"),
    [
        ("IE|N||999999999999\nDO|I|1||N\nX|X(I)\nND|", "loop passes the limit"),
        ("IE|N||100000\nDO|I|1||N\nDO|J|1||N\nX|X(I,J)\nND|", "nested loops pass the limit"),
        ("IE|0||0\nDO|I|1||1\nDI|I|0\nND|", "step is zero"),
        ("DO|I|1||1\n" * 9 + "ND|", "nest deeper"),
        ("IE|N||999999999\nI*|N|N||N", "passes the limit of 2"),
        ("IE|N||999999999\nX|X(N,N,N)", "limit of 24 characters"),
    ],
)
def test_limits_on_loops_and_names(load, cards, cause):
    with pytest.raises(InputError, match=cause):
        load(sif(f"NAME          BIG\nIE|1||1\nVARIABLES\n{cards}\nENDATA"))


def test_limits_on_size(load, monkeypatch):
    monkeypatch.setattr(limits, "NAMES", 2000)
    with pytest.raises(InputError, match="limit of 2,000 names"):
        load(CHAIN, N=10**7)
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    with pytest.raises(InputError, match="larger than the limit"):
        load(gzip.compress(CHAIN.encode()))


@pytest.mark.parametrize(
    ("card", "read"), [("X1        -2.500000E-01", -2.5), ("X1       -2.5", 2.5)]
)
def test_a_number_outside_its_columns_warns_on_every_load(load, card, read):
    text = CHAIN.replace("X1        -1.0", card.replace("X1 ", "X(1)", 1).replace(") ", ")", 1))
    for _ in range(2):
        with pytest.warns(UserWarning, match=r"line \d+: -2.5\S* overflows columns 25 to 36"):
            assert load(text.replace(" LO B", " XL B")).xl[0] == read


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("|R|RANGE|4.0", "|R|RANGE|4.0\n|R2|GROW|1.0", "ranges 'R2' is not the first one, 'R'"),
        ("LO|B|X1|-1.0", "LO|BB|X1|-1.0", "bounds 'BB' is not the first"),
        ("V|S|X2|1.5", "V|SS|X2|1.5", "starting values 'SS'"),
        ("V|S|X2|1.5", "V|T|'DEFAULT'|1\nV|S|X2|1.5", "'S' resumes after another"),
        ("|R|RANGE|4.0", "|R|SQUARE|4.0", "'SQUARE' is no inequality"),
        ("X|X(I)", "X|X(I)|'ZERO-ONE'", "ignores integrality"),
        ("X|X(I)", "X|X(I)|INTEGER", "ignores integrality"),
        ("X|X(I)", "|M|'MARKER'||'INTORG'\nX|X(I)", "ignores integrality"),
        ("IE|N1||9|$-PARAMETER", "IE|N1|9", "'9' lies where this card reads no text"),
        ("RI|RI|I", "RI|RI|I\nRM|Q|RI||P", "'P' lies where"),
        ("Z|C|O(I)||RI", "Z|C|O(I)|0.5|RI", "'0.5' lies where"),
        ("N|WAVE", "N|WAVE||-1.0", "'-1.0' lies where"),
    ],
)
def test_what_cutest_leaves_out_is_warned_of_on_every_load(load, old, new, cause):
    for _ in range(2):
        with pytest.warns(UserWarning, match=rf"CASE\.SIF, line \d+: .*{cause}"):
            load(CHAIN.replace(sif(old), sif(new), 1))


@pytest.mark.filterwarnings("error")
def test_a_second_start_for_the_same_variables_is_no_fault(load):
    assert load(CHAIN.replace(sif("V|S|X2|1.5"), sif("V|S|X2|1.5\nV|T|X2|9"))).x0[1] == 1.5


@pytest.mark.parametrize(
    ("cards", "cause"),
    [
        ("DO|I|1||N\nDO|J|1||I\nX|X(I,J)\nND|", "30,000,000 names, with 50,005,000"),
        ("IE|K||0\nDO|I|1||N\nDO|J|1||N\nIA|K|K|1\nX|X(K)\nND|", "names, with 100,000,000"),
        ("|X\nGROUPS\nDO|I|1||N\nDO|J|1||N\nXE|C|X|1.0|X|1.0\nND|", "entries, with 200,000,001"),
    ],
)
def test_loops_are_counted_before_they_run(load, cards, cause):
    with pytest.raises(InputError, match=cause):
        load(sif(f"NAME          BIG\nIE|1||1\nIE|N||10000\nVARIABLES\n{cards}\nENDATA"))


def test_the_count_beforehand_refuses_nothing_that_is_within_the_limits(load, monkeypatch):
    """K falls to 1 in the loop, and the names repeat from one loop to the next."""
    monkeypatch.setattr(limits, "NAMES", 400_100)
    loop = "DO|I|1||N\nIA|K|K|-1\nX|X(I)\nND|\n"
    cards = f"IE|1||1\nIE|N||400000\nIE|K||800001\nVARIABLES\n{loop * 2}DO|I|1||K\nX|Y(I)\nND|"
    assert load(sif(f"NAME          BIG\n{cards}\nENDATA")).n == 400_001


@st.composite
def damaged(draw):
    lines = draw(st.sampled_from([CHAIN, ROUTINE])).splitlines()
    for _ in range(draw(st.integers(1, 3))):
        row, other = (draw(st.integers(0, len(lines) - 1)) for _ in range(2))
        column = draw(st.integers(0, len(lines[row])))
        junk = draw(st.text(" \t()=,*/.'$-+019DEXZIé{", max_size=3))
        edited = lines[row][:column] + junk + lines[row][column + len(junk) :]
        lines[row] = draw(st.sampled_from(["", lines[other], lines[row][:column], edited, edited]))
    return "\n".join(lines)


@settings(max_examples=400)
@given(damaged())
def test_a_damaged_file_is_refused_by_name_or_evaluates(load, text):
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            p = load(text)
    except InputError as error:
        assert "CASE.SIF" in str(error)
    else:
        assert len(summary(p)) > 3 * p.n

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from cutesolve import InputError
from cutesolve.sif.header import Suggestion, parse_header
from support.sif_text import CHAIN, sif

INF = np.inf

pytestmark = pytest.mark.filterwarnings("ignore:.*(is unused|integrality)")


def problem(body):
    return sif(f"NAME          CASE\n{body}\nENDATA")


def names(p):
    return [p.variable_name(i) for i in range(p.n)]


@pytest.mark.parametrize(
    ("cards", "expected"),
    [
        ("RA|R|A|2.0", 9.5),
        ("RS|R|A|2.0", -5.5),
        ("RM|R|A|2.0", 15),
        ("RD|R|A|15.0", 2),
        ("R-|R|A||B", 9.5),
        ("R/|R|A||B", -3.75),
        ("RE|R||1.5D+2", 150),
        ("RE|R||- 1.5-1", -0.15),
        ("RF|R|ARCTAN|1.0", math.pi / 4),
        ("R(|R|HYPCOS||B", math.cosh(2)),
        ("IR|K|A\nRI|R|K", 7),
        ("ID|K|A|7\nRI|R|K", -3),
        ("IS|K|A|7\nI*|K|K||A\nRI|R|K", -18),
        ("AE|V(A)||4.0\nA+|W(A,A)|V(A)||A\nR=|R|W-2,-2", 11.5),
    ],
)
def test_parameter_arithmetic(load, cards, expected):
    start = "VARIABLES\n|X\nSTART POINT\nZ|S|X||R"
    p = load(problem(f"RE|A||7.5\nRE|B||-2.0\nIE|A||-2\n{cards}\n{start}"))
    assert p.x0[0] == pytest.approx(expected, rel=1e-15)


@given(*[st.integers(-12, 12)] * 2, st.integers(-4, 4).filter(bool))
def test_nested_loops_expand_like_ranges(load, first, last, step):
    text = problem(f"""
        IE|A||{first}\nIE|B||{last}\nIE|S||{step}
        VARIABLES\n|FIRST
        DO|I|A||B\nDI|I|S\nDO|J|I||B\nX|X(I,J)\nOD|J\nX|Y(I)\nOD|I
    """)
    expected = ["FIRST"]
    for i in range(first, last + (1 if step > 0 else -1), step):
        expected += [*(f"X{i},{j}" for j in range(i, last + 1)), f"Y{i}"]
    assert names(load(text)) == expected


def test_many_long_names(load):
    loops = "DO|I|1||N\nDO|J|1||N\nX|LONG(I,J)\nND|"
    p = load(problem(f"IE|1||1001\nIE|N||1600\nVARIABLES\n{loops}"))
    assert p.n == 600**2 and p.variable_name(-2) == "LONG1600,1599"


@pytest.mark.parametrize(
    ("cards", "expected"),
    [
        ("", (0, INF)),
        ("UP|B|X|4.0", (0, 4)),
        ("UP|B|X|0.0", (-INF, 0)),
        ("MI|B|X", (-INF, 0)),
        ("UP|B|X|4.0\nMI|B|X", (-INF, 4)),
        ("LO|B|X|-1.0\nXU|B|X|0.0", (-1, 0)),
        ("FX|B|X|2.0\nPL|B|X", (2, INF)),
        ("XX|B|'DEFAULT'|3.0", (3, 3)),
        ("LO|B|X|-1.0D+20\nUP|B|X|1.0D+30", (-INF, INF)),
        ("LO|B|X|1.0\nLO|OTHER|X|2.0", (1, INF)),
    ],
)
def test_bounds(load, cards, expected):
    p = load(problem(f"VARIABLES\n|X\nBOUNDS\n{cards}"))
    assert (p.xl[0], p.xu[0]) == expected


@pytest.mark.parametrize(
    "quadratic", ["QUADRATIC", "HESSIAN", "QUADS", "QUADOBJ", "QSECTION", "QMATRIX"]
)
def test_mps_layout_with_synonyms(load, quadratic):
    p = load(
        problem(f"""
            ROWS\nN|COST\nL|A\nG|B\nDE|SUM|A|2.0|B|-1.0
            COLUMNS\n|X|COST|1.0|A|2.0\n|X|A|1.0\n|Y|B|5.0|$ a comment\n|Y|'INTEGER'
            RHS\n|R|'DEFAULT'|1.0\n|R|COST|-7.0\n|SECOND|A|99.0
            RANGES\n|R|A|-3.0
            START POINT\n|S|Y|2.0|A|8.0\nM|S|B|1.0\n|SOLUTION|X|5.0
            {quadratic}\n|X|Y|2.0|X|4.0
        """)
    )
    assert_array_equal(p.x0, [0, 2])
    assert_array_equal(p.jacobian(p.x0).toarray(), [[3, 0], [0, 5], [6, -5]])
    assert_array_equal(p.constraints(p.x0), [-1, 9, -11])
    assert_array_equal([p.cl, p.cu], [[-3, 0, 0], [0, INF, 0]])
    assert p.objective([1, 2]) == 1 + 7 + 4 + 2


def test_free_format_and_variables_known_only_from_elements(load):
    p = load(
        "NAME          FREE\nFREE FORMAT\nGROUPS;N OBJ $ comment\nVARIABLES;_X OBJ 2.0\n"
        "ELEMENT TYPE;EV SQ V\nELEMENT USES;T E SQ;V E V_Z\n"
        "FIXED FORMAT\nGROUP USES\n E  OBJ       E\nENDATA\n"
        "ELEMENTS      FREE\nFREE FORMAT\nINDIVIDUALS;T SQ;F__V * V;G V_2.0*V\nENDATA"
    )
    assert names(p) == ["X", "Z"] and p.objective([1, 3]) == 11


def test_a_default_type_needs_no_card_code(load):
    p, expected = load(CHAIN.replace(" XT 'DEFAULT'", "    'DEFAULT'")), load(CHAIN)
    assert p.objective(p.x0) == expected.objective(p.x0)


def test_an_override_replaces_every_line_of_that_name_only(load):
    assert load(CHAIN, N="6").n == 6
    assert load(CHAIN, n=np.int64(5), P="5D-1").params == {"N": 5, "N1": 9, "P": 0.5}
    assert load(CHAIN, N1=3).n == 4
    p = load(CHAIN, P=1)
    assert p.constraints([1, 0, 0, 0])[1] == pytest.approx(math.e)


@pytest.mark.parametrize("value", [2.5, "many", "", None, True, math.inf, 10**400, "4; ls"])
def test_a_bad_value_for_a_parameter(load, value):
    with pytest.raises(InputError, match="parameter N must be an integer"):
        load(CHAIN, N=value)


def test_an_unknown_parameter_lists_the_valid_ones(load):
    with pytest.raises(InputError, match=r"unknown parameter 'NH'.*Valid: N, N1, P"):
        load(CHAIN, NH=3)


def test_the_header_lists_suggested_values():
    size, _, rate = parse_header(CHAIN).parameters
    assert (size.name, size.kind, size.default, rate.kind) == ("N", "integer", 4, "real")
    assert size.suggestions == (
        Suggestion(50, "a larger one"),
        Suggestion(7, ""),
        Suggestion(4, "original value"),
    )

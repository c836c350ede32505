import re
from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cutesolve import InputError
from cutesolve.sources.power.matpower import CaseError, read_tables
from cutesolve.sources.power.network import read_network
from cutesolve.sources.power.reader import read_case
from support.power_cases import TABLES, case_text, write_case

PLAIN = case_text()


def test_only_what_is_in_service_is_kept_in_per_unit(tmp_path):
    grid = read_case(write_case(tmp_path))
    bus, gen, line = grid.buses, grid.generators, grid.branches
    assert bus.number.tolist() == [30, 10, 7]
    assert bus.is_reference.tolist() == [False, True, False]
    loads = bus.p_demand, bus.q_demand, bus.conductance, bus.susceptance
    assert [each[0] for each in loads] == pytest.approx([0.9, 0.3, 0.02, 0.19])
    assert (gen.number.tolist(), gen.bus.tolist()) == ([1, 4], [1, 2])
    assert (gen.pmin.tolist(), gen.qmax.tolist()) == ([0.1, 0], [1, np.inf])
    assert (line.start.tolist(), line.end.tolist()) == ([1, 0, 1], [0, 2, 2])
    assert (line.ratio.tolist(), line.rating.tolist()) == ([1, 0.97, 1], [0.7, np.inf, 0.9])
    assert np.degrees(line.angle_min) == pytest.approx([-np.inf, -np.inf, -10])
    assert np.degrees(line.angle_max) == pytest.approx([np.inf, np.inf, 2])


def test_an_island_without_a_reference_gets_one(tmp_path):
    grid = read_case(write_case(tmp_path, branch=[TABLES["branch"][1]]))
    assert grid.buses.is_reference.tolist() == [True, True, False]


def test_capability_curves_get_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="capability curves"):
        read_case(write_case(tmp_path, gen=[f"{row} 0 200 -9 9 -1 1" for row in TABLES["gen"]]))


SPELLINGS = {
    "commas": re.sub(r"(?<=[\df]) +(?=[-\dI])", ", ", PLAIN),
    "commas without spaces": re.sub(r"(?<=[\df]) +(?=[-\dI])", ",", PLAIN),
    "no semicolons": PLAIN.replace(";", ""),
    "one line": "function mpc = small()\n" + PLAIN.split("\n", 1)[1].replace("\n", " "),
    "script": PLAIN.split("\n", 1)[1],
    "another name": PLAIN.replace("mpc", "grid"),
    "version 1": PLAIN.replace("mpc.", "").replace("mpc", "[baseMVA, bus, gen, branch, gencost]"),
    "comments": PLAIN.replace(";\n", "; % it's [not] = code ...\n# nor this\n"),
    "block comment": PLAIN + "%{\n%{\n%}\nmpc.baseMVA = 1;\n%}\n",
    "continued": PLAIN.replace(" 230 ", " ... kV\n 230 "),
    "exponents": PLAIN.replace("= 100", "= 1D2").replace(" 90 30", " 9e+1 +.3E2"),
    "names": PLAIN + "mpc.bus_name = {\n'50% }; it''s';\n\"b\", 3\n};\nmpc.note = 'a; b';\nend\n",
    "other tables": PLAIN + "mpc.areas = [1 10];\nmpc.if.map = [];\nmpc.dcline = [10 7 0];\n",
    "assigned twice": PLAIN.replace("mpc.version", "mpc.baseMVA = 1; mpc.version"),
    "after return": PLAIN + "return;\nmpc.baseMVA = 1;\n",
    "short cost rows": PLAIN.replace("100   0   0    0;", "100;"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_matlabs_other_spellings_give_the_same_network(spelling):
    def network(text):
        return asdict(read_network(read_tables(text)))

    assert SPELLINGS[spelling] != PLAIN
    np.testing.assert_equal(network(SPELLINGS[spelling]), network(PLAIN))


@pytest.mark.parametrize(
    "statement",
    [
        "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;",
        "[PQ, PV, REF] = idx_bus;",
        "define_constants;",
        "Vbase = 12.66;",
        "mpc = loadcase('case9');",
        "mpc.baseMVA = 50/3;",
        "mpc.baseMVA = 100; disp('ran');",
        "mpc.areas = [1 10]';",
        "mpc.areas = [1 10] * 2;",
        "mpc.areas = [1 - 10];",
        "mpc.areas = [1 sqrt(3)];",
        "mpc.areas = [1:10];",
        "mpc.areas = [1_0];",
        "mpc.names = {upper('a')};",
        "if true, mpc.baseMVA = 1; end",
    ],
)
def test_a_computation_is_refused_at_its_line(tmp_path, statement):
    line = PLAIN.count("\n") + 1
    with pytest.raises(InputError, match=rf"small\.m, line {line}: .*read as data"):
        read_case(write_case(tmp_path, PLAIN + statement))


@pytest.mark.parametrize(
    "old, new, line, cause",
    [
        ("= 100;", "= 0;", 3, "baseMVA must be one positive number"),
        ("1.1  0.9;\n];", "1.1  0.9;\n", 4, "the table bus has no closing ]"),
        ("1.05 0.95", "1.05", 6, "has 12 columns, but needs 13"),
        ("1.05 0.95", "1.05 0.95 1", 6, "has 14 columns, where others have 13"),
        ("1.05 0.95", "1,05 0,95", 6, "decimal commas"),
        ("1.05 0.95", "0.95 1.05", 6, "nothing lies between Vmin = 1.05 and Vmax = 0.95"),
        ("99 4 ", "10 4 ", 7, "bus 10 is listed twice"),
        ("99 4 ", "9.5 4 ", 7, "9.5 is not an integer"),
        (" 7 2 ", " 7 5 ", 8, "the bus type is 5"),
        ("  60 20", "  NaN 20", 8, "Pd is nan"),
        (" 7 0 0 Inf", " 8 0 0 Inf", 14, "there is no bus 8"),
        ("Inf -Inf", "NaN -Inf", 14, "Qmax is NaN"),
        ("30  7 0.02 0.2", "30  700 0.02 0.2", 18, "there is no bus 700"),
        ("30  7 0.02 0.2", "7  7 0.02 0.2", 18, "joins bus 7 to itself"),
        ("0.04 70", "0.04 -70", 17, "rateA is -70"),
        ("\t2 0 0 2 1     0   0   0   0    0;\n", "", 23, "3 rows for 4 generators"),
        ("2 0 0 3 0.01", "3 0 0 3 0.01", 24, "the model is 3"),
        ("2 0 0 3 0.01", "2 0 0 1e9 0.01", 24, "the row is too short"),
        ("850 150", "850 30", 27, "must increase"),
        ("150 4150", "150 1000", 27, "must not fall"),
        ("4150;\n];", "4150;\n];\nmpc.dcline = [10 7 1];", 29, "DC lines are not modelled"),
        ("4150;\n];", "4150;\n];\nmpc.A = [1 2];", 29, "not modelled"),
    ],
)
def test_bad_data_is_named_with_its_line(tmp_path, old, new, line, cause):
    assert old in PLAIN
    with pytest.raises(InputError, match=f"line {line}: .*{re.escape(cause)}"):
        read_case(write_case(tmp_path, PLAIN.replace(old, new, 1)))


@pytest.mark.parametrize(
    "changed, cause",
    [
        ({"gencost": None}, "sets no mpc.gencost"),
        ({"bus": None}, "sets no mpc.bus"),
        ({"bus": []}, "no bus is in service"),
        ({"gen": []}, "no generator is in service"),
    ],
)
def test_a_missing_table_is_named(tmp_path, changed, cause):
    with pytest.raises(InputError, match=cause):
        read_case(write_case(tmp_path, **changed))


@given(st.integers(0, len(PLAIN)), st.integers(0, 40), st.text("019.-e;[]{}'% \n,=", max_size=4))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(place, length, inserted):
    try:
        grid = read_network(read_tables(PLAIN[:place] + inserted + PLAIN[place + length :]))
    except CaseError as error:
        assert error.cause
    else:
        assert np.isfinite(grid.branches.admittance).all()


@pytest.mark.parametrize("change", [str.lower, str.upper])
def test_another_letter_case_is_named_as_the_cause(tmp_path, change):
    (tmp_path / "case.m").write_text(change(PLAIN))
    with pytest.raises(InputError, match=r"line \d+: .*letter case matters"):
        read_case(tmp_path / "case.m")

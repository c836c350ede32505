import re
from dataclasses import asdict

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cutesolve import InputError
from cutesolve.sources.power.case_lines import CaseError
from cutesolve.sources.power.matpower import read_tables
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


def test_a_capability_curve_is_two_lines(tmp_path):
    rows = [f"{row} 50 150 -9 9 -1 2" for row in TABLES["gen"]]
    limits = read_case(write_case(tmp_path, gen=rows)).generators.reactive_limits
    low, high, outputs = limits["capability_low"], limits["capability_high"], np.array([0.5, 1.5])
    assert low.lower[0] + low.slope[0] * outputs == pytest.approx([-0.09, -0.01])
    assert high.upper[0] + high.slope[0] * outputs == pytest.approx([0.09, 0.02])


@pytest.mark.parametrize(
    "qmax_qmin, ratios", [("0 -40", [0.4]), ("30 0", [-0.3]), ("0 0", []), ("30 -40", [])]
)
def test_a_dispatchable_load_has_the_power_factor_of_its_one_limit(tmp_path, qmax_qmin, ratios):
    rows = [*TABLES["gen"][:3], f"7 0 0 {qmax_qmin} 1 100 1 0 -100"]
    limits = read_case(write_case(tmp_path, gen=rows)).generators.reactive_limits
    assert limits["power_factor"].slope.tolist() == ratios


@pytest.mark.parametrize(
    "old, new, line, cause",
    [
        ("4150;\n];", "4150;\n];\nmpc.dcline = [10 7 1];", 29, "DC lines are left out"),
        ("100   0   0    0;", "100;", 24, "shorter than others"),
        ("2 0 0 3 0.01", "2 0 0 2 0.01", 24, "more numbers follow"),
        ("150 4150", "150 3030", 27, "highest line is taken"),
        (" 7 2  60 20 0 -5 1 1 0", " 7 3  60 20 0 -5 1 1 -9", 8, "both are set to 0"),
    ],
)
def test_what_is_read_in_a_way_that_may_surprise_gets_a_warning(tmp_path, old, new, line, cause):
    with pytest.warns(UserWarning, match=f"line {line} .*{cause}"):
        read_case(write_case(tmp_path, PLAIN.replace(old, new, 1)))


IN_OHMS_AND_KILOWATTS = """
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, ~, ~, ...
    BUS_AREA, VM, VA, BASE_KV] = idx_bus;
[~, ~, R, X] = idx_brch();
ohms = (mpc.bus(1, BASE_KV) * 1e3)^2 / (mpc.baseMVA * 1e6);  % of one per unit
mpc.branch(:, [R X]) = mpc.branch(:, [R, X]) / ohms;
share = 0.8; kva = mpc.bus(:, PD);
mpc.bus(:, PD) = kva * share / 1e3; mpc.bus(1:end, QD) = kva .* sin(acos(share)) ./ 1e3;
"""


def test_a_case_may_convert_its_units():
    plain, converted = read_tables(PLAIN), read_tables(PLAIN + IN_OHMS_AND_KILOWATTS)
    impedances = converted["branch"].values[:, 2:4]
    assert impedances * 529 == pytest.approx(plain["branch"].values[:, 2:4])
    assert converted["bus"].values[0, :5] == pytest.approx([30, 1, 0.072, 0.054, 2])


@pytest.mark.parametrize(
    "text, values",
    [
        ("50/3", [50 / 3]),
        ("-2^2 + 2^-1 - 2^3^2", [-67.5]),
        ("1./4 + 2.^2 * 3 - - 1", [13.25]),
        ("[1 -2 1 - 2 1-2, (1 -2) 12/sqrt(9) pi (2)]", [1, -2, -1, -1, -1, 4, np.pi, 2]),
        ("mpc.bus(end, [1 end-1]) * 2", [14, 2.2]),
        ("0; define_constants; mpc.v = [ANGMIN PF PC1 MU_PMAX COST VMIN]", [12, 14, 11, 22, 5, 13]),
        ("1; if 0, mpc.v = 2; end", [1]),
        ("1; if mpc.baseMVA > 99 mpc.v = 2; else, mpc.v = run(); end; mpc.v = mpc.v * 3", [6]),
        ("1\nif 0\n x = 2;\nelseif 0\nelseif 2\n mpc.v = 4;\nelseif 1\nelse\n mpc.v = 5\nend", [4]),
        (
            "1\nif false\n for k = a(end)', if k, s = 'end'; else, end, end\nelse mpc.v = 7\nend",
            [7],
        ),
    ],
)
def test_arithmetic_and_conditions_follow_matlabs_rules(text, values):
    assert read_tables(f"{PLAIN}mpc.v = {text}\n")["v"].values.ravel() == pytest.approx(values)


@pytest.mark.parametrize(
    "text, cause",
    [
        ("if 0\nmpc.baseMVA = 1;", "has no `end`"),
        ("if 1\nmpc.baseMVA = 1;", "has no `end`"),
        ("a = [" + "0 " * 2000 + "];" + "".join(f"b{k} = a;" for k in range(999)), "far larger"),
    ],
    ids=["not taken", "taken", "copies"],
)
def test_an_open_condition_and_endless_copies_are_refused(text, cause):
    with pytest.raises(CaseError, match=cause):
        read_tables(PLAIN + text)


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
        "mpc = loadcase('case9');",
        "mpc = toggle_dcline(mpc, 'on');",
        "mpc.baseMVA = 100; disp('ran');",
        "mpc.baseMVA = eval('100');",
        "mpc.baseMVA = __import__('os').getpid();",
        "mpc.baseMVA = sqrt(-1);",
        "mpc.baseMVA = 100 200;",
        "mpc.baseMVA = 2i;",
        "mpc.baseMVA += 1;",
        "mpc.baseMVA = " + "(" * 5000 + "1" + ")" * 5000,
        "[A, B] = size(mpc.bus);",
        "mpc.areas = [1 10]';",
        "mpc.areas = [1 10] * 2;",
        "mpc.areas = [1:10];",
        "mpc.areas = [1_0];",
        "mpc.areas = [mpc.bus mpc.bus];",
        "mpc.names = {upper('a')};",
        "mpc.bus(:, PD) = 0;",
        "mpc.bus(3) = 0;",
        "mpc.bus(5, 1) = 0;",
        "mpc.bus(0, 1) = 0;",
        "mpc.bus(1:1e15, 1) = 0;",
        "mpc.bus(2, :) = [];",
        "mpc.bus(mpc.bus(:, 2) == 3, 3) = 0;",
        "k = mpc.bus(:, 2) > 0; mpc.bus(k, 3) = 0;",
        "k = mpc.bus(1, 2) > 0; mpc.bus(k + 0.5, 3) = 0;",
        "mpc.bus(:, 3) = mpc.bus(:, 3) * mpc.bus(:, 4);",
        "mpc.bus(:, 3) = mpc.bus(:, 3) .* [1 2];",
        "mpc.bus(:, 3) = mpc.bus(:, [3 4]);",
        "for k = 1:3, mpc.bus(k, 3) = 0; end",
        "if 0 || 1, mpc.baseMVA = 1; end",
        "if 1, disp(1); end",
        "else",
    ],
    ids=lambda statement: statement[:50],
)
def test_any_other_statement_is_refused_at_its_line(tmp_path, statement):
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
        ("2 0 0 3 0.01 12 100 ", "2 0 3 1 12 100 ", 24, "An entry may be missing"),
        ("2 0 0 3 0.01", "2 0 0 0 0.01", 24, "more numbers follow"),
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


WHOLE = PLAIN + IN_OHMS_AND_KILOWATTS


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=300)
@given(
    st.integers(0, len(WHOLE)), st.integers(0, 40), st.text("019.-e;[]{}():^'% \n,=", max_size=4)
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(place, length, inserted):
    try:
        grid = read_network(read_tables(WHOLE[:place] + inserted + WHOLE[place + length :]))
    except CaseError as error:
        assert error.cause
    else:
        assert np.isfinite(grid.branches.admittance).all()


@pytest.mark.parametrize("change", [str.lower, str.upper])
def test_another_letter_case_is_named_as_the_cause(tmp_path, change):
    (tmp_path / "case.m").write_text(change(PLAIN))
    with pytest.raises(InputError, match=r"line \d+: .*letter case matters"):
        read_case(tmp_path / "case.m")

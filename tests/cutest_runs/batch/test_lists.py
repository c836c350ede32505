import shutil

import pytest

from cutesolve import InputError
from cutesolve.sources.formats import recognize
from cutesolve.sources.names import BUNDLED
from cutest_runs import suite_problems
from cutest_runs.batch.instances import resolve
from cutest_runs.batch.lists import read_list
from cutest_runs.batch.variants import parse_variants
from cutest_runs.suites import suite_names
from support.shared import SHARED, needs_shared, sif_path

PLAIN = "HS71\nGASOIL NH=50\nROSENBR\n"
TITLES = PLAIN.splitlines()


def titles(path):
    return [each.title for each in resolve(read_list(path), "sif")]


@pytest.mark.parametrize(
    "data",
    [
        *(PLAIN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        PLAIN.replace("\n", "\r\n").encode("utf-16"),
        PLAIN.replace("\n", "\r").encode(),
        "# Moré's choice\n\n hs71.sif # first\n\tgasoil.SIF\tnh = 5.0D1 \nRosenbr".encode("cp1252"),
        b'"HS71",\n"GASOIL","NH=50"\n,\nROSENBR;;\nHS71\n\x1a',
        "HS71\xa0\nGASOIL\xa0NH=50 NH=50\n\ufeffROSENBR\n".encode(),
    ],
)
def test_a_list_reads_the_same_however_it_was_saved(tmp_path, data):
    (tmp_path / "list.txt").write_bytes(data)
    assert titles(tmp_path / "list.txt") == TITLES


def test_a_path_may_hold_spaces_and_start_beside_the_list(tmp_path):
    (tmp_path / "my files").mkdir()
    shutil.copy(BUNDLED / "GASOIL.SIF", tmp_path / "my files" / "mine.sif")
    (tmp_path / "list.txt").write_text("my files/mine.sif NH=5\n")
    assert titles(tmp_path / "list.txt") == ["MINE NH=5"]


@pytest.mark.parametrize(
    ("data", "words"), [(b"# nothing\n", "names no problem"), (b"PK\3\4\0\1abcdef", "not a text")]
)
def test_a_useless_list_is_refused(tmp_path, data, words):
    (tmp_path / "list.txt").write_bytes(data)
    with pytest.raises(InputError, match=words):
        read_list(tmp_path / "list.txt")


def test_every_fault_is_named_at_once():
    with pytest.raises(InputError) as raised:
        resolve(["HS71", "ROSENBRR", "GASOIL NX=4", "ELEC NP=many", "ELEC NP="], "sif")
    for words in ("4 problems", "Did you mean ROSENBR", "no parameter NX", "not 'many'"):
        assert words in str(raised.value)


def test_two_files_cannot_share_a_name(tmp_path):
    shutil.copy(BUNDLED / "ROSENBR.SIF", tmp_path / "HS71.SIF")
    with pytest.raises(InputError, match="differ but have one name"):
        resolve(["HS71", tmp_path / "HS71.SIF"], "sif")


def test_a_method_carries_options_into_its_label():
    methods = ["al-ls:tol=1e-3:preset=paper, IPOPT", "ipopt:label=Rough Ipopt:tol=1", "ipopt"]
    variants = parse_variants(methods, "default", {"tol": 0.5})
    assert [(v.label, v.solver, v.preset, v.options) for v in variants] == [
        ("al-ls:preset=paper:tol=1e-3", "al-ls", "paper", {"tol": "1e-3"}),
        ("ipopt", "ipopt", "default", {"tol": "0.5"}),
        ("Rough Ipopt", "ipopt", "default", {"tol": "1"}),
    ]


@pytest.mark.parametrize(
    ("methods", "words"),
    [
        ("ipop", "Did you mean 'ipopt'"),
        ("slcp,tol=1", "after a colon"),
        ("slcp:tol", "NAME=VALUE"),
        ("slcp:label=a,ipopt:label=a", "have the label 'a'"),
        (",", "no method"),
    ],
)
def test_bad_methods_are_refused(methods, words):
    with pytest.raises(InputError, match=words):
        parse_variants(methods, "default", {})


def test_suites_are_found_by_name():
    assert "HS71" in suite_problems("HS")
    assert len(suite_problems("cops")) == 15
    with pytest.raises(InputError, match="Did you mean 'small'"):
        suite_problems("smal")


@needs_shared
def test_suites_name_real_problems_and_match_the_shared_sets():
    for name in set(suite_names()) - {"pglib"}:
        listed = (line.split()[0] for line in suite_problems(name))
        assert all(sif_path(each).exists() or recognize(each) for each in listed), name
    for path in (SHARED / "sets").glob("*.txt"):
        assert suite_problems(path.stem) == path.read_text().split()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "text",
    [
        "\ufeffproblem\nHS71\nGASOIL NH=50\nROSENBR\n",
        "Problem;Parameters\nHS71;\nGASOIL;NH=50\n;\nROSENBR;\n",
        "sep=;\nHS71;\nGASOIL;NH=50\nROSENBR;1,5\n",
        "HS71,4,2\nGASOIL NH=50,1303,1298\nROSENBR,2,0\n",
        "HS71,easy; small\nGASOIL,NH=50\nROSENBR,\n",
        "Problems,,\n2024,,\n,,\nNo,Name,Size\n1,HS71,\n2,GASOIL,NH=50\n3,ROSENBR,\n",
        "Notes\tProblem name\tParams\nf=17\tHS71\t\n\tGASOIL\tNH=50\nELEC\tROSENBR\t\n",
        "problem,NH,n\nHS71,,4\nGASOIL,50,1303\nproblem,NH,n\nROSENBR,7,2\n",
        '1,"HS71"\n2,"GASOIL","NH=50"\n3,"ROSENBR","a valley,\ncurved"\n',
    ],
)
def test_a_spreadsheet_gives_the_problems_that_it_lists(tmp_path, text):
    (tmp_path / "list.csv").write_text(text, encoding="utf-8")
    assert titles(tmp_path / "list.csv") == TITLES


@pytest.mark.parametrize("top", ["Runs for the second table", "Aufgabe;Größe"])
def test_an_unfamiliar_title_or_header_is_left_out_with_a_warning(tmp_path, top):
    (tmp_path / "list.csv").write_text(f"{top}\n{PLAIN}", encoding="cp1252")
    with pytest.warns(UserWarning, match="line 1: took .* for a title or a header"):
        assert titles(tmp_path / "list.csv") == TITLES


@pytest.mark.parametrize("top", ["rosenbrr", "ROSENBRR,easy", "my file.SIF", "hs7l,4,2"])
def test_a_misspelt_first_problem_is_not_taken_for_a_header(tmp_path, top):
    (tmp_path / "list.csv").write_text(f"{top}\n{PLAIN}")
    with pytest.raises(InputError, match="no problem is named"):
        titles(tmp_path / "list.csv")


def test_a_column_of_sizes_does_not_silently_pass_for_a_parameter(tmp_path):
    (tmp_path / "list.csv").write_text("problem,n\nCAMSHAPE,100\n")
    with pytest.warns(UserWarning, match="To set it, write N=100"):
        assert titles(tmp_path / "list.csv") == ["CAMSHAPE"]


@pytest.mark.parametrize(
    "row",
    [
        "GASOIL NH=1,000",
        "GASOIL,NH=1,000",
        "GASOIL,NH=1,000,large",
        'GASOIL,"NH=1,000"',
        "GASOIL;NH=1,000",
        "GASOIL;NH=1.000",
        "GASOIL\tNH=1 000",
    ],
)
@pytest.mark.parametrize("first", ["HS71", "problem"])
def test_an_ambiguous_number_is_refused_with_its_line(tmp_path, first, row):
    (tmp_path / "list.csv").write_text(f"{first}\n{row}\n")
    with pytest.raises(InputError, match=r"line 2: NH=1.000 is ambiguous: .*thousands"):
        read_list(tmp_path / "list.csv")


@pytest.mark.parametrize("listed", ["modèles/mine.sif", "modèles\\mine.sif"])
def test_an_accented_path_is_found_from_a_list_in_cp1252(tmp_path, listed):
    (tmp_path / "modèles").mkdir()
    shutil.copy(BUNDLED / "HS71.SIF", tmp_path / "modèles" / "mine.sif")
    (tmp_path / "list.csv").write_text(f"{listed}\n", encoding="cp1252")
    assert titles(tmp_path / "list.csv") == ["MINE"]

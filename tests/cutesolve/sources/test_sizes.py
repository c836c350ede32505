"""`load(name, size=n)` and `find`."""

import json

import pytest

import cutesolve
from cutesolve import InputError
from cutesolve.sif.sizing import OutOfReach, Sizing
from cutesolve.sif.text import read_text
from cutesolve.sources.names import BUNDLED
from cutest_runs.cli import main
from support.shared import needs_shared, sif_path


@pytest.mark.parametrize(("name", "size"), [("ELEC", 30), ("CHAIN", 1e4), ("GASOIL", 1000)])
def test_a_problem_loads_at_about_the_size_and_says_how(name, size):
    problem = cutesolve.load(name, size=size)
    assert problem.n == pytest.approx(size, rel=0.1)
    assert cutesolve.load(name, problem.params).n == problem.n


@pytest.mark.parametrize(
    ("name", "more", "words"),
    [
        ("HS71", {"size": 100}, "no parameter sets the size, which is 4 variables"),
        ("GASOIL", {"size": 5}, r"the nearest size is \d+ variables, with NH="),
        ("ELEC", {"size": 10**5}, "the nearest size is"),
        ("ELEC", {"size": 30, "params": {"np": 5}}, "either a size or NP"),
        ("TP224", {"size": 30}, "SIF file"),
        *(("ELEC", {"size": size}, "number of variables") for size in (0, -5, "9", True, 1e400)),
    ],
)
def test_a_size_out_of_reach_is_refused(name, more, words):
    with pytest.raises(InputError, match=words):
        cutesolve.load(name, **more)


@needs_shared
@pytest.mark.parametrize(
    ("name", "size", "values"),
    [
        ("AUG3D", 10_000, {"NX": 14, "NY": 14, "NZ": 14}),  # the sides of a grid
        ("SCOND1LS", 2002, {"N": 2000, "LN": 1800}),  # an index that must stay in proportion
        ("CHANNEL", 1000, {"NH": 40}),  # NC has as many suggestions, and must stay
        ("ZAMB2", 1300, {"NY": 10}),  # so has the first year
        ("BRATU1D", 3002, {"N": 3001}),  # odd
        ("LUKVLE12", 3000, {"N": 2977}),  # one more than a multiple of four
        ("MOSARQP1", 1000, {"N": 1024, "M": 608}),  # an even square
        ("RDW2D51F", 10_000, {"N": 64}),  # a power of two
        ("VANDERM3", 1000, {"N": 1000}),  # it fails at some of its own suggestions
        ("STCQP1", 10_000, {"P": 13}),  # the size is exponential in it
    ],
)
def test_the_values_keep_the_files_own_rules(name, size, values):
    assert Sizing(read_text(sif_path(name))).values_for(size) == values


@needs_shared
@pytest.mark.parametrize(
    ("name", "nearest"),
    [
        ("CHNROSNB", "50 variables"),
        ("SPECAN", "9 variables"),  # its data end, and it is too costly to try at this size
        ("WATSON", "31 variables"),  # only a comment says so
        ("JIMACK", "3,549 variables"),  # its Fortran has the sizes as constants
    ],
)
def test_a_file_that_gives_out_names_its_largest_size(name, nearest):
    with pytest.raises(OutOfReach, match=nearest):
        Sizing(read_text(sif_path(name))).values_for(10_000)


def test_find_has_the_filters_of_list(mastsif):
    assert cutesolve.find(max_n=2, min_m=3) == ["ISOLATED", "NACTIVE"]
    assert cutesolve.find("r*", classification="S") == ["ROSENBR"]
    assert cutesolve.find("r*", scalable=True) == ["ROCKET"]
    (mastsif / "MINE.SIF").write_text((BUNDLED / "CHAIN.SIF").read_text())
    assert cutesolve.find("mine", scalable=True) == ["MINE"]
    with pytest.raises(InputError, match="max_n must be a number"):
        cutesolve.find(max_n="9")


def test_the_commands_show_what_scales_and_what_was_chosen(data, capsys):
    main(["list", "ELEC"])
    assert capsys.readouterr().out.split()[-1] == "NP"
    main(["info", "ELEC", "--size", "30", "--json"])
    facts = json.loads(capsys.readouterr().out)
    own = facts["parameters"]["NP"]
    assert (facts["n"], own["value"]) == (30, 10) and own["suggested"]
    assert own["sizes"] == [3 * value for value in own["suggested"]]
    main(["solve", "ELEC", "--size", "30", "--quiet", "--option", "max_iterations=0"])
    assert "NP=10" in capsys.readouterr().out

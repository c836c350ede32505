"""The tables of `make results`, from made-up rows whose figures are plain to see."""

import csv
import shutil
from pathlib import Path
from runpy import run_path
from types import SimpleNamespace

import pytest

from cutest_runs import Run

ROOT = Path(__file__).resolve().parents[2]
pages = SimpleNamespace(**run_path(str(ROOT / "benchmarks" / "figures" / "pages.py")))

SOLVED = {"status": "optimal", "first_order": True, "objective": 1.0, "cpu_seconds": 1.0}
STATIONARY = SOLVED | {"status": "stalled"}
KILLED = {"status": "time_limit"}


def pair(problem, ours, peer):
    label, build = "ipopt:mu_strategy=adaptive", {"ipopt": "9.9 (casadi 1)"}
    return (
        Run(problem=problem, method="auto", solver="auto", machine="An abacus", **ours),
        Run(problem=problem, method=label, solver="ipopt", versions=build, **peer),
    )


FIGURES = pages.Figures(
    pace=1.5,
    limit=3,
    speed_limit=15,
    counts={
        "small": [pair("A", SOLVED, STATIONARY), pair("B", SOLVED, SOLVED | {"objective": 2.0})],
        "large": [pair("C", STATIONARY, KILLED)],
        "field": [pair("D", {"status": "infeasible", "first_order": False}, SOLVED)],
    },
    speed=[
        pair("E", SOLVED, SOLVED | {"cpu_seconds": 8.0}),
        pair("F", SOLVED | {"cpu_seconds": 2.0}, STATIONARY),
        pair("G", SOLVED, KILLED),
    ],
    checks=[
        pages.Check("Units", "H rows", "right"),
        pages.Check("Units", "I rows", "false"),
        pages.Check("Units", "K rows", "gave up"),
        pages.Check("Units", "L rows", "error"),
        pages.Check("Descent", "J", "right"),
    ],
)


@pytest.fixture
def written(tmp_path):
    pages.write(FIGURES, ROOT, tmp_path)
    return tmp_path


def texts(folder):
    return [(folder / page).read_text(encoding="utf-8") for page in pages.PAGES]


def test_the_headline_adds_up_the_two_cutest_sets(written):
    readme, _ = texts(written)
    assert "| 3 constrained CUTEst problems | 3 (2) | 2 (1) |" in readme
    assert "| 1 models from industry and other collections | 0 (0) | 1 (1) |" in readme
    assert "On 2 large CUTEst problems that both solve, cutesolve takes 0.50 of" in readme
    assert "2 were right and 1 false, and the other 2 got no answer." in readme


@pytest.mark.parametrize(
    "expected",
    [
        "| Peer | Ipopt 9.9 (casadi 1), run as `ipopt:mu_strategy=adaptive` |",
        "| CUTEst, `large` | 1 | 1 (0) | 0 (0) | 0 | 1 |",
        "| CUTEst, `small` | 0 | 0 | 2 | 1 | 0 |",
        "| The field's models | 0 | 1 | 0 | 0 | 1 |",
        "| 3 | 3 | 2 | 2 | 0.50 | 1.06 |",
        "Ipopt is faster on F (2.0).",
        "| Units | 4 | 1 | 1 | 2 |",
        "An exception was raised on `L rows`.",
        "The false answers are on `I rows`.",
    ],
)
def test_the_results_page_shows(written, expected):
    assert expected in texts(written)[1]


def test_a_killed_run_has_a_row(written):
    with (written / "results" / "counts.csv").open(newline="") as file:
        rows = list(csv.reader(file))
    assert len(rows) == 9
    assert ["large", "C", "ipopt", "time_limit", "0", "", "", ""] in rows


def test_writing_again_changes_nothing_and_the_prose_stays(written):
    first = texts(written)
    pages.write(FIGURES, written, written)
    assert texts(written) == first
    for before, after in zip(texts(ROOT), first, strict=True):
        assert after.startswith(before.split("<!-- measured")[0])
        assert after.endswith(before.split("<!-- end -->")[-1])


def test_a_lost_marker_is_refused_before_anything_is_written(tmp_path):
    (tmp_path / "results").mkdir()
    shutil.copy(ROOT / "results" / "README.md", tmp_path / "results")
    (tmp_path / "README.md").write_text("No marker\n")
    with pytest.raises(ValueError, match="headline"):
        pages.write(FIGURES, tmp_path, tmp_path / "out")
    assert not (tmp_path / "out").exists()

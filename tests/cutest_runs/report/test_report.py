import csv
import io
import math
import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from cutesolve import InputError
from cutest_runs import Run, format_report, save_plots
from cutest_runs.cli import main
from cutest_runs.report import plots
from cutest_runs.report.comparison import compare
from cutest_runs.report.measures import TIME, outperforming_factors
from cutest_runs.report.tables import overview
from support.batches import made_up, store_of

RUNS = [
    made_up("P1", "a", 1),
    made_up("P1", "b", 4, claim="solved"),
    made_up("P2", "a", 7, objective=-2.0),
    made_up("P2", "b", 4, objective=3.0),
    made_up("P3", "a", 3, objective=0.0),
    made_up("P3", "b", 1, "stalled", claim="solved"),
    Run(problem="P4", method="a", status="crashed", message="killed by SIGSEGV"),
    made_up("P4", "b", 9, "time_limit"),
]
HOSTILE = "=<script>x</script>|$\\input{y}_%\x1b[2J"


@pytest.fixture
def store(tmp_path):
    return store_of(tmp_path / "store", RUNS)


def tables(*stores):
    return {
        table.title: [dict(zip(table.columns, row, strict=True)) for row in table.rows]
        for table in overview(compare(stores))
    }


def test_counts_means_and_differences(store):
    found = tables(store)
    a, b = found["Outcomes"]
    assert (a["optimal"], a["crashed"], a["unconfirmed"]) == ("3", "1", "0")
    assert (b["optimal"], b["stalled"], b["unconfirmed"]) == ("2", "1", "1")
    a, b = found["Shifted geometric means"]
    assert_allclose(float(a["seconds (all)"]), (1.1 * 7.1 * 3.1 * 15.1) ** 0.25 - 0.1, rtol=1e-3)
    assert (a["seconds"], b["seconds"], b["iterations"]) == ("2.695", "4", "4")
    assert_allclose(float(a["iterations"]), math.sqrt(11 * 17) - 10, rtol=1e-3)
    assert found["Differing objectives"] == [{"problem": "P2", "a": "-2", "b": "3"}]
    assert found["Runs without a result"][0]["cause"] == "killed by SIGSEGV"


def test_the_first_order_count_stands_beside_the_verdicts(tmp_path):
    runs = [
        made_up("P1", "new", first_order=True),
        made_up("P2", "new", status="stalled", first_order=True),
        made_up("P3", "new", status="stalled", first_order=False),
        made_up("P1", "old"),
        made_up("P2", "old", status="stalled"),
    ]
    store = store_of(tmp_path, runs)
    counts = [(row["optimal"], row["first order"]) for row in tables(store)["Outcomes"]]
    assert counts == [("1", "2"), ("1", "1")]
    assert "For 1 run of old, made by an earlier release" in format_report(store)
    rows = csv.DictReader(io.StringIO(format_report(store, "csv")))
    assert [row["first_order"] for row in rows] == ["True"] * 3 + ["False"] * 2


def test_infeasible_is_an_answer_unless_another_run_is_feasible(tmp_path):
    runs = [
        *(made_up(problem, "a", 2, "infeasible", violation=1.0) for problem in ("P1", "P2", "P3")),
        made_up("P1", "b", 1, "stalled", violation=1.0),
        made_up("P2", "b", 1),
        made_up("P3", "b", 1, "iteration_limit", violation=0.0),
    ]
    store = store_of(tmp_path, runs)
    a = tables(store)["Outcomes"][0]
    assert (a["optimal"], a["infeasible"], a["wrongly infeasible"]) == ("0", "1", "2")
    assert_allclose(compare(store).costs(TIME, "a", ["P1", "P2", "P3"]), [2, np.inf, np.inf])


@pytest.mark.parametrize("unit", [1e-3, 1.0])
def test_the_mean_of_times_agrees_with_the_profile_at_any_scale(tmp_path, unit):
    """One method is five times as fast on nine problems, and half as fast on a long one."""
    times = {"a": [1] * 9 + [1000], "b": [5] * 9 + [500]}
    runs = [made_up(f"P{k}", m, seconds=unit * t) for m in times for k, t in enumerate(times[m])]
    a, b = tables(store_of(tmp_path, runs))["Shifted geometric means"]
    assert 3.5 < float(b["seconds"]) / float(a["seconds"]) < 4


@pytest.mark.parametrize("format", ["text", "markdown", "latex", "html"])
def test_a_report_says_how_its_runs_were_made(tmp_path, format):
    facts = {"solver": "ipopt", "options": {"tol": 0.25}, "machine": "Zuse Z3"}
    facts |= {"versions": {"ipopt": "3.1", "numpy": "2.7"}, "finished": "2031-05-06T07:08:09+00:00"}
    report = format_report(store_of(tmp_path, [made_up("P1", "a", **facts)]), format)
    for words in ("ipopt 3.1", "numpy 2.7", "tol=0.25", "Zuse Z3", "2031-05-06", "15.0 s"):
        assert words in report


def test_legends_lie_outside_the_axes_and_inside_the_figure(tmp_path):
    labels = [f"ipopt:mu_strategy=adaptive:tol=1e-{k}" for k in range(9)]
    comparison = compare(store_of(tmp_path, [made_up("P1", label) for label in labels]))
    with plots.plot_style():
        for figure in plots.profile(comparison, TIME), plots.outperforming(comparison, *labels[:2]):
            figure.draw_without_rendering()
            legend = figure.legends[0].get_window_extent()
            assert not any(legend.overlaps(axes.get_tightbbox()) for axes in figure.axes)
            assert 0 <= legend.x0 < legend.x1 <= figure.bbox.x1


def test_a_profile_counts_failures_and_unsolved_problems(store):
    a, b = plots.profile(compare(store), TIME).axes[0].lines
    assert_allclose(2 ** a.get_xdata()[:-1], [1, 7 / 4])
    assert_allclose(a.get_ydata(), [0.5, 0.75, 0.75])
    assert_allclose(2 ** b.get_xdata()[:-1], [1, 4])
    assert_allclose(b.get_ydata(), [0.25, 0.5, 0.5])


def test_outperforming_factors_are_positive_where_the_first_wins():
    a, b = np.array([[1, 8, 0, 1, np.inf, np.inf], [4, 4, 0, np.inf, 1, np.inf]])
    assert_allclose(outperforming_factors(a, b, 1.0), [2, -1, 0, np.inf, -np.inf, np.nan])


def test_csv_has_a_row_for_each_run(store, capsys):
    assert main(["report", str(store), "--format", "csv"]) == 0
    rows = list(csv.DictReader(io.StringIO(capsys.readouterr().out)))
    columns = ("problem", "method", "status", "objective", "iterations", "seconds")
    assert len(rows) == len(RUNS)
    assert [rows[2][name] for name in columns] == ["P2", "a", "optimal", "-2.0", "7", "7.0"]
    assert [rows[6][name] for name in columns] == ["P4", "a", "crashed", "", "", ""]
    assert rows[2]["gradient_evaluations"] == "7"


def test_stores_are_merged_only_if_they_split_one_experiment(store, tmp_path):
    more = store_of(tmp_path / "more", [made_up("P5", "a")])
    again = store_of(tmp_path / "again", [made_up("P1", "a")])
    slower = store_of(tmp_path / "slower", [made_up("P5", "a")], time_limit=99)
    assert len(compare([store, more, store]).by_method["a"]) == 5
    assert "ran 4 of the 5 problems" in format_report([store, more])
    assert list(compare([store, again]).by_method) == ["store/a", "again/a", "b"]
    assert list(compare([store, slower]).by_method) == ["store/a", "slower/a", "b"]
    assert "differ in time limit: 15.0, 99" in format_report([store, slower])


def test_users_text_stays_text(tmp_path):
    runs = [made_up(HOSTILE, HOSTILE, message=HOSTILE), made_up(HOSTILE, "_b$^$")]
    store = store_of(tmp_path / "store", runs)
    text, table, markdown, latex, html = (
        format_report(store, each) for each in ("text", "csv", "markdown", "latex", "html")
    )
    assert "\x1b" not in text + table + markdown + latex + html
    row = next(csv.DictReader(io.StringIO(table)))
    assert row["problem"][:2] == row["method"][:2] == row["message"][:2] == "'="
    assert "&lt;script&gt;x&lt;/script&gt;\\|\\$\\\\input" in markdown
    assert "\\$\\textbackslash{}input\\{y\\}\\_\\%" in latex
    assert html.count("<script>") == 1
    assert not re.search(r'(src|href)="(?!data:)', html)


def test_plots_and_the_page_are_written(store, tmp_path):
    page, folder = tmp_path / "page.html", tmp_path / "plots"
    arguments = ["--out", str(page), "--plots", str(folder), "--baseline", "b"]
    assert main(["report", str(store), *arguments]) == 0
    assert page.read_text().count("<img") == 5
    for name in ("profile-time", "profile-iterations", "profile-evaluations", "factors-b-vs-a"):
        assert (folder / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("runs", [[], RUNS[6:7]])
def test_a_store_with_nothing_solved_has_a_report(tmp_path, runs):
    store = store_of(tmp_path, runs)
    assert ("crashed" in format_report(store, "html")) == bool(runs)
    assert format_report(store, "csv").count("\n") == 1 + len(runs)
    assert ("No run has finished" in format_report(store)) == (not runs)


def test_bad_requests_are_refused(store, tmp_path):
    with pytest.raises(InputError, match="not a run store"):
        format_report(tmp_path)
    with pytest.raises(InputError, match="unknown baseline"):
        save_plots(store, tmp_path, baseline="c")
    rows = store / "runs.jsonl"
    assert main(["report", str(store), "--format", "csv", "--out", str(rows)]) == 2
    assert rows.read_text().startswith("{")

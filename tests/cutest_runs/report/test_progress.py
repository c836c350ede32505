"""Reports on histories and seeds."""

import numpy as np
import pytest

from cutesolve import InputError
from cutest_runs import Run, format_report, save_plots
from cutest_runs.report import plots, progress
from cutest_runs.report.comparison import compare
from cutest_runs.report.measures import ITERATIONS
from cutest_runs.report.progress_plots import data_profile
from cutest_runs.report.tables import overview
from support.batches import made_up, store_of


def traced(problem, method, evaluations, objective, violation=None, gradients=None, **more):
    zeros = [0] * len(objective)
    history = {"iterations": zeros, "evaluations": evaluations, "gradients": gradients or zeros}
    history |= {"seconds": zeros, "objective": objective, "violation": violation or zeros}
    return made_up(problem, method, n=4, history=history, **more)


def test_a_data_profile_is_that_of_more_and_wild(tmp_path):
    runs = [
        traced("P1", "a", [0, 10, 50], [100, 5, 0]),
        traced("P1", "b", [0, 2], [100, 0.05], gradients=[0, 2]),
        traced("P2", "a", [0, 20], [1, 0]),
        Run(problem="P2", method="b", status="crashed"),
    ]
    comparison = compare(store_of(tmp_path, runs))
    figure = data_profile(comparison, progress.traced_cases(comparison))
    rises = [
        [list(line.get_xdata()[1:][np.diff(line.get_ydata()) > 0]) for line in axes.lines]
        for axes in figure.axes
    ]
    assert rises == [[[2, 4], [2]], [[4, 10], [2]], [[4, 10], []]]


def test_a_violated_iterate_neither_sets_the_goal_nor_reaches_it():
    cheat = traced("P", "a", [0, 5, 10, 15], [9, -5, 0.9, 1], [1, 0.5, 1e-7, 1e-9])
    target = progress.goal([cheat])
    assert target.objective == 1 and progress.budget_needed(cheat, target, 1e-3) == 2


def test_seeds_are_one_method_with_a_spread(tmp_path):
    outcomes = {1: ("optimal", "optimal"), 2: ("optimal", "stalled")}
    runs = [
        made_up(problem, f"a:start_seed={seed}", 10 * seed, status, group="a", seed=seed)
        for seed, statuses in outcomes.items()
        for problem, status in zip(("P1", "P2"), statuses, strict=True)
    ]
    comparison = compare(store_of(tmp_path, runs))
    assert list(comparison.by_method) == ["a"]
    spread = next(table for table in overview(comparison) if table.title == "Spread over seeds")
    assert spread.rows == [["a", "2", "1.5", "1 to 2", "1", "2", "15", "10 to 20"]]
    axes = plots.profile(comparison, ITERATIONS).axes[0]
    assert axes.lines[0].get_ydata()[-1] == 0.75
    assert set(axes.collections[0].get_paths()[0].vertices[:, 1]) == {0.5, 1.0}


def test_a_function_that_counts_no_iterations_does_not_win_by_that(tmp_path):
    runs = [made_up("P", "silent", 0, details={"counts_iterations": False}), made_up("P", "b", 9)]
    store = store_of(tmp_path, runs)
    (line,) = plots.profile(compare(store), ITERATIONS).axes[0].lines
    assert line.get_ydata()[0] == 1
    assert "Iterations are not compared for silent" in format_report(store)


def test_convergence_plots_are_chosen_by_name(tmp_path):
    runs = [traced(name, "a", [0, 5], [2, 1]) for name in ("P1", "P2", "Q")]
    store = store_of(tmp_path / "store", runs)
    assert progress.traced_instances(compare(store), ["p*"]) == ["P1", "P2"]
    with pytest.raises(InputError, match="no run of R has a history"):
        save_plots(store, tmp_path / "plots", convergence="r")
    assert not (tmp_path / "plots").exists()

"""`cutesolve reproduce`, without running twice what cannot differ.

    python benchmarks/published_tables.py TABLE DIR [further flags of reproduce]

A safeguarded augmented Lagrangian run is the unsafeguarded one if the penalty stayed above the
safeguard, and an interior-point run without the feasibility mode is the one with it if the mode
never began. Such rows are copied, which saves a fifth to a half of a table's time.
"""

import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from cutesolve.methods.lagrangian.steering import SAFE_PENALTY
from cutest_runs.batch.store import writable_store
from cutest_runs.batch.variants import parse_variants
from cutest_runs.cli import main
from cutest_runs.published.experiment import Unavailable
from cutest_runs.published.reproduction import find_experiment


class Twins(NamedTuple):
    solvers: dict[str, str]  # the published name of the copy, by the original's
    option: dict[str, Any]  # in which the copy differs
    same: Callable[[dict[str, Any]], bool]  # from the original's details


def _safe(*solvers: str) -> Twins:
    return Twins(
        {name: f"{name}-safe" for name in solvers},
        {"steering": "safe"},
        lambda details: details.get("penalty", 0.0) > SAFE_PENALTY,
    )


TWINS = {
    "adaptive-al": _safe("AAL-LS", "AAL-TR"),
    "lancelot-steering": _safe("lancelot-steering"),
    "interior-point": Twins(
        {"KNITRO/CG/NEW": "KNITRO/CG", "KNITRO/DIR/NEW": "KNITRO/DIR"},
        {"feasibility_mode": False},
        lambda details: details.get("switches") == 0,
    ),
}
# The paper ran no safeguarded variant on its COPS and power-flow models; a spare copy is ignored.


def our_labels(table: str) -> dict[str, str]:
    """By the published solver's name."""
    experiment, labels = find_experiment(table), {}
    for row in experiment.rows:
        if row.solver not in labels:
            with suppress(Unavailable):
                labels[row.solver] = parse_variants(experiment.case(row).method, "default", {})[
                    0
                ].label
    return labels


def copy_twins(table: str, folder: str) -> None:
    twins, ours = TWINS[table], our_labels(table)
    labels = {ours[original]: ours[copy] for original, copy in twins.solvers.items()}
    with writable_store(folder) as store:
        for original, copy in labels.items():
            method = store.methods[original]
            store.methods[copy] = {**method, "options": method["options"] | twins.option}
        store.save_header()
        done = {(run.instance, run.method) for run in store.runs}
        for run in list(store.runs):
            copy = labels.get(run.method, "")
            if copy and (run.instance, copy) not in done and twins.same(run.details):
                store.append(replace(run, method=copy, options={**run.options, **twins.option}))


def reproduce(table: str, folder: str, *flags: str) -> int:
    command = ["reproduce", table, "--out", folder, *flags]
    if twins := TWINS.get(table):
        if failure := main([*command, "--method", ",".join(twins.solvers)]):
            return failure
        copy_twins(table, folder)
    return main(command)


if __name__ == "__main__":
    sys.exit(reproduce(*sys.argv[1:]))

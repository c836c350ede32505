"""Measures the figures in results/README.md and the README, and writes their tables.

Stop it at any time, and the same command resumes.
"""

import argparse
import os
from pathlib import Path

from cutesolve import InputError
from cutest_runs.peers.registry import peer_version

from . import pages
from .comparison import own_runs, peer_runs, speed_runs
from .plan import COUNTED_SETS, ROOT, SPEED_LIMIT_FACTOR, Plan, kept_pace
from .yardsticks import checks


def measured(plan: Plan) -> pages.Figures:
    ours = {name: own_runs(plan, name) for name in COUNTED_SETS}
    checked = list(checks(plan))
    speed = speed_runs(plan)
    counts = {name: list(zip(ours[name], peer_runs(plan, name), strict=True)) for name in ours}
    pairs = list(zip(speed[::2], speed[1::2], strict=True))
    speed_limit = SPEED_LIMIT_FACTOR * plan.limit
    return pages.Figures(plan.pace, plan.limit, speed_limit, counts, pairs, checked)


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.figures", description=__doc__)
    add = parser.add_argument
    add("--shared", type=Path, default=ROOT.parent / "shared", help="the problems and yardsticks")
    add("--runs", type=Path, default=ROOT / "runs" / "results", help="where the runs are kept")
    add("--limit", type=float, default=2.0, help="CPU seconds for a run at pace 1")
    add("--jobs", type=int, default=2)
    add(
        "--every",
        type=int,
        default=1,
        help="try every Nth case, and write the pages among the runs",
    )
    args = parser.parse_args()
    if not (args.limit > 0 and args.jobs > 0 and args.every > 0):
        parser.error("--limit, --jobs and --every must be positive")
    shared, folder = args.shared.resolve(), args.runs.resolve()
    for part in ("sif", "field", "reference", "tools"):
        if not (shared / part).is_dir():
            parser.error(f"{shared} has no folder {part}; results/README.md says what it must hold")
    if "casadi" not in peer_version("ipopt"):
        parser.error("the Ipopt with METIS is missing: pip install casadi")
    os.environ["MASTSIF"] = str(shared / "sif")
    if args.every > 1:
        folder /= f"every-{args.every}"
    pace = kept_pace(shared, folder)
    plan = Plan(shared, folder, pace, max(1, round(args.limit * pace)), args.jobs, args.every)
    target = ROOT if args.every == 1 else folder
    pages.write(measured(plan), ROOT, target)
    print("Wrote", *(target / page for page in pages.PAGES))


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        raise SystemExit(str(error)) from None

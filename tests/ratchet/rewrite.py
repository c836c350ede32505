"""Rewrites the ratchet's record and shows what changed. Say why in the commit if it got worse.

python tests/ratchet/rewrite.py [--check] [--part own|shared] [METHOD ...]
"""

import argparse
import sys
from itertools import product
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from support import ratchet
from support.ratchet_cases import METHODS, PARTS
from support.shared import SHARED


def compare(part, method, preset, rewrite):
    """Whether the runs got worse."""
    old, new = ratchet.read(part, method, preset), ratchet.measure(part, method, preset)
    complaints = ratchet.complaints(part, preset, old, new)
    ratios = " ".join(f"{cost} {r:.3f}" for cost, r in ratchet.cost_ratios(old, new).items())
    differences = ratchet.differences(old, new) if old else []
    print(f"{method} {preset} {part}: {ratios if differences else 'unchanged' if old else 'new'}")
    for line in differences + [f"WORSE: {complaint}" for complaint in complaints if old]:
        print(f"    {line}")
    if rewrite and (differences or old.keys() != new.keys()):
        ratchet.write(part, method, preset, new)
    return bool(complaints)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("methods", nargs="*", metavar="METHOD", help="all if none is named")
    parser.add_argument("--part", choices=PARTS)
    parser.add_argument("--check", action="store_true", help="write nothing; exit 1 if worse")
    given = parser.parse_args()
    if unknown := set(given.methods) - set(METHODS):
        parser.error(f"unknown methods {sorted(unknown)}; choose from {', '.join(METHODS)}")
    parts = [given.part] if given.part else list(PARTS)
    if "shared" in parts and not (SHARED / "sif").is_dir():
        print(f"{SHARED / 'sif'} is absent, so the shared part is left as it is")
        parts.remove("shared")
    print("A run is:", *ratchet.Run._fields)
    worse = [
        compare(part, method, preset, rewrite=not given.check)
        for method, part in product(given.methods or METHODS, parts)
        for preset in ratchet.presets(method)
    ]
    return int(given.check and any(worse))


if __name__ == "__main__":
    sys.exit(main())

"""Counts right, false and abandoned runs on the tests' planted families.

python benchmarks/planted.py [SEEDS [DERIVATIVES [FAMILY ...]]]   # exact, first or none
"""

import sys
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.planted import FAMILIES

MOST_DIFFERENCED = 100  # variables


def main(seeds="10", derivatives="exact", *names):
    warnings.simplefilter("ignore")
    total = Counter()
    for name in names or FAMILIES:
        cases = [FAMILIES[name](np.random.default_rng(seed)) for seed in range(int(seeds))]
        if derivatives == "none" and len(cases[0].x0) > MOST_DIFFERENCED:
            continue
        outcomes = [case.outcome(derivatives, time_limit=3) for case in cases]
        others = {seed: word for seed, word in enumerate(outcomes) if word != "right"}
        print(f"{name:36}{outcomes.count('right')} right", others or "", flush=True)
        total += Counter(outcomes)
    print(dict(total))


if __name__ == "__main__":
    main(*sys.argv[1:])

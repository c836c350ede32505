"""How near `load(name, size=n)` comes, over the problems that can be resized.

    python benchmarks/sizes.py [--most-cards N] [SIZE...]

A problem whose data part would run more cards than N is counted but not loaded, since a dense one
takes minutes and many gigabytes. Every refusal is printed, with its nearest size.
"""

import argparse
import warnings
from collections import Counter

import cutesolve
from cutesolve.sif import counting
from cutesolve.sif.text import read_text
from cutesolve.sources.load import UnreachableSize, sized_params
from cutesolve.sources.names import locate


def outcome(name: str, size: int, most_cards: float) -> str:
    try:
        values = sized_params(name, {}, "sif", size)
        if counting.Counter(read_text(locate(name))).cards(values) > most_cards:
            return "counted within a factor of two, not loaded"
        n = cutesolve.load(name, values).n
    except cutesolve.InputError as error:
        print(error, flush=True)
        return "out of reach" if isinstance(error, UnreachableSize) else "failed to load"
    return "loaded within a factor of two" if size / 2 <= n <= 2 * size else f"missed: {name} {n}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", type=int, default=[1000, 10_000])
    parser.add_argument("--most-cards", type=float, default=3e6)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    names = cutesolve.find(scalable=True)
    for size in args.sizes:
        counts = Counter(outcome(name, size, args.most_cards) for name in names)
        print(f"{len(names)} problems at {size}: {dict(counts)}", flush=True)


if __name__ == "__main__":
    main()

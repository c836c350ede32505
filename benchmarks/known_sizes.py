"""Adds the files in some folders to the table that lets `cutesolve list` skip decoding them.

python benchmarks/known_sizes.py [FOLDER...]     (the bundled problems are always included)
"""

import csv
import sys
from pathlib import Path

from cutesolve.sif.text import read_text
from cutesolve.sources.catalog import KNOWN_SIZES, Entry, content_digest, decoded
from cutesolve.sources.names import BUNDLED, files_in


def main() -> None:
    with KNOWN_SIZES.open(newline="") as stream:
        heading, *rows = csv.reader(stream)
    known = {(name, digest) for name, digest, *_ in rows}
    for folder in (BUNDLED, *map(Path, sys.argv[1:])):
        for name, path in files_in(folder).items():
            if (key := (name, content_digest(read_text(path)))) in known:
                continue
            if (entry := decoded(Entry(name, path))).error:
                print(entry.error, file=sys.stderr)
            else:
                rows.append([*key, str(entry.n), str(entry.m), entry.sized_by])
                known.add(key)
    with KNOWN_SIZES.open("w", newline="") as stream:
        csv.writer(stream, lineterminator="\n").writerows([heading, *sorted(rows)])


if __name__ == "__main__":
    main()

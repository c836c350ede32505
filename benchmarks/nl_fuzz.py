"""Fuzzes the .nl reader with atheris. Anything but an InputError is a finding.

python benchmarks/nl_fuzz.py -max_total_time=120

The kernels run as plain Python, so that coverage guides the search and every index is checked.
"""

import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

os.environ["NUMBA_DISABLE_JIT"] = "1"
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import atheris
import numpy as np

with atheris.instrument_imports(include=["cutesolve.nl"]):
    from cutesolve.errors import InputError
    from cutesolve.nl import refusals
    from cutesolve.nl.body import parse_body
    from cutesolve.nl.errors import Malformed
    from cutesolve.nl.graph import build_graph
    from cutesolve.nl.header import parse_header

from support.nl_text import SAMPLE_BODY, sample

RARE_OPERATORS = "o35|o70|2|o22|v0|v1|n1|o64|2|n1|s0|n2|o57|v0|n1|o11|3|v0|o80|v1|n2|v3"


def read(content: bytes) -> None:
    with suppress(InputError, Malformed), np.errstate(all="ignore"):
        header = parse_header(content)
        refusals.check_features(content, header, relax_integrality=True)
        body = parse_body(content, header)
        body.vector("x", header.n), body.vector("d", header.m)
        body.bounds("b", header.n), body.bounds("r", header.m)
        body.variable_suffix("ipopt_zL_in", header.n)
        g = build_graph(body, header, header.objectives - 1, 1.0)[0].nodes()
        # Compiled code takes these indices on trust.
        assert (g.terms < len(g.operations)).all() and (g.terms >= 0).all()
        assert (g.third[g.n :] < np.arange(g.n, len(g.operations))).all()


def main() -> None:
    with tempfile.TemporaryDirectory() as corpus:
        for k, body in enumerate([SAMPLE_BODY, SAMPLE_BODY.replace("l1", RARE_OPERATORS)]):
            for letter in "gbzh":
                Path(corpus, f"{letter}{k}").write_bytes(sample(letter, "<>"[k], body))
        atheris.Setup([*sys.argv, corpus], read)
        atheris.Fuzz()


if __name__ == "__main__":
    main()

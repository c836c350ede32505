import re

import numpy as np
import pytest

import cutesolve
from support.nl_reference import EXCEPTIONS, FOLDER, TOLERANCE, errors, reference_rows

pytestmark = pytest.mark.skipif(not FOLDER.is_dir(), reason="../shared/nl is absent")


def test_small_files_of_every_writer_and_feature_have_the_reference_values():
    """`benchmarks/nl_agreement.py` checks them all."""
    chosen = {}
    for row in reference_rows():
        if int(row["n"]) + int(row["m"]) < 2000 and row["file"] not in EXCEPTIONS:
            chosen.setdefault((row["file"].split("/")[0], row["features"]), row)
    compared = 0
    for row in chosen.values():
        try:
            problem = cutesolve.load(FOLDER / row["file"], {"relax_integrality": 1})
        except cutesolve.InputError as error:
            # AMPL's library cannot read a malformed file either, and so has no values for it.
            assert re.search("logical constraint|external function", str(error)) or not row["f0"]
        else:
            assert max(errors(problem, row).values()) <= TOLERANCE, row["file"]
            compared += 1
    assert compared > 50


@pytest.mark.parametrize(
    "name", ["cute-ampl/hs085", "moi/hs071_free_constraint", "pounce/parametric"]
)
def test_where_the_references_derivatives_differ_ours_are_those_of_its_values(name):
    [row] = [row for row in reference_rows() if row["file"] == f"{name}.nl.gz"]
    problem = cutesolve.load(FOLDER / row["file"])
    found, x = errors(problem, row), problem.x0
    assert max(found["f0"], found["c0_norm2"]) <= TOLERANCE

    def values(x):
        return np.append(problem.objective(x), problem.constraints(x))

    slopes = np.array([(values(x + h) - values(x - h)) / 2e-4 for h in 1e-4 * np.eye(problem.n)])
    ours = np.vstack([problem.gradient(x), problem.jacobian(x).toarray()])
    assert ours == pytest.approx(slopes.T, rel=1e-6, abs=1e-8)

"""A sample of the collection against CUTEst's values; benchmarks/sif_agreement.py takes it all."""

import json
import runpy

import pytest

from cutesolve.sif.reader import read_problem
from support.shared import SHARED, needs_shared, sif_path

pytestmark = needs_shared
TYPICAL = ["HS71", "ROSENBR", "GASOIL", "ROCKET", "AGG", "ALLINITA", "HS17", "DIAGIQE"]
IRREGULAR = ["HS23", "HS105", "QC", "LOADBAL", "SYNTHES1", "NYSTROM5", "BRAINPC0"]
WITH_ROUTINES = ["AKIVA", "HIELOW", "HS67", "HS68", "HS85", "HS92", "CAR2", "ORBIT2"]


@pytest.fixture(scope="module")
def reference():
    lines = (SHARED / "reference/fingerprints.jsonl").read_text().splitlines()
    return {line["problem"]: line["values"] for line in map(json.loads, lines)}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", TYPICAL + IRREGULAR + WITH_ROUTINES)
def test_agrees_with_cutest(reference, name):
    tool = runpy.run_path(str(SHARED / "tools/fingerprint.py"))
    found = tool["fingerprint"](read_problem(sif_path(name)))
    assert tool["differences"](found, reference[name]) == []

"""Fetching the interior-point paper's AMPL models, and running its table on them."""

import csv
import gzip
from pathlib import Path

from support.nl_text import objective_only, sample

BOWL = objective_only("o0|o5|o0|v0|n-1|n2|o5|v1|n2")


def write(files):
    for name, content in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content)


def test_fetch_takes_the_models_folder_and_leaves_the_sif_collection(cli):
    assert "cutesolve fetch cute-ampl" in cli("solve cute-ampl/bowl").err
    write({"sif/ONE.SIF": b"one", "repository/bowl.nl": b"an example", "repository/z/z.nl": b"z"})
    write({"repository/ampl_models/Bowl.nl.gz": gzip.compress(BOWL)})
    assert cli("fetch --from sif").code == 0
    assert "no usable .nl file" in cli("fetch cute-ampl --from sif").err
    for line in ("fetch cute-ampl --from repository", "fetch --from repository/ampl_models"):
        assert "Installed 1 problem in" in cli(line).out
        assert cli("solve CUTE-AMPL/bowl").code == 0
    assert Path("data/sif/ONE.SIF").is_file()
    assert "Did you mean bowl" in cli("solve cute-ampl/bowel").err


def test_the_table_runs_on_the_ampl_models_and_says_where_it_does_not(cli):
    write({"models/hs032.nl": sample(), "models/hs010.nl": BOWL})
    cli("fetch --from models")
    ran = cli(
        "reproduce interior-point --only hs010 hs032 hs071 --method KNITRO/DIR --out out --quiet"
    )
    assert "A SIF file stands in" in Path("out/summary.md").read_text(), ran.err
    with open("out/comparison.csv", newline="") as stream:
        accounts = {row["problem"]: row["account"] for row in csv.DictReader(stream)}
    assert accounts == {
        "hs010": "different model or size",
        "hs032": "compared",
        "hs071": "compared",
    }

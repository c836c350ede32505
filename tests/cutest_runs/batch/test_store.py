import math
from pathlib import Path

import pytest

from cutesolve import InputError
from cutest_runs import read_runs
from cutest_runs.batch.store import HEADER, ROWS, writable_store
from support.batches import made_up, store_of

ROW = '{"problem": "A", "method": "one", "status": "optimal", %s}'
RUNS = [made_up("A", "one"), made_up("B", "one", objective=-math.inf, details={"mu": 0.5})]


def test_a_store_of_format_1_is_read():
    runs = read_runs(Path(__file__).with_name("store-format-1"))
    assert [(run.instance, run.method, run.status) for run in runs] == [
        ("HS71", "ipopt", "optimal"),
        ("HS71", "scipy-slsqp:max_iterations=2", "iteration_limit"),
        ("ELEC NP=10", "ipopt", "optimal"),
        ("ELEC NP=10", "scipy-slsqp:max_iterations=2", "iteration_limit"),
    ]
    assert runs[0].objective == pytest.approx(17.0140173)
    assert (runs[0].claim, runs[0].evaluations["hessian"], runs[2].n) == ("solved", 8, 30)


def test_rows_come_back_as_written_and_are_strict_json(tmp_path):
    assert read_runs(store_of(tmp_path, RUNS)) == RUNS
    assert "Infinity" not in (tmp_path / ROWS).read_text()


def test_a_write_cut_off_at_any_byte_loses_only_its_own_row(tmp_path):
    data = (store_of(tmp_path, RUNS) / ROWS).read_bytes()
    for length in [*range(data.index(b"\n") + 1, len(data) - 1, 37), len(data) - 2]:
        (tmp_path / ROWS).write_bytes(data[:length])
        assert read_runs(tmp_path) == RUNS[:1]
        with writable_store(tmp_path) as store:
            store.append(RUNS[1])
        assert (tmp_path / ROWS).read_bytes() == data


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        (HEADER, '{"format": 2}', "store format 2"),
        (HEADER, "[", "damaged"),
        (ROWS, '\n{"problem": "A"}\n', "line 2 of"),
        (ROWS, "[1]\n", "line 1 of"),
        (ROWS, ROW % '"evaluations": null', 'line 1 of .* "evaluations" cannot be null'),
        (ROWS, ROW % '"evaluations": {"objective": "3"}', '"evaluations" cannot be'),
        (ROWS, ROW % '"seconds": "1,5"', '"seconds" cannot be "1,5"'),
        (ROWS, ROW % '"message": 4', '"message" cannot be 4'),
    ],
)
def test_what_cannot_be_read_is_refused_and_left_alone(tmp_path, name, text, words):
    (store_of(tmp_path, RUNS) / name).write_text(text)
    with pytest.raises(InputError, match=words), writable_store(tmp_path):
        pass
    assert (tmp_path / name).read_text() == text


def test_rows_without_a_header_are_not_overwritten(tmp_path):
    (tmp_path / ROWS).write_text("mine")
    with pytest.raises(InputError, match="not a run store"), writable_store(tmp_path):
        pass


def test_a_whole_last_row_without_its_newline_is_kept(tmp_path):
    data = (store_of(tmp_path, RUNS) / ROWS).read_bytes()
    (tmp_path / ROWS).write_bytes(data[:-1])
    assert read_runs(tmp_path) == RUNS
    with writable_store(tmp_path) as store:
        store.append(RUNS[0])
        store.append(RUNS[1])
    assert (tmp_path / ROWS).read_bytes() == 2 * data


def test_rows_saved_as_utf_16_are_refused_for_that(tmp_path):
    rows = store_of(tmp_path, RUNS) / ROWS
    rows.write_text(rows.read_text(), encoding="utf-16")
    with pytest.raises(InputError, match="not in UTF-8"):
        read_runs(tmp_path)

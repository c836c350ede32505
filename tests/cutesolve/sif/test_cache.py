import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

from cutesolve.sif import cache, decoder
from cutesolve.sif.reader import read_problem
from support.sif_text import CHAIN


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("CUTESOLVE_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache" / "sif"


def value(problem):
    return problem.objective(problem.x0)


def test_a_second_load_does_not_decode(load, folder, monkeypatch):
    first = load(CHAIN)
    monkeypatch.setattr(decoder, "decode", None)
    assert value(load(CHAIN)) == value(first)


def test_content_parameters_and_versions_are_all_in_the_key(load, folder, monkeypatch):
    load(CHAIN), load(CHAIN, N=5), load(CHAIN, n="5"), load(CHAIN.replace("1.5", "2.5"))
    for name, other in (("source_digest", lambda module: "next"), ("__version__", "next")):
        monkeypatch.setattr(cache, name, other)
        load(CHAIN)
    assert len(list(folder.iterdir())) == 5


def test_a_damaged_entry_is_rebuilt(load, folder):
    expected = value(load(CHAIN, N=3000))
    (entry,) = folder.iterdir()
    sound = entry.read_bytes()
    half = np.float64(0.5).tobytes()
    for damaged in (
        b"",
        sound[: len(sound) // 2],
        sound.replace(half, np.float64(0.75).tobytes(), 1),
        sound.replace(b"(3000,)", b"(1000,)", 1),
    ):
        entry.write_bytes(damaged)
        assert cache.load(entry) is None
        assert value(load(CHAIN, N=3000)) == expected
        assert cache.load(entry) is not None


def test_an_entry_under_another_key_or_with_a_pickle_is_not_used(load, folder):
    load(CHAIN)
    (entry,) = folder.iterdir()
    with np.load(entry, allow_pickle=False) as stored:
        arrays = dict(stored)
    np.savez(folder / "other.npz", **arrays)
    np.savez(entry, **{**arrays, "model.x0": arrays["model.x0"].astype(object)})
    assert cache.load(folder / "other.npz") is None and cache.load(entry) is None


def test_a_cache_that_cannot_be_written_is_no_error(load, folder):
    folder.parent.write_text("a file in the way")
    assert load(CHAIN).n == 4


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_processes_may_decode_the_same_problem_at_once(tmp_path, folder):
    path = tmp_path / "CHAIN.SIF"
    path.write_text(CHAIN)
    with ProcessPoolExecutor(3, multiprocessing.get_context("fork")) as pool:
        problems = list(pool.map(read_problem, [path] * 6, [{"N": 5000}] * 6))
    assert {value(p) for p in problems} == {value(read_problem(path, {"N": 5000}))}
    assert [entry.suffix for entry in folder.iterdir()] == [".npz"]

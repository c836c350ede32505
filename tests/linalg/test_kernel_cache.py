"""Each "process" here imports a small package afresh, with all that is remembered forgotten."""

import ast
import importlib
import subprocess
import sys
import time
from pathlib import Path

import pytest

import cutesolve
import cutesolve_linalg
from cutesolve_linalg.compiled.caching import kernels, sources
from cutesolve_linalg.compiled.caching.folders import cache_folder
from cutesolve_linalg.compiled.dispatch import load_cached_kernels

HEAD = "from cutesolve_linalg.compiled.decorators import kernel\n"
FILES = {
    "__init__": "",
    "constants": "STEP = 1\n",
    "callee": HEAD + "from . import constants\n@kernel\ndef add(x): return x + constants.STEP\n",
    "caller": HEAD + "from toy.callee import (\nadd,\n)\n@kernel\ndef run(x): return 2 * add(x)\n",
    "unrelated": "",
}


class Installation:
    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        self.write(**FILES)

    def write(self, **files):
        for name, text in files.items():
            (self.folder / f"{name}.py").write_text(text)

    def start(self):
        self.forget()
        sources._STARTED = time.time()
        return importlib.import_module("toy.caller").run

    def run(self):
        """The result, and whether it took a compilation."""
        kernel = self.start()
        return kernel(1), bool(kernel.stats.cache_misses)

    def make_read_only(self):
        """Permissions do not bind root, but nobody can write in a file as in a folder."""
        (self.folder / "__pycache__").touch()

    def forget(self):
        for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
            del sys.modules[name]
        for remembered in (sources.reachable, sources.source_digest, sources._source):
            remembered.cache_clear()
        importlib.invalidate_caches()


@pytest.fixture
def toy(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(sources, "_STARTED", sources._STARTED)
    monkeypatch.setattr(kernels, "_announced", set())
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    monkeypatch.setenv("CUTESOLVE_CACHE", str(tmp_path / "cache"))
    installation = Installation(tmp_path / "toy")
    yield installation
    installation.forget()


def test_a_kernel_is_recompiled_when_what_it_reaches_changes_and_only_then(toy):
    assert toy.run() == (4, True)
    toy.write(unrelated="CHANGED = True\n")
    assert toy.run() == (4, False)
    toy.write(constants="STEP = 2\n")
    assert toy.run() == (6, True)
    toy.write(callee=FILES["callee"].replace("x +", "x -"))
    assert toy.run() == (-2, True)
    assert len(list(toy.folder.glob("__pycache__/*"))) == 1


def test_old_code_is_not_stored_under_the_key_of_an_upgrade_that_came_while_it_ran(toy):
    toy.start()
    importlib.import_module("toy.constants")
    time.sleep(0.02)  # the resolution of a file's time stamp
    toy.write(constants="STEP = 2\n")
    del sys.modules["toy.caller"]
    for remembered in (sources.reachable, sources.source_digest, sources._source):
        remembered.cache_clear()
    assert importlib.import_module("toy.caller").run(1) == 4
    assert toy.run() == (6, True)


def test_a_damaged_file_is_replaced(toy):
    toy.run()
    for path in toy.folder.glob("__pycache__/*"):
        path.write_bytes(path.read_bytes()[:-100])
    assert [toy.run(), toy.run()] == [(4, True), (4, False)]


def test_a_read_only_installation_uses_the_cache_folder(toy, tmp_path, caplog):
    toy.make_read_only()
    assert [toy.run(), toy.run()] == [(4, True), (4, False)]
    assert len(list(tmp_path.glob("cache/kernels/*"))) == 1
    assert caplog.text.count("compiling kernels") == 1


def test_kernels_compiled_beforehand_are_used_where_nothing_is_writable(toy, monkeypatch):
    toy.run()
    monkeypatch.setattr(kernels, "first_writable", lambda folders: None)
    assert toy.run() == (4, False)


def test_without_a_writable_folder_kernels_run_uncached(toy, tmp_path, caplog):
    toy.make_read_only()
    (tmp_path / "cache").touch()
    assert toy.run() == (4, True)
    assert "set CUTESOLVE_CACHE" in caplog.text


def test_every_cached_signature_can_be_loaded_beforehand(toy):
    first = toy.start()
    assert (first(1), first(0.5)) == (4, 3.0)
    second = toy.start()
    load_cached_kernels()
    assert len(second.signatures) == 2
    assert (second(1), second(0.5)) == (4, 3.0)
    assert not second.stats.cache_misses and not second.stats.cache_hits


def test_a_cached_kernel_allocates_raises_and_needs_none_of_numbas_compiler(toy):
    toy.write(
        ramp=HEAD + "import numpy as np\n@kernel\ndef fill(n):\n"
        "    if n > 9: raise ValueError('too long')\n    return np.arange(n) * 2.0\n"
    )
    script = """import sys, toy.ramp
print(toy.ramp.fill(3).sum(), "numba.np.linalg" in sys.modules)
toy.ramp.fill(10)"""
    folder = toy.folder.parent
    command = [sys.executable, "-c", script]
    runs = [subprocess.run(command, cwd=folder, capture_output=True, text=True) for _ in range(2)]
    assert [run.stdout for run in runs] == ["6.0 True\n", "6.0 False\n"]
    assert all(run.stderr.endswith("ValueError: too long\n") for run in runs)


def test_a_user_without_a_home_gets_no_folder_named_tilde(monkeypatch):
    for variable in ("CUTESOLVE_CACHE", "XDG_CACHE_HOME", "HOME"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setattr("os.getuid", lambda: 2**31 - 5)
    assert cache_folder().is_absolute()


def _modules():
    for package in (cutesolve, cutesolve_linalg):
        root = Path(package.__path__[0])
        for path in root.rglob("*.py"):
            name = ".".join(path.relative_to(root.parent).with_suffix("").parts)
            yield name.removesuffix(".__init__"), ast.parse(path.read_text(encoding="utf-8"))


def test_the_search_finds_every_import_that_pythons_parser_finds():
    for name, tree in _modules():
        expected = set()
        for node in ast.walk(tree):
            if isinstance(node, ast.Import):
                expected |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                expected |= {node.module, *(f"{node.module}.{each.name}" for each in node.names)}
        assert expected <= sources._source(name).imports, name


def test_no_kernel_uses_numbas_own_cache():
    offenders = {
        name
        for name, tree in _modules()
        for node in ast.walk(tree)
        if isinstance(node, ast.keyword) and node.arg == "cache"
        if isinstance(node.value, ast.Constant) and node.value.value is True
    }
    assert not offenders, "use `kernel` or `jit` of cutesolve_linalg.compiled.decorators"

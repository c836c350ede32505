"""Which code and machine produced a row."""

import hashlib
import os
import platform
import re
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path

import psutil

import cutesolve
import cutesolve_linalg
import cutest_runs.batch
import cutest_runs.peers
from cutesolve.methods.registry import is_peer
from cutesolve.wording import counted
from cutest_runs.peers.registry import peer_version

_PACKAGES = (cutesolve, cutesolve_linalg, cutest_runs.batch, cutest_runs.peers)
_LIBRARIES = ("numpy", "scipy", "numba", "qdldl", "feral-solver", "pymetis", "scikit-sparse")
_SOURCE_LIBRARIES = {"pycutest": ("pycutest",), "s2mpj": ("optiprofiler",)}


@cache
def code_digest() -> str:
    """Of the source files, since an edited checkout keeps its version number."""
    digest = hashlib.sha256()
    for package in _PACKAGES:
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            with suppress(FileNotFoundError):  # an editor's lock file
                digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


@cache
def machine() -> str:
    """Without the host's name, since a report may be published."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError):
        named = re.search(r"model name\s*:\s*(.+)", Path("/proc/cpuinfo").read_text("utf-8"))
        processor = named[1].strip() if named else processor
    memory = psutil.virtual_memory().total / 2**30
    return (
        f"{processor}, {counted(os.cpu_count() or 1, 'CPU')}, {memory:.0f} GiB, {platform.system()}"
    )


@cache
def versions(solver: str, source: str) -> dict[str, str]:
    found = {"cutesolve": cutesolve.__version__, "python": platform.python_version()}
    for library in _LIBRARIES + _SOURCE_LIBRARIES.get(source, ()):
        with suppress(metadata.PackageNotFoundError):
            found[library] = metadata.version(library)
    if is_peer(solver):
        found[solver] = peer_version(solver)
    return found

"""Has pycutest compile a SIF file, in another process, into a cache that is safe to share.

pycutest's own cache has no lock and takes a killed build for a finished one, and a Fortran error
ends the process that meets it. So each build gets private folders, and only a build whose
module ran is moved into the cache.
"""

import hashlib
import os
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from filelock import FileLock

from cutesolve.errors import InputError
from cutesolve.extras import install_command
from cutesolve.folders import cache_folder

GUIDE = "https://jfowkes.github.io/pycutest/_build/html/install.html"
_BUILD = """
import pycutest
problem = pycutest.import_problem("PROBLEM", drop_fixed_variables=False)
problem.objcons(problem.x0.clip(problem.bl, problem.bu))
open("finished", "w").close()
"""
_FIND = """
from pycutest import system_paths as paths
paths.get_cutest_include_path()
"""
_LINES_SHOWN = 12


def missing() -> list[str]:
    """What stands in the way of a build. Empty if nothing does."""
    if _pycutest_version() is None:
        return [f"pycutest is not installed: {install_command('pycutest')}"]
    causes = [] if shutil.which("gfortran") else ["gfortran is not on the PATH"]
    with tempfile.TemporaryDirectory() as work:
        probe = _run(_FIND, Path(work))
    if probe.returncode:
        causes.append(f"pycutest says {_last_lines(probe, 1)!r}; see {GUIDE}")
    return causes


def built(name: str, text: str) -> Path:
    """The folder of the Python package that evaluates the SIF file `text`."""
    home = cache_folder() / "pycutest"
    # A build is a binary for one Python and NumPy, linked against one CUTEst.
    tools = _pycutest_version(), version("numpy"), sysconfig.get_config_var("EXT_SUFFIX")
    places = [os.environ.get(key) for key in ("CUTEST", "SIFDECODE", "MYARCH")]
    key = hashlib.sha256(repr((tools, places, text)).encode()).hexdigest()[:24]
    folder = home / key
    if not _is_whole(folder):
        home.mkdir(parents=True, exist_ok=True)
        with FileLock(home / f"{key}.lock"):
            if not _is_whole(folder):
                _build(name, text, folder)
    return folder


def _is_whole(folder: Path) -> bool:
    return all(any(folder.glob(part)) for part in ("__init__.py", "OUTSDIF.d", "_pycutestitf*.so"))


def _build(name: str, text: str, folder: Path) -> None:
    # Not in the cache folder: SIFDecode has a limit on the length of a path.
    with tempfile.TemporaryDirectory(prefix="cutesolve-") as temporary:
        work = Path(temporary)
        (work / "PROBLEM.SIF").write_text(text, encoding="ascii", errors="replace")
        build = _run(_BUILD, work)
        if not (work / "finished").exists():  # a Fortran STOP exits with status 0
            if causes := missing():
                raise InputError(f"the pycutest source is not ready: {'; '.join(causes)}")
            raise InputError(f"pycutest cannot build {name}:\n{_last_lines(build, _LINES_SHOWN)}")
        draft = folder.with_suffix(".draft")
        for stale in (draft, folder):
            shutil.rmtree(stale, ignore_errors=True)
        leftovers = shutil.ignore_patterns("build", "*.o", "*.f", "*.c", "setup.py")
        shutil.copytree(work / "pycutest_cache_holder" / "PROBLEM", draft, ignore=leftovers)
        draft.rename(folder)


def _run(code: str, work: Path) -> subprocess.CompletedProcess[str]:
    # Tracebacks of pycutest's own would bury the lines of SIFDecode or the compiler.
    return subprocess.run(
        [sys.executable, "-u", "-c", f"import sys; sys.tracebacklimit = 0{code}"],
        cwd=work,
        env={**os.environ, "MASTSIF": str(work), "PYCUTEST_CACHE": str(work)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        check=False,
    )


def _last_lines(process: subprocess.CompletedProcess[str], count: int) -> str:
    lines = [line for line in process.stdout.splitlines() if line.strip()]
    return "\n".join(lines[-count:]) or f"the process ended with status {process.returncode}"


def _pycutest_version() -> str | None:
    try:
        return version("pycutest")
    except PackageNotFoundError:
        return None

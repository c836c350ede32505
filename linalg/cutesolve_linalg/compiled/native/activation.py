"""Has the functions of some modules run as machine code, from the cache or newly translated."""

import pickle
import platform
import sys
import sysconfig
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import llvmlite
import numpy as np
from numba.core import config
from numba.core.compiler_lock import global_compiler_lock

from cutesolve_linalg.compiled.caching import files
from cutesolve_linalg.compiled.caching.folders import first_writable, kernel_folders
from cutesolve_linalg.compiled.caching.kernels import LOGGER, announce
from cutesolve_linalg.compiled.caching.sources import edited_while_running, source_digest
from cutesolve_linalg.compiled.native.catalog import Patched
from cutesolve_linalg.compiled.native.linking import Linked
from cutesolve_linalg.compiled.native.program import Program, translated

SUFFIX = ".program"
LATEST_PYTHON, LATEST_NUMPY = (3, 14), 2  # whose objects are known to have the layout that is read


def is_supported() -> bool:
    """Elsewhere the interpreter runs the same functions."""
    usual = sys.implementation.name == "cpython" and not sysconfig.get_config_var("Py_GIL_DISABLED")
    known = sys.version_info[:2] <= LATEST_PYTHON and int(np.__version__[0]) <= LATEST_NUMPY
    tested = sys.platform == "linux" and platform.machine() == "x86_64"
    return usual and known and tested and not getattr(config, "DISABLE_JIT", False)


@global_compiler_lock
def linked(modules: Sequence[str]) -> Linked | None:
    """None unless the program is in the cache, or can be put there to repay its translation."""
    sources = (*modules, __name__)
    if not (is_supported() and (digest := source_digest(*sources))):
        return None
    tools = files.short_digest((llvmlite.__version__, np.__version__, sys.version, modules))
    name, folders = f"{digest}-{tools}{SUFFIX}", kernel_folders(Path(__file__))
    program: Program | None = next(filter(None, (files.read(f / name) for f in folders)), None)
    if edited_while_running(*sources):
        return None
    try:
        if program is None and (folder := first_writable(folders)):
            announce(cached=True)
            program = translated(modules)
            _save(program, folder / name, digest)
        return program and Linked(program)
    except Patched:
        return None
    except RuntimeError as error:  # as llvmlite raises it
        LOGGER.warning("cutesolve: LLVM refused the solver's code, so Python runs it: %s", error)
        return None


def _save(program: Program, path: Path, digest: str) -> None:
    with suppress(OSError):
        files.write(path, pickle.dumps(program))
        if path.parent.name == "__pycache__":  # other folders may serve other releases too
            for other in path.parent.glob(f"*{SUFFIX}"):
                if not other.name.startswith(digest):
                    other.unlink(missing_ok=True)

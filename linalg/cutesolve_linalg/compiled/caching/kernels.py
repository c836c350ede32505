"""Takes the place of Numba's cache, which stamps a kernel with its own file only.

A callee or a constant from another file is compiled into a kernel, so after an upgrade Numba would
go on running the old one. Here each compiled signature is one file, named by everything that went
into it. There is no index for processes to race on, and a stale file is never opened.
"""

import hashlib
import logging
import os
import pickle
import re
import secrets
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import config, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from cutesolve_linalg.compiled.caching.folders import first_writable, kernel_folders
from cutesolve_linalg.compiled.caching.sources import edited_while_running, source_digest

SUFFIX = ".kernel1"  # the digit is the version of the file's format
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_TOOLS = (numba.__version__, llvmlite.__version__, np.__version__, sys.implementation.cache_tag)

LOGGER = logging.getLogger("cutesolve.compiling")
_announced: set[str] = set()


class KernelCache(NullCache):
    def __init__(self, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
        self._function = function
        self._options = sorted(
            (name, sorted(value) if isinstance(value, set) else value)
            for name, value in options.items()
        )
        self._name = re.sub(r"[<>]", "", f"{function.__module__}.{function.__qualname__}")
        self._digest = source_digest(function.__module__)

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name, folders = self._file_name(signature, context.codegen()), self._folders()
        for folder in folders:
            if (stored := _read(folder / name)) and stored[0] == signature:
                return CompileResult._rebuild(context, *stored[1])
        _announce(cached=first_writable(folders) is not None)
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """A cache that cannot be written only costs time, so that is no error."""
        if result.library.has_dynamic_globals or result.lifted:  # holds this process's addresses
            return
        folder = first_writable(self._folders())
        if folder is None or edited_while_running(self._function.__module__):
            return
        content = serialize.dumps((signature, result._reduce()))
        with suppress(OSError):
            _write(folder / self._file_name(signature, result.codegen), content)
            # Other folders may be shared with installations of other releases.
            if folder.name == "__pycache__":
                self._remove_stale(folder)

    def _folders(self) -> list[Path]:
        return kernel_folders(Path(self._function.__code__.co_filename)) if self._digest else []

    def _file_name(self, signature: Any, codegen: Any) -> str:
        function = self._function
        checked = getattr(config, "BOUNDSCHECK", None)
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        variant = (
            *(_TOOLS, codegen.magic_tuple(), checked, self._options, str(signature)),
            *(function.__code__.co_firstlineno, enclosed and serialize.dumps(enclosed)),
        )
        digest = hashlib.sha256(repr(variant).encode()).hexdigest()[:16]
        return f"{self._name}-{self._digest}-{digest}{SUFFIX}"

    def _remove_stale(self, folder: Path) -> None:
        for path in folder.glob(f"{self._name}-*{SUFFIX}"):
            if self._digest not in path.name:
                path.unlink(missing_ok=True)


def _read(path: Path) -> Any:
    """None for a file that is missing or damaged, or that names a class which has since moved."""
    with suppress(OSError, ImportError, AttributeError):
        data = path.read_bytes()
        checksum, content = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
        if hashlib.sha256(content).digest() == checksum:
            return pickle.loads(content)
    return None


def _write(path: Path, content: bytes) -> None:
    draft = path.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        draft.write_bytes(hashlib.sha256(content).digest() + content)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def _announce(cached: bool) -> None:
    """Once in a process. Unless the program has set up logging, this goes to standard error."""
    note = "cutesolve: compiling kernels, which can take a minute. " + (
        "They are then cached; `cutesolve compile` does them all at once."
        if cached
        else "No cache folder is writable, so every run repeats it; set CUTESOLVE_CACHE to one."
    )
    if note not in _announced:
        _announced.add(note)
        LOGGER.warning(note)

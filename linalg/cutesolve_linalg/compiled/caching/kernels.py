"""Takes the place of Numba's cache, which stamps a kernel with its own file only.

A callee or a constant from another file is compiled into a kernel, so after an upgrade Numba would
go on running the old one. Here each compiled signature is one file, named by everything that went
into it. There is no index for processes to race on, and a stale file is never opened.
"""

import logging
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import config, serialize
from numba.core.registry import cpu_target

from cutesolve_linalg.compiled.caching import files
from cutesolve_linalg.compiled.caching.ahead import collect_helper, start_helper
from cutesolve_linalg.compiled.caching.folders import first_writable, kernel_folders
from cutesolve_linalg.compiled.caching.sources import edited_while_running, source_digest
from cutesolve_linalg.compiled.machine_code import MachineCode

SUFFIX = ".kernel5"  # the digit is the version of the file's format, and of how it is compiled

LOGGER = logging.getLogger("cutesolve.compiling")
_announced: set[str] = set()
# A process that has found so many kernels is past the usual ones, which alone a helper compiles.
WARM_KERNELS = 20
_found: set[str] = set()


class KernelCache:
    def __init__(self, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
        self._function, self._options = function, options
        self._digest = source_digest(function.__module__)

    def load(self, signature: tuple[Any, ...]) -> MachineCode | None:
        """None announces that a compilation follows."""
        collect_helper()
        name, folders = self._file_name(signature), self._folders()
        for folder in folders:
            if (code := files.read(folder / name)) and code.signature == signature:
                _found.add(name)
                return code
        announce(cached := first_writable(folders) is not None)
        if cached and len(_found) < WARM_KERNELS:
            start_helper(self._function.__module__)
        return None

    def everything(self) -> Iterator[MachineCode]:
        """The code for all signatures that this process could load."""
        for folder in self._folders():
            for path in folder.glob(f"{self._name}-{self._digest}-{self._variant}-*{SUFFIX}"):
                if code := files.read(path):
                    _found.add(path.name)
                    yield code

    def save(self, code: MachineCode) -> None:
        """A cache that cannot be written only costs time, so that is no error."""
        folder = first_writable(self._folders())
        if not code.portable or folder is None or edited_while_running(self._function.__module__):
            return
        with suppress(OSError):
            files.write(folder / self._file_name(code.signature), serialize.dumps(code))
            # Other folders may be shared with installations of other releases.
            if folder.name == "__pycache__":
                self._remove_stale(folder)

    @cached_property
    def _name(self) -> str:
        return re.sub(r"[<>]", "", f"{self._function.__module__}.{self._function.__qualname__}")

    @cached_property
    def _variant(self) -> str:
        function = self._function
        options = sorted(
            (name, sorted(value) if isinstance(value, set) else value)
            for name, value in self._options.items()
        )
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        line = function.__code__.co_firstlineno
        return files.short_digest((_tools(), options, line, enclosed and serialize.dumps(enclosed)))

    def _folders(self) -> list[Path]:
        return kernel_folders(Path(self._function.__code__.co_filename)) if self._digest else []

    def _file_name(self, signature: tuple[Any, ...]) -> str:
        return (
            f"{self._name}-{self._digest}-{self._variant}-{files.short_digest(signature)}{SUFFIX}"
        )

    def _remove_stale(self, folder: Path) -> None:
        for path in folder.glob(f"{self._name}-*.kernel*"):
            if self._digest not in path.name or path.suffix != SUFFIX:
                path.unlink(missing_ok=True)


@cache
def _tools() -> tuple[object, ...]:
    versions = numba.__version__, llvmlite.__version__, np.__version__, sys.implementation.cache_tag
    processor = cpu_target.target_context.codegen().magic_tuple()
    return versions, processor, getattr(config, "BOUNDSCHECK", None)


def announce(cached: bool) -> None:
    """Once in a process. Unless the program has set up logging, this goes to standard error."""
    note = "cutesolve: compiling kernels, which can take half a minute. " + (
        "They are then cached; `cutesolve compile` does them all at once."
        if cached
        else "No cache folder is writable, so every run repeats it; set CUTESOLVE_CACHE to one."
    )
    if note not in _announced:
        _announced.add(note)
        LOGGER.warning(note, extra={"cached": cached})


def announce_anew() -> None:
    """For a process whose forks each have a user of their own."""
    _announced.clear()

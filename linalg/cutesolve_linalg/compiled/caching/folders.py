"""Where cached files go."""

import os
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import platformdirs


def cache_folder() -> Path:
    """Holds only what can be rebuilt. It is not created here."""
    return user_folder("CUTESOLVE_CACHE", platformdirs.user_cache_path)


def user_folder(variable: str, conventional: Callable[..., Path]) -> Path:
    """The folder in an environment variable, or else the one that platformdirs gives."""
    if value := os.environ.get(variable):
        return Path(os.path.expanduser(value)).absolute()
    with suppress(RuntimeError):
        if (folder := conventional("cutesolve", False)).is_absolute():
            return folder
    # A container's user may have no home, and an unexpanded ~ must not become a folder's name.
    return Path(os.sep, "nonexistent", "cutesolve")


def kernel_folders(source: Path) -> list[Path]:
    """For the kernels of one source file. All are read, and the first writable one is written."""
    numba_folder = os.environ.get("NUMBA_CACHE_DIR")
    first = [Path(numba_folder, "cutesolve")] if numba_folder else []
    return [*first, source.parent / "__pycache__", cache_folder() / "kernels"]


def first_writable(folders: list[Path]) -> Path | None:
    for folder in folders:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return folder
    return None

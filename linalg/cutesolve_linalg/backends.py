"""The factorizations that a user may ask for by name."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from types import ModuleType
from typing import Literal

Backend = Literal["auto", "pivoting", "qdldl", "cholmod"]
REQUIREMENTS = {"cholmod": "scikit-sparse>=0.4.16,<0.5", "qdldl": "qdldl>=0.1.9.post1"}


class Unavailable(ImportError):
    """The backend that was asked for cannot be used in this installation."""


class _Preference(threading.local):
    backend: Backend = "auto"


_preference = _Preference()


@contextmanager
def preferring(backend: Backend) -> Iterator[None]:
    """KKT systems that this thread makes meanwhile take this backend, unless they name another."""
    if backend == "cholmod":
        require_cholmod()
    elif backend == "qdldl":
        require_qdldl()
    outer, _preference.backend = _preference.backend, backend
    try:
        yield
    finally:
        _preference.backend = outer


def preferred(backend: Backend) -> Backend:
    return _preference.backend if backend == "auto" else backend


def require_cholmod() -> None:
    package, cholmod = _imported("cholmod", "sksparse"), _imported("cholmod", "sksparse.cholmod")
    version = str(getattr(package, "__version__", "another release"))
    if not (version.startswith("0.4.") and hasattr(cholmod, "analyze")):
        raise Unavailable(
            f'linear_solver="cholmod" needs scikit-sparse 0.4, and {version} is installed, which '
            "is not supported. This installs the right one: "
            f'pip install "{REQUIREMENTS["cholmod"]}"'
        )


def require_qdldl() -> None:
    _imported("qdldl", "qdldl")


def _imported(backend: Backend, module: str) -> ModuleType:
    requirement = REQUIREMENTS[backend]
    needs = f'linear_solver="{backend}" needs {requirement.partition(">")[0]}'
    command = f'pip install "{requirement}"'
    try:
        return import_module(module)
    except (ImportError, OSError) as error:
        if isinstance(error, ModuleNotFoundError) and error.name == module.partition(".")[0]:
            raise Unavailable(f"{needs}, which is not installed: {command}") from None
        raise Unavailable(
            f"{needs}, which is installed but does not load ({error}). To repair it, try: {command}"
        ) from error

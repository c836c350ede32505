"""The factorizations that a user may ask for by name."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Literal

Backend = Literal["auto", "pivoting", "qdldl", "cholmod"]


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
    outer, _preference.backend = _preference.backend, backend
    try:
        yield
    finally:
        _preference.backend = outer


def preferred(backend: Backend) -> Backend:
    return _preference.backend if backend == "auto" else backend


def require_cholmod() -> None:
    needs, command = (
        'linear_solver="cholmod" needs scikit-sparse',
        "pip install 'cutesolve[cholmod]'",
    )
    try:
        package = import_module("sksparse")
        cholmod = import_module("sksparse.cholmod")
    except (ImportError, OSError) as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "sksparse":
            raise Unavailable(f"{needs}, which the `cholmod` extra installs: {command}") from None
        raise Unavailable(
            f"{needs}, which is installed but does not load ({error}). To repair it, try: {command}"
        ) from error
    version = str(getattr(package, "__version__", "another release"))
    if not (version.startswith("0.4.") and hasattr(cholmod, "analyze")):
        raise Unavailable(
            f"{needs} 0.4, and {version} is installed, which is not supported. "
            f"This installs the right one: {command}"
        )

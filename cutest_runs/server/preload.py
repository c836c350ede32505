"""What the server loads once for all its workers, and the test of whether that is still current."""

import gc
import os
import pkgutil
import sysconfig
from contextlib import suppress
from importlib import import_module
from pathlib import Path

_PACKAGES = ("cutesolve", "cutesolve_linalg", "cutest_runs")
# No .nl file's solve needs these, and some of them load other tools.
_NOT_NEEDED = (
    *("cutesolve.casadi", "cutesolve.cyipopt", "cutesolve.pyomo", "cutesolve.fronts."),
    *("cutesolve.sif", "cutesolve.sources", "cutesolve.tracing"),
)


class Installation:
    """Installing or removing a package changes its site's folder; an edit changes the file."""

    def __init__(self) -> None:
        self._paths = [sysconfig.get_path("purelib")]
        for package in _PACKAGES:
            self._paths += map(str, Path(import_module(package).__path__[0]).rglob("*.py"))
        self._stamps = self._present_stamps()

    def has_changed(self) -> bool:
        try:
            return self._present_stamps() != self._stamps
        except OSError:
            return True

    def _present_stamps(self) -> list[int]:
        return [os.stat(path).st_ctime_ns for path in self._paths]


def everything() -> Installation:
    installation = Installation()
    # A worker inherits no threads, so libraries must not have started any.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for module in (
        "cutest_runs.server.worker",
        "cutesolve.fronts.ampl.command",
        "cutesolve.fronts.ampl.session",
    ):
        import_module(module)
    for package in ("cutesolve_linalg", "cutesolve"):
        _import_all(package)
    from cutesolve.machine_code import use_machine_code
    from cutesolve_linalg.compiled.dispatch import load_cached_kernels

    load_cached_kernels()
    use_machine_code()
    solve_once()
    gc.collect()
    gc.freeze()  # a collection in a worker would copy every page that it looks at
    return installation


def _import_all(package: str) -> None:
    for module in pkgutil.iter_modules(import_module(package).__path__, f"{package}."):
        if not module.name.startswith(_NOT_NEEDED):
            with suppress(ImportError):  # it needs an extra
                (_import_all if module.ispkg else import_module)(module.name)


def solve_once() -> None:
    """Fills the caches of a first call, and has a fork copy the memory that any solve writes to."""
    from cutesolve import solve
    from cutesolve.nl.header import parse_header
    from cutesolve.nl.reader import NlFile
    from cutesolve_linalg.compiled.caching.kernels import announce_anew
    from cutest_runs.exercises import NL_TEXT

    content = NL_TEXT.encode()
    solve(NlFile(Path(os.devnull), content, parse_header(content)).problem({}, cached=False))
    announce_anew()

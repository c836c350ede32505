"""Check the installation, and say how to add what is missing. Exits with 1 if it is broken."""

import argparse
import platform
import re
from collections import defaultdict
from collections.abc import Iterator
from importlib import import_module, metadata
from pathlib import Path

from packaging.requirements import Requirement

import cutesolve
import cutesolve_linalg
from cutesolve.extras import import_extra, pip_command
from cutesolve.folders import cache_folder
from cutesolve.sources.names import BUNDLED, files_in, search_folders
from cutesolve.wording import counted
from cutesolve_linalg.compiled.caching.folders import first_writable, kernel_folders
from cutest_runs.cli.text import print_table

# A finding is a subject, one of these words, and the details.
OK, ABSENT, WARNING, BROKEN = "ok", "absent", "warning", "BROKEN"
Finding = tuple[str, str, str]
_DEVELOPMENT_EXTRAS = ("test", "lint")
# These can be installed and still fail to load, for want of a shared library.
_COMPILED_MODULES = {
    "cholmod": ("sksparse.cholmod",),
    "casadi": ("casadi",),
    "peers": ("casadi", "cyipopt", "pounce", "unopy"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def run(args: argparse.Namespace) -> int:
    system = f"Python {platform.python_version()}, {platform.system()} {platform.machine()}"
    findings = [
        ("cutesolve", OK, f"{cutesolve.__version__}, on {system}"),
        *_packages(),
        *_collections(),
        *_caches(),
        _trial_solve(),
    ]
    print_table(findings)
    return int(any(state == BROKEN for _, state, _ in findings))


def _packages() -> Iterator[Finding]:
    if not (requirements := _requirements()):
        yield "packages", WARNING, "not checked, since pip did not install this cutesolve"
    for extra, texts in requirements.items():
        wanted = {each.name: each.specifier for each in map(Requirement, texts)}
        versions = {name: _version(name) for name in wanted}
        lacking = ", ".join(name for name, version in versions.items() if version is None)
        unsupported = "; ".join(
            f"{name} {version} is unsupported: pip install '{name}{wanted[name]}'"
            for name, version in versions.items()
            if version and not wanted[name].contains(version, prereleases=True)
        )
        subject = extra or "packages"
        if lacking and not extra:
            yield subject, BROKEN, f"missing: {lacking}"
        elif lacking:
            command = pip_command(f"{name}{specifier}" for name, specifier in wanted.items())
            yield subject, ABSENT, f"{command} adds {lacking}"
        elif fault := unsupported or _fault_of_extra(extra):
            yield subject, WARNING, fault
        else:
            yield subject, OK, ", ".join(f"{name} {version}" for name, version in versions.items())


def _requirements() -> dict[str, list[str]]:
    """By extra. Those that are always required are under the empty name."""
    try:
        requirements = metadata.requires("cutesolve") or []
    except metadata.PackageNotFoundError:
        requirements = []
    by_extra = defaultdict(list)
    for text in requirements:
        extra = "".join(re.findall(r"extra == ['\"](.+?)['\"]", text))
        wanted = Requirement(text)
        applies = wanted.marker is None or wanted.marker.evaluate({"extra": extra})
        if applies and extra not in _DEVELOPMENT_EXTRAS and wanted.name != "cutesolve":
            by_extra[extra].append(text)
    return by_extra


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _fault_of_extra(extra: str) -> str:
    """Some extras need more than their Python packages."""
    try:
        for module in _COMPILED_MODULES.get(extra, ()):
            import_extra(module, extra, "it")
        if extra == "s2mpj":
            import_module("cutesolve.sources.s2mpj").folder()
        elif extra == "pycutest":
            return "; ".join(import_module("cutesolve.sources.pycutest_build").missing())
    except ValueError as error:
        return str(error)
    return ""


def _collections() -> Iterator[Finding]:
    folders = search_folders()
    if "MASTSIF" not in folders:
        yield "MASTSIF", ABSENT, "not set"
    for origin, folder in folders.items():
        if count := len(files_in(folder)):
            yield origin, OK, f"{counted(count, 'problem')} in {folder}"
        elif origin == "fetched":
            yield origin, ABSENT, f"`cutesolve fetch` installs the collection in {folder}"
        else:
            yield origin, WARNING if origin == "MASTSIF" else BROKEN, f"no SIF file in {folder}"


def _caches() -> Iterator[Finding]:
    advice = "set CUTESOLVE_CACHE to a writable folder"
    if first_writable([folder := cache_folder()]):
        yield "cache", OK, str(folder)
    else:
        yield "cache", WARNING, f"cannot write in {folder}; {advice}"
    kernels = first_writable(kernel_folders(Path(cutesolve_linalg.__file__)))
    if kernels is None:
        yield "kernels", WARNING, f"every run compiles those that the installation lacks; {advice}"
    else:
        place = "the installation" if kernels.name == "__pycache__" else kernels
        yield "kernels", OK, f"cached in {place}; `cutesolve compile` compiles them all"


def _trial_solve() -> Finding:
    try:
        result = cutesolve.solve(cutesolve.load(BUNDLED / "HS71.SIF"))
    except Exception as error:  # whatever is wrong with the installation is the finding
        return "solve", BROKEN, f"{type(error).__name__}: {error}"
    outcome = f"HS71 is {result.status} at {result.objective:.7f}"
    return "solve", OK if result.success else BROKEN, outcome

"""Check the installation, and say how to add what is missing. Exits with 1 if it is broken."""

import argparse
import platform
import re
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from importlib import import_module, metadata

import cutesolve
from cutesolve.folders import cache_folder
from cutesolve.sources.names import BUNDLED, files_in, search_folders
from cutesolve.wording import counted
from cutest_runs.cli.text import print_table

# A finding is a subject, one of these words, and the details.
OK, ABSENT, WARNING, BROKEN = "ok", "absent", "warning", "BROKEN"
Finding = tuple[str, str, str]
_DEVELOPMENT_EXTRAS = ("test", "lint")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def run(args: argparse.Namespace) -> int:
    system = f"Python {platform.python_version()}, {platform.system()} {platform.machine()}"
    findings = [
        ("cutesolve", OK, f"{cutesolve.__version__}, on {system}"),
        *_packages(),
        *_collections(),
        _cache(),
        _trial_solve(),
    ]
    print_table(findings)
    return int(any(state == BROKEN for _, state, _ in findings))


def _packages() -> Iterator[Finding]:
    for extra, names in _requirements().items():
        versions = {name: _version(name) for name in names}
        lacking = ", ".join(name for name, version in versions.items() if version is None)
        present = ", ".join(f"{name} {version}" for name, version in versions.items())
        if not extra:
            yield "packages", *((BROKEN, f"missing: {lacking}") if lacking else (OK, present))
        elif lacking:
            yield extra, ABSENT, f"pip install 'cutesolve[{extra}]' adds {lacking}"
        elif fault := _fault_of_extra(extra):
            yield extra, WARNING, fault
        else:
            yield extra, OK, present


def _requirements() -> dict[str, list[str]]:
    """Package names by extra. Those that are always required are under the empty name."""
    try:
        requirements = metadata.requires("cutesolve") or []
    except metadata.PackageNotFoundError:
        requirements = []
    names = defaultdict(list)
    for requirement in requirements:
        name = re.split(r"[^\w.-]", requirement, maxsplit=1)[0]
        extra = "".join(re.findall(r"extra == ['\"](.+?)['\"]", requirement))
        if extra not in _DEVELOPMENT_EXTRAS and name != "cutesolve":
            names[extra].append(name)
    return names


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def _fault_of_extra(extra: str) -> str:
    """Some extras need more than their Python packages."""
    try:
        if extra == "cholmod":
            import_module("sksparse.cholmod")
        elif extra == "s2mpj":
            import_module("cutesolve.sources.s2mpj").folder()
        elif extra == "pycutest":
            return "; ".join(import_module("cutesolve.sources.pycutest_build").missing())
    except (ImportError, ValueError) as error:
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


def _cache() -> Finding:
    folder = cache_folder()
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        return "cache", WARNING, f"cannot write in {folder}: {error.strerror}; set CUTESOLVE_CACHE"
    return "cache", OK, str(folder)


def _trial_solve() -> Finding:
    try:
        result = cutesolve.solve(cutesolve.load(BUNDLED / "HS71.SIF"))
    except Exception as error:  # whatever is wrong with the installation is the finding
        return "solve", BROKEN, f"{type(error).__name__}: {error}"
    outcome = f"HS71 is {result.status} at {result.objective:.7f}"
    return "solve", OK if result.success else BROKEN, outcome

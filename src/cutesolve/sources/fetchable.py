"""The collections that `cutesolve fetch` installs, and which files belong to each."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from cutesolve.sources.names import INSTALLED, is_sif_name, problem_name

_NL_FILE = re.compile(r"([^.].*)\.nl(\.gz)?", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Collection:
    name: str  # also of its folder
    kind: str  # of its files, in words
    official: str
    problem_in: Callable[[str], str]  # the problem's name for a file's; empty for other files
    stored_name: Callable[[str], str]
    # Where a source has a folder with one of these names, only the files in it count.
    homes: tuple[str, ...] = ()


def _sif_problem(file_name: str) -> str:
    return problem_name(file_name) if is_sif_name(file_name) else ""


def _sif_file(file_name: str) -> str:
    """NAME.SIF as CUTEst's own tools spell it, and any compression suffix in lower case."""
    name = problem_name(file_name)
    return f"{name}.SIF{file_name[len(name) + len('.SIF') :].lower()}"


def _nl_problem(file_name: str) -> str:
    found = _NL_FILE.fullmatch(file_name)
    return found[1].lower() if found else ""


SIF = Collection(
    INSTALLED, "SIF", "https://github.com/ralna/SIF/archive/HEAD.tar.gz", _sif_problem, _sif_file
)
# The commit is fixed, because the published sizes were checked against these very files.
CUTE_AMPL = Collection(
    "cute-ampl",
    ".nl",
    "https://github.com/cvanaret/Uno/archive/6b6bcd3d0a430b73a36520d0bc6299e1ce2a0d95.tar.gz",
    _nl_problem,
    str.lower,
    homes=("ampl_models", "cute-ampl"),
)
COLLECTIONS = {each.name: each for each in (SIF, CUTE_AMPL)}

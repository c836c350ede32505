"""Finds the SIF file that a name stands for."""

import os
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

from cutesolve.errors import InputError
from cutesolve.folders import data_folder

BUNDLED = Path(__file__).parent / "bundled"
SUFFIXES = (".SIF", ".SIF.gz", ".SIF.bz2")
# In the data folder: the fetched collection, and the name one has while a new one takes its place.
INSTALLED = "sif"
SUPERSEDED = ".{}.superseded"


class UnknownProblem(InputError):
    """No folder has a problem of this name."""


def fetched_folder(name: str = INSTALLED) -> Path:
    installed, superseded = data_folder() / name, data_folder() / SUPERSEDED.format(name)
    return superseded if os.path.isdir(superseded) and not os.path.isdir(installed) else installed


def search_folders() -> dict[str, Path]:
    """The folders to search, by origin, in order. They need not exist."""
    mastsif = os.environ.get("MASTSIF")
    first = {"MASTSIF": Path(mastsif).expanduser()} if mastsif else {}
    return {**first, "fetched": fetched_folder(), "bundled": BUNDLED}


def problem_name(file_name: str) -> str:
    """The name in upper case, less any SIF suffix: hs71.sif.gz gives HS71."""
    name = file_name.upper()
    for suffix in SUFFIXES:
        if name.endswith(suffix.upper()):
            return name[: -len(suffix)]
    return name


def is_sif_name(file_name: str) -> bool:
    # macOS leaves a hidden ._NAME.SIF beside each file on foreign disks and in archives.
    return not file_name.startswith(".") and problem_name(file_name) != file_name.upper()


def files_in(folder: Path) -> dict[str, Path]:
    """The SIF files directly in a folder. A plain file wins over its compressed copy."""
    try:
        with os.scandir(folder) as entries:
            names = [each.name for each in entries if is_sif_name(each.name) and each.is_file()]
    except OSError:
        return {}
    names.sort(key=lambda name: (len(name), name), reverse=True)
    return {problem_name(name): folder / name for name in names}


def available() -> dict[str, Path]:
    """Every problem that can be loaded by name, in order of name."""
    found: dict[str, Path] = {}
    for folder in reversed(search_folders().values()):
        found |= files_in(folder)
    return dict(sorted(found.items()))


def locate(name: str | os.PathLike[str]) -> Path:
    """Try a path, with or without its suffix, then each of `search_folders` in any letter case."""
    if not isinstance(name, str | os.PathLike) or not str(name).strip():
        raise InputError(f"a problem is given by its name or path, not by {name!r}")
    text = os.path.expanduser(name)
    for suffix in ("", *SUFFIXES, ".sif"):
        if os.path.isfile(text + suffix):
            return Path(text + suffix)
    if os.path.dirname(text):
        cause = "is not a regular file" if os.path.exists(text) else "does not exist"
        raise InputError(f"{text} {cause}")
    wanted = problem_name(text.strip())
    for folder in search_folders().values():
        if found := files_in(folder).get(wanted):
            return found
    raise UnknownProblem(f"{no_such_problem(text, available())} {missing_collection()}".rstrip())


def no_such_problem(name: str, known: Iterable[str]) -> str:
    nearest = get_close_matches(problem_name(name), list(known), n=4)
    hint = f" Did you mean {', '.join(nearest)}?" if nearest else ""
    return f"no problem is named {name!r}.{hint}"


def missing_collection() -> str:
    """How to get the collection, or nothing if there is one."""
    folders = search_folders()
    if "MASTSIF" in folders and files_in(folders["MASTSIF"]):
        return ""
    unset = "MASTSIF" not in folders
    fault = "" if unset else f"MASTSIF is set to {folders['MASTSIF']}, where there is no SIF file. "
    if files_in(folders["fetched"]):
        return fault.rstrip()
    return (
        f"{fault}Only the bundled problems are here: `cutesolve fetch` installs the collection, "
        "or set MASTSIF to a folder that holds it."
    )

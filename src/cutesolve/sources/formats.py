"""The kinds of problem beside SIF, each known by a file's suffix or by the shape of a name.

A kind's reader is imported on first use. It is a module with these functions:

- `checked_params(params)` gives the parameters in one spelling, or raises InputError.
- `read_problem(where, params)` gives the Problem. `where` is the file's Path, or the name if
  the problem has no file.
- Only if the kind has `names`: `locate(name)` gives the name's one spelling and its file, or
  None for a problem that has no file. It raises InputError if there is no such problem.
"""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType

from cutesolve.errors import InputError
from cutesolve.sources.names import files_in, problem_name, search_folders

Params = Mapping[str, int | float | str]


@dataclass(frozen=True)
class Format:
    module: str
    suffixes: tuple[str, ...] = ()  # in lower case
    names: str = ""  # a regular expression for whole names, in any letter case
    companions: tuple[str, ...] = ()  # the suffixes of files that are read from beside the model

    @property
    def reader(self) -> ModuleType:
        return import_module(self.module)


FORMATS: tuple[Format, ...] = (
    Format("cutesolve.nl.reader", (".nl", ".nl.gz"), companions=(".col", ".row")),
    Format("cutesolve.sources.cute_ampl", names=r"cute-ampl/[\w.+-]+"),
    Format(
        "cutesolve.sources.power.reader",
        (".m", ".m.gz"),
        names=r"pglib_opf_\w+(\.m)?|case\d+[a-z]*_\w+",
    ),
    Format("cutesolve.sources.schittkowski.reader", names=r"TP[0-9]{1,4}"),
)


@dataclass(frozen=True)
class Found:
    """A problem of one of `FORMATS`. `name` is what a batch calls it."""

    format: Format
    name: str
    path: Path | None


def format_of_file(file_name: str) -> Format | None:
    return next((each for each in FORMATS if file_name.lower().endswith(each.suffixes)), None)


def recognize(name: str | os.PathLike[str], source: str = "sif") -> Found | None:
    """None leaves the name to CUTEst. A file wins over a name."""
    if not isinstance(name, str | os.PathLike):
        return None
    text = os.path.expanduser(name)
    if kind := format_of_file(text):
        if source != "sif":
            raise InputError(f"the source {source} has only CUTEst's problems, and not {text}")
        for candidate in (text, f"{text}.gz"):
            if os.path.isfile(candidate):
                return Found(kind, os.path.basename(candidate).removesuffix(".gz"), Path(candidate))
        if os.path.dirname(text) or not _has_name(kind, text):
            cause = "is not a regular file" if os.path.exists(text) else "does not exist"
            raise InputError(f"{text} {cause}")
    if source == "sif" and not os.path.isfile(text):
        for kind in FORMATS:
            if _has_name(kind, text) and not _is_sif_problem(text):
                return Found(kind, *kind.reader.locate(text.strip()))
    return None


def files_of(path: Path) -> list[Path]:
    """A problem's file, and those beside it that its reader also reads."""
    kind, stem = format_of_file(path.name), Path(path.name.removesuffix(".gz")).stem
    suffixes = kind.companions if kind else ()
    beside = (path.with_name(stem + each + packed) for each in suffixes for packed in ("", ".gz"))
    return [path, *filter(os.path.isfile, beside)]


def _is_sif_problem(name: str) -> bool:
    """A user's own TP1.SIF keeps its name."""
    folders = Path(), *search_folders().values()
    return any(problem_name(name.strip()) in files_in(folder) for folder in folders)


def _has_name(kind: Format, text: str) -> bool:
    return bool(kind.names and re.fullmatch(kind.names, text.strip(), re.IGNORECASE))

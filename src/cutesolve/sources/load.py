"""`load`: a problem by name, from one of the sources."""

import os
from collections.abc import Mapping
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from cutesolve.errors import InputError, unknown_name
from cutesolve.sources.formats import Found, Params, recognize
from cutesolve.sources.names import locate

if TYPE_CHECKING:
    from cutesolve.problem.base import Problem

SOURCES = ("sif", "pycutest", "s2mpj")


def load(
    name: str | os.PathLike[str], params: Params | None = None, source: str = "sif"
) -> "Problem":
    """Load a CUTEst problem, such as `load("GASOIL", params={"NH": 400})`.

    `name` is a path to a SIF file, or a name to look up in $MASTSIF, the fetched collection and
    the bundled problems. `source` chooses what evaluates it: "sif" is the built-in reader,
    "pycutest" is CUTEst's compiled Fortran, and "s2mpj" is the Python translation of the
    collection in the optiprofiler package.
    """
    found = _recognized(name, source)
    if params is not None and not isinstance(params, Mapping):
        raise InputError(f"params must map names to values, as in {{'N': 100}}, not {params!r}")
    if found:
        reader = found.format.reader
        return reader.read_problem(found.path or found.name, reader.checked_params(params or {}))
    path = check_name(name, source)
    if source == "sif":
        from cutesolve.sif.reader import read_problem

        return read_problem(path, params)
    loader = import_module(f"cutesolve.sources.{source}").load_problem
    problem = loader(path, params or {})
    problem.reload = partial(loader, path.absolute(), dict(params or {}))
    return problem


def check_name(name: str | os.PathLike[str], source: str = "sif") -> Path:
    """The file that `load` would read, or the name of a problem that has none."""
    if found := _recognized(name, source):
        return found.path or Path(found.name)
    if source == "s2mpj":
        from cutesolve.sources import s2mpj

        return s2mpj.locate(name)
    return locate(name)


def _recognized(name: str | os.PathLike[str], source: str) -> Found | None:
    if source not in SOURCES:
        raise unknown_name("source", source, SOURCES)
    return recognize(name, source)

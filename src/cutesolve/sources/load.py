"""`load`: a problem by name, from one of the sources."""

import os
from collections.abc import Mapping
from functools import partial
from importlib import import_module
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

from cutesolve.errors import InputError, unknown_name
from cutesolve.sources.formats import Found, Params, recognize
from cutesolve.sources.names import locate, problem_name

if TYPE_CHECKING:
    from cutesolve.problem.base import Problem

SOURCES = ("sif", "pycutest", "s2mpj")


class UnreachableSize(InputError):
    """No parameters give the problem about that many variables."""


def load(
    name: str | os.PathLike[str],
    params: Params | None = None,
    source: str = "sif",
    *,
    size: int | None = None,
) -> "Problem":
    """Load a CUTEst problem, such as `load("GASOIL", params={"NH": 400})`.

    `name` is a path to a SIF file, or a name to look up in $MASTSIF, the fetched collection and
    the bundled problems. `source` chooses what evaluates it: "sif" is the built-in reader,
    "pycutest" is CUTEst's compiled Fortran, and "s2mpj" is the Python translation of the
    collection in the optiprofiler package.

    `size` chooses the parameters that give about that many variables; the problem's `params` then
    has their values. It is an error if no values come within a factor of two.
    """
    found = _recognized(name, source)
    if params is not None and not isinstance(params, Mapping):
        raise InputError(f"params must map names to values, as in {{'N': 100}}, not {params!r}")
    if size is not None:
        params = sized_params(name, params or {}, source, size)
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


def sized_params(name: str | os.PathLike[str], params: Params, source: str, size: int) -> Params:
    """`params`, and the values of the other parameters that give about `size` variables."""
    from cutesolve.sif.header import checked_overrides, parse_header
    from cutesolve.sif.sizing import OutOfReach, Sizing
    from cutesolve.sif.text import blaming, read_text

    wanted = checked_size(size)
    if (path := sif_file(name, source)) is None:
        raise UnreachableSize(f"{name}: only a problem that has a SIF file can be given a size")
    with blaming(path):
        text = read_text(path)
        given = checked_overrides(parse_header(text), params)
        try:
            return given | Sizing(text, given).values_for(wanted)
        except OutOfReach as error:
            raise UnreachableSize(f"{problem_name(path.name)} {error}") from None


def size_parameters(name: str | os.PathLike[str], source: str = "sif") -> tuple[str, ...]:
    """Those that move together to set the problem's size, the leading one first."""
    from cutesolve.sif.sizing import Sizing
    from cutesolve.sif.text import blaming, read_text

    if (path := sif_file(name, source)) is None:
        return ()
    with blaming(path):
        return Sizing(read_text(path)).names


def sif_file(name: str | os.PathLike[str], source: str) -> Path | None:
    return None if _recognized(name, source) or source == "s2mpj" else locate(name)


def checked_size(size: object) -> int:
    if isinstance(size, bool) or not (isinstance(size, Real) and 1 <= float(size) < 2**53):
        raise InputError(f"a size is a number of variables, at least 1, not {size!r}")
    return round(float(size))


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

"""Vanderbei's AMPL versions of the CUTE problems, once fetched, by names like cute-ampl/hs071."""

import os
from difflib import get_close_matches
from pathlib import Path

from cutesolve.errors import InputError
from cutesolve.nl.reader import checked_params, read_problem
from cutesolve.sources.fetchable import CUTE_AMPL
from cutesolve.sources.names import fetched_folder

__all__ = ["checked_params", "installed", "locate", "read_problem"]

ADVICE = "`cutesolve fetch cute-ampl` installs the AMPL models"


def installed() -> dict[str, Path]:
    """The files, by the model's name in lower case."""
    folder = fetched_folder(CUTE_AMPL.name)
    names = sorted(os.listdir(folder)) if os.path.isdir(folder) else []
    return {name: folder / each for each in names if (name := CUTE_AMPL.problem_in(each))}


def locate(name: str) -> tuple[str, Path]:
    files, wanted = installed(), name.lower().partition("/")[2]
    wanted = CUTE_AMPL.problem_in(wanted) or wanted
    if wanted not in files:
        nearest = get_close_matches(wanted, files, n=4)
        hint = f" Did you mean {', '.join(nearest)}?" if nearest else ""
        raise InputError(f"no problem is named {name!r}.{hint if files else f' {ADVICE}.'}")
    return f"{CUTE_AMPL.name}/{wanted}", files[wanted]

"""`cutesolve STUB -AMPL`, `cutesolve -v` and `cutesolve -=`. Only the first imports NumPy."""

import os
import sys
from collections.abc import Sequence

from cutesolve.errors import InputError
from cutesolve.fronts.ampl.keywords import VARIABLE, given_options, listing
from cutesolve.nl.errors import Unsupported
from cutesolve.version import __version__

_FLAG = "-AMPL"  # AMPL may append letters that say how much to echo


def is_call(arguments: Sequence[str]) -> bool:
    return list(arguments[:1]) in (["-v"], ["-="]) or any(map(_is_flag, arguments[:2]))


def _is_flag(argument: str) -> bool:
    return argument.startswith(_FLAG)


def run(arguments: Sequence[str]) -> int:
    """The status is 0 whatever the verdict, since callers read the .sol file only then."""
    if arguments[0] in ("-v", "-="):
        print(f"cutesolve {__version__}" if arguments[0] == "-v" else listing())
        return 0
    words = [each for each in arguments if not _is_flag(each)]
    if not words:
        raise InputError(f"name the model, as in: cutesolve STUB {_FLAG} [NAME=VALUE ...]")
    from cutesolve.fronts.ampl.session import Session

    try:
        Session().answer(words[0], given_options(os.environ.get(VARIABLE, ""), words[1:]))
    except Unsupported as error:
        print(f"cutesolve: error: {error}", file=sys.stderr)
    return 0

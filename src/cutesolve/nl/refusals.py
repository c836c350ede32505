"""Names what a model has that a continuous nonlinear program cannot."""

import re

from cutesolve.nl.errors import Unsupported
from cutesolve.nl.header import Header
from cutesolve.wording import counted

_RELAX = "set relax_integrality=1 to solve the continuous relaxation"
_TEXT_FUNCTION = re.compile(rb"^F\d+ +\d+ +-?\d+ +([\w.]{1,127})", re.MULTILINE)
_FUNCTIONS_NAMED = 5


def check_features(content: bytes, header: Header, relax_integrality: bool) -> None:
    counts = {
        "integer variable": 0 if relax_integrality else header.integers,
        "logical constraint": header.logical_constraints,
        "external function": header.functions,
    }
    found = [counted(count, what) for what, count in counts.items() if count]
    if not found:
        return
    if header.functions and (names := _function_names(content, header)):
        found[-1] += f" ({', '.join(names)})"
    advice = f"; {_RELAX}" if len(found) == 1 and counts["integer variable"] else ""
    raise Unsupported(
        f"the model has {' and '.join(found)}, which cutesolve does not support{advice}"
    )


def ordered_sets() -> Unsupported:
    return Unsupported(
        "the model has special ordered sets (the suffix sosno), which are discrete like integer "
        f"variables and which cutesolve does not support; {_RELAX}"
    )


def feature(words: str) -> Unsupported:
    return Unsupported(f"the model has {words}, which cutesolve does not support")


def _function_names(content: bytes, header: Header) -> list[str]:
    wanted = min(header.functions, _FUNCTIONS_NAMED)
    if not header.binary:
        matches = zip(range(wanted), _TEXT_FUNCTION.finditer(content), strict=False)
        return [match[1].decode() for _, match in matches]
    # The F segments come first: a letter, three integers, and a name after its length.
    names: list[str] = []
    at, width = header.size, header.integer_bytes
    while len(names) < wanted and content[at : at + 1] == b"F":
        at += 1 + 4 * width
        length = int.from_bytes(content[at - width : at], "big" if header.big_endian else "little")
        names.append(ascii(content[at : at + min(length, 127)].decode("latin-1"))[1:-1])
        at += length
    return names

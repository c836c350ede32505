"""A problem as one line of text: a name or path, then any NAME=VALUE parameters."""

import os
import re
from collections.abc import Mapping
from itertools import product

from cutesolve.errors import InputError

Pairs = list[tuple[str, str]]
# Spreadsheets put separators after a cell, and quotes around it.
PADDING = " \t\xa0,;\"'"
_LAST_PARAMETER = re.compile(r"""[\s,;"']([^\s,;="']+)\s*=\s*([^\s,;="']*)$""")
# A value with a comma in it, or with digits in groups of three.
_SPLIT_NUMBER = re.compile(
    r"""[^\s,;="']+\s*=\s*[-+]?\d+(?:,\d[\d,.]*|(?:[ '\u2019\u202f]\d{3})+)(?![^\s;"'])"""
)


def split_line(line: str) -> tuple[str, dict[str, str]]:
    """The last value of a parameter wins."""
    name, pairs = split_pairs(line)
    return name, dict(pairs)


def split_pairs(line: str) -> tuple[str, Pairs]:
    """Parameters are taken from the right, so a path may hold spaces."""
    pairs: Pairs = []
    while not os.path.isfile(line):
        refuse_split_number(line)
        line = line.strip().strip(PADDING)
        found = _LAST_PARAMETER.search(line)
        if not found:
            break
        pairs.insert(0, (found[1], found[2]))
        line = line[: found.start()]
    return line, pairs


def combinations(pairs: Pairs) -> list[dict[str, str]]:
    """A parameter that is given several times, in any letter case, takes each of its values."""
    choices: dict[str, Pairs] = {}
    for name, value in pairs:
        choices.setdefault(name.upper(), []).append((name, value))
    return [dict(each) for each in product(*choices.values())]


def join_line(name: str, parameters: Mapping[str, str]) -> str:
    return " ".join([name, *map("=".join, parameters.items())])


def refuse_split_number(text: str) -> None:
    if found := _SPLIT_NUMBER.search(text):
        mark = "comma could group thousands, mark" if "," in found[0] else "gap could group"
        rest = "decimals or start" if "," in found[0] else "thousands or start"
        raise InputError(
            f"{found[0]} is ambiguous: its {mark} {rest} another column. "
            "Write numbers without separators and with a decimal point, as in 1000 and 1.5"
        )

"""A SIF file's path in, a Problem out."""

import warnings
from collections.abc import Mapping
from pathlib import Path

from cutesolve.sif import cache
from cutesolve.sif.header import checked_overrides, parse_header
from cutesolve.sif.problem import SifProblem, check_start
from cutesolve.sif.text import blaming, read_text


def read_problem(path: Path, params: Mapping[str, int | float | str] | None = None) -> SifProblem:
    """`params` overrides the file's $-PARAMETER values. Any fault raises InputError."""
    path = Path(path)
    with blaming(path):
        text = read_text(path)
        header = parse_header(text)
        overrides = checked_overrides(header, params or {})
        entry = cache.entry_path(text, overrides)
        if (decoded := cache.load(entry)) is None:
            from cutesolve.sif.decoder import decode  # a cached load need not import the decoder

            decoded = cache.Decoded.of(*decode(text, overrides))
            check_start(decoded.model)
            cache.store(entry, decoded)
    for doubt in decoded.doubts:
        warnings.warn(doubt.message(path), stacklevel=3)
    in_force = {parameter.name: parameter.default for parameter in header.parameters} | overrides
    return SifProblem(
        decoded.model, header.name or path.name.partition(".")[0], header.classification, in_force
    )

"""Keeps decoded models on disk."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cutesolve.expressions import storage
from cutesolve.expressions.separable.model import SeparableModel
from cutesolve.folders import cache_folder
from cutesolve.sif.text import SifError
from cutesolve.version import __version__
from cutesolve_linalg.arrays import Indices
from cutesolve_linalg.compiled.caching.sources import source_digest


@dataclass(frozen=True)
class Decoded:
    """A model, and the lines and causes of its warnings, which every load repeats."""

    model: SeparableModel
    lines: Indices
    causes: NDArray[np.str_]

    @classmethod
    def of(cls, model: SeparableModel, doubts: list[SifError]) -> "Decoded":
        lines = np.array([each.line for each in doubts], np.int64)
        return cls(model, lines, np.array([each.cause for each in doubts], np.str_))

    @property
    def doubts(self) -> list[SifError]:
        return [*map(SifError, self.lines.tolist(), self.causes.tolist())]


def entry_path(text: str, overrides: Mapping[str, int | float]) -> Path:
    """Any change to the decoder's source makes for other entries."""
    decoder = source_digest("cutesolve.sif.decoder"), __version__
    key = hashlib.sha256(repr((decoder, sorted(overrides.items()))).encode())
    key.update(text.encode())
    return cache_folder() / "sif" / f"{key.hexdigest()[:40]}.npz"


def load(path: Path) -> Decoded | None:
    """None if the entry is missing or damaged."""
    return storage.load(path, Decoded)


def store(path: Path, decoded: Decoded) -> None:
    storage.store(path, decoded)

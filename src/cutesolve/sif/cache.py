"""Keeps decoded models on disk."""

import hashlib
from collections.abc import Mapping
from pathlib import Path

from cutesolve.expressions import storage
from cutesolve.expressions.separable.model import Model
from cutesolve.folders import cache_folder
from cutesolve.version import __version__

DECODER_VERSION = 4  # raise it whenever the same text would decode to a different model


def entry_path(text: str, overrides: Mapping[str, int | float]) -> Path:
    key = hashlib.sha256(repr((DECODER_VERSION, __version__, sorted(overrides.items()))).encode())
    key.update(text.encode())
    return cache_folder() / "sif" / f"{key.hexdigest()[:40]}.npz"


def load(path: Path) -> Model | None:
    """The stored model, or None if the entry is missing or damaged."""
    return storage.load(path, Model)


def store(path: Path, model: Model) -> None:
    storage.store(path, model)

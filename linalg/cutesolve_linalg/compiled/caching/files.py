"""Cached objects on disk, each with a checksum, and written so that no reader sees a part."""

import hashlib
import os
import pickle
from contextlib import suppress
from pathlib import Path
from typing import Any

_CHECKSUM_BYTES = hashlib.sha256().digest_size


def short_digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]


def read(path: Path) -> Any:
    """None for a file that is missing or damaged, or that names a class which has since moved."""
    with suppress(OSError, ImportError, AttributeError):
        data = path.read_bytes()
        checksum, content = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
        if hashlib.sha256(content).digest() == checksum:
            return pickle.loads(content)
    return None


def write(path: Path, pickled: bytes) -> None:
    draft = path.with_name(f".{os.urandom(8).hex()}.tmp")
    try:
        draft.write_bytes(hashlib.sha256(pickled).digest() + pickled)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)

"""Writes a file so that a reader, or a crash, sees all of it or none."""

import os
import secrets
import shutil
from pathlib import Path


def write_atomically(path: Path, text: str, durable: bool = True) -> None:
    """A link is written through, and an existing file keeps its permissions."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("x", encoding="utf-8") as stream:
            stream.write(text)
            if durable:  # against a crash of the machine too
                stream.flush()
                os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)

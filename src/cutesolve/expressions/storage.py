"""Keeps records on disk: dataclasses of arrays, and of other such records.

An entry is a zip of plain arrays, whose checksums reveal damage. It appears by an atomic rename,
so concurrent processes see either a whole entry or none.
"""

import dataclasses
import os
import tempfile
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

Record = TypeVar("Record")


def load(path: Path, kind: type[Record]) -> Record | None:
    """The stored record, or None if the entry is missing or damaged."""
    try:
        with zipfile.ZipFile(path) as archive:
            arrays = {
                name.removesuffix(".npy"): _read(archive, name) for name in archive.namelist()
            }
        return _rebuilt(kind, arrays, "") if arrays["key"] == path.stem else None
    except Exception:  # damage surfaces as almost any error of zipfile or of NumPy's parser
        return None


def _read(archive: zipfile.ZipFile, name: str) -> Any:
    with archive.open(name) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        member.read()  # the checksum is tested only at the member's end
    return array


def store(path: Path, record: Any) -> None:
    """A cache that cannot be written only costs time, so that is no error."""
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        handle, scratch = tempfile.mkstemp(dir=path.parent, suffix=".part")
        try:
            with os.fdopen(handle, "wb") as file:
                np.savez(file, key=path.stem, **dict(_flattened(record, "")))
            os.replace(scratch, path)
        finally:
            Path(scratch).unlink(missing_ok=True)


def _flattened(record: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for field in dataclasses.fields(record):
        value = getattr(record, field.name)
        if dataclasses.is_dataclass(value):
            yield from _flattened(value, f"{prefix}{field.name}.")
        else:
            yield prefix + field.name, value


def _rebuilt(kind: Any, arrays: Mapping[str, Any], prefix: str) -> Any:
    return kind(
        *(
            _rebuilt(field.type, arrays, f"{prefix}{field.name}.")
            if dataclasses.is_dataclass(field.type)
            else _plain(arrays[prefix + field.name])
            for field in dataclasses.fields(kind)
        )
    )


def _plain(array: Any) -> Any:
    """A field that was a number or a string comes back as one."""
    return array if array.ndim else array.item()

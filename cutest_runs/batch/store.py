"""The run store: a folder with `batch.json`, the settings, and `runs.jsonl`, a run a line.

A kill or a full disk can only cut the last line short, which readers then ignore and the next
writer cuts off. A last line that lacks only its newline, as editors leave it, counts.
"""

import codecs
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from cutesolve.errors import InputError
from cutest_runs.batch.rows import Run, from_json, strict, to_json

FORMAT = 1
HEADER, ROWS, LOCK = "batch.json", "runs.jsonl", "batch.lock"


@dataclass
class Store:
    folder: Path
    settings: dict[str, Any] = field(default_factory=dict)  # what all its runs share
    methods: dict[str, Any] = field(default_factory=dict)  # what each label stands for
    runs: list[Run] = field(default_factory=list)
    complete_bytes: int = 0
    lacks_newline: bool = False

    def save_header(self) -> None:
        header = {"format": FORMAT, "settings": self.settings, "methods": self.methods}
        draft = self.folder / f"{HEADER}.draft"
        with self._writing():
            try:
                with draft.open("w", encoding="utf-8") as file:
                    file.write(json.dumps(strict(header), indent=2) + "\n")
                    file.flush()
                    os.fsync(file.fileno())
                draft.replace(self.folder / HEADER)
            finally:
                draft.unlink(missing_ok=True)

    def append(self, run: Run) -> None:
        line = ("\n" * self.lacks_newline + to_json(run) + "\n").encode()
        with self._writing(), (self.folder / ROWS).open("ab", buffering=0) as file:
            try:
                file.truncate(self.complete_bytes)
                written = 0
                while written < len(line):
                    written += file.write(line[written:])
                os.fsync(file.fileno())
            except OSError:
                with suppress(OSError):
                    file.truncate(self.complete_bytes)
                raise
        self.complete_bytes += len(line)
        self.lacks_newline = False
        self.runs.append(run)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OSError(
                f"cannot write to {self.folder}: {error.strerror}. The finished runs are "
                "safe, and the same command resumes the batch"
            ) from error


def read_store(folder: str | os.PathLike[str]) -> Store:
    """Safe while a batch is writing."""
    store = Store(Path(folder))
    if not (store.folder / HEADER).is_file():
        cause = f"it has no {HEADER}" if store.folder.is_dir() else "it is not a folder"
        raise InputError(f"{folder} is not a run store: {cause}")
    # Rows first: the header only gains labels, so it then knows every label among them.
    data = (store.folder / ROWS).read_bytes() if (store.folder / ROWS).exists() else b""
    store.settings, store.methods = _read_header(store.folder / HEADER)
    if b"\0" in data[:2] or data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raise InputError(f"{store.folder / ROWS} is not in UTF-8. Save it in that encoding again")
    store.complete_bytes = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
    if _is_json(data[store.complete_bytes :]):
        store.complete_bytes, store.lacks_newline = len(data), True
    for number, line in enumerate(data[: store.complete_bytes].splitlines(), start=1):
        try:
            if line.strip():
                store.runs.append(from_json(line))
        except (ValueError, TypeError, OverflowError, RecursionError) as error:
            cause = "it is not JSON" if isinstance(error, json.JSONDecodeError) else str(error)
            raise InputError(
                f"line {number} of {store.folder / ROWS} is damaged: {cause}. "
                "Delete that line, and a resumed batch repeats its run"
            ) from None
    return store


def _is_json(line: bytes) -> bool:
    """No beginning of a row is."""
    try:
        json.loads(line)
    except (ValueError, RecursionError):
        return False
    return True


def read_runs(folder: str | os.PathLike[str]) -> list[Run]:
    """The runs of a store, in the order in which they finished."""
    return read_store(folder).runs


@contextmanager
def writable_store(folder: str | os.PathLike[str]) -> Iterator[Store]:
    """The store in `folder`, or a new one. The system releases the lock if the process dies."""
    path = Path(folder)
    if path.exists() and not path.is_dir():
        raise InputError(f"{folder} is a file; a run store is a folder")
    path.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path / LOCK, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"another batch is running in {folder}") from None
    try:
        used = (path / HEADER).exists() or (path / ROWS).exists()
        yield read_store(path) if used else Store(path)
    finally:
        lock.release()


def _read_header(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    try:
        header = json.loads(path.read_bytes())
        version = header["format"]
        if version == FORMAT:
            return dict(header["settings"]), dict(header["methods"])
    except (ValueError, TypeError, KeyError):
        raise InputError(f"{path} is damaged, or is not a run store's") from None
    raise InputError(
        f"{path.parent} has store format {version}; this cutesolve reads format {FORMAT}"
    )

"""Installs a collection of problems in the data folder: all of it, or nothing."""

import json
import os
import re
import shutil
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from filelock import FileLock, Timeout
from tqdm import tqdm

from cutesolve.errors import InputError
from cutesolve.folders import data_folder
from cutesolve.sources.archives import DAMAGE, Member, members
from cutesolve.sources.download import download
from cutesolve.sources.fetchable import CUTE_AMPL, SIF, Collection
from cutesolve.sources.names import SUPERSEDED

MAX_BYTES = 32 << 30
MAX_FILES = 100_000
# Marks a folder as one that fetch made, and so may replace.
RECEIPT = "fetched.json"
_LFS_POINTER = b"version https://git-lfs"


@dataclass
class Installed:
    """`skipped` gives the cause for each file that looked like a problem and was left out."""

    collection: Collection
    folder: Path
    problems: int = 0
    skipped: dict[str, str] = field(default_factory=dict)


def fetch(
    source: str, show_progress: bool = False, collection: Collection | None = None
) -> Installed:
    """Replace a fetched collection by the files at a URL, in an archive or in a folder.

    Unless told which collection, this takes the SIF files, or the .nl files if there are none.
    """
    origin = _origin(source)
    home = data_folder()
    candidates = [collection] if collection else [SIF, CUTE_AMPL]
    if len(candidates) == 1 or isinstance(origin, str):  # before a long download
        _require_own(home / candidates[0].name)
    home.mkdir(parents=True, exist_ok=True)
    try:
        with FileLock(home / ".fetch.lock", timeout=0):
            return _install(origin, source, candidates, show_progress)
    except Timeout:
        raise InputError(f"another `cutesolve fetch` is installing in {home}") from None


def _origin(source: str) -> str | Path:
    """A URL to download, or a local path that exists."""
    scheme, separator, _ = source.partition("://")
    if separator and scheme.lower() in ("http", "https"):
        return source
    if separator and scheme.lower() != "file":
        raise InputError(f"{source}: only http, https and file URLs can be fetched")
    path = os.path.expanduser(url2pathname(urlsplit(source).path) if separator else source)
    if not (os.path.isdir(path) or os.path.isfile(path)):
        raise InputError(f"there is no archive or folder {source!r}")
    return Path(path)


def _is_foreign(folder: Path) -> bool:
    if not folder.is_dir() or folder.is_symlink():
        return os.path.lexists(folder)
    return not (folder / RECEIPT).is_file() and any(folder.iterdir())


def _require_own(folder: Path) -> None:
    if _is_foreign(folder):
        raise InputError(
            f"{folder} was not made by `cutesolve fetch`, which would replace it."
            " Move it, or set CUTESOLVE_DATA to another folder."
        )


def _install(origin: str | Path, label: str, candidates: list[Collection], show: bool) -> Installed:
    work = data_folder() / ".fetch.work"
    shutil.rmtree(work, ignore_errors=True)  # what a killed fetch left
    staged = work / "staged"
    staged.mkdir(parents=True)
    try:
        if isinstance(origin, str):
            download(origin, work / "download", MAX_BYTES, show)
            origin = work / "download"
        for collection in candidates:
            installed = Installed(collection, data_folder() / collection.name)
            try:
                _stage(origin, label, staged, installed, show)
            except DAMAGE as error:
                raise InputError(f"{label} is damaged or incomplete: {error}") from None
            except OSError as error:
                raise InputError(f"cannot unpack {label} into {work.parent}: {error}") from None
            if installed.problems:
                _require_own(installed.folder)
                receipt = {"version": 1, "problems": installed.problems}
                (staged / RECEIPT).write_text(json.dumps(receipt), encoding="utf-8")
                _swap(staged, installed.folder)
                return installed
        wanted = " or ".join(f"{each.kind} file" for each in candidates)
        raise InputError(f"{label} holds no usable {wanted}")
    finally:
        shutil.rmtree(work, ignore_errors=True)


def _stage(source: Path, label: str, staged: Path, installed: Installed, show: bool) -> None:
    """Copy the files into one flat folder. Of two with one name, the less nested wins."""
    collection = installed.collection
    chosen: dict[str, tuple[int, Path]] = {}
    total_bytes, has_home = 0, False
    with tqdm(desc="Installing", unit=" files", disable=not show) as bar:
        for member in members(source, label):
            *parents, file_name = re.split(r"[/\\]", member.path)
            name = collection.problem_in(file_name)
            is_at_home = bool(parents) and parents[-1] in collection.homes
            if not name or (has_home and not is_at_home):
                continue
            if is_at_home and not has_home:
                has_home = True
                while chosen:
                    chosen.popitem()[1][1].unlink()
            depth, rival = chosen.get(name, (len(parents) + 1, None))
            if depth <= len(parents):
                continue
            total_bytes += member.size
            if total_bytes > MAX_BYTES or len(chosen) >= MAX_FILES:
                raise InputError(
                    f"{label} holds more than {MAX_BYTES:,} bytes "
                    f"or {MAX_FILES:,} {collection.kind} files"
                )
            target = staged / collection.stored_name(file_name)
            if not re.fullmatch(r"\w[\w.+-]{0,99}", name, re.ASCII):
                installed.skipped[ascii(member.path)] = "its name is not a problem's name"
            elif cause := _copy(member, target, rival):
                installed.skipped[ascii(member.path)] = cause
            else:
                chosen[name] = len(parents), target
                bar.update()
    installed.problems = len(chosen)


def _copy(member: Member, target: Path, rival: Path | None) -> str:
    """The cause, if the member is not worth copying."""
    with member.open() as source:
        head = source.read(len(_LFS_POINTER))
        if head in (_LFS_POINTER, b""):
            return "it is a Git LFS pointer, not the file" if head else "it is empty"
        if rival is not None:
            rival.unlink()
        with target.open("xb") as stream:
            stream.write(head)
            shutil.copyfileobj(source, stream)
    return ""


def _swap(staged: Path, folder: Path) -> None:
    """Between the two renames, and after a crash there, name lookup uses the superseded folder."""
    superseded = folder.with_name(SUPERSEDED.format(folder.name))
    if folder.exists():
        shutil.rmtree(superseded, ignore_errors=True)
        folder.rename(superseded)
    staged.rename(folder)
    shutil.rmtree(superseded, ignore_errors=True)

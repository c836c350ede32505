"""Selects among the available problems by name, classification and default size.

Only decoding tells a problem's true size. So sizes come first from an index in the cache, then
from a shipped table of known files, and only then from decoding, whose result joins the index.
"""

import csv
import hashlib
import json
import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cache
from numbers import Real
from pathlib import Path

from cutesolve.atomic import write_atomically
from cutesolve.errors import InputError
from cutesolve.folders import cache_folder
from cutesolve.sif.header import parse_header
from cutesolve.sif.text import blaming, read_text
from cutesolve.sources.classification import is_pattern, matches
from cutesolve.sources.names import available, problem_name
from cutesolve.version import __version__

KNOWN_SIZES = Path(__file__).with_name("known_sizes.csv")


@dataclass(frozen=True)
class Entry:
    """`n` and `m` are None until the file has been decoded, and if it cannot be: see `error`.

    `sized_by` names the parameters that set the size, with spaces between them.
    """

    name: str
    path: Path
    classification: str = ""
    n: int | None = None
    m: int | None = None
    error: str = ""
    sized_by: str = ""


@dataclass(frozen=True)
class Selection:
    """A field left at None selects everything. `names` holds shell-style patterns."""

    classification: str | None = None
    min_n: int | None = None
    max_n: int | None = None
    min_m: int | None = None
    max_m: int | None = None
    names: tuple[str, ...] = ()
    scalable: bool | None = None

    def __post_init__(self) -> None:
        for name in ("min_n", "max_n", "min_m", "max_m"):
            limit = getattr(self, name)
            if limit is not None and not (isinstance(limit, Real) and float(limit) >= 0):
                raise InputError(f"{name} must be a number of at least 0, not {limit!r}")
        pattern = self.classification
        if pattern is not None and not (isinstance(pattern, str) and is_pattern(pattern)):
            raise InputError(
                f"{self.classification!r} is not a classification pattern, such as QL or ?[UB]R2"
            )

    @property
    def needs_sizes(self) -> bool:
        return (self.min_n, self.max_n, self.min_m, self.max_m, self.scalable) != (None,) * 5

    def admits_name(self, name: str) -> bool:
        return not self.names or any(fnmatchcase(name, problem_name(each)) for each in self.names)

    def admits_size(self, entry: Entry) -> bool:
        if entry.n is None or entry.m is None:
            return False
        if self.scalable is not None and bool(entry.sized_by) != bool(self.scalable):
            return False
        return _within(entry.n, self.min_n, self.max_n) and _within(entry.m, self.min_m, self.max_m)


def _within(size: int, low: int | None, high: int | None) -> bool:
    return (low is None or size >= low) and (high is None or size <= high)


def find(
    *patterns: str,
    classification: str | None = None,
    min_n: int | None = None,
    max_n: int | None = None,
    min_m: int | None = None,
    max_m: int | None = None,
    scalable: bool | None = None,
) -> list[str]:
    """The names of the problems that `load` knows and that pass every filter, in order.

    A pattern such as "HS1*" selects names, and `classification` is how CUTEst's begins, as in "QL".
    The sizes are the default ones. `scalable` says whether `load` can change the size.
    """
    if not all(isinstance(each, str) for each in patterns):
        raise InputError(f"a pattern of names is text such as 'HS1*', not {patterns!r}")
    selection = Selection(classification, min_n, max_n, min_m, max_m, patterns, scalable)

    def left_out(entry: Entry) -> None:
        warnings.warn(f"left out {entry.name}: {entry.error}", stacklevel=4)

    return [entry.name for entry in select(selection, left_out=left_out)]


def select(
    selection: Selection,
    progress: Callable[[list[Entry]], Iterable[Entry]] = iter,
    left_out: Callable[[Entry], object] = lambda entry: None,
) -> list[Entry]:
    """The problems selected, in order of name.

    `progress` wraps the loop over the files that have to be decoded. `left_out` is told of each
    file that a size filter drops because it cannot be decoded.
    """
    index = _Index()
    try:
        files = available().items()
        entries = [index.entry(name, path) for name, path in files if selection.admits_name(name)]
        if selection.classification is not None:
            pattern = selection.classification
            entries = [entry for entry in entries if matches(entry.classification, pattern)]
        if not selection.needs_sizes:
            return entries
        unsized = [entry for entry in entries if entry.n is None and not entry.error]
        for entry in progress(unsized) if unsized else ():
            index.remember(decoded(entry))
        entries = [index.entry(entry.name, entry.path) for entry in entries]
    finally:
        index.save()  # after Ctrl-C too, so that the next run goes on from here
    for entry in entries:
        if entry.error:
            left_out(entry)
    return list(filter(selection.admits_size, entries))


def decoded(entry: Entry) -> Entry:
    from cutesolve.sif.reader import read_problem
    from cutesolve.sif.sizing import Sizing

    try:
        problem = read_problem(entry.path)
    except InputError as error:
        return replace(entry, error=str(error))
    sized_by = " ".join(Sizing(read_text(entry.path)).names) if problem.params else ""
    return replace(entry, n=problem.n, m=problem.m, sized_by=sized_by)


def _skimmed(name: str, path: Path) -> Entry:
    try:
        with blaming(path):
            text = read_text(path)
            classification = parse_header(text).classification
    except InputError as error:
        return Entry(name, path, error=str(error))
    known = _known_sizes().get(name)
    if known and (row := known.get(content_digest(text))):
        return Entry(name, path, classification, int(row["n"]), int(row["m"]), "", row["sized_by"])
    return Entry(name, path, classification)


def content_digest(text: str) -> str:
    """Blind to comments and line ends, which are all that most editions of a file differ in."""
    lines = (line.rstrip() for line in text.split("\n"))
    cards = "\n".join(line for line in lines if line and not line.startswith("*"))
    return hashlib.sha256(cards.encode()).hexdigest()[:12]


@cache
def _known_sizes() -> dict[str, dict[str, dict[str, str]]]:
    """The table's rows, by name and content digest."""
    sizes: dict[str, dict[str, dict[str, str]]] = {}
    with KNOWN_SIZES.open(newline="", encoding="utf-8") as stream:
        for row in csv.DictReader(stream):
            sizes.setdefault(row["name"], {})[row["digest"]] = row
    return sizes


class _Index:
    """What is known of each file, for as long as the file is unchanged."""

    def __init__(self) -> None:
        self._file = cache_folder() / f"catalog-{__version__}.json"
        self._learnt: dict[Path, Entry] = {}
        self._rows = self._read()

    def _read(self) -> dict[str, object]:
        with suppress(OSError, ValueError):
            rows = json.loads(self._file.read_bytes())
            if isinstance(rows, dict):
                return rows
        return {}

    def entry(self, name: str, path: Path) -> Entry:
        if path not in self._learnt:
            match self._rows.get(str(path.absolute())):
                case [stamp, str(kind), int() | None as n, int() | None as m, str(sized_by)]:
                    if stamp == _stamp(path):
                        return Entry(name, path, kind, n, m, sized_by=sized_by)
            self.remember(_skimmed(name, path))
        return self._learnt[path]

    def remember(self, entry: Entry) -> None:
        self._learnt[entry.path] = entry

    def save(self) -> None:
        """A failure is not saved, since its cause may pass. Nor need the cache be writable."""
        rows = {
            str(path.absolute()): [_stamp(path), e.classification, e.n, e.m, e.sized_by]
            for path, e in self._learnt.items()
            if not e.error
        }
        if rows:
            with suppress(OSError):
                self._file.parent.mkdir(parents=True, exist_ok=True)
                write_atomically(self._file, json.dumps(self._read() | rows))


def _stamp(path: Path) -> list[int]:
    with suppress(OSError):
        status = path.stat()
        return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]
    return []

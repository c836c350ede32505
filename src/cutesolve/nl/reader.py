"""An .nl file's path in, a Problem out."""

import hashlib
import os
import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cutesolve.errors import InputError, unknown_name
from cutesolve.expressions import storage
from cutesolve.folders import cache_folder
from cutesolve.nl import limits, refusals
from cutesolve.nl.errors import Malformed
from cutesolve.nl.header import WIDTHS, Header, parse_header
from cutesolve.nl.model import NlModel, decode
from cutesolve.nl.problem import NlProblem
from cutesolve.text_files import decode_text, read_bytes, read_text
from cutesolve_linalg.compiled.caching.sources import source_digest

PARAMETERS = ("objno", "relax_integrality")
_SWITCHES = {"true": 1, "yes": 1, "on": 1, "false": 0, "no": 0, "off": 0}
_BINARY_LETTERS = [letter for letter, (integer_bytes, _) in WIDTHS.items() if integer_bytes]


def checked_params(params: Mapping[str, Any]) -> dict[str, int]:
    checked = {}
    for given, value in params.items():
        name, text = str(given).lower(), str(value).strip().lower()
        if name not in PARAMETERS:
            raise unknown_name("parameter of an .nl file", given, PARAMETERS)
        is_switch, digits = name == "relax_integrality", text.removesuffix(".0")
        number = int(digits) if digits.isdecimal() and len(digits) < 10 else None
        if is_switch and (text in _SWITCHES or number in (0, 1)):
            checked[name] = _SWITCHES.get(text, number or 0)
        elif not is_switch and number is not None:
            checked[name] = number
        else:
            wanted = "0 or 1" if is_switch else "an objective's number from 1, or 0 for none"
            raise InputError(f"{name} must be {wanted}, not {value!r}")
    return checked


def read_problem(path: Path, params: Mapping[str, int]) -> NlProblem:
    return NlFile.open(path).problem(params)


def stub_of(path: str | Path) -> str:
    """The path without its suffixes, which the files beside it share."""
    return re.sub(r"\.nl(\.gz)?$", "", os.fspath(path), flags=re.IGNORECASE)


@dataclass(frozen=True)
class NlFile:
    """A file whose header has been read. Any fault raises InputError."""

    path: Path
    content: bytes
    header: Header

    @staticmethod
    def open(path: Path) -> "NlFile":
        content = read_bytes(path, limits.FILE_BYTES)
        is_plain = content.isascii() and b"\r" not in content and b"\0" not in content
        if not is_plain and content[:1].lower() not in _BINARY_LETTERS:
            content = _as_plain_text(content, path)
        with _blaming(path, content):
            return NlFile(path, content, parse_header(content))

    def problem(self, params: Mapping[str, int], cached: bool = True) -> NlProblem:
        header, objno = self.header, params.get("objno")
        relax = bool(params.get("relax_integrality"))
        entry = self._cache_entry(objno, relax) if cached else None
        with _blaming(self.path, self.content, header):
            refusals.check_features(self.content, header, relax)
            model = storage.load(entry, NlModel) if entry else None
            if model is None:
                model = decode(self.content, header, objno, relax)
                if entry:
                    storage.store(entry, model)
        in_force = {"objno": min(header.objectives, 1), "relax_integrality": 0, **params}
        variables = self._names(".col", header.n, header.n)
        constraints = self._names(".row", header.m, header.m + header.objectives)
        return NlProblem(model, stub_of(self.path.name), in_force, variables, constraints)

    def _cache_entry(self, objno: int | None, relax: bool) -> Path:
        key = hashlib.sha256(repr((source_digest("cutesolve.nl.model"), objno, relax)).encode())
        key.update(self.content)
        return cache_folder() / "nl" / f"{key.hexdigest()[:40]}.npz"

    def _names(self, suffix: str, needed: int, most: int) -> list[str]:
        """The solution does not depend on names, so a file that does not fit is only warned of."""
        candidates = (stub_of(self.path) + suffix + packed for packed in ("", ".gz"))
        path = next(filter(os.path.isfile, candidates), None)
        if path is None:
            return []
        try:
            names = [line.strip() for line in read_text(path).split("\n") if line.strip()]
            if not needed <= len(names) <= most:
                raise InputError(f"{path} has {len(names):,} names, and the model needs {most:,}")
        except InputError as error:
            warnings.warn(f"{error}; its names are not used", stacklevel=2)
            return []
        return names[:needed]


def _as_plain_text(content: bytes, path: Path) -> bytes:
    """Undoes what an editor or a shell may have done. Damage is left for the parser to place."""
    try:
        return decode_text(content, path).encode()
    except InputError:
        return content


@contextmanager
def _blaming(path: Path, content: bytes, header: Header | None = None) -> Iterator[None]:
    try:
        yield
    except Malformed as error:
        if header and header.binary:
            place = f"byte {error.position}"
        else:
            line = 1 + content.count(b"\n", 0, min(error.position, max(len(content) - 1, 0)))
            place = f"line {line}"
        raise InputError(f"{path}, {place}: {error.cause}") from None
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    except MemoryError:
        raise InputError(f"{path}: the problem does not fit in this machine's memory") from None

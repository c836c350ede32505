"""Reads a user's file, however it was packed, encoded or ended its lines."""

import bz2
import codecs
import gzip
import os
import zlib
from collections.abc import Callable
from typing import IO, Any

from cutesolve.errors import InputError

FilePath = str | os.PathLike[str]
MOST_BYTES = 256 * 2**20
_CHUNK_BYTES = 2**22
_UNMEASURED_BYTES = 2**27
_UNPACKERS: dict[bytes, Callable[..., Any]] = {b"BZh": bz2.open, b"\x1f\x8b\x08": gzip.open}
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SAMPLE_BYTES = 4096


def read_text(path: FilePath, most_bytes: int = MOST_BYTES) -> str:
    return decode_text(read_bytes(path, most_bytes), path)


def read_bytes(path: FilePath, most_bytes: int = MOST_BYTES) -> bytes:
    """The content, unpacked if it is gzip or bzip2. Any fault is an InputError with the path."""
    try:
        with open(path, "rb") as file:
            unpack = _UNPACKERS.get(file.peek(3)[:3])
            content = _within(unpack(file) if unpack else file, most_bytes, file.seekable())
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {cause}") from None
    if content is None:
        raise InputError(f"{path}: is larger than the limit of {most_bytes / 2**20:g} MiB")
    return content


def _within(stream: IO[bytes], most_bytes: int, seekable: bool) -> bytes | None:
    """A long file is measured before it is held, so that refusing one takes little memory."""
    chunks, size = [], 0
    while chunk := stream.read(_CHUNK_BYTES):
        size += len(chunk)
        if size > most_bytes:
            return None
        chunks.append(chunk)
        if seekable and size > _UNMEASURED_BYTES:
            chunks.clear()
    if chunks or not size:
        return b"".join(chunks)
    stream.seek(0)
    return stream.read(size)


def decode_text(data: bytes, path: FilePath) -> str:
    """Text whose lines end in "\\n" alone. `path` names the file in the error for binary data.

    UTF-8, UTF-16 and UTF-32 are recognized with or without a mark. Anything else is taken for
    Windows-1252, which keeps ASCII right and one character to a byte in any such code page.
    """
    if encoding := _wide_encoding(data):
        text = data.decode(encoding, errors="replace")
    else:
        try:
            text = data.decode("utf-8")
        except UnicodeDecodeError:
            text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(f"{path}: is a binary file, not text")
    if "\r" in text:  # a file converted to Windows' line ends twice has \r\r\n
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # Joining files leaves marks inside, DOS ends a file with Ctrl-Z, and web pages add the rest.
    for stray in "\ufeff\u200b":
        text = text.replace(stray, "")
    return text.replace("\xa0", " ").removesuffix("\x1a")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, the encoding shows in which bytes of the ASCII characters are zero.
    sample = data[:_SAMPLE_BYTES]
    zeros = tuple(2 * sample[k::4].count(0) > len(sample[k::4]) for k in range(4))
    patterns: dict[tuple[bool, ...], str] = {
        (False, True, False, True): "utf-16-le",
        (True, False, True, False): "utf-16-be",
        (False, True, True, True): "utf-32-le",
        (True, True, True, False): "utf-32-be",
    }
    return patterns.get(zeros)

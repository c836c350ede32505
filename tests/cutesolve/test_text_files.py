import bz2
import gzip

import pytest

from cutesolve import InputError, text_files
from cutesolve.text_files import read_text

TEXT = "NAME  café\n  1.5 €\n"
WIDE = [f"utf-{bits}{order}" for bits in (16, 32) for order in ("", "-le", "-be")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", *WIDE])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress])
def test_every_way_of_saving_gives_the_same_text(tmp_path, encoding, line_end, pack):
    path = tmp_path / "file"
    path.write_bytes(pack(TEXT.replace("\n", line_end).encode(encoding)))
    assert read_text(path) == TEXT


def test_invisible_characters_go(tmp_path):
    path = tmp_path / "file"
    path.write_text("a\xa0b\n\ufeffc\u200b\n\x1a", encoding="utf-8")
    assert read_text(path) == "a b\nc\n"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PK\x03\x04\x14\0\0\0\x08\x08\x01\x02\x03\x04\x05\x06", "is a binary file"),
        (gzip.compress(b"abc" * 100)[:-12], "cannot be read"),
        (gzip.compress(b" " * (2**20 + 1)), "larger than the limit of 1 MiB"),
        (None, "cannot be read: No such file"),
    ],
    ids=["binary", "cut short", "too large", "absent"],
)
def test_a_fault_names_the_file_and_the_cause(tmp_path, content, cause):
    path = tmp_path / "file"
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match=f"file: .*{cause}"):
        read_text(path, 2**20)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress])
def test_a_file_that_is_measured_first_is_read_whole(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(text_files, "_CHUNK_BYTES", 4)
    monkeypatch.setattr(text_files, "_UNMEASURED_BYTES", 8)
    (tmp_path / "file").write_bytes(pack(TEXT.encode()))
    assert read_text(tmp_path / "file") == TEXT

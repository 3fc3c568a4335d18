import gzip
import os
import random

import pytest

from jaxmt.errors import InputError
from jaxmt.text import reader
from jaxmt.text.reader import read_blocks, read_lines


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("data", "lines"),
    [
        ("", []),
        ("\n", [""]),
        ("a\n\nb", ["a", "", "b"]),
        ("a\r\nb\r\n", ["a", "b"]),
        ("a\r\rb\r", ["a", "", "b"]),
        ("a\rb\nc\n", ["a\rb", "c"]),
        ("a\u2028b\x85c\x0cd\x1ce\n", ["a\u2028b\x85c\x0cd\x1ce"]),
        ("\ufeffa\n", ["a"]),
        ("\ufeff", []),
    ],
)
def test_line_ends(tmp_path, pack, data, lines):
    (tmp_path / "text").write_bytes(pack(data.encode()))
    assert read_lines(tmp_path / "text") == lines


@pytest.mark.parametrize("seed", range(10))
def test_block_boundaries_change_nothing(tmp_path, monkeypatch, seed):
    generator = random.Random(seed)
    monkeypatch.setattr(reader, "_BLOCK_BYTES", generator.randint(1, 9))
    lines = ["".join(generator.choices("aé語 \t", k=generator.randint(0, 8))) for _ in range(20)]
    data = "".join(line + "\r\n" for line in lines).encode()
    (tmp_path / "plain").write_bytes(data)
    (tmp_path / "two members").write_bytes(gzip.compress(data[:33]) + gzip.compress(data[33:]) + b"\0\0")
    assert read_lines(tmp_path / "plain") == read_lines(tmp_path / "two members") == lines


def test_a_line_in_a_pipe_is_read_before_the_pipe_ends():
    output, feed = os.pipe()
    os.write(feed, b"first\nsec")
    blocks = read_blocks(f"/dev/fd/{output}")
    assert next(blocks) == ["first"]
    os.write(feed, b"ond")
    os.close(feed)
    assert list(blocks) == [["second"]]
    os.close(output)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("ok\ncafé\n".encode("latin-1"), "line 2: byte 0xe9"),
        ("ok\n".encode("utf-16-le"), "line 1: byte 0x00"),
        (gzip.compress(b"a b c\n" * 100, mtime=0)[:-6], "cut short"),
    ],
)
def test_unreadable_bytes_are_named(tmp_path, data, message):
    (tmp_path / "text").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_lines(tmp_path / "text")

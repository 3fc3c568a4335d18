"""From bytes to characters. Unicode is recognized; any other encoding has to be named."""

import codecs
import logging
import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from jaxmt.errors import InputError
from jaxmt.text.files.compression import first_bytes

log = logging.getLogger(__name__)

PARQUET_START = b"PAR1\x15"
DAMAGE, _ESCAPED_BYTE = "\0", re.compile("[\udc80-\udcff]")
_SAMPLE_BYTES, _UNLIKELY_BY_CHANCE = 1 << 14, 16
# UTF-32's mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or an Office file. Unpack it, or save it as text or CSV",
    b"\xd0\xcf\x11\xe0": "an Office file. Save it as text or CSV",
    PARQUET_START: "a Parquet file. Give it as one file of pairs, as with --corpus, -i or --memory",
    b"ARROW1\0\0": "an Arrow file. Save it as Parquet",
    b"\xde\x12\x04\x95": "a compiled gettext catalog. Give its PO file, which msgunfmt can write",
    b"%PDF-": "a PDF file. Give plain text",
}
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*\sencoding\s*=\s*["']([\w.-]+)["']""")
_PO_ENCODING = re.compile(rb'(?:msgstr\s*|[\r\n]\s*)"[^"]*Content-Type:[^"]*?charset=([\w.-]+)')
# ISO-2022-JP has only ASCII bytes, and would pass for UTF-8.
_SHIFT_TO_JAPANESE = b"\x1b$B"
# The commonest first: a short text fits several of them equally well.
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "gb18030", "cp932", "big5", "euc_jp", "cp949", "koi8_r", "iso8859_2"),
    *("cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp1258", "cp874", "mac_roman", "cp850", "cp866"),
    *("iso2022_jp", "utf_16_le", "utf_16_be"),
)


def is_encoding(name: str) -> bool:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        return False
    return True


def declared_encoding(head: bytes) -> str | None:
    """The one that the start of an XML or PO file names."""
    declared = _XML_ENCODING.match(head)
    if not declared and (header := head.find(b'msgid ""', 0, _SAMPLE_BYTES)) >= 0:
        declared = _PO_ENCODING.search(head, header, header + _SAMPLE_BYTES)
    return codecs.lookup(own).name if declared and is_encoding(own := declared[1].decode()) else None


def decoded(chunks: Iterator[bytes], name: str, assumed: str | None, marks_damage: bool) -> Iterator[str]:
    """The text of a stream. `assumed` takes over at the first byte that is not UTF-8.

    If it `marks_damage`, a stray byte in UTF-8 is no error, and is read as `DAMAGE`.
    """
    head = first_bytes(chunks, _shows_encoding)
    for magic, what in _NOT_TEXT.items():
        if head.startswith(magic):
            raise InputError(f"{name} is {what}.")
    if (declared := declared_encoding(head)) and declared.startswith(("utf", "ascii")):
        declared = None
    assumed = declared or assumed
    encoding = next((marked for mark, marked in _MARKS.items() if head.startswith(mark)), None)
    encoding = encoding or _unmarked_utf16(head[:_SAMPLE_BYTES]) or "utf-8"
    is_settled = encoding != "utf-8"
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    for chunk in chain(filter(None, chain([head], chunks)), [b""]):
        data = decoder.getstate()[0] + chunk
        text, bad = _attempt(decoder, data, is_last=not chunk)
        if (
            bad is None
            and not is_settled
            and text.isascii()
            and b"\x1b" in data
            and _SHIFT_TO_JAPANESE in data
        ):
            bad = data.index(_SHIFT_TO_JAPANESE)
        if declared and not is_settled and not data.isascii() and _is_as_declared(data, declared):
            encoding, is_settled, decoder = declared, True, codecs.getincrementaldecoder(declared)()
            text, bad = _attempt(decoder, data, is_last=not chunk)
        elif bad is not None and not is_settled and not _is_mostly_utf8(data):
            if assumed is None:
                raise InputError.at(name, line + _lines_in(data[:bad], encoding), _not_unicode(data, bad))
            log.info(f"{name} is not Unicode, and is read as {assumed}")
            encoding, is_settled, decoder = assumed, True, codecs.getincrementaldecoder(assumed)()
            text, bad = _attempt(decoder, data, is_last=not chunk)
        if bad is not None and marks_damage and encoding == "utf-8":
            decoder.errors = "surrogateescape"
            text, bad = _ESCAPED_BYTE.sub(DAMAGE, _attempt(decoder, data, is_last=not chunk)[0]), None
            decoder.errors = "strict"
        if bad is not None:
            problem = (
                f"byte 0x{data[bad]:02x} is not {encoding} text. Check the --encoding."
                if encoding == assumed
                else f"byte 0x{data[bad]:02x} is not {encoding.upper()} text, as the rest of the file is. "
                "Mend the line, or copy the file again if it was cut short."
            )
            raise InputError.at(name, line + _lines_in(data[:bad], encoding), problem)
        is_settled = is_settled or not text.isascii()
        line += count_line_ends(data) if encoding == "utf-8" else text.count("\n")
        yield text


def _is_as_declared(data: bytes, encoding: str) -> bool:
    """A file is often saved as UTF-8 and keeps its old declaration.

    A few Asian words may fit both by chance.
    """
    if _attempt(codecs.getincrementaldecoder(encoding)(), data, is_last=False)[1] is not None:
        return False
    if data.startswith(codecs.BOM_UTF8):
        return False
    has_wide_characters = len("中".encode(encoding, "ignore")) > 1
    if not _is_utf8(data):
        return has_wide_characters or not _is_mostly_utf8(data)
    return has_wide_characters and sum(byte > 127 for byte in data) < _UNLIKELY_BY_CHANCE


def _shows_encoding(head: bytes) -> bool:
    """A whole line is enough, so that a typed one is not kept waiting, unless it may be unmarked UTF-16."""
    if head.startswith(tuple(_MARKS)):
        return len(head) >= 4
    return len(head) >= _SAMPLE_BYTES or (b"\n" in head and b"\0" not in head)


def count_line_ends(data: bytes) -> int:
    """NumPy is many times as fast as `bytes.count`."""
    return int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))


def _attempt(decoder: codecs.IncrementalDecoder, data: bytes, is_last: bool) -> tuple[str, int | None]:
    """The text, or the place of the first bad byte. `data` includes what the decoder had held back."""
    decoder.setstate((b"", decoder.getstate()[1]))
    try:
        text = decoder.decode(data, is_last)
    except UnicodeError as error:
        return "", min(getattr(error, "start", 0), len(data) - 1)
    return text, data.index(b"\0") if "\0" in text else None


def _lines_in(data: bytes, encoding: str) -> int:
    text = data.decode(encoding, "replace")
    return text.count("\n") or text.count("\r")


def _unmarked_utf16(sample: bytes) -> str | None:
    """UTF-16 shows by the NULs in its ASCII characters, of which line ends at least are in any script."""
    if b"\0" not in sample:
        return None
    line_ends = sample.count(b"\n")
    if _is_utf8(sample) and line_ends > 2 * max(sample.count(b"\n\0"), sample.count(b"\0\n")):
        return None
    ascii_counts = {}
    for encoding in ("utf-16-le", "utf-16-be"):
        text, _ = _attempt(codecs.getincrementaldecoder(encoding)(), sample, is_last=False)
        # Read in the wrong order, 一 (U+4E00) is an N, but hardly anything is a line end.
        ascii_counts[text.count("\n") + text.count("\r"), len(text.encode("ascii", "ignore"))] = encoding
    best = max(ascii_counts)
    return ascii_counts[best] if best[1] else None


def _is_utf8(data: bytes) -> bool:
    try:
        codecs.utf_8_decode(data)
    except UnicodeDecodeError:
        return False
    return True


def _unusual_lines(data: bytes) -> list[bytes]:
    return [line for line in data.splitlines() if not line.isascii() or _SHIFT_TO_JAPANESE in line]


def _is_mostly_utf8(data: bytes) -> bool:
    """Whether a bad byte is damage in a UTF-8 file, which no other encoding would cure."""
    lines = [line for line in data.splitlines() if not line.isascii()]
    return data.startswith(codecs.BOM_UTF8) or 2 * sum(map(_is_utf8, lines)) >= max(len(lines), 1)


def _not_unicode(data: bytes, bad: int) -> str:
    problem = f"byte 0x{data[bad]:02x} is not UTF-8 text."
    if data[bad] == 0:
        return f"{problem} Give a text file, or remove the byte."
    start = max(data.rfind(b"\n", 0, bad), data.rfind(b"\r", 0, bad)) + 1
    readings: dict[str, str] = {}
    for encoding in _likely_encodings(b"\n".join(_unusual_lines(data)[:200])):
        before = len(data[start:bad].decode(encoding, "ignore"))
        line = data[start : bad + 80].decode(encoding, "ignore").splitlines() or [""]
        readings.setdefault(line[0][max(before - 15, 0) : before + 15], encoding)
    options = [f"`--encoding {encoding}` reads it as {text!r}" for text, encoding in readings.items()]
    if not options:
        return f"{problem} Save the file as UTF-8, or name its encoding with --encoding."
    return f"{problem} Save the file as UTF-8, or name its encoding: {'; '.join(options[:3])}."


def _likely_encodings(sample: bytes) -> list[str]:
    from charset_normalizer import from_bytes

    matches = list(from_bytes(sample, cp_isolation=list(_CODE_PAGES)))
    names = [min(match.could_be_from_charset, key=_CODE_PAGES.index) for match in matches]
    # Among Latin code pages the detector is often wrong, and Western Europe's is by far the commonest.
    is_western = 5 * sum(byte > 127 for byte in sample) < len(sample) and not sample.isascii()
    if is_western and not re.search(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{4}", sample):
        names.insert(0, "cp1252")
    return names

"""Bytes to text, whatever saved them. Imports nothing heavy: manifests pass through here too."""

import codecs
import re
from contextlib import suppress

from emcflow.schemas.errors import IncompleteError, InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FILES = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"GIF8": "a picture",
    b"PK\x03\x04": "a zip archive",
    b"\x1f\x8b": "a gzip archive",
    b"{\\rtf": "a rich-text document",
}
_EAST_ASIAN_PAGES = ("cp932", "gbk", "cp949", "cp950")
_CODE_PAGES = ("cp1252", "cp1251", "cp1250", "cp1253", *_EAST_ASIAN_PAGES)
_CONTROL = re.compile(rb"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_ODD_LINE_END = re.compile(r"\r+\n|\r")
_SAMPLE = 65_536
_HEADER = 8192  # a unit sign is usually the only byte beyond ASCII, and comes early


def decode_text(data: bytes, path: str) -> str:
    """A file's text with `\\n` line ends, and with no byte-order mark or padding bytes."""
    if encoding := _wide_encoding(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            cut = error.end >= len(data)
            raise (IncompleteError if cut else InputError)(
                f"the {encoding.upper()} text is {'cut off' if cut else 'damaged'}",
                file=path,
                fix="copy or save the file again",
            ) from None
    else:
        _refuse_binary(data, path)
        text = _decode_narrow(data.removeprefix(codecs.BOM_UTF8))
    for padding in "\0\ufeff\x1a":
        text = text.replace(padding, "")
    return _ODD_LINE_END.sub("\n", text) if "\r" in text else text


def to_utf8(data: bytes, path: str) -> bytes:
    """Like `decode_text`, but as UTF-8 and perhaps with `\\r\\n`. A clean file is not copied."""
    if len(data) <= _SAMPLE and not (data.isascii() and data.count(b"\r") == data.count(b"\r\n")):
        return decode_text(data, path).encode()
    if b"\0" in data or data.endswith(b"\x1a") or re.search(rb"\r[^\n]", data[:_SAMPLE]):
        return decode_text(data, path).encode()
    _refuse_binary(data, path)
    if data.isascii():
        return data
    split = data.find(b"\n", _HEADER) + 1
    if split and all(data[at : at + _SAMPLE].isascii() for at in range(split, len(data), _SAMPLE)):
        return b"".join((decode_text(data[:split], path).encode(), memoryview(data)[split:]))
    return decode_text(data, path).encode()


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[0:2000:2].count(0), data[1:2000:2].count(0)
    pairs = min(len(data), 2000) // 2
    if max(even, odd) > 0.6 * pairs and min(even, odd) < 0.1 * pairs:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _refuse_binary(data: bytes, path: str) -> None:
    what = next((name for mark, name in _OTHER_FILES.items() if data.startswith(mark)), None)
    sample = data[:1024]
    if what or len(_CONTROL.findall(sample)) > 2 + len(sample) // 50:
        raise InputError(
            f"this is {what or 'a binary file'}, not text",
            file=path,
            fix="give the instrument's CSV or ASCII export",
        )


def _decode_narrow(data: bytes) -> str:
    with suppress(UnicodeDecodeError):
        return data.decode("utf-8")
    lines = data.splitlines(keepends=True)
    legacy = [line for line in lines if not line.isascii() and not _is_mostly_utf8(line)]
    page = _code_page(b"".join(legacy[:200]))
    return "".join(_decode_line(line, page) for line in lines)


def _is_mostly_utf8(line: bytes) -> bool:
    text = line.decode("utf-8", "replace")
    stray = text.count("\ufffd")
    return stray == 0 or (stray == 1 and sum(letter > "\x7f" for letter in text) > 2)


def _decode_line(line: bytes, page: str) -> str:
    """Line by line, because a file that two programs wrote to can hold two encodings."""
    if not _is_mostly_utf8(line):
        return line.decode(page, "replace")
    text = line.decode("utf-8", "surrogateescape")
    return re.sub(
        "[\udc80-\udcff]",
        lambda stray: bytes([ord(stray[0]) - 0xDC00]).decode("cp1252", "replace"),
        text,
    )


def _code_page(sample: bytes) -> str:
    """The likeliest code page. Only names and remarks depend on it, never a number."""
    for page in _EAST_ASIAN_PAGES:
        if re.search("dB[ (]?[μΩ]", sample.decode(page, "replace")):
            return page
    if re.search(rb"dB[ (]?\xec[VA]", sample):
        return "cp1253"  # the Greek μ
    if not re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f].){3}", sample):
        return "cp1252"  # accents and unit signs stand alone; other scripts come in runs
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=list(_CODE_PAGES)).best()
    return best.encoding if best else "cp1252"

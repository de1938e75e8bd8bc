"""Making text from a lab safe for a terminal or a UTF-8 file."""

import re

_SURROGATES = r"\ud800-\udfff"
_DIRECTION = r"\u061c\u200e\u200f\u202a-\u202e\u2066-\u2069"
_CONTROL = re.compile(rf"[\x00-\x1f\x7f-\x9f\u2028\u2029{_DIRECTION}{_SURROGATES}]")
_UNENCODABLE = re.compile(f"[{_SURROGATES}]")


def visible(text: str) -> str:
    r"""Escape control characters as `\x1b`, `\n` and so on, so that a terminal ignores them."""
    return _CONTROL.sub(_escape, text)


def encodable(text: str) -> str:
    r"""The text, with the bytes of a file name that are not UTF-8 written as `\xfc`."""
    return text if text.isascii() else _UNENCODABLE.sub(_escape, text)


def _escape(found: re.Match[str]) -> str:
    if "\udc80" <= found[0] <= "\udcff":  # how Python holds such a byte
        return f"\\x{ord(found[0]) - 0xDC00:02x}"
    return found[0].encode("unicode_escape").decode()

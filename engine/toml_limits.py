"""Checking a TOML file against the size limits: its text before parsing, and its values after."""

import re
from typing import Any

from emcflow.schemas import manifest_limits as limits

# A string that is never closed still matches, so that no part of the text is searched twice.
_PART = r"""[\w+:-]++|"(?:[^"\\\n]++|\\.)*+"?|'[^'\n]*+'?"""
_TOKEN = re.compile(
    r"(?:\#.*+\s*+)++"
    r'''|(?P<text>"""(?:[^"\\]++|\\(?s:.)|"{1,2}+(?!"))*+"{0,5}|\'\'\'(?s:.*?)(?:'{3,5}|\Z))'''
    r"|(?P<open>[\[{])|(?P<close>[\]}])"
    rf"|(?P<word>(?:{_PART})(?:[ \t]*+\.[ \t]*+(?:{_PART}))*+)(?P<key>[ \t]*+=)?"
)
_NUMBER = re.compile(r"[+-]?\d[\w+:-]*+(?:\.[\w+:-]*+)?")
_QUOTED = re.compile(r""""(?:[^"\\]++|\\.)*+"?|'[^']*+'?""")


def check_text(text: str, path: str) -> None:
    """Refuse, in one pass, what would exhaust the parser's stack, time or memory."""
    depths, items, key_parts = [0], 0, 1

    def require(limit: limits.Limit, amount: int) -> None:
        if amount > limit.maximum:
            limit.require(amount, file=path, line=text.count("\n", 0, token.start()) + 1)

    for token in _TOKEN.finditer(text):
        parts = 1
        if token["close"]:
            depths.pop()
            if not depths:
                return  # the parser stops here at the latest
            continue
        if token["open"]:
            depths.append(depths[-1] + key_parts)
            require(limits.NESTING, depths[-1])
        elif word := token["word"]:
            if not token["key"] and _NUMBER.fullmatch(word):
                if len(word) > limits.DIGITS.maximum:
                    require(limits.DIGITS, sum(map(str.isalnum, word)))
            elif "." in word:
                parts += _QUOTED.sub("", word).count(".")
                require(limits.KEY_PARTS, parts)
            if token["key"]:
                require(limits.KEY_LENGTH, len(word))
        elif not token["text"]:
            continue
        key_parts = parts if token["key"] else 1
        items += parts
        require(limits.ITEMS, items)


def check_values(value: Any, key: str = "", name: str = "") -> None:
    """Refuse any text, list or table that is too long, whichever model it is meant for."""
    if isinstance(value, str):
        is_prose = re.sub(r"[\s_-]+", "_", name.lower()) in limits.PROSE_KEYS
        (limits.PROSE if is_prose else limits.TEXT).require(len(value), key)
    elif isinstance(value, dict):
        limits.ENTRIES.require(len(value), key or next(reversed(value), None))
        for inner, item in value.items():
            place = f"{key}.{inner}" if key else inner
            limits.KEY_LENGTH.require(len(inner), place)
            check_values(item, place, inner)
    elif isinstance(value, list):
        if all(isinstance(item, int | float) for item in value):
            limits.NUMBERS.require(len(value), key)
            return
        limits.ENTRIES.require(len(value), key)
        for number, item in enumerate(value, start=1):
            check_values(item, f"{key}.{number}")

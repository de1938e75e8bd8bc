"""Parsing TOML as people type it, and finding the line of a key."""

import re
import tomllib
from collections import Counter
from collections.abc import Mapping
from typing import Any

from emcflow.engine.toml_limits import check_text
from emcflow.schemas.errors import InputError
from emcflow.schemas.manifest_limits import ITEMS, NESTING

_TOKEN = re.compile(
    r'''"""(?s:.*?)"""|\'\'\'(?s:.*?)\'\'\'|'[^'\n]*'|\#.*|(?P<space>\u00a0)'''
    r"""|(?P<prose>\b(?:description|conditions|address|caption|test_plan)\s*=\s*)?"""
    r"""(?P<string>"(?:[^"\\\n]++|\\.)*+"?)""",
)
_ESCAPE = r'\\(?:[\\"]|u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8}%s)|\\'
_HEADING = re.compile(r"(\[\[?)([^\[\],]++)\]\]?\s*+(#|$)")
_ASSIGNMENT = re.compile(r"""["']?([^=#"']++)["']?\s*+=""")
_LINE_START = 400  # characters, in which a line's key and the start of its value lie
_HINTS = (
    (r"[“”„‘’]", 'use straight quotes (")'),
    (r"=\s*-?\d+,\d+\s*(#|$)", "write numbers with a decimal point"),
    (r"=\s*\d+[./]\d+[./]\d+", "write the date as year-month-day, such as 2026-03-09"),
    (r"=\s*-?[\d.]+\s*[A-Za-zµ]+\s*(#|$)", "give the number alone: the key names its unit"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true or false in lower case"),
    (r"=\s*(#|$)", "give the key a value"),
    (r"=\s*[^\s\"'\[{]*[A-Za-z]", 'put text in quotes, as in key = "text"'),
)


def as_meant(text: str) -> str:
    r"""Strict TOML, taking the backslashes of Windows paths literally, as in `"scan\new.csv"`."""
    return _TOKEN.sub(_as_meant, text) if re.search(r"[\\\u00a0]", text) else text


def parse_toml(text: str, path: str) -> dict[str, Any]:
    """Parse TOML with Windows paths and no-break spaces, and suggest a fix for a syntax error."""
    meant = as_meant(text)
    check_text(meant, path)
    try:
        return tomllib.loads(meant)
    except tomllib.TOMLDecodeError as error:
        message, _, place = str(error).partition(" (at ")
        lines = text.split("\n")
        number = int(found[1]) if (found := re.match(r"line (\d+)", place)) else len(lines)
        line = lines[number - 1][:_LINE_START]
        hints = (fix for pattern, fix in _HINTS if re.search(pattern, line))
        fix = next(hints, "write each line as key = value, or as a [table] heading")
        if "overwrite" in message or "twice" in message:
            fix = "give each key and each [table] once"
        raise InputError(
            f"this is not valid TOML ({message.lower()})", file=path, line=number, fix=fix
        ) from None


def _as_meant(token: re.Match[str]) -> str:
    if token["space"]:  # a no-break space, as text copied from a page has
        return " "
    if "\\" not in (token["string"] or ""):
        return token[0]
    escape = _ESCAPE % ("|[nt]" if token["prose"] else "")
    return re.sub(escape, lambda found: found[0] if len(found[0]) > 1 else "\\\\", token[0])


def key_lines(text: str) -> dict[str, int]:
    """The line of each key and table, by its dotted name in lower case."""
    lines: dict[str, int] = {}
    seen: Counter[str] = Counter()
    tables = [""]
    for number, whole in enumerate(text.lower().split("\n"), start=1):
        if "=" not in whole and "[" not in whole:
            continue
        line = whole.lstrip()[:_LINE_START]
        if heading := _HEADING.match(line):
            name = heading[2].strip().replace('"', "")
            seen[name] += 1
            tables = [f"{name}.{seen[name]}.", f"{name}."] if heading[1] == "[[" else [f"{name}."]
            for table in tables:
                lines.setdefault(table[:-1], number)
        elif assignment := _ASSIGNMENT.match(line):
            for table in tables:
                lines.setdefault(table + assignment[1].rstrip(), number)
        if len(lines) > 2 * ITEMS.maximum:  # only text that looks like keys can come to more
            break
    return lines


def line_of(lines: Mapping[str, int], key: str) -> int | None:
    """The line of a dotted key such as `points.2.file`, or of the nearest table around it."""
    parts = key.lower().split(".")[: NESTING.maximum]
    prefixes = (".".join(parts[:length]) for length in range(len(parts), 0, -1))
    return next((lines[prefix] for prefix in prefixes if prefix in lines), None)

"""Ambiguities in a file that can still be read. Each becomes a warning in the result."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from emcflow.schemas.findings import Finding
from emcflow.schemas.store_records import Fact

DOUBT, REMEDY, KEYS = "doubt", "doubt_remedy", "doubt_keys"
"""The facts under which a reader's `origins` carry a file's ambiguities. `KEYS` holds JSON."""


def ambiguity(text: str, remedy: str, keys: Mapping[str, object] | None = None) -> Finding:
    """A warning about how a file is read. Adding `keys` to the file's entry resolves it."""
    return Finding("warning", text, remedy, code="ambiguous_file", values={"keys": keys or {}})


def ambiguous_line(line: int, text: str, condition: str = "if it does not apply") -> Finding:
    """An ambiguity in a line above the rows. `text` continues `line 3`."""
    remedy = f"{condition}, mark line {line} as ignored"
    return ambiguity(f"line {line} {text}", remedy, {"ignore_lines": [line]})


def ambiguity_facts(ambiguities: Iterable[Finding]) -> dict[str, Fact]:
    """Join a file's ambiguities into facts for `origins`."""
    found = list(dict.fromkeys(ambiguities))
    if not found:
        return {}
    keys: dict[str, Any] = {}
    for finding in found:
        for key, value in finding.values.get("keys", {}).items():
            if isinstance(value, list):
                value = sorted({*keys.get(key, ()), *value})
            elif isinstance(value, dict):
                value = keys.get(key, {}) | value
            keys[key] = value
    return {
        DOUBT: "; and ".join(finding.message for finding in found),
        REMEDY: "; ".join(dict.fromkeys(finding.fix or "" for finding in found)),
        KEYS: json.dumps(keys),
    }


def pop_ambiguity(path: str, facts: dict[str, Fact], file_key: str | None) -> Finding | None:
    """Remove a file's ambiguities from its facts, and return them as one finding.

    `file_key` is the manifest key that names the file.
    """
    if DOUBT not in facts:
        return None
    text, remedy = facts.pop(DOUBT), facts.pop(REMEDY)
    keys = json.loads(str(facts.pop(KEYS, "{}")))
    return Finding(
        "warning",
        f"In {path.rsplit('/', 1)[-1]}, {text}.",
        str(remedy),
        code="ambiguous_file",
        key=f"{file_key}.{next(iter(keys))}" if file_key and keys else file_key,
        values={"file": path, "keys": keys},
    )

"""What a file leaves in doubt, though it can be read. It becomes a warning in the result."""

from collections.abc import Iterable, Mapping

from emcflow.readers.manifest_hints import to_toml
from emcflow.schemas.findings import Finding
from emcflow.schemas.store_records import Fact

DOUBT, REMEDY = "doubt", "doubt_remedy"
"""The facts under which a reader's `origins` carry a file's doubts."""


def ambiguity(text: str, remedy: str, key: str | None = None) -> Finding:
    """A warning about how a file is read. `key` is the file's key that resolves it."""
    return Finding("warning", text, remedy, code="ambiguous_file", key=key)


def resolved_by(text: str, keys: Mapping[str, object], condition: str) -> Finding:
    """An ambiguity that `keys` resolve under a condition, such as `if that is right`."""
    written = ", ".join(f"{key} = {to_toml(value)}" for key, value in keys.items())
    remedy = f"{condition}, add {written} to the file's entry in the manifest"
    return ambiguity(text, remedy, next(iter(keys)))


def ambiguous_line(line: int, text: str, condition: str = "if it does not apply") -> Finding:
    """An ambiguity in a line above the rows. `text` continues `line 3`."""
    return resolved_by(f"line {line} {text}", {"ignore_lines": [line]}, condition)


def doubt_facts(doubts: Iterable[Finding]) -> dict[str, Fact]:
    """A file's doubts as `origins` has them."""
    found = list(dict.fromkeys(doubts))
    texts, remedies = (doubt.message for doubt in found), (doubt.fix or "" for doubt in found)
    return {DOUBT: "; and ".join(texts), REMEDY: "; ".join(remedies)} if found else {}

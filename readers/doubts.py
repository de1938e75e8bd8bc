"""What a file leaves in doubt, though it can be read. It becomes a warning in the result."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from emcflow.readers.manifest_hints import to_toml
from emcflow.schemas.store_records import Fact

DOUBT, REMEDY = "doubt", "doubt_remedy"
"""The facts under which a reader's `origins` carry a file's doubts."""


@dataclass(frozen=True)
class Doubt:
    """`remedy` names the manifest's key that settles it."""

    text: str
    remedy: str

    @classmethod
    def settled_by(cls, text: str, keys: Mapping[str, object], condition: str) -> "Doubt":
        """A doubt that `keys` settle under a condition, such as `if that is right`."""
        written = ", ".join(f"{key} = {to_toml(value)}" for key, value in keys.items())
        return cls(text, f"{condition}, add {written} to the file's entry in the manifest")

    @classmethod
    def of_line(cls, line: int, text: str, condition: str = "if it does not apply") -> "Doubt":
        """A doubt that a line above the rows raises. `text` goes on from `line 3`."""
        return cls.settled_by(f"line {line} {text}", {"ignore_lines": [line]}, condition)


def doubt_facts(doubts: Iterable[Doubt]) -> dict[str, Fact]:
    """A file's doubts as `origins` has them."""
    found = list(dict.fromkeys(doubts))
    texts, remedies = (doubt.text for doubt in found), (doubt.remedy for doubt in found)
    return {DOUBT: "; and ".join(texts), REMEDY: "; ".join(remedies)} if found else {}

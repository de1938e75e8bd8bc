"""The one type for anything that is wrong with an input, a measurement or a result."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal, Self, TypeAlias

from emcflow.schemas.control_characters import encodable, visible

Status: TypeAlias = Literal["pass", "warning", "inconclusive", "fail"]
STATUSES: tuple[Status, ...] = ("pass", "warning", "inconclusive", "fail")  # best to worst

_MAX_CHARACTERS = 2_000


@dataclass(frozen=True)
class Finding:
    """What was found, and what to do about it.

    Code decides by `code`, `key` and `values`, and never by the wording. The texts of a check's
    finding name no manifest key: the terminal adds `key`, the web page links to its field, and a
    report does without it.
    """

    status: Status = "inconclusive"
    """What it makes of its check. Bad input gives no result, and so has the default."""
    message: str = ""
    fix: str | None = None
    _: KW_ONLY
    code: str = ""
    """The sort of finding, such as `probe_not_moved`. By default, the name of its check."""
    key: str | None = None
    """The dotted manifest key that it concerns. That of a site starts with `site.`."""
    values: Mapping[str, Any] = field(default_factory=dict, hash=False)
    """The numbers and names behind the message, in JSON's types, with units in their names."""
    file: str | None = None
    line: int | None = None

    def __post_init__(self) -> None:
        for name in ("message", "file", "fix", "key"):
            if text := getattr(self, name):
                object.__setattr__(self, name, _shortened(encodable(text)))
        plain = {name: v.item() if hasattr(v, "item") else v for name, v in self.values.items()}
        object.__setattr__(self, "values", plain)

    @classmethod
    def of_input(
        cls,
        message: str,
        file: str | None = None,
        line: int | None = None,
        fix: str | None = None,
        key: str | None = None,
        **more: Any,
    ) -> Self:
        """Something that makes a file or a manifest unusable. `more` is `code` and `values`."""
        return cls(message=message, fix=fix, key=key, file=file, line=line, **more)

    def __str__(self) -> str:
        place = f"{self.file}, line {self.line}" if self.file and self.line else self.file
        text = ": ".join(part for part in (place, self.key, self.message.rstrip(".")) if part)
        if not self.fix:
            return visible(f"{text}.")
        fix = self.fix[0].upper() + self.fix[1:]
        return visible(f"{text}. {fix}" if fix.endswith((".", "?")) else f"{text}. {fix}.")


def _shortened(text: str) -> str:
    half = _MAX_CHARACTERS // 2 - 1
    return text if len(text) <= _MAX_CHARACTERS else f"{text[:half]}…{text[-half:]}"

"""Files that are named in two roles, found by their hash."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from emcflow.schemas.files import Source
from emcflow.schemas.model import find, marked
from emcflow.schemas.sharing import ANY_ROLE, WITHIN_KEY, Shared
from emcflow.schemas.store_records import FileRecord
from emcflow.tasks.common.same_data.chain import Link, must_differ

_MIN_BYTES = 500  # two short lists of rounded readings may be equal by chance


@dataclass(frozen=True)
class Use:
    """One place at which a manifest names a file."""

    link: Link
    key: str
    file: FileRecord
    shared: Shared | None
    names_trace: bool

    @property
    def role(self) -> str:
        """The key in words, such as `the final traces (average, x)`."""
        first, *rest = self.key.replace("_", " ").split(".")
        return f"the {first} ({', '.join(rest)})" if rest else f"the {first}"

    @property
    def group(self) -> str:
        """The table or list that the key is an entry of; for a plain key, the key."""
        parts = self.key.split(".")
        return ".".join(part for part in parts[:-1] if not part.isdigit()) or self.key

    @property
    def is_reusable(self) -> bool:
        """Whether it is a table, or a measurement such as an ambient, that may serve again."""
        return self.shared not in (None, WITHIN_KEY)

    @property
    def role_picks_trace(self) -> bool:
        """Whether the file has several traces, and the reader chose one to suit the key."""
        return not self.names_trace and "trace" in self.link.instruments.get(self.file.path, {})


def repeated_files(chain: Sequence[Link]) -> Iterator[tuple[Use, Use]]:
    """Each use of a file that conflicts with an earlier use, as (earlier, later)."""
    # One use stands for the other entries of its key, so a file may be named thousands of times.
    earlier: dict[tuple[str, ...], dict[tuple[Link, str], Use]] = {}
    for link in chain:
        for data, use in _uses(link):
            known = earlier.setdefault(data, {})
            if first := next((other for other in known.values() if _conflict(other, use)), None):
                yield first, use
            known.setdefault((link, use.group), use)


def _uses(link: Link) -> Iterator[tuple[tuple[str, ...], Use]]:
    """Each named file that is compared, with what identifies its data."""
    sharing = {
        key: shared
        for place, value, shared in marked(link.manifest, Shared)
        for key, _ in find(value, Source, place)
    }
    for key, source in find(link.manifest, Source):
        if (shared := sharing.get(key)) is ANY_ROLE:
            continue
        for spec in source.root:
            file = link.inputs.files[spec.file]
            choice = (spec.trace, spec.sheet, sorted(spec.columns.items()), spec.format)
            data = (file.sha256, *(str(part).casefold() for part in choice))
            yield data, Use(link, key, file, shared, spec.trace is not None)


def _conflict(first: Use, second: Use) -> bool:
    if not must_differ(first.link, second.link):
        return False
    if first.file.path != second.file.path and first.file.size_bytes < _MIN_BYTES:
        return False
    if first.is_reusable and first.shared == second.shared:
        return False
    if not (first.is_reusable or second.is_reusable):
        if first.link is not second.link:
            return True
        if first.group == second.group:
            return first.shared is None
    return not (first.role_picks_trace or second.role_picks_trace)

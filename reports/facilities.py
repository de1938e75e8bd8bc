"""Each facility's state and due date, from the latest of its validations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from emcflow.reports.overview import OUTCOMES, Entry, KindFacts
from emcflow.schemas.store_records import Summary

_AS_URGENT_AS = {"expired": "blocked", "expiring": "warning", "valid": "pass"}


@dataclass(frozen=True)
class Standing:
    """The latest word on one aspect of a facility."""

    title: str
    entry: Entry
    summary: Summary

    @property
    def state(self) -> str:
        """Its expiry if it is in force, and otherwise why it is not."""
        is_doubtful = self.entry.expiry == "valid" and self.entry.outcome == "warning"
        return "warning" if is_doubtful else self.entry.expiry or self.entry.outcome


@dataclass(frozen=True)
class Facility:
    """A site, and its standings with the most urgent first."""

    site: str
    standings: list[Standing]

    @property
    def state(self) -> str:
        """That of the most urgent."""
        return self.standings[0].state


def facilities(entries: Sequence[Entry], kinds: Mapping[str, KindFacts]) -> list[Facility]:
    """The sites that have a validation, the most urgent first.

    A later validation counts even if it failed: the earlier one then no longer holds.
    """
    latest: dict[tuple[str, str, str | None], Standing] = {}
    for entry in entries:
        summary, kind = entry.pointer.summary, kinds.get(entry.pointer.kind or "")
        if (
            not (summary and summary.site_id and kind and kind.of_site)
            or entry.outcome == "removed"
        ):
            continue
        key, aspect = (summary.site_id, kind.title, summary.aspect), summary.aspect or kind.title
        if key not in latest or (summary.date or "") > (latest[key].summary.date or ""):
            latest[key] = Standing(aspect[0].upper() + aspect[1:], entry, summary)
    by_site: dict[str, list[Standing]] = {}
    for (site, *_), standing in sorted(latest.items(), key=lambda item: _urgency(item[1])):
        by_site.setdefault(site, []).append(standing)
    return [Facility(site, standings) for site, standings in by_site.items()]


def _urgency(standing: Standing) -> tuple[int, str]:
    rank = OUTCOMES.index(_AS_URGENT_AS.get(standing.state, standing.state))
    return rank, standing.summary.valid_until or ""

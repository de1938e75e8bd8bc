"""A result as later campaigns and reports see it."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar

from emcflow.schemas.manifest import Manifest
from emcflow.schemas.sites import Site, site_model
from emcflow.schemas.store_records import Fact, Record, Verdict

if TYPE_CHECKING:
    import pandas as pd

M = TypeVar("M", bound=Manifest)
_COMMON = ("kind", "date", "simulated")


@dataclass(frozen=True)
class Result:
    """A record and its tables, which are read when asked for."""

    record: Record
    table: Callable[[str], "pd.DataFrame"]

    @property
    def campaign(self) -> str:
        """The campaign's id."""
        return self.record.inputs.campaign

    @property
    def kind(self) -> str:
        """The campaign's kind."""
        return self.record.inputs.kind

    @property
    def site_id(self) -> str | None:
        """The site's name; in a run of several labs, `lab:site`."""
        return self.record.inputs.site_id

    @cached_property
    def site(self) -> Site | None:
        """The site as it was described when the result was computed."""
        site = self.record.inputs.site
        return None if site is None else site_model(site["type"]).model_validate(site)

    @property
    def facts(self) -> dict[str, Fact]:
        """Single values and choices made."""
        return self.record.facts

    @cached_property
    def _common(self) -> Manifest:
        stated = self.record.inputs.manifest.items()
        return Manifest.model_validate({k: v for k, v in stated if k.lower() in _COMMON})

    @property
    def simulated(self) -> bool:
        """Whether it is marked as made from simulated data."""
        return self._common.simulated

    @property
    def measured_on(self) -> datetime.date | None:
        """Its date or, for a result made from others, the fact `measured_from`."""
        return self.date_fact("measured_from") or self._common.date

    @property
    def valid_until(self) -> datetime.date | None:
        """The last day on which the result is valid, if it expires."""
        return self.date_fact("valid_until")

    def date_fact(self, name: str) -> datetime.date | None:
        """A fact that is an ISO date."""
        fact = self.facts.get(name)
        return datetime.date.fromisoformat(str(fact)) if fact else None

    def manifest(self, model: type[M]) -> M:
        """The manifest, typed as its kind's model."""
        return model.model_validate(self.record.inputs.manifest)

    def has(self, table: str) -> bool:
        """Whether the result publishes this table."""
        return table in self.record.tables

    def verdict(self, check: str) -> Verdict | None:
        """The verdict of one check, if it was made."""
        return next((v for v in self.record.verdicts if v.check == check), None)

"""`campaign.toml` of kind `correlation-study`."""

import datetime
from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from emcflow.schemas.comparability import plain_name
from emcflow.schemas.manifest import Manifest, OfKind, Peer, Reference
from emcflow.schemas.manifests.emission import Emission
from emcflow.schemas.manifests.radiated import Detector
from emcflow.schemas.manifests.site_emission import SiteEmission
from emcflow.schemas.model import Date, NonNegative, Plausible, Positive


class CorrelationStudy(Manifest):
    """One reference source in several cells and on several sites, and the correction factor."""

    cells: Annotated[tuple[Reference, ...], OfKind("emission")] = Field(
        (), description="`emission` campaigns. Default: each cell's newest one of `eut`."
    )
    references: Annotated[tuple[Reference, ...], OfKind("site-emission")] = Field(
        (), description="`site-emission` campaigns. Default: each site's newest one of `eut`."
    )
    exclude: tuple[str, ...] = Field(
        (), description="Campaigns or sites that never join automatically."
    )
    until: Date | None = Field(
        None, description="Measurements after this day never join automatically."
    )
    detector: Detector | None = Field(
        None, description="The detector to compare, where members have several."
    )
    source_type: Literal["comb", "comb-wire", "comb-cable", "comb-case", "noise"] = Field(
        "comb",
        description="Which of the draft's reference sources was used. The spectra of a noise "
        "source are interpolated, and not matched line by line.",
    )
    comb_spacing_hz: Annotated[Positive | None, Plausible(1e3, 1e9)] = Field(
        None, description="The lines are the multiples of this. Default: those that a cell shows."
    )
    tolerance_hz: Positive | None = Field(
        None, description="How far from a line a member may read it. Default: 5 % of the spacing."
    )
    source_stability_db: Annotated[NonNegative | None, Plausible(high=6)] = Field(
        None, description="How much the source's output changed over the round robin."
    )
    budgets: Annotated[dict[str, Reference], OfKind("uncertainty-budget")] = Field(
        {},
        description="For En numbers: a member or its site, and its `uncertainty-budget`. "
        "Default: the member's own.",
    )
    outlier_bound_db: Annotated[NonNegative, Plausible(high=6)] = Field(
        1.0, description="A member this close to the others is never named an outlier."
    )

    @model_validator(mode="after")
    def _has_members(self) -> Self:
        listed = bool(self.cells and self.references)
        if not listed and not plain_name(self.eut):
            raise ValueError(
                "the study has no members; list cells and references, or give eut to choose them"
            )
        if listed and (self.exclude or self.until):
            raise ValueError("exclude and until are for members chosen by eut; remove them")
        if self.source_type == "noise" and (self.comb_spacing_hz or self.tolerance_hz):
            raise ValueError("a noise source has no lines; remove comb_spacing_hz and tolerance_hz")
        if self.comb_spacing_hz and 2 * (self.tolerance_hz or 0) >= self.comb_spacing_hz:
            raise ValueError("tolerance_hz reaches the next line; keep it under half the spacing")
        return self

    def choose(self, site_id: str | None, peers: Mapping[str, Peer]) -> list[str]:
        """Each facility's newest measurement of the source, for a list that is left out."""
        dates = {
            name: peer.manifest.date or datetime.date.min
            for name, peer in peers.items()
            if self._may_join(name, peer)
        }
        newest: dict[str | None, datetime.date] = {}
        for name, day in dates.items():
            site = peers[name].site_id
            newest[site] = max(day, newest.get(site, day))
        return sorted(name for name, day in dates.items() if day == newest[peers[name].site_id])

    def _may_join(self, name: str, peer: Peer) -> bool:
        manifest = peer.manifest
        if isinstance(manifest, Emission):
            fits = not self.cells and bool(manifest.target) and not manifest.correction
        else:
            fits = isinstance(manifest, SiteEmission) and not self.references
            fits = fits and peer.site is not None and peer.site.type != "reverberation"
        is_late = bool(self.until and manifest.date and manifest.date > self.until)
        is_excluded = any(is_named(word, name, peer.site_id) for word in self.exclude)
        same_source = plain_name(manifest.eut) == plain_name(self.eut)
        return fits and same_source and not (is_late or is_excluded)


def is_named(word: str, campaign: str, site_id: str | None) -> bool:
    """Whether a word of the manifest means this campaign or its site, with or without the lab."""
    names = [name for full in (campaign, site_id or "") for name in (full, full.split(":")[-1])]
    return word.replace("\\", "/").strip("/ ").casefold() in map(str.casefold, names)


MANIFEST = CorrelationStudy

TEMPLATE = """\
kind = "correlation-study"
eut = "comb generator"       # each cell's and site's newest measurement of it joins by itself
# exclude = ["oats-3"]       # campaigns or sites to leave out
# until = 2026-06-30         # later measurements do not join
# comb_spacing_hz = 10e6     # by default, the lines that a cell shows

# Or list the members:
# cells = ["comb/gtem-1", "comb/gtem-2"]
# references = ["comb/oats-1", "comb/oats-2"]
"""

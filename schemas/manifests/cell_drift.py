"""`campaign.toml` of kind `cell-drift`."""

import datetime
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar

from pydantic import Field

from emcflow.schemas.comparability import plain_name
from emcflow.schemas.manifest import Manifest, Peer
from emcflow.schemas.manifests.cell_validation import CellValidation
from emcflow.schemas.manifests.correlation_study import is_named
from emcflow.schemas.manifests.emission import Emission
from emcflow.schemas.model import Date, Plausible, Positive
from emcflow.schemas.sites import CELL_TYPES, ROOM_TYPES


class CellDrift(Manifest):
    """How a facility's validations, and a cell's reference-source checks, have changed over time.

    A facility with two of either on different days gets one as `drift/<site>` without writing it.
    """

    site_types: ClassVar[tuple[str, ...]] = (*CELL_TYPES, *ROOM_TYPES)

    since: Date | None = Field(None, description="Earlier measurements are left out.")
    exclude: tuple[str, ...] = Field((), description="Campaigns to leave out.")
    tolerance_hz: Annotated[Positive | None, Plausible(high=10e6)] = Field(
        None, description="How far a comb line may move. Default: 5 % of the spacing."
    )

    def choose(self, site_id: str | None, peers: Mapping[str, Peer]) -> list[str]:
        """The facility's dated validations and reference-source checks."""
        return sorted(
            name
            for name, peer in peers.items()
            if peer.site_id == site_id
            and _subject(peer.manifest) is not None
            and (peer.manifest.date or datetime.date.min) >= (self.since or datetime.date.min)
            and not any(is_named(word, name, None) for word in self.exclude)
        )

    @classmethod
    def implied(cls, peers: Mapping[str, Peer]) -> dict[str, dict[str, Any]]:
        """Make a campaign for each facility with data to compare, unless the lab wrote its own."""
        written = {peer.site_id for peer in peers.values() if isinstance(peer.manifest, cls)}
        days: dict[tuple[str, str], set[datetime.date | None]] = {}
        for peer in peers.values():
            subject = _subject(peer.manifest)
            if peer.site_id and peer.site_id not in written and subject is not None:
                days.setdefault((peer.site_id, subject), set()).add(peer.manifest.date)
        return {
            f"drift/{site}": {"kind": "cell-drift", "site": site, "title": f"Drift of {site}"}
            | ({"simulated": True} if _has_simulated_data(site, peers) else {})
            for site in sorted({site for (site, _), dates in days.items() if len(dates) > 1})
        }


def _subject(manifest: Manifest) -> str | None:
    """The quantity that a campaign tracks over time; None if it is not part of any series."""
    if manifest.date is None:
        return None
    if isinstance(manifest, Emission):
        return f"source {plain_name(manifest.eut)}" if manifest.reference_source else None
    has_points = isinstance(manifest, CellValidation) and (manifest.points or manifest.file)
    return "validation" if has_points else manifest.aspect


def _has_simulated_data(site: str, peers: Mapping[str, Peer]) -> bool:
    manifests = (peer.manifest for peer in peers.values() if peer.site_id == site)
    return any(manifest.simulated and _subject(manifest) for manifest in manifests)


MANIFEST = CellDrift

TEMPLATE = """\
kind = "cell-drift"
site = "gtem-1"                  # its drift_bound_db in sites.toml is the tolerance
# since = 2025-01-01             # the first measurement from this day on is the baseline
# exclude = ["checks/2026-04"]   # campaigns to leave out
"""

"""`chamber-comparison`: chambers' factors K side by side, and each chamber's over time."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from emcflow.schemas.manifest import Manifest, OfKind, Peer, Reference
from emcflow.schemas.model import Plausible, Positive


class ChamberComparison(Manifest):
    """A lab with two or more calibrations gets one of these, unless it writes its own."""

    calibrations: Annotated[tuple[Reference, ...], OfKind("chamber-calibration")] = Field(
        (),
        description="`chamber-calibration` campaigns. By default all, or all those of `site`.",
    )
    drift_bound_db: Annotated[Positive, Plausible(high=12)] = Field(
        3.0, description="Largest change of one chamber's K since its first calibration."
    )
    difference_bound_db: Annotated[Positive, Plausible(high=20)] = Field(
        6.0, description="Largest RMS difference between two chambers' K."
    )

    @model_validator(mode="after")
    def _two_at_least(self) -> Self:
        if self.calibrations and len(set(self.calibrations)) < max(2, len(self.calibrations)):
            raise ValueError("calibrations needs two or more, each once; or leave it out for all")
        return self

    def choose(self, site_id: str | None, peers: Mapping[str, Peer]) -> list[str]:
        """Every calibration, or those of the site, unless the manifest lists them."""
        if self.calibrations:
            return []
        return [name for name in _calibrations(peers) if site_id in (None, peers[name].site_id)]

    @classmethod
    def implied(cls, peers: Mapping[str, Peer]) -> dict[str, dict[str, Any]]:
        """One comparison of the lab's own calibrations."""
        members = _calibrations(peers)
        if len(members) < 2 or any(isinstance(peer.manifest, cls) for peer in peers.values()):
            return {}
        simulated = any(peers[name].manifest.simulated for name in members)
        manifest = {"kind": "chamber-comparison", "title": "Chambers side by side, and over time"}
        return {"chamber-comparison": manifest | {"calibrations": members, "simulated": simulated}}


def _calibrations(peers: Mapping[str, Peer]) -> list[str]:
    return sorted(name for name, p in peers.items() if p.manifest.kind == "chamber-calibration")


MANIFEST = ChamberComparison

TEMPLATE = """\
kind = "chamber-comparison"
# calibrations = ["chambers/alse-1-2026", "chambers/alse-2-2026"]  # by default, all
drift_bound_db = 3                 # one chamber, since its first calibration
difference_bound_db = 6            # two chambers, RMS
"""

"""`campaign.toml` of kind `site-emission`."""

from typing import Annotated, ClassVar, Self, TypeAlias

from pydantic import Field, model_validator

from emcflow.schemas.files import Source
from emcflow.schemas.manifests.radiated import Detector, Radiated, Target
from emcflow.schemas.model import Distance, Model, Number, OneOrList

Positions: TypeAlias = Annotated[tuple[Source, ...], OneOrList]


class Polarisations(Model):
    """The highest reading over turntable angle and antenna height, for each polarisation."""

    horizontal: Source | None = Field(None, description="With the antenna horizontal.")
    vertical: Source | None = Field(None, description="With the antenna vertical.")

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not self.sources:
            raise ValueError("no trace is named; give horizontal and vertical")
        return self

    @property
    def sources(self) -> dict[str, Source]:
        """The traces that are given, by polarisation."""
        both = {"horizontal": self.horizontal, "vertical": self.vertical}
        return {name: source for name, source in both.items() if source}


class Reverberation(Model):
    """Received power in a reverberation chamber, with the EUT and with a known source."""

    received: Positions = Field(
        min_length=1,
        description="With the EUT on: one trace for each stirrer position, or their mean power.",
    )
    reference_received: Positions = Field(
        min_length=1, description="The same with the reference source, through the same path."
    )
    reference_power: Source | None = Field(
        None, description="Power that the reference source radiates, over frequency."
    )
    reference_power_dbm: Number | None = Field(None, description="The same, if it is flat.")

    @model_validator(mode="after")
    def _one_power(self) -> Self:
        if (self.reference_power is None) == (self.reference_power_dbm is None):
            raise ValueError(
                "the reference's power is needed once; give reference_power or reference_power_dbm"
            )
        return self


class SiteEmission(Radiated):
    """An antenna measurement on a test site, or radiated power in a reverberation chamber."""

    site_types: ClassVar[tuple[str, ...]] = ("oats", "sac", "far", "reverberation")

    distance_m: Distance | None = Field(None, description="From the EUT to the antenna.")
    antenna_factor: Source | None = Field(
        None, description="In dB/m. Leave it out if the traces are field strengths already."
    )
    traces: Polarisations | None = Field(None, description="The readings of an antenna.")
    final_traces: dict[Detector, Polarisations] = Field(
        {},
        description="By detector, traces in files of their own, such as quasi-peak readings at "
        "the frequencies that a peak scan left open.",
    )
    reverberation: Reverberation | None = Field(
        None, description="Instead of `traces`, in a reverberation chamber."
    )
    target: Target | None = Field(
        None, description="For a reverberation chamber: the site on which the field is predicted."
    )

    @property
    def field_distance_m(self) -> float | None:
        """That of the antenna, or of a reverberation chamber's target."""
        return self.target.distance_m if self.target else self.distance_m

    @model_validator(mode="after")
    def _one_method(self) -> Self:
        if (self.traces is None) == (self.reverberation is None):
            raise ValueError("give the readings once; add [traces] or [reverberation]")
        if self.traces and self.distance_m is None:
            raise ValueError("the antenna's distance is missing; add distance_m")
        unused: tuple[str, ...] = ("target", "directivity")
        if self.reverberation:
            unused = ("distance_m", "antenna_factor", "final_traces", "cable_loss", "attenuator")
            unused += ("preamplifier", "cable_loss_db", "attenuator_db", "preamplifier_db")
        for name in unused:
            if getattr(self, name):
                method = "[traces]" if self.traces else "[reverberation]"
                raise ValueError(f"{name} has no part in a result from {method}; remove it")
        if self.reverberation and len(self.detector) > 1:
            raise ValueError("[reverberation] is read with one detector; name only one")
        return self


MANIFEST = SiteEmission

TEMPLATE = """\
kind = "site-emission"
site = "oats-1"
date = 2026-03-11
eut = "sensor node"
distance_m = 10
detector = "quasi-peak"
antenna_factor = "antenna.csv"     # leave out if the traces are in dBuV/m already
limit = "cispr32-b"                # a built-in name, a file, or "none"
required_range_hz = [30e6, 1e9]    # what the test plan asks for
# cable_loss = "cable.s2p"
# ambient = "eut-off.csv"

[traces]                           # the maximum over turntable and antenna height
horizontal = "horizontal.csv"
vertical = "vertical.csv"
"""

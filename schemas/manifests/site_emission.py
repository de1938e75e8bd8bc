"""`campaign.toml` of kind `site-emission`."""

from typing import Annotated, ClassVar, Self, TypeAlias

from pydantic import Field, model_validator

from emcflow.physics.reverberation import MIN_STEPS
from emcflow.schemas.files import Source
from emcflow.schemas.manifest import OfKind, Reference
from emcflow.schemas.manifests.chamber_loading import LOG, ChamberLoading
from emcflow.schemas.manifests.limits import DetectorName
from emcflow.schemas.manifests.radiated import Detector, Radiated, Target
from emcflow.schemas.manifests.signal_path import MAX_PREAMPLIFIER_DB
from emcflow.schemas.model import Distance, Model, NonNegative, Number, OneOrList, Plausible
from emcflow.schemas.sharing import ANTENNA_FACTOR, CERTIFICATE, WITHIN_KEY, Shared

Positions: TypeAlias = Annotated[tuple[Source, ...], OneOrList]


class Polarisations(Model):
    """The highest reading over turntable angle and antenna height, for each polarisation."""

    horizontal: Annotated[Source | None, WITHIN_KEY] = Field(
        None, description="With the antenna horizontal."
    )
    vertical: Annotated[Source | None, WITHIN_KEY] = Field(
        None, description="With the antenna vertical."
    )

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


def _numbered(positions: tuple[Source, ...]) -> dict[str, Source]:
    return {f"received {n}": source for n, source in enumerate(positions, 1)}


class Reverberation(Model):
    """Received power in a reverberation chamber, and its `loading` or a known source."""

    received: Annotated[Positions, WITHIN_KEY] = Field(
        (), description="With the EUT on: one trace for each stirrer position, or their mean power."
    )
    log: Source | None = Field(
        None, description="Or, with `loading`, one log of `stirrer`, frequency and received power."
    )
    final_received: dict[Detector, Positions] = Field(
        {},
        description="By detector, the finals: as `received`, with a row for each signal.",
    )
    loading: Annotated[Source | None, Shared("loading")] = Field(
        None, description=f"{LOG} It needs a `validation`."
    )
    reference_received: Annotated[Positions, Shared("reference source")] = Field(
        (), description="Or, as `received`, a reference source through the same path."
    )
    reference_power: Annotated[Source | None, CERTIFICATE] = Field(
        None, description="Power that the reference source radiates, over frequency."
    )
    reference_power_dbm: Annotated[Number | None, Plausible(-90, 40)] = Field(
        None, description="Or that power as one value for all frequencies."
    )
    preamplifier_db: Annotated[NonNegative | None, Plausible(high=MAX_PREAMPLIFIER_DB)] = Field(
        None,
        le=100,
        description="With a reference source: the gain of a preamplifier in the path. It cancels, "
        "and only explains why more power is received than is radiated.",
    )

    @property
    def sources(self) -> dict[str, Source]:
        """The EUT's traces, by name."""
        return _numbered(self.received)

    @model_validator(mode="after")
    def _one_method(self) -> Self:
        self.at_most_one("received", "log")
        if not (self.received or self.log):
            raise ValueError("the EUT's readings are missing; add received, or log")
        needed = min(len(self.received) or MIN_STEPS, MIN_STEPS)
        for detector, positions in self.final_received.items():
            if len(positions) < needed:
                raise ValueError(
                    f"final_received has {detector} readings at too few stirrer positions; "
                    f"give at least {needed}"
                )
        if self.loading:
            self.at_most_one(
                "loading", "reference_received", "reference_power", "reference_power_dbm"
            )
            if self.preamplifier_db is not None:
                raise ValueError("with loading, preamplifier_db belongs above [reverberation]")
            return self
        if self.log or not self.reference_received:
            raise ValueError(
                "the chamber's loss is missing; add loading, or give traces as received and "
                "reference_received"
            )
        if (self.reference_power is None) == (self.reference_power_dbm is None):
            raise ValueError(
                "the reference's power is needed once; give reference_power or reference_power_dbm"
            )
        return self


class SiteEmission(ChamberLoading, Radiated):
    """An antenna measurement on a test site, or radiated power in a reverberation chamber."""

    site_types: ClassVar[tuple[str, ...]] = ("oats", "sac", "far", "reverberation")

    validation: Annotated[
        tuple[Reference, ...], OneOrList, OfKind("site-validation", "reverberation-calibration")
    ] = Field(
        (),
        max_length=10,
        description="The site's `site-validation`, or one for each range of frequencies; or the "
        "chamber's `reverberation-calibration`.",
    )
    distance_m: Annotated[Distance | None, Plausible(0.5, 30)] = Field(
        None, description="From the EUT to the antenna."
    )
    antenna_factor: Annotated[Source | None, ANTENNA_FACTOR] = Field(
        None, description="In dB/m. Leave it out if the traces are field strengths already."
    )
    antenna_preamplifier_db: Annotated[NonNegative, Plausible(high=MAX_PREAMPLIFIER_DB)] = Field(
        0.0,
        le=100,
        description="The gain of a preamplifier that `antenna_factor` includes. It changes no "
        "level, and only explains why the factor is so low.",
    )
    traces: Polarisations | None = Field(None, description="The readings of an antenna.")
    final_traces: dict[Detector, Polarisations] = Field(
        {},
        description="By detector, traces in files of their own, such as quasi-peak readings at "
        "the frequencies that a peak scan left undecided.",
    )
    reverberation: Reverberation | None = Field(
        None, description="Instead of `traces`, in a reverberation chamber."
    )
    target: Target | None = Field(
        None, description="For a reverberation chamber: the site on which the field is predicted."
    )

    @property
    def field_distance_m(self) -> float | None:
        """The distance of the antenna, or of a reverberation chamber's target."""
        return self.target.distance_m if self.target else self.distance_m

    @property
    def trace_sources(self) -> dict[str, Source]:
        """The scan's files by polarisation. It is empty for a reverberation chamber."""
        return self.traces.sources if self.traces else {}

    @property
    def final_sources(self) -> dict[DetectorName, dict[str, Source]]:
        """The files of `final_traces`, or of a reverberation chamber's `final_received`."""
        if chamber := self.reverberation:
            return {name: _numbered(files) for name, files in chamber.final_received.items()}
        return {name: traces.sources for name, traces in self.final_traces.items()}

    @property
    def finals_advice(self) -> str:
        """A final measurement is needed in both polarisations, or over a stirrer rotation."""
        return "at each stirrer position" if self.reverberation else "in both polarisations"

    @model_validator(mode="after")
    def _one_method(self) -> Self:
        if (self.traces is None) == (self.reverberation is None):
            raise ValueError("give the readings once; add [traces] or [reverberation]")
        if self.traces and self.distance_m is None:
            raise ValueError("the antenna's distance is missing; add distance_m")
        unused: tuple[str, ...] = ("target", "directivity")
        is_calibrated = bool(self.reverberation and self.reverberation.loading)
        if self.reverberation:
            unused = ("distance_m", "antenna_factor", "antenna_preamplifier_db", "final_traces")
        if self.reverberation and not is_calibrated:
            unused += ("cable_loss", "attenuator", "preamplifier")
            unused += ("cable_loss_db", "attenuator_db", "preamplifier_db")
        if not is_calibrated:
            self.refuse_unless_loaded("forward_coupling_db")
        elif len(self.validation) != 1:
            raise ValueError("loading needs the chamber's calibration; name one as validation")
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
validation = "validations/oats-1-2026"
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

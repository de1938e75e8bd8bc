"""`campaign.toml` of kind `transient-fidelity`."""

from collections import Counter
from typing import Annotated, ClassVar, Self

from pydantic import Field, model_validator

from emcflow.schemas.files import Source
from emcflow.schemas.manifest import Manifest, OfKind, Reference
from emcflow.schemas.manifests.hemp import Sensor
from emcflow.schemas.model import Model, NonNegative, Number, Plausible, Positive
from emcflow.schemas.sharing import Shared
from emcflow.schemas.sites import CELL_TYPES

_FARTHEST_M = 100.0


class FidelityPoint(Model):
    """The transient at one grid point."""

    file: Source = Field(description="Its waveform, in any unit.")
    x_m: Number = Field(description="Position across the cell.")
    y_m: Number = Field(description="Position along the primary field.")
    z_m: Number = Field(0.0, description="Position along the cell, rising towards the absorber.")
    name: str | None = Field(None, min_length=1, description="By default its number, from 1.")
    reference: Annotated[Source | None, Shared("reference")] = Field(
        None, description="The reference of the same shot, in place of the campaign's."
    )


class TransientFidelity(Manifest):
    """A transient near the feed, compared with the same transient over the test volume."""

    site_types: ClassVar[tuple[str, ...]] = CELL_TYPES

    reference: Annotated[Source | None, Shared("reference")] = Field(
        None, description="The waveform near the feed, in any unit."
    )
    points: tuple[FidelityPoint, ...] = Field(min_length=1, max_length=500, description="The grid.")
    absorber_distance_m: Annotated[NonNegative, Plausible(high=20)] = Field(
        description="From z = 0 to the absorber tips. Their echo must fall inside the window."
    )
    validation: Annotated[Reference | None, OfKind("cell-validation")] = Field(
        None, description="The cell's `cell-validation`."
    )
    min_correlation: Annotated[Positive, Plausible(low=0.5)] = Field(
        0.9, le=1, description="The lowest coefficient that passes."
    )
    sensor: Sensor = Field("field", description="The grid's sensor; derivatives are integrated.")
    reference_sensor: Sensor = Field("field", description="The sensor of the reference.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.reference is None and any(point.reference is None for point in self.points):
            raise ValueError('a point has no reference; add reference = "feed.csv" at the top')
        if any(point.z_m > self.absorber_distance_m for point in self.points):
            raise ValueError("a point's z_m lies beyond absorber_distance_m; give both in metres")
        lengths = [abs(length) for p in self.points for length in (p.x_m, p.y_m, p.z_m)]
        if (farthest := max(*lengths, self.absorber_distance_m)) > _FARTHEST_M:
            raise ValueError(f"{farthest:g} m is beyond any cell; give every length in metres")
        places = [f"({p.x_m:g}, {p.y_m:g}, {p.z_m:g})" for p in self.points]
        for what, keys in (("named", self.names), ("at", places)):
            for key, times in Counter(keys).items():
                if times > 1:
                    raise ValueError(f"{times} points are {what} {key}; give each point once")
        return self

    @property
    def names(self) -> list[str]:
        """The points' names, in order."""
        return [point.name or str(number) for number, point in enumerate(self.points, start=1)]


MANIFEST = TransientFidelity

TEMPLATE = """\
kind = "transient-fidelity"
site = "gtem-1"
date = 2026-05-12
reference = "feed.csv"       # the transient near the feed
absorber_distance_m = 1.2    # from the grid to the absorber tips
min_correlation = 0.9
# validation = "validations/gtem-1"

[[points]]                   # one for each grid point
x_m = 0.0
y_m = 0.4
file = "point-1.csv"
"""

"""The manifest of a `uniform-field` calibration."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from emcflow.schemas.manifests.validations import (
    NOTHING_MEASURED,
    Polarisation,
    ProbedArea,
    RoomValidation,
    unconfirmed,
)
from emcflow.schemas.model import NonNegative, Plausible, Positive
from emcflow.schemas.sites import ANECHOIC_TYPES


class UniformField(RoomValidation, ProbedArea):
    """The uniform field area of an anechoic chamber, in one polarisation."""

    site_types = ANECHOIC_TYPES

    polarisation: Polarisation = Field(description="The transmitting antenna's polarisation.")
    search: Literal["weakest-first", "strongest-first"] = unconfirmed(
        "weakest-first", "the order in which points are tried as the reference."
    )
    allowance_to_hz: Annotated[NonNegative, Plausible(high=6e9)] = unconfirmed(
        1e9, "up to here, 3 % of the frequencies may take a window of 10 dB."
    )
    single_square_percent: Positive = unconfirmed(
        100.0, "the share of its four points that a single square needs.", ge=75, le=100
    )

    @property
    def aspect(self) -> str:
        return f"{self.polarisation} field"

    @model_validator(mode="after")
    def _measured(self) -> Self:
        if not (self.points or self.file):
            raise ValueError(NOTHING_MEASURED)
        return self


MANIFEST = UniformField

TEMPLATE = """\
kind = "uniform-field"
site = "chamber-1"            # an anechoic chamber from sites.toml
date = 2026-02-17
polarisation = "vertical"     # the other one is a campaign of its own
method = "constant-power"     # or "constant-field"
test_field_v_per_m = 10       # the level for which the test power is given
# saturation = "saturation.csv"

# One entry for each of the 16 points, 0.5 m apart: x across from the middle, y above the floor.
[[points]]
x_m = -0.75
y_m = 0.8
file = "point-1.csv"

[[points]]
x_m = -0.25
y_m = 0.8
file = "point-2.csv"
"""

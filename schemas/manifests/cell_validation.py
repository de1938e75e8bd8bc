"""The manifest of a `cell-validation`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from emcflow.schemas.files import Source
from emcflow.schemas.manifests.validations import NOTHING_MEASURED, ProbedArea
from emcflow.schemas.model import Plausible, Positive
from emcflow.schemas.sharing import Shared
from emcflow.schemas.sites import CELL_TYPES

Axis = Literal["x", "y", "z"]


class CellValidation(ProbedArea):
    """Field uniformity and TEM mode of a cell, from logs of Ex, Ey and Ez over a grid."""

    site_types = CELL_TYPES

    primary_axis: Axis = Field("y", description="The probe axis that lay along the primary field.")
    coverage_factor: Annotated[Positive, Plausible(high=3.5)] = Field(
        1.15,
        ge=1,
        le=5,
        description="Standard deviations by which the test power is raised; 1.15 is 75 %.",
    )
    two_port: Annotated[Source | None, Shared("power balance")] = Field(
        None,
        description="A two-port cell with the unpowered EUT inside: a Touchstone file, or a log "
        "of frequency and forward, reverse and output power at the ports.",
    )

    @model_validator(mode="after")
    def _measured(self) -> Self:
        if not (self.points or self.file or self.two_port):
            raise ValueError(NOTHING_MEASURED)
        return self


MANIFEST = CellValidation

TEMPLATE = """\
kind = "cell-validation"
site = "gtem-1"               # a cell from sites.toml
date = 2026-03-02
method = "constant-power"     # or "constant-field"
test_field_v_per_m = 10       # the level for which the test power is given
# probe = "probes/isotropic-1"        # a probe-calibration to correct the readings with
# saturation = "saturation.csv"

# One entry for each grid point: x across from the middle, y above the floor.
[[points]]
x_m = -0.2
y_m = 0.25
file = "point-1.csv"

[[points]]
x_m = 0.2
y_m = 0.25
file = "point-2.csv"

[[points]]
x_m = 0.0
y_m = 0.4
file = "point-3.csv"

[[points]]
x_m = -0.2
y_m = 0.55
file = "point-4.csv"

[[points]]
x_m = 0.2
y_m = 0.55
file = "point-5.csv"
"""

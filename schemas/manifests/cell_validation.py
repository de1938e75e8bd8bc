"""The manifest of a `cell-validation`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from emcflow.schemas.files import Source
from emcflow.schemas.manifest import Manifest, Reference
from emcflow.schemas.model import Model, NonNegative, Number, Positive
from emcflow.schemas.sites import CELL_TYPES

Axis = Literal["x", "y", "z"]


class Point(Model):
    """One grid point and its log: frequency, forward power, Ex, Ey and Ez."""

    x_m: Number = Field(ge=-20, le=20, description="Across the cell, from its middle.")
    y_m: Number = Field(ge=-20, le=20, description="Above the floor.")
    file: Source = Field(description="The probe log.")
    name: str | None = Field(None, description="Default: its number in the list.")


class Certificate(Model):
    """A probe's certificate: frequency, and a column for each axis (X, Y, Z) or one `factor`."""

    file: Source = Field(description="The table.")
    apply: Literal["multiply", "add-db", "subtract-db"] = Field(
        description="What to do to a reading with the table's values to get the true field: "
        "`multiply`, `add-db` or `subtract-db`."
    )


class CellValidation(Manifest):
    """Field uniformity and TEM mode of a cell over a grid of points."""

    site_types = CELL_TYPES

    method: Literal["constant-power", "constant-field"] | None = Field(
        None, description="What was held constant. Both give the same statistics."
    )
    points: tuple[Point, ...] = Field(
        (), max_length=1000, description="The grid, one log for each point."
    )
    file: Source | None = Field(
        None, description="Or one long log of all points, with columns x and y besides."
    )
    primary_axis: Axis = Field("y", description="The probe axis that lay along the primary field.")
    forward_power: Source | None = Field(
        None, description="Forward power over frequency for all points, if the logs hold none."
    )
    forward_power_dbm: Number | None = Field(None, description="Or one level for all of them.")
    forward_coupling_db: NonNegative = Field(
        0.0, le=100, description="Added to forward powers that were read behind a coupler."
    )
    from_hz: Positive | None = Field(None, description="Judge from this frequency only.")
    to_hz: Positive | None = Field(None, description="Judge up to this frequency only.")
    test_field_v_per_m: Positive = Field(10.0, description="The level for `test_power_dbm`.")
    coverage_factor: Positive = Field(
        1.15,
        ge=1,
        le=5,
        description="Standard deviations by which the test power is raised; 1.15 is 75 %.",
    )
    probe: Reference | None = Field(None, description="A `probe-calibration` to correct with.")
    probe_certificate: Certificate | None = Field(None, description="Or the probe's certificate.")
    saturation: Source | None = Field(
        None,
        description="Log of frequency, `forward power` at 1.8 times the test field, and "
        "`reduced power` with the generator 5.1 dB lower.",
    )
    two_port: Source | None = Field(
        None,
        description="A two-port cell with the unpowered EUT inside: a Touchstone file, or a log "
        "of frequency and forward, reverse and output power at the ports.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.at_most_one("points", "file")
        self.at_most_one("probe", "probe_certificate")
        self.at_most_one("forward_power", "forward_power_dbm")
        if not (self.points or self.file or self.two_port):
            raise ValueError("nothing was measured; add [[points]], or one long table as file")
        is_shared = self.forward_power is not None or self.forward_power_dbm is not None
        if self.method == "constant-field" and is_shared:
            raise ValueError(
                "at constant field, each point takes a power of its own; log it with the field"
            )
        if self.from_hz and self.to_hz and self.from_hz >= self.to_hz:
            raise ValueError("from_hz is not below to_hz; give both in Hz")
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

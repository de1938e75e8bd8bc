"""`sites.toml`: the facilities that campaigns name as their `site`."""

import math
from itertools import combinations
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from emcflow.schemas.model import Date, Length, MayBeEmpty, Model, Number, Plausible, Positive, Span

_STRAP_M = 0.01  # about the radius of an earth strap


class Facility(Model):
    """What any site may state."""

    description: str | None = Field(None, description="Free text for the report.")
    maker: str | None = Field(None, description="The manufacturer.")
    model: str | None = Field(None, description="The maker's type designation.")
    serial: str | None = Field(None, description="Serial or inventory number.")
    changed: Date | None = Field(
        None, description="The last repair or change. It makes earlier validations invalid."
    )
    drift_bound_db: Annotated[Positive, Plausible(high=6, kind="cell-drift")] = Field(
        1.0, description="The tolerance for drift."
    )


class Cell(Facility):
    """A TEM waveguide. Dimensions are those of the cross-section at the EUT."""

    type: Literal["gtem", "tem", "stripline"] = Field(
        description="`gtem` is tapered and has one port; the others have two."
    )
    width_m: Annotated[Span | None, Plausible(0.03, 15)] = Field(None, description="Inner width a.")
    septum_height_m: Annotated[Span | None, Plausible(0.02, 6)] = Field(
        None, description="Floor to septum, h."
    )
    gap_m: Annotated[Span | None, Plausible(0.002, 4)] = Field(
        None, description="Septum edge to side wall, g."
    )
    port_distance_m: Annotated[Length | None, Plausible(0.03, 40)] = Field(
        None, description="Port to EUT, r_TL."
    )
    impedance_ohm: Annotated[Positive, Plausible(25, 250)] = Field(
        50.0, description="Characteristic impedance Zc."
    )
    field_factor: Annotated[Positive | None, Plausible(1, 400)] = Field(
        None, description="The maker's e0y, in √Ω/m."
    )
    test_volume_width_m: Annotated[Span | None, Plausible(0.01, 8)] = Field(
        None, description="Width w of the test volume."
    )
    test_volume_length_m: Annotated[Span | None, Plausible(0.01, 12)] = Field(
        None, description="Length L of the test volume."
    )

    @model_validator(mode="after")
    def _septum_exists(self) -> Self:
        if self.width_m and self.gap_m and 2 * self.gap_m >= self.width_m:
            raise ValueError("two gaps fill the whole width; give gap_m and width_m in metres")
        return self

    @property
    def ports(self) -> int:
        """How many ports the cell has."""
        return 1 if self.type == "gtem" else 2


class Room(Facility):
    """An open-area site or a chamber."""

    type: Literal["oats", "sac", "far", "reverberation", "alse"] = Field(
        description="Open-area site, or semi-anechoic, fully anechoic, reverberation or "
        "absorber-lined (automotive) chamber."
    )
    length_m: Annotated[Length | None, Plausible(0.3, 80)] = Field(
        None, description="Inner length."
    )
    width_m: Annotated[Length | None, Plausible(0.3, 60)] = Field(None, description="Inner width.")
    height_m: Annotated[Length | None, Plausible(0.3, 20)] = Field(
        None, description="Inner height."
    )
    table_x_m: Annotated[tuple[Number, Number] | None, Plausible(-15, 15)] = Field(
        None, description="Extent of the metal table along x. Without it the ground is infinite."
    )
    table_y_m: Annotated[tuple[Number, Number] | None, Plausible(-15, 15)] = Field(
        None, description="Its extent along y."
    )
    table_height_m: Annotated[Number | None, Plausible(0.3, 2)] = Field(
        None, ge=0.1, le=3, description="Height of the table over the metal floor."
    )
    earth_straps_m: Annotated[tuple[tuple[Number, Number], ...] | None, MayBeEmpty()] = Field(
        None,
        max_length=40,
        description="[x, y] of each strap from the table down to the floor; `[]` for a table that "
        "is not earthed. If it is left out, predictions get a wider error band.",
    )

    @model_validator(mode="after")
    def _whole_table(self) -> Self:
        if (self.table_x_m is None) != (self.table_y_m is None):
            raise ValueError("give both table_x_m and table_y_m, or neither")
        if any(edge and edge[0] >= edge[1] for edge in (self.table_x_m, self.table_y_m)):
            raise ValueError("give each table extent as [lower, upper]")
        return self

    @model_validator(mode="after")
    def _straps_reach_table_and_floor(self) -> Self:
        if self.earth_straps_m is not None and self.table_height_m is None:
            raise ValueError("earth_straps_m needs the floor; add table_height_m, such as 0.9")
        if not (self.table_x_m and self.table_y_m):
            if self.table_height_m:
                raise ValueError("table_height_m needs the table; add table_x_m and table_y_m")
            return self
        for strap in self.earth_straps_m or ():
            for at, (low, high) in zip(strap, (self.table_x_m, self.table_y_m), strict=True):
                if not low - _STRAP_M <= at <= high + _STRAP_M:
                    raise ValueError(
                        f"earth_straps_m has {list(strap)}, which is not on the table; give [x, y] "
                        "in the coordinates of table_x_m and table_y_m"
                    )
        for first, second in combinations(self.earth_straps_m or (), 2):
            if math.dist(first, second) < 3 * _STRAP_M:
                raise ValueError(
                    f"earth_straps_m has {list(first)} and {list(second)}, which touch; list each "
                    "strap once"
                )
        return self


Site: TypeAlias = Cell | Room
CELL_TYPES = ("gtem", "tem", "stripline")
ANECHOIC_TYPES = ("sac", "far", "alse")
ROOM_TYPES = ("oats", "sac", "far", "reverberation", "alse")


def site_model(site_type: object) -> type[Cell] | type[Room]:
    """The model for a `type`."""
    return Cell if str(site_type).strip().lower() in CELL_TYPES else Room

"""The manifest of a `site-validation`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from emcflow.schemas.files import Source
from emcflow.schemas.manifests.validations import Polarisation, RoomValidation, unconfirmed
from emcflow.schemas.model import Distance, Model, Plausible, Positive, Span
from emcflow.schemas.sharing import AMBIENT, ANTENNA_FACTOR, ANY_ROLE, DIRECT, Shared

_NEEDED = {
    "nsa": ("file", "direct", "transmit_factor", "receive_factor"),
    "reference-site": ("file", "direct", "reference"),
    "vswr": ("files",),
}
_OPTIONAL = {"nsa": ("coupling_correction",), "vswr": ("distance_m",)}
_SHARED = ("direct", "transmit_factor", "receive_factor")


class Position(Model):
    """One place, height and polarisation of the transmitting antenna."""

    name: str = Field(min_length=1, description="`centre`, `front`, `back`, `left` or `right`.")
    polarisation: Polarisation = Field(description="The polarisation of both antennas.")
    height_m: Annotated[Span, Plausible(0.25, 5)] = Field(
        description="The height of the transmitting antenna."
    )
    file: Source | None = Field(
        None, description="The highest level, or S21 in dB, of the height scan."
    )
    files: tuple[Source, ...] | None = Field(
        None,
        description="For `vswr`: the levels at 0, 2, 10, 18, 30 and 40 cm further from the "
        "receiver, in that order.",
    )
    reference: Annotated[Source | None, Shared("reference attenuation")] = Field(
        None,
        description="For `reference-site`: the antenna pair's attenuation on that site, in dB.",
    )
    coupling_correction: Annotated[Source | None, ANY_ROLE] = Field(
        None, description="For `nsa`: the antennas' mutual coupling in dB, which is subtracted."
    )
    direct: Annotated[Source | None, DIRECT] = Field(
        None, description="Replaces the campaign's file for this position."
    )
    transmit_factor: Annotated[Source | None, ANTENNA_FACTOR] = Field(
        None, description="Replaces the campaign's file for this position."
    )
    receive_factor: Annotated[Source | None, ANTENNA_FACTOR] = Field(
        None, description="Replaces the campaign's file for this position."
    )
    distance_m: Annotated[Distance | None, Plausible(0.5, 30)] = Field(
        None, description="For `vswr`: from the first reading to the receiver, if it differs."
    )

    @property
    def place(self) -> str:
        """The name in one spelling."""
        name = self.name.strip().lower()
        return {"center": "centre", "rear": "back"}.get(name, name)

    @property
    def title(self) -> str:
        """The position in words, such as `centre, vertical, 1.5 m`."""
        return f"{self.place}, {self.polarisation}, {self.height_m:g} m"


class SiteValidation(RoomValidation):
    """An emission test site compared with an ideal one: its attenuation or its VSWR."""

    site_types = ("oats", "sac", "far")

    method: Literal["nsa", "reference-site", "vswr"] = Field(
        description="Normalised site attenuation, the reference-site method, or site VSWR."
    )
    distance_m: Annotated[Distance, Plausible(0.5, 30)] = Field(
        description="The measuring distance that is validated."
    )
    direct: Annotated[Source | None, DIRECT] = Field(
        None, description="The level, or S21 in dB, with the two cables joined."
    )
    transmit_factor: Annotated[Source | None, ANTENNA_FACTOR] = Field(
        None, description="For `nsa`: the transmitting antenna's factor."
    )
    receive_factor: Annotated[Source | None, ANTENNA_FACTOR] = Field(
        None, description="For `nsa`: the receiving antenna's factor."
    )
    ambient: Annotated[Source | None, AMBIENT] = Field(
        None, description="A sweep with the generator switched off."
    )
    positions: tuple[Position, ...] = Field(
        min_length=1, max_length=200, description="One for each place, height and polarisation."
    )
    from_hz: Positive | None = Field(
        None, description="Judge from here. Default: 30 MHz, or for `vswr` 1 GHz."
    )
    to_hz: Positive | None = Field(
        None, description="Judge up to here. Default: 1 GHz, or for `vswr` the end of the sweep."
    )
    vswr_distance_correction: bool = unconfirmed(
        True, "each reading of a VSWR is first raised by its longer path."
    )
    vswr_step_hz: Annotated[Positive, Plausible(high=200e6)] = unconfirmed(
        50e6, "the widest step of a VSWR's sweep."
    )
    vswr_places: tuple[str, ...] = unconfirmed(
        ("front", "left", "right"), "the places at which a VSWR is needed.", min_length=1
    )

    @property
    def aspect(self) -> str:
        return f"{'VSWR' if self.method == 'vswr' else 'attenuation'} at {self.distance_m:g} m"

    @property
    def range_hz(self) -> tuple[float, float | None]:
        """The frequencies to judge."""
        if self.method == "vswr":
            return self.from_hz or 1e9, self.to_hz
        return self.from_hz or 30e6, self.to_hz or 1e9

    def source(self, position: Position, key: str) -> Source:
        """A file that the method needs: the position's own, or else the campaign's."""
        found: Source = getattr(position, key) or getattr(self, key)
        return found

    @model_validator(mode="after")
    def _suits_the_method(self) -> Self:
        low, high = self.range_hz
        if high and low >= high:
            raise ValueError("from_hz is not below to_hz; give both in Hz")
        needed = _NEEDED[self.method]
        allowed = {"name", "polarisation", "height_m", *needed, *_OPTIONAL.get(self.method, ())}
        shared = {key for key in _SHARED if getattr(self, key)}
        for number, position in enumerate(self.positions, start=1):
            given = shared | position.model_fields_set
            if unused := sorted(given - allowed):
                raise ValueError(f"{unused[0]} is not used by the method {self.method}; remove it")
            if missing := [key for key in needed if key not in given]:
                where = "at the top, or to each position" if missing[0] in _SHARED else "to it"
                raise ValueError(f"position {number} has no {missing[0]}; add that {where}")
            if position.files is not None and len(position.files) != 6:
                raise ValueError(
                    f"position {number} has {len(position.files)} files; "
                    "give six, at 0, 2, 10, 18, 30 and 40 cm"
                )
            if position.title in (other.title for other in self.positions[: number - 1]):
                raise ValueError(f'"{position.title}" is given twice; keep one, or correct it')
        return self


MANIFEST = SiteValidation

TEMPLATE = """\
kind = "site-validation"
site = "oats-1"               # an open-area site or an anechoic chamber from sites.toml
date = 2026-02-24
method = "nsa"                # or "reference-site"; above 1 GHz, "vswr"
distance_m = 10
direct = "direct.csv"         # the level with the two cables joined
transmit_factor = "transmit.csv"
receive_factor = "receive.csv"

# Centre, front, back, left and right: each at 1 and 2 m horizontally, and 1 and 1.5 m vertically.
# An open-area site needs only the centre, at one height in each polarisation.
[[positions]]
name = "centre"
polarisation = "horizontal"
height_m = 1.0
file = "centre-horizontal-1m.csv"
"""

"""`campaign.toml` of kind `four-septum`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from emcflow.schemas.files import Source
from emcflow.schemas.manifest import Manifest
from emcflow.schemas.model import Length, Model, Number, Plausible, Positive, Span

Port = Annotated[int, Field(strict=True, ge=1, le=8)]
Width = Annotated[float, Field(strict=True, ge=1e-6)]
Decibels = Annotated[float, Field(strict=True, lt=0)]

_MIN_CARRIER_TO_RATE = 100
_LOWEST_TOP_HZ = 100e3


class Sweep(Model):
    """The plate sizes to try."""

    septum_width_m: tuple[Width, Width] = Field(description="Narrowest and widest plate.")
    septum_spacing_m: tuple[Positive, Positive] = Field(description="Smallest and largest spacing.")
    steps: int = Field(
        11,
        strict=True,
        ge=2,
        le=41,
        description="How many widths and spacings to try, evenly spaced.",
    )
    goal: Literal["field", "margin"] = Field(
        "field",
        description="The best design has the strongest `field` of those that meet the design "
        "goals, or the greatest `margin` to them.",
    )

    @model_validator(mode="after")
    def _ranges_rise(self) -> Self:
        if any(low > high for low, high in (self.septum_width_m, self.septum_spacing_m)):
            raise ValueError("a range runs backwards; give it as [lower, upper]")
        if self.septum_width_m[0] >= self.septum_spacing_m[1]:
            raise ValueError("the plates touch in every design; keep the width under the spacing")
        return self


class Bounds(Model):
    """The design goals of the cell. No standard sets them."""

    reflection_db: Annotated[Decibels | None, Plausible(high=-6)] = Field(
        None, description="Highest reflection. By default -25 calculated, and -18 measured."
    )
    adjacent_db: Annotated[Decibels, Plausible(high=-6)] = Field(
        -19.0, description="Highest coupling to a neighbouring plate."
    )
    opposite_db: Annotated[Decibels, Plausible(high=-6)] = Field(
        -28.0, description="Highest coupling to the opposite plate."
    )
    model_difference: Annotated[Positive, Plausible(high=0.5)] = Field(
        0.1, description="Largest difference of measured and calculated magnitudes, linear."
    )
    axial_ratio_db: Annotated[Positive, Plausible(high=6)] = Field(
        1.0, description="Highest axial ratio of the rotating field."
    )
    rate_percent: Annotated[Positive, Plausible(high=8)] = Field(
        1.0, description="Largest error of the rotation rate."
    )
    envelope_phase_deg: Annotated[Positive, Plausible(high=30)] = Field(
        5.0, description="Largest departure from 90°."
    )


class Measured(Model):
    """One network analyser measurement, with the cell's other ports terminated in 50 Ω."""

    file: Source = Field(description="A Touchstone file.")
    ports: tuple[Port, ...] | None = Field(
        None,
        min_length=1,
        description="The cell's port on each of the file's ports: 1 to 4 are the near ends, "
        "clockwise, and 5 to 8 the far ends. Not needed for an eight-port in that order.",
    )

    @model_validator(mode="after")
    def _ports_differ(self) -> Self:
        if self.ports and len(set(self.ports)) < len(self.ports):
            raise ValueError("a port is given twice; list each once")
        return self


class RotatingField(Model):
    """A rotating field, and optionally the waveforms of two orthogonal probes in it."""

    carrier_hz: Positive = Field(description="Frequency of the field.")
    rate_hz: Positive = Field(description="Rotations per second.")
    field_v_per_m: Positive = Field(
        1.0, ge=1e-9, le=1e9, description="RMS field at the centre, for the tones."
    )
    x_probe: Source | None = Field(None, description="One probe's oscilloscope waveform.")
    y_probe: Source | None = Field(
        None, description="The other probe's, from the same acquisition."
    )
    detector: Literal["none", "linear", "square-law"] = Field(
        "none",
        description="`none` if the waveforms contain the carrier; otherwise the detector's law.",
    )
    y_gain_db: Annotated[Number, Plausible(-20, 20)] = Field(
        0.0, ge=-300, le=300, description="How much more the y probe reads in equal fields."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.x_probe is None) != (self.y_probe is None):
            raise ValueError("give both x_probe and y_probe, or neither")
        if self.carrier_hz < _MIN_CARRIER_TO_RATE * self.rate_hz:
            raise ValueError(
                f"the carrier must be at least {_MIN_CARRIER_TO_RATE} times the rate; "
                "give both in hertz"
            )
        return self


class FourSeptum(Manifest):
    """A square cell with four plates: its design, and optionally measurements of it."""

    side_m: Annotated[Span, Plausible(0.02, 5)] = Field(description="Inner side a of the square.")
    length_m: Annotated[Length, Plausible(0.02, 15)] = Field(
        description="Electrical length l between the ports."
    )
    septum_width_m: Width | None = Field(
        None, description="Width s of each plate. By default the best of `sweep`."
    )
    septum_spacing_m: Positive | None = Field(
        None, description="Distance d between opposite plates. By default the best of `sweep`."
    )
    max_frequency_hz: Positive | None = Field(
        None, description="Top of the working band. By default the first TE cut-off."
    )
    frequency_points: int = Field(
        201,
        strict=True,
        ge=2,
        le=20001,
        description="Even steps of `s_parameters` up to `max_frequency_hz`.",
    )
    sweep: Sweep | None = Field(None, description="Search for the best width and spacing.")
    measured: tuple[Measured, ...] = Field(
        (), max_length=200, description="S-parameters of the built cell."
    )
    rotation: RotatingField | None = Field(None, description="A rotating field.")
    bounds: Bounds = Field(Bounds(), description="The design goals that the checks use.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        width, spacing = self.septum_width_m, self.septum_spacing_m
        if (width is None) != (spacing is None) or not (width or self.sweep):
            raise ValueError("give septum_width_m and septum_spacing_m, or a [sweep] to find them")
        if width is None and self.measured:
            raise ValueError("a measured cell needs its septum_width_m and septum_spacing_m")
        if width and spacing and width >= spacing:
            raise ValueError("the plates touch; septum_width_m must be under septum_spacing_m")
        if max(spacing or 0, self.sweep.septum_spacing_m[1] if self.sweep else 0) >= self.side_m:
            raise ValueError("the plates reach the wall; septum_spacing_m must be under side_m")
        if self.max_frequency_hz and self.max_frequency_hz < _LOWEST_TOP_HZ:
            raise ValueError(
                f"max_frequency_hz is only {self.max_frequency_hz:g}; give it in hertz"
            )
        return self


MANIFEST = FourSeptum

TEMPLATE = """\
kind = "four-septum"
side_m = 0.3                 # inside the square
septum_width_m = 0.12
septum_spacing_m = 0.246     # between opposite plates
length_m = 0.88

[sweep]                      # optional: look for a better design
septum_width_m = [0.08, 0.16]
septum_spacing_m = [0.22, 0.27]

[rotation]                   # optional: the tones for a rotating field
carrier_hz = 385e6
rate_hz = 1e3
field_v_per_m = 10

# [[measured]]               # optional: the built cell
# file = "plates-1-2.s4p"
# ports = [1, 2, 5, 6]       # near ends are 1 to 4, far ends 5 to 8
"""

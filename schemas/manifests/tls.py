"""`campaign.toml` of kind `tls`."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from emcflow.schemas.files import Source
from emcflow.schemas.manifest import Manifest
from emcflow.schemas.model import Length, Model, NonNegative, OneOrList, Plausible, Positive, Span

_LOWEST_MAXIMUM_HZ = 100e3  # a vehicle would be hundreds of metres long


class Capacitances(Model):
    """Capacitances per metre, from which the coupling ratio follows."""

    mutual_pf_per_m: Positive = Field(description="Between the line and the vehicle.")
    line_pf_per_m: Positive = Field(description="Between the line and the ground.")
    vehicle_pf_per_m: Positive = Field(description="Between the vehicle and the ground.")


class ChamberSweep(Model):
    """Transmission between two short antennas in the chamber."""

    file: Source = Field(description="An analyser's trace, a table in dB, or S21 in Touchstone.")
    with_vehicle: bool = Field(
        False, description="The vehicle was in place, so its shift is already in the sweep."
    )
    prominence_db: Positive = Field(3.0, ge=3, description="How far a resonance must stand out.")
    exclude: Literal["both", "measured"] = Field(
        "both", description="`measured` ignores calculated resonances where the sweep reaches."
    )


class Tls(Manifest):
    """A transmission line over a vehicle: coupling, chamber resonances and test frequencies."""

    site_types: ClassVar[tuple[str, ...]] = ("alse", "sac", "far", "reverberation")

    max_frequency_hz: Positive = Field(description="Highest test frequency.")
    min_frequency_hz: Positive = Field(10e3, ge=1, description="Lowest test frequency.")
    step_percent: Positive = Field(
        1.0, ge=0.01, le=100, description="Step between test frequencies."
    )
    frequencies_hz: tuple[Positive, ...] = Field(
        (), description="The test plan's own frequencies inside that range, in place of steps."
    )
    guard_percent: Annotated[NonNegative, Plausible(low=0.2)] = Field(
        1.0, le=40, description="SecurityMiddleware band on both sides of a resonance."
    )
    vehicle_shift_percent: NonNegative = Field(
        5.0, le=40, description="How far the vehicle may lower a resonance of the empty chamber."
    )
    chamber_sweep: ChamberSweep | None = Field(None, description="To find resonances by measuring.")
    coupling_ratio: Annotated[tuple[Positive, ...], OneOrList] = Field(
        (), description="c″: one value, or several that span what is likely."
    )
    capacitances: Capacitances | None = Field(None, description="Gives c″ by calculation.")
    coupling_maximum_hz: Positive | None = Field(
        None, description="Gives c″ from the first measured maximum of the coupled power."
    )
    coupling_sweep: Source | None = Field(
        None, description="Instead: a sweep of the coupled power, in which to find that maximum."
    )
    vehicle_velocity_factor: Annotated[Positive, Plausible(low=0.3)] = Field(
        1.0, le=1, description="Speed of the wave along the vehicle, over that along the line."
    )
    vehicle_length_m: Annotated[Length | None, Plausible(1, 25)] = Field(
        None, description="Length of the vehicle under the line."
    )
    vehicle_height_m: Annotated[Span | None, Plausible(0.5, 5)] = Field(
        None, description="Height of the vehicle's roof."
    )
    vehicle_width_m: Annotated[Span | None, Plausible(0.4, 4)] = Field(
        None, description="Width of the vehicle."
    )
    line_length_m: Annotated[Length | None, Plausible(1, 30)] = Field(
        None, description="Length of the line's level part."
    )
    line_width_m: Annotated[Span | None, Plausible(0.2, 10)] = Field(
        None, description="Width of the line."
    )
    line_height_m: Annotated[Span | None, Plausible(0.5, 8)] = Field(
        None, description="Height of the line over the floor."
    )
    line_impedance_ohm: Annotated[Positive | None, Plausible(25, 450)] = Field(
        None, description="The line's characteristic impedance."
    )
    termination_ohm: Annotated[Positive | None, Plausible(25, 450)] = Field(
        None, description="The load at the end of the line."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        low, high = self.min_frequency_hz, self.max_frequency_hz
        if low >= high:
            raise ValueError(f"max_frequency_hz is not above {low:g} Hz; give it in hertz")
        if any(not low <= frequency <= high for frequency in self.frequencies_hz):
            raise ValueError(
                f"frequencies_hz is not within {low:g} to {high:g} Hz; widen the range"
            )
        if self.coupling_maximum_hz and self.coupling_sweep:
            raise ValueError("give coupling_maximum_hz or coupling_sweep, not both")
        if self.coupling_maximum_hz and self.coupling_maximum_hz < _LOWEST_MAXIMUM_HZ:
            raise ValueError("coupling_maximum_hz is under 100 kHz; give it in hertz")
        if self.chamber_sweep and self.chamber_sweep.file == self.coupling_sweep:
            raise ValueError("chamber_sweep and coupling_sweep are one file; give each its own")
        if (self.coupling_maximum_hz or self.coupling_sweep) and not self.vehicle_length_m:
            raise ValueError("a measured maximum needs the coupled length; add vehicle_length_m")
        if self.line_height_m and (self.vehicle_height_m or 0) >= self.line_height_m:
            raise ValueError("the vehicle reaches the line; check both heights, in metres")
        if (self.line_impedance_ohm is None) != (self.termination_ohm is None):
            raise ValueError("give both line_impedance_ohm and termination_ohm, or neither")
        return self


MANIFEST = Tls

TEMPLATE = """\
kind = "tls"
site = "hall"                # with length_m, width_m and height_m in sites.toml
max_frequency_hz = 30e6
coupling_ratio = [1.7, 5.6]  # or coupling_maximum_hz, if it was measured
vehicle_length_m = 4.5
vehicle_height_m = 1.4
line_height_m = 3.0
line_impedance_ohm = 100
termination_ohm = 100
# vehicle_width_m = 1.8      # these three show that the line covers the vehicle
# line_length_m = 6.0
# line_width_m = 2.5

# [chamber_sweep]            # optional: between two short antennas
# file = "chamber.csv"
"""

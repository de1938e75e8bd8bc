"""`campaign.toml` of kind `hemp`."""

from collections import Counter
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Field, field_validator, model_validator

from emcflow.schemas.files import Source
from emcflow.schemas.manifest import Manifest
from emcflow.schemas.model import Model, NonNegative, Number, Plausible, Positive, Span
from emcflow.schemas.sharing import ANY_ROLE
from emcflow.schemas.sites import CELL_TYPES

LEVELS_V_PER_M = {"R1": 500.0, "R2": 1e3, "R3": 2e3, "R4": 5e3, "R5": 1e4, "R6": 2e4, "R7": 5e4}
CENTRE = "centre"
ORIENTATIONS = tuple(
    f"{side} {polarisation}"
    for side in ("front", "back", "left", "right", "top", "bottom")
    for polarisation in ("vertical", "horizontal")
)

Component: TypeAlias = Annotated[
    Literal["ey", "hx", "ex", "ez", "hy", "hz"], BeforeValidator(lambda name: str(name).lower())
]
Sensor: TypeAlias = Literal["field", "d-dot", "b-dot"]

COMPONENTS: tuple[Component, ...] = ("ey", "hx", "ex", "ez", "hy", "hz")
"""The two principal components come first."""
CROSS_COMPONENTS = COMPONENTS[2:]


def _centre_spelt_one_way(name: Any) -> Any:
    return CENTRE if str(name).strip().lower() in (CENTRE, "center") else name


class Channel(Model):
    """How one field component reaches the oscilloscope, at every point."""

    trace: str | int | None = Field(None, description="Its channel: the name, or from 1.")
    sensor: Sensor = Field(
        "field",
        description="`field` follows the field. `d-dot` and `b-dot` follow its rate of change, "
        "and are integrated.",
    )
    field_per_volt: Positive | None = Field(
        None, description="`field` sensors: V/m or A/m for each volt of the sensor's output."
    )
    area_m2: Annotated[Positive | None, Plausible(1e-6, 2)] = Field(
        None, description="`d-dot` and `b-dot` sensors: equivalent area of the whole sensor."
    )
    load_ohm: Annotated[Positive, Plausible(25, 250)] = Field(
        50.0, description="`d-dot` sensors: load R in V = R·A·dD/dt; 100 for a balanced one."
    )
    attenuation_db: Annotated[Number, Plausible(-60, 120)] = Field(
        0.0,
        ge=-300,
        le=300,
        description="Loss from sensor to oscilloscope: balun, attenuators, cable or link.",
    )

    @model_validator(mode="after")
    def _factor_fits_sensor(self) -> Self:
        if self.sensor == "field" and self.area_m2:
            raise ValueError('area_m2 is for derivative sensors; add sensor = "d-dot" or "b-dot"')
        if self.sensor != "field" and (self.field_per_volt or not self.area_m2):
            raise ValueError(f"a {self.sensor} sensor takes area_m2, and no field_per_volt")
        return self


class PulsePoint(Model):
    """The waveforms recorded at one place in the empty test volume."""

    name: Annotated[str, BeforeValidator(_centre_spelt_one_way)] = Field(
        min_length=1, description="`centre`, or any name for one of the eight corners."
    )
    file: Source = Field(description="The waveform of Ey, and of other components on its channels.")
    files: Annotated[dict[Component, Source], ANY_ROLE] = Field(
        {}, description="By component, waveforms in separate files, with the same trigger."
    )

    @field_validator("files")
    @classmethod
    def _no_second_primary(cls, files: dict[Component, Source]) -> dict[Component, Source]:
        if "ey" in files:
            raise ValueError("the waveform of ey belongs in file; remove it from files")
        return files


class Hemp(Manifest):
    """A HEMP simulator's pulse, checked in the empty test volume, and the exposures for a level."""

    site_types: ClassVar[tuple[str, ...]] = CELL_TYPES

    level: Literal["R1", "R2", "R3", "R4", "R5", "R6", "R7"] | None = Field(
        None, description="Test level: 0.5, 1, 2, 5, 10, 20 or 50 kV/m."
    )
    peak_v_per_m: Annotated[Positive | None, Plausible(100, 200e3)] = Field(
        None, description="Instead of `level`: any other peak."
    )
    facility: Literal["small", "large"] = Field(
        "small", description="`large` widens the spectrum's tolerance from 3 dB to 10 dB."
    )
    points: tuple[PulsePoint, ...] = Field(
        (), max_length=100, description="The centre and the eight corners."
    )
    channels: dict[Component, Channel] = Field(
        {}, description="By component. Not needed for channels named `Ey`, `Hx`, … in V/m or A/m."
    )
    lower_levels: int = Field(
        2, strict=True, ge=0, le=2, description="How many levels below the test level come first."
    )
    pulses_per_case: int = Field(
        2,
        strict=True,
        ge=2,
        le=1_000_000,
        description="Pulses for each level, orientation and operating mode.",
    )
    orientations: tuple[str, ...] = Field(
        ORIENTATIONS,
        min_length=1,
        description="The EUT's orientations in the plan: one for each side and polarisation.",
    )
    operating_modes: tuple[str, ...] = Field(
        ("normal",), min_length=1, description="Its operating modes in the exposure plan."
    )

    reference_field: bool | None = Field(
        None, description="Whether a reference field is recorded with each pulse on the EUT."
    )
    eut_dimensions_m: tuple[Span, Span, Span] | None = Field(None, description="The EUT's size.")
    eut_height_m: Annotated[NonNegative | None, Plausible(high=5)] = Field(
        None, description="Height of its underside over the ground plane."
    )
    eut_clearance_m: Annotated[NonNegative | None, Plausible(high=10)] = Field(
        None, description="Its smallest distance from the other conductors, in any orientation."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.level is None) == (self.peak_v_per_m is None):
            raise ValueError('give either a level, such as level = "R4", or peak_v_per_m')
        for name, times in Counter(point.name for point in self.points).items():
            if times > 1:
                raise ValueError(f'{times} points are named "{name}"; give each its own name')
        for component, channel in self.channels.items():
            fitting = "d-dot" if component.startswith("e") else "b-dot"
            if channel.sensor not in ("field", fitting):
                raise ValueError(
                    f'a {channel.sensor} sensor does not measure {component}; use "{fitting}"'
                )
        return self

    @property
    def level_v_per_m(self) -> float:
        """The peak field that the test calls for."""
        return self.peak_v_per_m or LEVELS_V_PER_M[str(self.level)]


MANIFEST = Hemp

TEMPLATE = """\
kind = "hemp"
site = "gtem-1"
date = 2026-05-11
level = "R4"                 # R1 to R7, or peak_v_per_m = 7500
# reference_field = true     # it is recorded with each pulse on the EUT
# eut_dimensions_m = [0.3, 0.2, 0.1]
# eut_height_m = 0.1
# eut_clearance_m = 0.4

[channels.ey]                # not needed for a channel that is already in V/m
trace = "CH1"
sensor = "d-dot"             # or sensor = "field" with field_per_volt
area_m2 = 1e-3
attenuation_db = 26

[channels.hx]                # likewise ex, ez, hy and hz
trace = "CH2"
sensor = "b-dot"
area_m2 = 1e-4
attenuation_db = 26

[[points]]                   # and one for each of the eight corners
name = "centre"
file = "centre.csv"
"""

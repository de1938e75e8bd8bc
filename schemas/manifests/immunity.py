"""The manifest of an `immunity` test."""

from typing import Literal, Self

from pydantic import Field, model_validator

from emcflow.schemas.files import Source
from emcflow.schemas.manifest import Manifest, Reference
from emcflow.schemas.model import Model, NonNegative, Number, Positive
from emcflow.schemas.sites import CELL_TYPES
from emcflow.schemas.wording import hertz

Side = Literal["front", "right", "back", "left"]
Polarisation = Literal["vertical", "horizontal"]
Criterion = Literal["A", "B", "C", "D"]

SIDES: tuple[Side, ...] = ("front", "right", "back", "left")
POLARISATIONS: tuple[Polarisation, ...] = ("vertical", "horizontal")
LEVELS_V_PER_M = {1: 1.0, 2: 3.0, 3: 10.0}


class Run(Model):
    """The log of one orientation: frequency, unmodulated forward power and, if logged, dwell."""

    side: Side = Field(description="The side of the EUT that faced the wave.")
    polarisation: Polarisation = Field(description="Of the field, as the EUT sees it.")
    file: Source = Field(description="The log.")


class Effect(Model):
    """Something that the EUT did during the test."""

    description: str = Field(description="What was seen.")
    criterion: Criterion = Field(
        description="A: within specification. B: recovered by itself. C: needed an operator. "
        "D: lasting damage or loss of data."
    )
    from_hz: Positive = Field(description="Where it began.")
    to_hz: Positive | None = Field(None, description="Where it ended, if at another frequency.")
    side: Side | None = Field(None, description="The side that faced the wave.")
    polarisation: Polarisation | None = Field(None, description="The polarisation.")
    duration_s: NonNegative | None = Field(None, description="How long it lasted.")

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.to_hz and self.to_hz < self.from_hz:
            raise ValueError("to_hz is below from_hz; give both in Hz")
        return self


class Immunity(Manifest):
    """A radiated immunity test: its plan and, once it is run, its log and outcome."""

    site_types = CELL_TYPES
    budget_purpose = "immunity"

    validation: Reference = Field(description="The `cell-validation` that gives the power.")
    level: Literal[1, 2, 3] | None = Field(None, description="Test level: 1, 3 or 10 V/m.")
    test_field_v_per_m: Positive | None = Field(None, description="Or any field, unmodulated.")
    from_hz: Positive = Field(80e6, description="First frequency.")
    to_hz: Positive = Field(1e9, description="Last frequency.")
    step_percent: Positive = Field(1.0, ge=0.01, description="Step between frequencies.")
    extra_frequencies_hz: tuple[Positive, ...] = Field(
        (), description="Frequencies to test besides, such as the EUT's clocks."
    )
    dwell_s: Positive = Field(1.0, description="Time at each frequency.")
    modulation_percent: NonNegative = Field(80.0, le=100, description="Depth of the 1 kHz AM.")
    sides: tuple[Side, ...] = Field(SIDES, min_length=1, description="Sides to face the wave.")
    polarisations: tuple[Polarisation, ...] = Field(
        POLARISATIONS, min_length=1, description="Polarisations for each side."
    )
    eut_dimensions_m: tuple[Positive, Positive, Positive] | None = Field(
        None, description="The three edges of a box around the EUT, which must fit the cell."
    )
    eut_position_m: tuple[Number, Positive] | None = Field(
        None,
        description="The EUT's centre: x from the centre line, y above the floor. "
        "By default, half way up on the centre line.",
    )
    amplifier_rating_w: Positive | None = Field(
        None, description="Linear power that the amplifier delivers at the cell's port."
    )
    amplifier_rating: Source | None = Field(
        None, description="Or a table of frequency and `rated power`."
    )
    runs: tuple[Run, ...] = Field((), description="The logged test, one log an orientation.")
    log: Source | None = Field(
        None, description="Or one long log, with columns `side` and `polarisation` besides."
    )
    forward_coupling_db: NonNegative = Field(
        0.0, le=100, description="Added to logged powers that were read behind a coupler."
    )
    power_tolerance_db: NonNegative = Field(
        0.05, le=1, description="How far a logged power may lie under the plan, for rounding."
    )
    performance_level: str | None = Field(None, description="What counts as normal operation.")
    criterion: Literal["A", "B", "C"] | None = Field(
        None, description="The performance criterion that the EUT must meet."
    )
    effects: tuple[Effect, ...] | None = Field(
        None, description="What was observed. Write `effects = []` if nothing was."
    )
    uncertainty: Reference | None = Field(None, description="A budget, to state in the report.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.at_most_one("level", "test_field_v_per_m")
        self.at_most_one("amplifier_rating_w", "amplifier_rating")
        self.at_most_one("runs", "log")
        if not (self.level or self.test_field_v_per_m):
            raise ValueError("there is no test level; add level or test_field_v_per_m")
        if self.from_hz >= self.to_hz:
            raise ValueError("from_hz is not below to_hz; give both in Hz")
        if 0 < self.modulation_percent <= 1:
            raise ValueError("the modulation is a fraction; give modulation_percent as 80, not 0.8")
        tested_hz = (self.from_hz, self.to_hz, *self.extra_frequencies_hz)
        lowest_hz, highest_hz = min(tested_hz), max(tested_hz)
        for effect in self.effects or ():
            if not 0.99 * lowest_hz <= effect.from_hz <= 1.01 * highest_hz:
                raise ValueError(
                    f"an effect at {hertz(effect.from_hz)} lies outside the test; "
                    "give its frequencies in Hz, such as 412e6"
                )
        return self

    @property
    def field_v_per_m(self) -> float:
        """The test level, however it was given."""
        return self.test_field_v_per_m or LEVELS_V_PER_M[self.level or 1]

    @property
    def orientations(self) -> list[tuple[str, str]]:
        """Each side in each polarisation, in the order of the test."""
        pairs = ((side, plane) for plane in self.polarisations for side in self.sides)
        return list(dict.fromkeys(pairs))


MANIFEST = Immunity

TEMPLATE = """\
kind = "immunity"
site = "gtem-1"               # a cell from sites.toml
date = 2026-06-01
eut = "sensor node"
validation = "validations/gtem-1-2026"
level = 2                     # 1, 2 or 3; or test_field_v_per_m = 20
amplifier_rating_w = 25

# After the test, add the log and the outcome.
# log = "log.csv"             # side, polarisation, frequency, forward power, dwell
# criterion = "A"
# effects = []                # or one [[effects]] table for each thing seen
"""

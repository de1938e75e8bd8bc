"""The manifest of an `immunity` test."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from emcflow.schemas.files import Source
from emcflow.schemas.manifest import OfKind, Reference
from emcflow.schemas.manifests.chamber_loading import LOG, ChamberLoading
from emcflow.schemas.manifests.validations import POLARISATIONS, Polarisation, unconfirmed
from emcflow.schemas.model import (
    MayBeEmpty,
    Model,
    NonNegative,
    Number,
    OneOrList,
    Plausible,
    Positive,
)
from emcflow.schemas.sharing import CERTIFICATE, WITHIN_KEY, Shared
from emcflow.schemas.sites import ANECHOIC_TYPES, CELL_TYPES
from emcflow.schemas.wording import hertz

Side = Literal["front", "right", "back", "left"]
Criterion = Literal["A", "B", "C", "D"]

SIDES: tuple[Side, ...] = ("front", "right", "back", "left")
LEVELS_V_PER_M = {1: 1.0, 2: 3.0, 3: 10.0}
_NOT_STIRRED = {"sides", "polarisations", "runs", "extra_frequencies_hz", "eut_position_m"}


class Run(Model):
    """The log of one orientation: frequency, unmodulated forward power and, if logged, dwell."""

    side: Side = Field(description="The side of the EUT that faced the wave.")
    polarisation: Polarisation = Field(description="The field's polarisation, as the EUT sees it.")
    file: Annotated[Source, WITHIN_KEY] = Field(description="The log.")


class Effect(Model):
    """Something that the EUT did during the test."""

    description: str = Field(description="What was seen.")
    criterion: Criterion = Field(
        description="A: within specification. B: recovered by itself. C: needed an operator. "
        "D: lasting damage or loss of data."
    )
    from_hz: Positive = Field(description="The frequency at which it began.")
    to_hz: Positive | None = Field(
        None, description="The frequency at which it ended, if that differs."
    )
    side: Side | None = Field(None, description="The side that faced the wave.")
    polarisation: Polarisation | None = Field(None, description="The polarisation.")
    duration_s: NonNegative | None = Field(None, description="How long it lasted.")

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.to_hz and self.to_hz < self.from_hz:
            raise ValueError("to_hz is below from_hz; give both in Hz")
        return self


class Immunity(ChamberLoading):
    """A radiated immunity test: its plan and, once it is run, its log and outcome."""

    site_types = (*CELL_TYPES, *ANECHOIC_TYPES, "reverberation")
    budget_purpose = "immunity"
    observed = ("effects",)

    validation: Annotated[
        tuple[Reference, ...],
        OneOrList,
        OfKind("cell-validation", "reverberation-calibration", "uniform-field"),
    ] = Field(
        min_length=1,
        max_length=2,
        description="What gives the power: a `cell-validation`, a `reverberation-calibration`, "
        "or a `uniform-field` for each polarisation.",
    )
    loading: Annotated[Source | None, Shared("loading")] = Field(
        None, description=f"{LOG} The test is on its frequencies."
    )
    level: Literal[1, 2, 3] | None = Field(None, description="Test level: 1, 3 or 10 V/m.")
    test_field_v_per_m: Annotated[Positive | None, Plausible(0.5, 3000)] = Field(
        None, description="Instead of `level`: any field strength, unmodulated."
    )
    from_hz: Positive = Field(
        80e6, description="First frequency; with `loading`, by default its first."
    )
    to_hz: Positive = Field(1e9, description="Last frequency; with `loading`, by default its last.")
    step_percent: Positive = Field(1.0, ge=0.01, description="Step between frequencies.")
    extra_frequencies_hz: tuple[Positive, ...] = Field(
        (), description="Additional frequencies to test, such as the EUT's clocks."
    )
    dwell_s: Annotated[Positive, Plausible(0.2, 300)] = Field(
        1.0, description="Time at each frequency."
    )
    modulation_percent: NonNegative = Field(80.0, le=100, description="Depth of the 1 kHz AM.")
    pulse_width_s: Annotated[Positive | None, Plausible(1e-7, 0.1)] = Field(
        None, le=1, description="With `loading`: the field comes in pulses, and has no AM."
    )
    pulse_rise_fraction: Positive = unconfirmed(
        0.4, "the part of a pulse's width that the chamber's time constant may take.", le=1
    )
    sides: tuple[Side, ...] = Field(SIDES, min_length=1, description="Sides to face the wave.")
    polarisations: tuple[Polarisation, ...] = Field(
        POLARISATIONS, min_length=1, description="Polarisations for each side."
    )
    eut_dimensions_m: Annotated[
        tuple[Positive, Positive, Positive] | None, Plausible(0.001, 20)
    ] = Field(
        None,
        description="The three edges of a box around the EUT, which must fit the validated area.",
    )
    eut_position_m: tuple[Number, Positive] | None = Field(
        None,
        description="The EUT's centre: x from the centre line, y above the floor. "
        "By default, half way up on the centre line.",
    )
    amplifier_rating_w: Annotated[Positive | None, Plausible(high=20e3)] = Field(
        None, description="Linear power that the amplifier delivers to cell or antenna."
    )
    amplifier_rating: Annotated[Source | None, CERTIFICATE] = Field(
        None, description="Instead of one value: a table of frequency and `rated power`."
    )
    runs: tuple[Run, ...] = Field(
        (), description="The logged test, with one log for each orientation."
    )
    log: Source | None = Field(
        None,
        description="Instead of `runs`: one log with the additional columns `side` and "
        "`polarisation`; in a reverberation chamber, with `stirrer`.",
    )
    power_tolerance_db: Annotated[NonNegative, Plausible(high=0.45)] = Field(
        0.05, le=1, description="How far a logged power may lie under the plan, for rounding."
    )
    performance_level: str | None = Field(None, description="What counts as normal operation.")
    criterion: Literal["A", "B", "C"] | None = Field(
        None, description="The performance criterion that the EUT must meet."
    )
    effects: Annotated[tuple[Effect, ...] | None, MayBeEmpty()] = Field(
        None, description="What was observed. Write `effects = []` if nothing was."
    )
    uncertainty: Annotated[Reference | None, OfKind("uncertainty-budget")] = Field(
        None, description="An `uncertainty-budget`, to state in the report."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.at_most_one("level", "test_field_v_per_m")
        self.at_most_one("amplifier_rating_w", "amplifier_rating")
        self.at_most_one("runs", "log")
        if not (self.level or self.test_field_v_per_m):
            raise ValueError("there is no test level; add level or test_field_v_per_m")
        low_hz, high_hz = self.range_hz
        if low_hz >= high_hz:
            raise ValueError("from_hz is not below to_hz; give both in Hz")
        if 0 < self.modulation_percent <= 1:
            raise ValueError("the modulation is a fraction; give modulation_percent as 80, not 0.8")
        if not self.loading:
            self.refuse_unless_loaded("pulse_width_s", "pulse_rise_fraction")
            if fault := self.stray_effect([low_hz, high_hz, *self.extra_frequencies_hz]):
                raise ValueError("; ".join(fault))
        elif unused := sorted(self.model_fields_set & _NOT_STIRRED):
            raise ValueError(f"{unused[0]} is not used in a reverberation chamber; remove it")
        elif self.pulse_width_s and self.depth_percent:
            raise ValueError("pulse_width_s and modulation_percent exclude each other; keep one")
        return self

    def stray_effect(self, tested_hz: list[float]) -> tuple[str, str] | None:
        """What is wrong, and its fix, if an effect lies outside these frequencies."""
        lowest_hz, highest_hz = min(tested_hz), max(tested_hz)
        for effect in self.effects or ():
            if not 0.99 * lowest_hz <= effect.from_hz <= 1.01 * highest_hz:
                message = f"an effect at {hertz(effect.from_hz)} lies outside the test"
                return message, "give its frequencies in Hz, such as 412e6"
        return None

    @property
    def range_hz(self) -> tuple[float, float]:
        """The range to test. With a loading log, an end that is not stated is open."""
        unstated = {"from_hz", "to_hz"} - self.model_fields_set if self.loading else set()
        return (
            0.0 if "from_hz" in unstated else self.from_hz,
            math.inf if "to_hz" in unstated else self.to_hz,
        )

    @property
    def depth_percent(self) -> float:
        """The depth of the AM. It is zero for a pulsed field."""
        is_default = "modulation_percent" not in self.model_fields_set
        return 0.0 if self.pulse_width_s and is_default else self.modulation_percent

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
site = "gtem-1"               # a cell or a chamber from sites.toml
date = 2026-06-01
eut = "sensor node"
validation = "validations/gtem-1-2026"   # in an anechoic chamber, a list: one for each polarisation
level = 2                     # 1, 2 or 3; or test_field_v_per_m = 20
amplifier_rating_w = 25
# loading = "eut.csv"         # in a reverberation chamber: its log with the EUT inside

# After the test, add the log and the outcome.
# log = "log.csv"             # side, polarisation, frequency, forward power, dwell
# criterion = "A"
# effects = []                # or one [[effects]] table for each thing seen
"""

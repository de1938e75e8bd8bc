"""The manifest of an `uncertainty-budget` campaign."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from emcflow.schemas.budget_templates import Distribution, TemplateName, fold
from emcflow.schemas.errors import suggest
from emcflow.schemas.files import Source
from emcflow.schemas.manifest import Manifest, OfKind, Reference
from emcflow.schemas.model import Model, NonNegative, Number, Plausible, Positive
from emcflow.schemas.sharing import NETWORK


class Termination(Model):
    """The termination at one end of a cable. Give one of the three keys."""

    vswr: Annotated[Number | None, Plausible(high=10)] = Field(
        None, ge=1, description="Largest VSWR."
    )
    reflection: NonNegative | None = Field(
        None, lt=1, description="Largest magnitude of the reflection coefficient."
    )
    touchstone: Annotated[Source | None, NETWORK] = Field(
        None, description="A measurement, whose S11 is used."
    )

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(way is not None for way in (self.vswr, self.reflection, self.touchstone)) != 1:
            raise ValueError("give one of vswr, reflection and touchstone")
        return self


class Mismatch(Model):
    """Mismatch between a source and a receiver, through a cable."""

    source: Termination = Field(description="The cell's port, or whatever feeds the cable.")
    receiver: Termination = Field(description="The receiver, or whatever the cable feeds.")
    cable: Annotated[Source | None, NETWORK] = Field(
        None, description="Two-port measurement, port 1 at the source. Default: an ideal cable."
    )
    use_phases: bool = Field(
        False, description="Take the actual error, not its bounds. Needs all three measurements."
    )

    @model_validator(mode="after")
    def _phases_are_known(self) -> Self:
        measured = self.source.touchstone and self.receiver.touchstone and self.cable
        if self.use_phases and not measured:
            raise ValueError("use_phases needs a Touchstone file for source, receiver and cable")
        return self


class NoiseFloor(Model):
    """The receiver's noise, and the level that it disturbs."""

    noise_figure_db: Annotated[NonNegative, Plausible(high=50)] = Field(
        description="Noise figure of the receiver."
    )
    rbw_hz: Annotated[Positive, Plausible(10, 10e6)] = Field(description="Resolution bandwidth.")
    detector: Literal["quasi-peak", "peak"] = Field(description="The detector.")
    conversion_db_per_m: Number = Field(description="Field strength minus port voltage.")
    cable_loss_db: NonNegative = Field(0.0, description="Loss between port and receiver.")
    limit_dbuv_m: Annotated[Number, Plausible(high=140)] = Field(
        description="The limit, where the error matters."
    )


class Input(Model):
    """One line of the budget. A template's line of the same name supplies what is left out."""

    name: str = Field(min_length=1, description="What the input is.")
    bands: tuple[str, ...] = Field(
        (), max_length=200, description="The bands to which it applies. Default: all."
    )
    omit: bool = Field(False, description="Drop the template's line of this name.")
    distribution: Distribution | None = Field(None, description="Its distribution.")
    value_db: NonNegative | None = Field(
        None,
        le=100,
        description="Half-width, or for a normal distribution the value stated at `k`.",
    )
    plus_db: NonNegative | None = Field(None, description="Upper of two unequal bounds.")
    minus_db: Number | None = Field(None, description="Lower of two unequal bounds, either sign.")
    k: Annotated[Positive | None, Plausible(0.9, 4.5)] = Field(
        None, le=15, description="Coverage factor of a normal input's value."
    )
    sensitivity: Number = Field(1.0, description="dB of result for each dB of input.")
    from_validation: Annotated[
        Reference | None,
        OfKind("cell-validation", "uniform-field", "site-validation", "reverberation-calibration"),
    ] = Field(
        None,
        description="Take the measured spread of this `cell-validation`, `uniform-field`, "
        "`site-validation` or `reverberation-calibration`.",
    )
    refined: bool = Field(
        False, description="With `from_validation`: use the refined method, not the largest σ."
    )
    mismatch: Mismatch | None = Field(None, description="Compute mismatch.")
    separation_tolerance_m: Annotated[Positive | None, Plausible(high=1)] = Field(
        None, description="Compute the error of misplacing the EUT this far along the site, a GTEM."
    )
    noise_floor: NoiseFloor | None = Field(None, description="Compute the error from noise.")
    readings_db: tuple[Number, ...] | None = Field(
        None, min_length=2, description="Compute repeatability from these repeated readings."
    )
    averaged: Annotated[int, Plausible(high=100)] = Field(
        1, ge=1, description="With `readings_db`: how many readings a reported result averages."
    )
    comment: str | None = Field(None, description="Where the value comes from, for the report.")

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if (self.plus_db is None) != (self.minus_db is None):
            raise ValueError("give both plus_db and minus_db, or value_db alone")
        stated = self._given("value_db", "plus_db")
        computed = self._given(
            "from_validation", "mismatch", "separation_tolerance_m", "noise_floor", "readings_db"
        )
        sizes = stated + computed + ["omit"] * self.omit
        if len(sizes) > 1:
            raise ValueError(f"{' and '.join(sizes)} contradict each other; keep one")
        if computed and (shape := self._given("distribution", "k")):
            raise ValueError(f"{computed[0]} sets the distribution itself; remove {shape[0]}")
        if self.refined and self.from_validation is None:
            raise ValueError("refined belongs with from_validation")
        if self.averaged > 1 and self.readings_db is None:
            raise ValueError("averaged belongs with readings_db")
        return self

    def _given(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is not None]


class Band(Model):
    """A frequency range with a total of its own."""

    name: str | None = Field(None, description="What inputs call it. Default: its range.")
    from_hz: Positive = Field(description="Lowest frequency.")
    to_hz: Positive = Field(description="Highest frequency.")
    template: TemplateName | None = Field(None, description="Replaces the budget's template.")
    reference_expanded_db: Annotated[Positive | None, Plausible(high=10)] = Field(
        None, description="Replaces the budget's reference value."
    )

    @model_validator(mode="after")
    def _rises(self) -> Self:
        if self.from_hz >= self.to_hz:
            raise ValueError("from_hz must be below to_hz")
        return self


class Correlation(Model):
    """Two inputs that vary together."""

    inputs: tuple[str, str] = Field(description="Their names.")
    coefficient: Number = Field(ge=-1, le=1, description="Correlation coefficient.")


class UncertaintyBudget(Manifest):
    """Inputs that add in dB, and their combined and expanded uncertainty."""

    template: TemplateName | None = Field(
        None, description="Start from Table F.1, F.2 or G.1 of the IEC 61000-4-20 draft."
    )
    inputs: tuple[Input, ...] = Field(
        (), max_length=1000, description="Lines that are added or overridden."
    )
    bands: tuple[Band, ...] = Field(
        (),
        max_length=200,
        description="Default: one band, over the range of the template and of measured inputs.",
    )
    correlations: tuple[Correlation, ...] = Field((), description="Default: none.")
    reference_expanded_db: Annotated[Positive | None, Plausible(high=10)] = Field(
        None, description="The decision rule adds any excess over this value to a measured level."
    )
    trials: int = Field(200_000, ge=10_000, le=10_000_000, description="Monte Carlo trials.")
    seed: int = Field(0, ge=0, description="Seed of the Monte Carlo draws.")

    @model_validator(mode="after")
    def _bands_are_distinct(self) -> Self:
        for lower, upper in pairwise(sorted(self.bands, key=lambda band: band.from_hz)):
            if upper.from_hz < lower.to_hz:
                raise ValueError("two bands overlap; let one begin where the other ends")
        names = [band.name for band in self.bands if band.name]
        known = set(map(fold, names))
        if len(known) < len(names):
            raise ValueError("two bands have the same name; rename one")
        for line in self.inputs:
            for name in line.bands:
                if fold(name) not in known:
                    raise ValueError(
                        f'input "{line.name}" is for band "{name}", which is not under [[bands]]; '
                        + suggest(name, names)
                    )
        return self


MANIFEST = UncertaintyBudget

TEMPLATE = """\
kind = "uncertainty-budget"
template = "emission-below-1ghz"   # or emission-above-1ghz, immunity; leave out to start empty
reference_expanded_db = 6.3        # any excess over this is added to measured levels

# A line with a template's name replaces it; any other name adds a line.
[[inputs]]
name = "Cable attenuation"
value_db = 0.3
k = 2

[[inputs]]
name = "Mismatch"
mismatch = { source.vswr = 1.5, receiver.vswr = 2.0 }

# [[inputs]]
# name = "Field non-uniformity"
# from_validation = "validations/gtem-2026"
"""

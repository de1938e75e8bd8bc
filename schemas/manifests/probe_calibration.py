"""The manifest of a `probe-calibration`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from emcflow.schemas.files import Source
from emcflow.schemas.manifest import Manifest, OfKind, Reference
from emcflow.schemas.manifests.cell_validation import Axis
from emcflow.schemas.manifests.validations import Certificate
from emcflow.schemas.model import Model, NonNegative, Number, Plausible, Positive
from emcflow.schemas.sharing import ANY_ROLE, NETWORK, WITHIN_KEY, Shared
from emcflow.schemas.sites import CELL_TYPES


class Reading(Model):
    """One sweep with one axis of the probe along the field."""

    file: Annotated[Source, WITHIN_KEY] = Field(
        description="Log of frequency, forward and reverse power, and field."
    )
    axis: Axis = Field("y", description="The axis that lay along the field; its column is read.")
    level_v_per_m: Annotated[Positive | None, Plausible(0.1, 3000)] = Field(
        None, description="Nominal level. Default: the median reference field."
    )


class KnownProbe(Model):
    """The transfer standard, measured at the same place and frequencies."""

    file: Annotated[Source, Shared("known probe")] = Field(
        description="Log of frequency, forward and reverse power, and field."
    )
    axis: Axis = Field("y", description="Its axis that lay along the field.")
    calibration: Annotated[Reference | None, OfKind("probe-calibration")] = Field(
        None, description="Its own `probe-calibration`."
    )
    certificate: Certificate | None = Field(None, description="Or its certificate.")

    @model_validator(mode="after")
    def _one_correction(self) -> Self:
        self.at_most_one("calibration", "certificate")
        return self


class Monopole(Model):
    """The reference monopole, and the sensor that transfers its field to the probe's place."""

    length_m: Annotated[Positive, Plausible(0.005, 1)] = Field(description="Length of the rod.")
    file: Annotated[Source, ANY_ROLE] = Field(
        description="Log of frequency, forward and reverse power, `monopole voltage` in 50 Ω, "
        "`sensor at monopole` and `sensor at point`."
    )
    impedance: Annotated[Source, NETWORK] = Field(
        description="The monopole's reflection, as a one-port Touchstone."
    )
    sensor: Literal["field", "power"] = Field("field", description="What the sensor reads.")


class ProbeCalibration(Manifest):
    """A field probe compared with a reference field in a cell."""

    site_types = CELL_TYPES
    observed = ("harmonics_below_db", "monitor_change_db")

    method: Literal["standard-field", "transfer", "monopole"] = Field(
        description="Where the reference field comes from."
    )
    file: Source | None = Field(
        None, description="Log of frequency, forward and reverse power, and the probe's field."
    )
    axis: Axis = Field("y", description="The axis that lay along the field in `file`.")
    readings: tuple[Reading, ...] = Field(
        (), max_length=500, description="Instead of `file`: one log for each axis and level."
    )
    forward_coupling_db: Annotated[NonNegative, Plausible(high=70)] = Field(
        0.0, le=100, description="Coupling to the forward meter."
    )
    reverse_coupling_db: Annotated[NonNegative, Plausible(high=70)] = Field(
        0.0, le=100, description="Coupling to the reverse meter."
    )
    reflection: Annotated[Source | None, NETWORK] = Field(
        None, description="The cell's S11 as Touchstone, for logs without reverse power."
    )
    known_probe: KnownProbe | None = Field(None, description="For the transfer method.")
    monopole: Monopole | None = Field(None, description="For the monopole method.")
    probe_head_m: Annotated[Positive | None, Plausible(0.003, 0.3)] = Field(
        None, description="Largest dimension of the head."
    )
    probe_lowest_hz: Positive | None = Field(
        None, description="The probe's lowest frequency, where the calibration must begin."
    )
    test_field_v_per_m: Annotated[Positive | None, Plausible(0.5, 3000)] = Field(
        None, description="The strongest test field intended. The levels must reach twice this."
    )
    validation: Annotated[Reference | None, OfKind("cell-validation")] = Field(
        None, description="The cell's `cell-validation`, which shows its TEM range."
    )
    volume: Annotated[Source | None, ANY_ROLE] = Field(
        None,
        description="Long log of the empty calibration volume: x, y from the floor, z, frequency, "
        "forward power and Ey.",
    )
    harmonics_below_db: Annotated[Number | None, Plausible(high=100)] = Field(
        None, description="How far the strongest harmonic lies below the carrier."
    )
    monitor_change_db: Number | None = Field(
        None, description="Largest change of a monitor's reading when the probe is inserted."
    )
    monitor_uncertainty_db: Annotated[Positive | None, Plausible(high=2)] = Field(
        None, description="Uncertainty of the instruments that give that reading."
    )
    uncertainty: Annotated[Reference | None, OfKind("uncertainty-budget")] = Field(
        None, description="An `uncertainty-budget`."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.at_most_one("file", "readings")
        if not (self.file or self.readings):
            raise ValueError("nothing was measured; add file, or [[readings]]")
        if self.readings and "axis" in self.model_fields_set:
            raise ValueError("axis goes with file; move it into each of the [[readings]]")
        for method, key in (("transfer", "known_probe"), ("monopole", "monopole")):
            if (self.method == method) != (getattr(self, key) is not None):
                raise ValueError(
                    f'[{key}] and method = "{method}" go together; give both or neither'
                )
        if ("forward_coupling_db" in self.model_fields_set) != (
            "reverse_coupling_db" in self.model_fields_set
        ) and not self.reflection:
            raise ValueError("only one coupling is given; add the other, even if it is 0")
        return self

    @property
    def sweeps(self) -> tuple[Reading, ...]:
        """The readings, however they were given."""
        if self.file is None:
            return self.readings
        return (Reading.model_construct(file=self.file, axis=self.axis, level_v_per_m=None),)


MANIFEST = ProbeCalibration

TEMPLATE = """\
kind = "probe-calibration"
site = "tem-1"                # a cell from sites.toml
date = 2026-05-04
method = "standard-field"     # or "transfer" with [known_probe], or "monopole" with [monopole]
forward_coupling_db = 30      # 0 if the log holds the powers at the cell's port
reverse_coupling_db = 30
file = "readings.csv"         # frequency, forward power, reverse power, Ey

# The conditions of the calibration. Each one left out is a warning.
# probe_head_m = 0.025
# volume = "volume.csv"
# harmonics_below_db = 30
# monitor_change_db = 0.05
# monitor_uncertainty_db = 0.2
# uncertainty = "budgets/probe"

# Each of these that is left out gets a note.
# probe_lowest_hz = 10e6
# test_field_v_per_m = 10
# validation = "validations/gtem-1"   # for the TEM range of a GTEM cell
"""

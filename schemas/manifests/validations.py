"""Keys that the validations of cells, chambers and sites share."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from emcflow.schemas.files import Source
from emcflow.schemas.manifest import Manifest, OfKind, Reference
from emcflow.schemas.model import Model, NonNegative, Number, Plausible, Positive
from emcflow.schemas.sharing import ANY_ROLE, CERTIFICATE, Shared

Polarisation: TypeAlias = Literal["vertical", "horizontal"]
POLARISATIONS: tuple[Polarisation, ...] = ("vertical", "horizontal")


def unconfirmed(default: Any, meaning: str, **bounds: Any) -> Any:
    """The field of a key whose default no available source confirms. Reports list these keys."""
    extra: dict[str, Any] = {"unconfirmed": meaning}
    return Field(default, description=f"Unconfirmed: {meaning}", json_schema_extra=extra, **bounds)


def unconfirmed_keys(model: type[Model]) -> dict[str, str]:
    """The meaning of each key of a model that is declared with `unconfirmed`."""
    return {
        key: str(extra["unconfirmed"])
        for key, field in model.model_fields.items()
        if isinstance(extra := field.json_schema_extra, dict) and "unconfirmed" in extra
    }


class RoomValidation(Manifest):
    """The validation of a chamber or a test site."""

    valid_years: Annotated[int, Plausible(high=5)] = unconfirmed(
        1, "years for which it holds.", ge=1, le=10, strict=True
    )

    @property
    def aspect(self) -> str:
        raise NotImplementedError


class Certificate(Model):
    """A probe's certificate: frequency, and a column for each axis (X, Y, Z) or one `factor`."""

    file: Annotated[Source, CERTIFICATE] = Field(description="The certificate's table of factors.")
    apply: Literal["multiply", "add-db", "subtract-db"] = Field(
        description="What to do to a reading with the table's values to get the true field: "
        "`multiply`, `add-db` or `subtract-db`."
    )


class Probed(Manifest):
    """A measurement of forward power, and of the field that a probe reads."""

    forward_coupling_db: Annotated[NonNegative, Plausible(high=70)] = Field(
        0.0, le=100, description="Added to forward powers that were read behind a coupler."
    )
    probe: Annotated[Reference | None, OfKind("probe-calibration")] = Field(
        None, description="A `probe-calibration` to correct with."
    )
    probe_certificate: Certificate | None = Field(None, description="Or the probe's certificate.")

    @model_validator(mode="after")
    def _one_correction(self) -> Self:
        self.at_most_one("probe", "probe_certificate")
        return self


class Point(Model):
    """One grid point and its log: frequency, forward power and the field."""

    x_m: Annotated[Number, Plausible(-6, 6)] = Field(
        ge=-20, le=20, description="Across the cell or chamber, from its middle."
    )
    y_m: Annotated[Number, Plausible(-6, 7)] = Field(ge=-20, le=20, description="Above the floor.")
    file: Source = Field(description="The probe log.")
    name: str | None = Field(
        None, description="The point's name. By default, its number in the list."
    )


class ProbedArea(Probed):
    """A probe's logs at the points of a grid."""

    method: Literal["constant-power", "constant-field"] | None = Field(
        None, description="What was held constant. Both give the same result."
    )
    points: tuple[Point, ...] = Field(
        (), max_length=1000, description="The grid, one log for each point."
    )
    file: Source | None = Field(
        None, description="Or one long log of all points, with columns x and y besides."
    )
    forward_power: Annotated[Source | None, ANY_ROLE] = Field(
        None, description="Forward power over frequency for all points, if the logs hold none."
    )
    forward_power_dbm: Annotated[Number | None, Plausible(-40, 75)] = Field(
        None, description="Or one forward power for all points and frequencies."
    )
    from_hz: Positive | None = Field(None, description="Judge from this frequency only.")
    to_hz: Positive | None = Field(None, description="Judge up to this frequency only.")
    test_field_v_per_m: Annotated[Positive, Plausible(0.5, 3000)] = Field(
        10.0, description="The level for `test_power_dbm`."
    )
    saturation: Annotated[Source | None, Shared("saturation")] = Field(
        None,
        description="Log of frequency, `forward power` at 1.8 times the test field, and "
        "`reduced power` with the generator 5.1 dB lower.",
    )

    @property
    def states_power(self) -> bool:
        """Whether the manifest gives the forward power, and not each point's log."""
        return self.forward_power is not None or self.forward_power_dbm is not None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.at_most_one("points", "file")
        self.at_most_one("forward_power", "forward_power_dbm")
        if self.method == "constant-field" and self.states_power:
            raise ValueError(
                "at constant field, each point takes a power of its own; log it with the field"
            )
        if self.from_hz and self.to_hz and self.from_hz >= self.to_hz:
            raise ValueError("from_hz is not below to_hz; give both in Hz")
        return self


NOTHING_MEASURED = "nothing was measured; add [[points]], or one long table as file"

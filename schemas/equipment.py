"""`equipment.toml`: a lab's antennas, cables, probes and receivers, with their calibrations."""

import datetime
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from emcflow.schemas.manifest import Instrument
from emcflow.schemas.model import Date, Model

FILE_NAME = "equipment.toml"
READING_KEYS = (
    "trace",
    "sheet",
    "x_unit",
    "y_unit",
    "columns",
    "units",
    "decimal",
    "sign",
    "interpolation",
    "format",
    "ignore_lines",
)


class Calibration(Model):
    """One calibration. It is in force from its date until the next one's."""

    date: Date = Field(description="The date of the calibration.")
    due: Date = Field(description="The last day on which it is valid.")
    certificate: str | None = Field(None, description="The certificate's number.")
    file: str | None = Field(None, min_length=1, description="Its table's path in the lab.")
    trace: str | int | None = Field(None, description="As for any file.")
    sheet: str | int | None = Field(None, description="As for any file.")
    x_unit: str | None = Field(None, description="As for any file.")
    y_unit: str | None = Field(None, description="As for any file.")
    columns: dict[str, str | int] = Field({}, description="As for any file.")
    units: dict[str, str] = Field({}, description="As for any file.")
    decimal: Literal[".", ","] | None = Field(None, description="As for any file.")
    sign: Literal["positive", "negative"] | None = Field(None, description="As for any file.")
    interpolation: Literal["log", "linear"] | None = Field(None, description="As for any file.")
    format: str | None = Field(None, description="A name from `formats.toml`.")
    ignore_lines: list[int] = Field([], description="As for any file.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.due < self.date:
            raise ValueError("the calibration is due before its date; correct one of them")
        return self


class Item(Model):
    """A table of `equipment.toml`. Its heading is the item's id."""

    name: str | None = Field(None, description="The type of equipment.")
    maker: str | None = Field(None, description="The manufacturer.")
    model: str | None = Field(None, description="The maker's type designation.")
    serial: str | None = Field(None, description="Serial number.")
    retired: bool = Field(False, description="It is out of use, and needs no calibration.")
    calibrations: tuple[Calibration, ...] = Field((), description="Its calibrations, in any order.")

    @model_validator(mode="after")
    def _one_a_day(self) -> Self:
        days = sorted(calibration.date for calibration in self.calibrations)
        if twice := next((a for a, b in pairwise(days) if a == b), None):
            raise ValueError(f"two calibrations have the date {twice}; keep the valid one")
        return self

    def in_force(self, day: datetime.date) -> Calibration | None:
        """The latest calibration up to that day, overdue or not."""
        made = (calibration for calibration in self.calibrations if calibration.date <= day)
        return max(made, key=lambda calibration: calibration.date, default=None)

    def due(self, day: datetime.date) -> datetime.date | None:
        """When it needs its next calibration, as seen on that day."""
        calibration = None if self.retired else self.in_force(day)
        return calibration.due if calibration else None


class Register(BaseModel):
    """The store's `equipment.json`: the labs' registers as of the last run."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    items: dict[str, Item] = {}


def instruments_of(manifest: Mapping[str, Any]) -> list[Instrument]:
    """The test equipment in a result's manifest, which has that of the register filled in."""
    listed = next((value for key, value in manifest.items() if key.lower() == "equipment"), ())
    return [Instrument.model_validate(entry) for entry in listed]

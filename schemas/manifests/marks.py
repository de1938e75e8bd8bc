"""Frequencies that are left out of a verdict, for every kind with a scan and a limit."""

from typing import Literal, Self

from pydantic import Field, model_validator

from emcflow.schemas.model import Model, Positive, Range


class Mark(Model):
    """A frequency or a band at which the limit does not apply to the EUT."""

    type: Literal["ambient", "transmitter"] = Field(
        description="`ambient` is not from the EUT; `transmitter` is its intended radio signal."
    )
    frequency_hz: Positive | None = Field(None, description="The frequency of a narrow signal.")
    range_hz: Range | None = Field(None, description="Or the band that the signal occupies.")
    reason: str = Field(description="What the signal is, for the report.")

    @property
    def extent_hz(self) -> tuple[float, float]:
        """Its band, or its one frequency twice."""
        return self.range_hz or (self.frequency_hz or 0.0, self.frequency_hz or 0.0)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self.at_most_one("frequency_hz", "range_hz")
        if not (self.frequency_hz or self.range_hz):
            raise ValueError("the mark has no frequency; add frequency_hz or range_hz")
        if not self.reason.strip():
            raise ValueError("the mark has no reason; say what the signal is")
        return self

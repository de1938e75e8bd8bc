"""What lies between a sensor and the receiver, for every kind that corrects for it."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from emcflow.schemas.files import Source
from emcflow.schemas.model import Model, NonNegative, Plausible
from emcflow.schemas.sharing import GAIN, LOSS

MAX_PREAMPLIFIER_DB = 70.0


class SignalPath(Model):
    """Cable, attenuator and preamplifier, each as a table or as a flat value."""

    cable_loss: Annotated[Source | None, LOSS] = Field(
        None, description="Loss of the cable: a table or Touchstone."
    )
    cable_loss_db: Annotated[NonNegative, Plausible(high=40)] = Field(
        0.0, le=100, description="Or one cable loss for all frequencies."
    )
    attenuator: Annotated[Source | None, LOSS] = Field(
        None, description="Loss of an attenuator in the path."
    )
    attenuator_db: Annotated[NonNegative, Plausible(high=70)] = Field(
        0.0, le=100, description="Or one attenuation for all frequencies."
    )
    preamplifier: Annotated[Source | None, GAIN] = Field(
        None, description="Gain of a preamplifier in the path."
    )
    preamplifier_db: Annotated[NonNegative, Plausible(high=MAX_PREAMPLIFIER_DB)] = Field(
        0.0, le=100, description="Or one gain for all frequencies."
    )
    instrument_corrections: bool = Field(
        False,
        description="The offset or transducer that the files state is intended, and no key here "
        "applies it again.",
    )

    @model_validator(mode="after")
    def _each_once(self) -> Self:
        for name in ("cable_loss", "attenuator", "preamplifier"):
            if getattr(self, name) and getattr(self, f"{name}_db"):
                raise ValueError(f"{name} and {name}_db are both given; keep one")
        return self

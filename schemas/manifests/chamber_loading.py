"""Keys of a test that depends on a reverberation chamber's calibration."""

from typing import Annotated

from pydantic import Field

from emcflow.schemas.manifest import Manifest
from emcflow.schemas.manifests.validations import unconfirmed
from emcflow.schemas.model import NonNegative, Plausible, Positive

LOG = (
    "In a reverberation chamber, with the unpowered EUT inside: a log of `stirrer`, frequency, "
    "and forward and received power."
)


class ChamberLoading(Manifest):
    """How the log of the chamber with the EUT inside is read and judged."""

    antenna_efficiency: Annotated[Positive | None, Plausible(0.3, 1)] = Field(
        None, le=1, description="With `loading`: of both antennas. Default: the calibration's."
    )
    forward_coupling_db: Annotated[NonNegative, Plausible(high=70)] = Field(
        0.0, le=100, description="Added to logged forward powers that were read behind a coupler."
    )
    received_loss_db: Annotated[NonNegative, Plausible(high=70)] = Field(
        0.0, le=100, description="Added to the received powers in `loading`, for an attenuator."
    )
    loading_allowance_percent: Annotated[NonNegative, Plausible(high=30)] = unconfirmed(
        10.0,
        "the share of the frequencies at which the EUT may load the chamber more than the "
        "calibration did, or the chamber may be too slow for a pulse.",
        le=50,
    )

    def refuse_unless_loaded(self, *keys: str) -> None:
        """For validators of a test with no `loading`: these keys would have no effect."""
        own = ("antenna_efficiency", "received_loss_db", "loading_allowance_percent")
        for key in (*own, *keys):
            if key in self.model_fields_set:
                raise ValueError(f"{key} belongs with a reverberation chamber's loading; remove it")

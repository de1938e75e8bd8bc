"""The manifest of a `reverberation-calibration`."""

from typing import Annotated

from pydantic import Field

from emcflow.schemas.files import Source
from emcflow.schemas.manifests.validations import Probed, RoomValidation, unconfirmed
from emcflow.schemas.model import NonNegative, Plausible, Positive


class ReverberationCalibration(RoomValidation, Probed):
    """A reverberation chamber's uniformity and calibration factors, from its stirrer logs."""

    site_types = ("reverberation",)

    empty: Source = Field(
        description="The empty chamber's log: `position`, `stirrer`, frequency, forward and "
        "received power, Ex, Ey and Ez. Or a list, with a file for each position."
    )
    loaded: Source | None = Field(
        None, description="The same log with the maximum load of absorbers."
    )
    start_hz: Annotated[Positive | None, Plausible(10e6, 40e9)] = Field(
        None,
        description="Uniformity is judged from here to ten times this frequency. Default: the "
        "lowest logged frequency.",
    )
    antenna_efficiency: Annotated[Positive | None, Plausible(0.3, 1)] = Field(
        None,
        le=1,
        description="Efficiency of both antennas: 0.75 for a log-periodic, 0.9 for a horn.",
    )
    received_loss_db: Annotated[NonNegative, Plausible(high=70)] = Field(
        0.0, le=100, description="Added to received powers that were read behind an attenuator."
    )
    low_bound_db: Positive = unconfirmed(4.0, "the bound on σ up to `low_bound_to_hz`.", le=6)
    low_bound_to_hz: Positive = unconfirmed(
        100e6, "from here the bound falls linearly, to 3 dB at 400 MHz.", lt=400e6
    )
    correlation_threshold: Annotated[Positive, Plausible(high=0.7)] = unconfirmed(
        0.37, "stirrer steps count as independent under this correlation.", lt=1
    )

    @property
    def aspect(self) -> str:
        return "stirred field"


MANIFEST = ReverberationCalibration

TEMPLATE = """\
kind = "reverberation-calibration"
site = "reverberation-1"      # from sites.toml; its length, width and height give Q
date = 2026-02-03
start_hz = 400e6              # uniformity is judged up to ten times this
antenna_efficiency = 0.75     # 0.75 for a log-periodic, 0.9 for a horn
empty = "empty.csv"           # or a list, with a file for each position
loaded = "loaded.csv"
"""

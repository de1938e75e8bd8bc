"""`chamber-calibration`: the factor K between a wire's calculated and measured fields."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from emcflow.schemas.files import Source
from emcflow.schemas.manifests.current_scan import CurrentScan
from emcflow.schemas.manifests.signal_path import MAX_PREAMPLIFIER_DB, SignalPath
from emcflow.schemas.model import Model, NonNegative, Plausible, Positive
from emcflow.schemas.sharing import ANTENNA_FACTOR


class AntennaTraces(Model):
    """The antenna's voltage, with the wire driven as it was for the scan."""

    vertical: Source | None = Field(None, description="Vertical polarisation, or the rod.")
    horizontal: Source | None = Field(None, description="Horizontal polarisation.")

    @model_validator(mode="after")
    def _one_at_least(self) -> Self:
        if self.vertical is None and self.horizontal is None:
            raise ValueError("no trace is named; add vertical, horizontal or both")
        return self


class ChamberCalibration(CurrentScan):
    """A single wire, scanned with the probe and measured with the chamber's antenna."""

    traces: AntennaTraces = Field(description="The receiver's traces from the antenna.")
    antenna_factor: Annotated[Source, ANTENNA_FACTOR] = Field(
        description="The antenna's table, in dB/m."
    )
    antenna_preamplifier_db: Annotated[NonNegative, Plausible(high=MAX_PREAMPLIFIER_DB)] = Field(
        0.0,
        le=100,
        description="The gain of a preamplifier that `antenna_factor` includes. It changes no "
        "level, and only explains why the factor is so low.",
    )
    antenna_path: SignalPath = Field(
        default_factory=SignalPath, description="Losses and gain between antenna and receiver."
    )
    resonance_db: Annotated[Positive, Plausible(high=20)] = Field(
        6.0, description="K this far from its running median is a resonance."
    )


MANIFEST = ChamberCalibration

TEMPLATE = """\
kind = "chamber-calibration"
site = "alse-1"                    # of type "alse" in sites.toml
date = 2026-04-20
method = "casm-fd"                 # or "csm-td", "tpcm"
harness_m = [[-0.75, 0, 0.05], [0.75, 0, 0.05]]  # the wire, from its source; the table is z = 0
antenna_m = [0, 1, 0.1]
transfer_impedance = "probe.csv"
antenna_factor = "antenna.csv"
traces = { vertical = "vertical.csv", horizontal = "horizontal.csv" }
# antenna_path = { cable_loss = "antenna-cable.s2p" }

positions = [                      # at most a quarter of a wavelength apart: 5 cm for 1 GHz
    { at_m = 0.0, file = "000.csv" },
    { at_m = 0.3, file = "030.csv" },
    { at_m = 0.6, file = "060.csv" },
    { at_m = 0.9, file = "090.csv" },
    { at_m = 1.2, file = "120.csv" },
    { at_m = 1.5, file = "150.csv" },
]
"""

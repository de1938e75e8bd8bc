"""`harness-scan`: the CISPR 25 field of a harness, predicted from the current along it."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from emcflow.schemas.manifest import OfKind, Reference
from emcflow.schemas.manifests.current_scan import CurrentScan
from emcflow.schemas.manifests.limits import DetectorName, LimitChoice
from emcflow.schemas.model import NonNegative, Plausible, Range


class HarnessScan(CurrentScan):
    """A pre-compliance estimate of a harness's radiated emission in an ALSE."""

    observed = ("steady",)

    calibration: Annotated[Reference | None, OfKind("chamber-calibration")] = Field(
        None, description="A `chamber-calibration` of the same chamber, geometry and ground model."
    )
    limit: LimitChoice = Field(
        "cispr25-5",
        description="`cispr25-1` to `cispr25-5`, a file, a list with a file per band, or `none`.",
    )
    required_range_hz: Range | None = Field(
        None, description="The range that the test plan asks for. By default, all of the limit."
    )
    detector: DetectorName | None = Field(
        None, description="For `casm-fd`: the traces' detector. By default theirs, or else peak."
    )
    steady: bool = Field(
        False,
        description="Every line is an unmodulated carrier, on which all detectors read the same: "
        "a level over a quasi-peak or average limit then fails.",
    )
    caution_margin_db: Annotated[NonNegative, Plausible(high=30)] = Field(
        6.0,
        description="A band that passes by less than this gets a warning. One that passes by less "
        "than the prediction's error is inconclusive.",
    )

    @model_validator(mode="after")
    def _choices_apply(self) -> Self:
        if isinstance(self.limit, str) and not self.limit.startswith(("cispr25-", "none")):
            raise ValueError(
                f'{self.limit} is not a limit for a harness; use "cispr25-1" to "cispr25-5", '
                "or a file"
            )
        if self.detector and self.method != "casm-fd":
            raise ValueError("detector belongs to casm-fd; remove it")
        return self


MANIFEST = HarnessScan

TEMPLATE = """\
kind = "harness-scan"
site = "alse-1"                    # of type "alse" in sites.toml
date = 2026-05-11
method = "casm-fd"                 # receiver traces; "csm-td" and "tpcm" take oscilloscope records
harness_m = [[-0.75, 0, 0.05], [0.75, 0, 0.05]]  # from the EUT's end; the table is z = 0
antenna_m = [0, 1, 0.1]
# rod_m = 1.0                      # the rod antenna, below 30 MHz
transfer_impedance = "probe.csv"
limit = "cispr25-5"                # classes 1 to 5, or a file
required_range_hz = [30e6, 1e9]
# ambient = "eut-off.csv"
# calibration = "chambers/alse-1-2026"

positions = [                      # at most a quarter of a wavelength apart: 5 cm for 1 GHz
    { at_m = 0.0, file = "000.csv" },
    { at_m = 0.3, file = "030.csv" },
    { at_m = 0.6, file = "060.csv" },
    { at_m = 0.9, file = "090.csv" },
    { at_m = 1.2, file = "120.csv" },
    { at_m = 1.5, file = "150.csv" },
]
"""

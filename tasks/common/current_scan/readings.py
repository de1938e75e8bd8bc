"""What the files of a scan's positions hold, whichever instrument wrote them."""

import math
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from emcflow.physics.constants import Floats
from emcflow.readers.data import Spectrum
from emcflow.schemas.findings import Finding


@dataclass(frozen=True)
class Acquisition:
    """The instrument's settings, which the ingest step hands on. A receiver has only a detector."""

    detector: str
    resolution_hz: float = 0.0
    nyquist_hz: float = math.inf


@dataclass(frozen=True)
class Readings:
    """The probe's voltage at each frequency and position."""

    frequency_hz: Floats
    columns: dict[str, NDArray[Any]]
    """Columns of the table `measurements`, each shaped (frequencies, positions)."""
    other_lines_hz: Floats | None
    """Lines that show but are not evaluated; None if every point is evaluated."""
    comb_hz: Floats
    """The strong lines, if the files show that the current has nothing between them."""
    signal_findings: list[Finding]
    """The findings for the check `signal_level`."""
    traces: list[Spectrum] = field(default_factory=list)
    """A receiver's traces along the harness."""
    ambient: Spectrum | None = None
    repeat: dict[str, Floats] = field(default_factory=dict)
    """Columns of the table `repeat`, if the first position was measured again."""

    @property
    def spectra(self) -> list[Spectrum]:
        """Every receiver trace."""
        return self.traces + ([self.ambient] if self.ambient else [])

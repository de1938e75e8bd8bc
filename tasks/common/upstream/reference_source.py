"""A reference source's published field, read so that it can be compared with another."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from emcflow.physics.combs import comb_levels
from emcflow.physics.constants import Floats
from emcflow.physics.grids import ROUNDING, line_levels
from emcflow.schemas.result import Result


def detector_rows(result: Result) -> dict[str, pd.DataFrame]:
    """The rows of an `emission` or `site-emission` result, for each detector."""
    table = result.table("detector_fields" if result.has("detector_fields") else "field")
    return {str(name): rows for name, rows in table.groupby("detector", observed=True)}


@dataclass(frozen=True)
class Trace:
    """Levels in dB over frequency."""

    frequency_hz: Floats
    level_db: Floats
    noise_limited: Floats
    """1 where the level is the ambient's and not the source's, else 0."""

    @classmethod
    def of(cls, rows: pd.DataFrame, column: str) -> Self:
        """One column of a table."""
        noisy = rows["noise_limited"] if "noise_limited" in rows else np.zeros(len(rows))
        return cls(
            rows["frequency_hz"].to_numpy(), rows[column].to_numpy(), np.asarray(noisy, dtype=float)
        )

    def is_copy_of(self, other: Self) -> bool:
        """Whether two traces are too alike to be two measurements. One rounded level may be."""
        return np.array_equal(self.level_db, other.level_db) and bool(np.ptp(self.level_db) > 0.01)

    def at_lines(self, lines_hz: Floats, tolerance_hz: float) -> Floats:
        """The level of each comb line; NaN where it is missing or in the noise."""
        levels = comb_levels(self.frequency_hz, self.level_db, lines_hz, tolerance_hz)
        own_db = np.where(self.noise_limited > 0, np.nan, self.level_db)
        highest_own = line_levels(self.frequency_hz, own_db, lines_hz, tolerance_hz)
        return np.where(highest_own == levels, levels, np.nan)

    def interpolated(self, frequency_hz: Floats) -> Floats:
        """The level of a smooth spectrum; NaN outside the trace, and next to noise."""
        first, last = self.frequency_hz[[0, -1]]
        inside = (frequency_hz >= first * (1 - ROUNDING)) & (frequency_hz <= last * (1 + ROUNDING))
        wanted, known = np.log(frequency_hz), np.log(self.frequency_hz)
        clean = np.interp(wanted, known, self.noise_limited) < 1e-3
        return np.where(inside & clean, np.interp(wanted, known, self.level_db), np.nan)

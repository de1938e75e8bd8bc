"""A validation's measurements as arrays shaped (frequencies, points)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from emcflow.physics.constants import Bools, Floats
from emcflow.physics.grids import ROUNDING
from emcflow.physics.uniformity import normalised_field
from emcflow.schemas.errors import InputError
from emcflow.schemas.manifests.cell_validation import CellValidation
from emcflow.schemas.wording import span
from emcflow.tasks.context import Context


def judged(manifest: CellValidation, frequency_hz: Floats) -> Bools:
    """Which of a sweep's frequencies lie in the range that the manifest asks about."""
    low, high = manifest.from_hz or 0.0, manifest.to_hz or np.inf
    inside = (frequency_hz >= low * (1 - ROUNDING)) & (frequency_hz <= high * (1 + ROUNDING))
    if not inside.any():
        raise InputError(
            f"the range leaves out all of the sweep, {span(frequency_hz[0], frequency_hz[-1])}",
            key="from_hz" if manifest.from_hz else "to_hz",
            fix="give from_hz and to_hz in Hz",
        )
    return inside


@dataclass(frozen=True)
class Grid:
    """The judged part of the `measurements` table."""

    measurements: pd.DataFrame
    points: int
    rows: Bools

    @classmethod
    def of(cls, context: Context[CellValidation]) -> "Grid":
        """The grid of a campaign that has one."""
        measurements = context.tables["measurements"]
        points = len(measurements["point"].cat.categories)
        frequency_hz = measurements["frequency_hz"].to_numpy()[: len(measurements) // points]
        return cls(measurements, points, judged(context.manifest, frequency_hz))

    def __getitem__(self, column: str) -> Floats:
        values: Floats = self.measurements[column].to_numpy().reshape(self.points, -1).T
        return values[self.rows]

    @property
    def frequency_hz(self) -> Floats:
        """The frequencies that all points share."""
        return self["frequency_hz"][:, 0]

    @property
    def normalised_db(self) -> Floats:
        """The primary field for 1 W."""
        return normalised_field(self["primary_v_per_m"], self["forward_power_dbm"])

"""A validation's measurements as arrays shaped (frequencies, points)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from emcflow.physics.constants import SPEED_OF_LIGHT, Bools, Floats
from emcflow.physics.uniformity import normalised_field
from emcflow.readers.data import Spectrum
from emcflow.schemas.errors import InputError
from emcflow.schemas.manifests.validations import ProbedArea
from emcflow.schemas.sites import Cell
from emcflow.schemas.wording import count
from emcflow.tasks.common.rules import variation
from emcflow.tasks.common.rules.signal_level import check_signal_level, flat_or_copied
from emcflow.tasks.common.sweeps.ranges import within
from emcflow.tasks.context import Context


def judged(manifest: ProbedArea, frequency_hz: Floats) -> Bools:
    """Which of a sweep's frequencies lie in the range that the manifest asks about."""
    return within(frequency_hz, manifest.from_hz, manifest.to_hz)


@dataclass(frozen=True)
class Grid:
    """The judged part of the `measurements` table."""

    measurements: pd.DataFrame
    points: int
    rows: Bools
    field: str
    """The column of the field that is judged."""

    @classmethod
    def of(cls, context: Context[ProbedArea], field: str = "primary_v_per_m") -> "Grid":
        """Build the grid from a campaign's table `measurements`."""
        measurements = context.tables["measurements"]
        points = len(measurements["point"].cat.categories)
        frequency_hz = measurements["frequency_hz"].to_numpy()[: len(measurements) // points]
        return cls(measurements, points, judged(context.manifest, frequency_hz), field)

    def __getitem__(self, column: str) -> Floats:
        values: Floats = self.measurements[column].to_numpy().reshape(self.points, -1).T
        return values[self.rows]

    @property
    def frequency_hz(self) -> Floats:
        """The frequencies that all points share."""
        return self["frequency_hz"][:, 0]

    @property
    def normalised_db(self) -> Floats:
        """The field for 1 W."""
        return normalised_field(self[self.field], self["forward_power_dbm"])


def note_left_out(context: Context[ProbedArea], grid: Grid) -> None:
    """Add a note about frequencies that were measured, but are not judged."""
    if left_out := int(np.count_nonzero(~grid.rows)):
        frequencies = count(left_out, "measured frequency", "measured frequencies")
        context.note(f"The verdicts leave out {frequencies} outside the requested range.")


def require_spread(context: Context[ProbedArea], sigma_db: Floats) -> None:
    """Refuse logs of what was set, and not of what was measured."""
    if len(sigma_db) >= 5 and sigma_db.max() < 1e-6:  # a few rounded readings may well coincide
        raise InputError(
            f"every point has the same field for the same power, which no {context.facility} gives",
            key="file" if context.manifest.file else "points",
            fix="log the field and the forward power as measured at each point, not as set",
        )


def check_logs(context: Context[ProbedArea], grid: Grid) -> None:
    """A probe that is stuck, or a log that is used twice, makes a field look uniform."""
    names, frequency_hz = grid.measurements["point"].cat.categories, grid.frequency_hz
    curves = {
        f"of point {name}": Spectrum("field for 1 W", frequency_hz, level_db)
        for name, level_db in zip(names, grid.normalised_db.T, strict=True)
    }
    check_signal_level(context, flat_or_copied(curves))
    places_m = np.column_stack([grid["x_m"][0], grid["y_m"][0]])
    # In a cell that is small against the wavelength, only the TEM wave propagates.
    is_small = np.ptp(places_m, axis=0).max() < SPEED_OF_LIGHT / frequency_hz[-1] / 2
    findings = variation.unmoved_probe(
        list(names),
        places_m,
        grid.normalised_db.T,
        may_be_uniform=isinstance(context.site, Cell) and bool(is_small),
    )
    variation.check_variation(context, findings)

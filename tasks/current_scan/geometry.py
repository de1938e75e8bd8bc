"""The geometry of a scan: harness, antenna and ground."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.physics.harness.path import clearance, separation
from emcflow.physics.harness.radiation import Table
from emcflow.schemas.errors import InputError
from emcflow.schemas.manifests.current_scan import CurrentScan
from emcflow.schemas.sites import Room, Site

_SAME_PLACE_M = 0.02
_SAME_HEIGHT_M = 0.005  # the field is proportional to the harness's height
_NEAREST_ANTENNA_M = 0.1
_CENTRED_M = 0.05


@dataclass(frozen=True)
class Setup:
    """Coordinates in metres. With no table the ground is infinite."""

    harness_m: Floats
    antenna_m: Floats
    table: Table | None

    @classmethod
    def of(cls, manifest: CurrentScan, site: Site | None) -> Self:
        """The set-up that a manifest and its site describe, if it is possible."""
        table = None
        if manifest.ground != "infinite" and isinstance(site, Room):
            table = (site.table_x_m, site.table_y_m) if site.table_x_m and site.table_y_m else None
        if manifest.ground == "table" and table is None:
            raise InputError(
                "the site does not give its table's size",
                key="ground",
                fix=f"add table_x_m and table_y_m under [{manifest.site}] in sites.toml",
            )
        setup = cls(np.array(manifest.harness_m, float), np.array(manifest.antenna_m, float), table)
        if clearance(setup.harness_m, setup.antenna_m) < _NEAREST_ANTENNA_M:
            raise InputError(
                f"the antenna is within {_NEAREST_ANTENNA_M} m of the harness",
                key="antenna_m",
                fix="give [x, y, z] in the harness's coordinates, such as [0, 1, 0.1]",
            )
        if table:
            _require_on_table(setup.harness_m, table)
        return setup

    @property
    def ground(self) -> str:
        """The ground model, as the manifest names it."""
        return "infinite" if self.table is None else "table"

    @property
    def symmetric(self) -> bool:
        """Whether harness and table are their own mirror images about the antenna.

        Each polarisation then sees one standing wave only, so K is the same for every load.
        """
        if self.table and abs(sum(self.table[0]) / 2 - self.antenna_m[0]) > _CENTRED_M:
            return False
        mirrored = self.harness_m * [-1, 1, 1] + [2 * self.antenna_m[0], 0, 0]
        return separation(self.harness_m, mirrored) <= 2 * _CENTRED_M

    def difference(self, other: "Setup") -> tuple[str, str] | None:
        """The manifest key in which two set-ups differ and how, apart from the table's size."""
        if self.ground != other.ground:
            return "ground", f'the ground models are "{self.ground}" and "{other.ground}"'
        if (apart := float(np.linalg.norm(self.antenna_m - other.antenna_m))) > _SAME_PLACE_M:
            return "antenna_m", f"the antennas stand {apart:.3g} m apart"
        if (apart := separation(self.harness_m, other.harness_m)) > _SAME_PLACE_M:
            return "harness_m", f"the harnesses lie up to {apart:.3g} m apart"
        heights = self.harness_m[:, 2].max(), other.harness_m[:, 2].max()
        if abs(heights[0] - heights[1]) > _SAME_HEIGHT_M:
            return "harness_m", f"the harnesses are {heights[0]:g} m and {heights[1]:g} m high"
        return None


def _require_on_table(harness_m: Floats, table: Table) -> None:
    if max(high - low for low, high in table) > 20:
        raise InputError(
            "the table is over 20 m long",
            key="site",
            fix="give table_x_m and table_y_m in metres, or leave them out for an infinite ground",
        )
    for axis, name, (low, high) in zip(harness_m.T, "xy", table, strict=False):
        if axis.min() < low or axis.max() > high:
            raise InputError(
                f"the harness reaches from {name} = {axis.min():g} to {axis.max():g} m, but the "
                f"table only from {low:g} to {high:g} m",
                key="harness_m",
                fix=f"use the coordinates of the site's table_{name}_m",
            )

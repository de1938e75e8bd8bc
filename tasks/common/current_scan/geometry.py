"""The geometry of a scan: harness, antenna and bench."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.physics.harness.bench import Bench, Layout, Table
from emcflow.physics.harness.path import main_direction, separation
from emcflow.schemas.errors import InputError
from emcflow.schemas.manifests.current_scan import CurrentScan
from emcflow.schemas.sites import Room, Site

_SAME_PLACE_M = 0.02
_SAME_HEIGHT_M = 0.005  # the field is proportional to the harness's height
_NEAREST_ANTENNA_M = 0.1
_CENTRED_M = 0.05
_SAME_DIRECTION = 0.99  # a cosine: 8°


@dataclass(frozen=True)
class Setup:
    """Coordinates in metres. With no bench the ground is infinite."""

    harness_m: Floats
    antenna_m: Floats
    rod_m: float | None
    ground: str
    """The ground model, as the manifest names it."""
    bench: Bench | None
    is_described: bool
    """The site states the table's height and its straps."""

    @classmethod
    def of(cls, manifest: CurrentScan, site: Site | None) -> Self:
        """The set-up that a manifest and its site describe, if it is possible."""
        bench, is_described = None, False
        if manifest.ground != "infinite" and isinstance(site, Room):
            bench, is_described = _bench(site), site.earth_straps_m is not None
        if manifest.ground in ("table", "physical-optics") and bench is None:
            raise InputError(
                "the site does not give its table's size",
                key="ground",
                fix=f"add table_x_m and table_y_m under [{manifest.site}] in sites.toml",
            )
        harness_m, antenna_m = np.array(manifest.harness_m), np.array(manifest.antenna_m)
        ground = manifest.ground or ("table" if bench else "infinite")
        setup = cls(harness_m, antenna_m, manifest.rod_m, ground, bench, is_described)
        if setup.layout.clearance_m < _NEAREST_ANTENNA_M:
            raise InputError(
                f"the antenna is within {_NEAREST_ANTENNA_M} m of the harness",
                key="antenna_m",
                fix="give [x, y, z] in the harness's coordinates, such as [0, 1, 0.1]",
            )
        if bench:
            _require_on_table(setup.harness_m, bench.table)
        return setup

    @property
    def table(self) -> Table | None:
        """The table's extent, unless the ground is infinite."""
        return self.bench.table if self.bench else None

    @property
    def layout(self) -> Layout:
        """The harness and its antennas."""
        corners = tuple(map(tuple, self.harness_m.tolist()))
        return Layout(corners, tuple(self.antenna_m.tolist()), self.rod_m)

    @property
    def lacks_counterpoise(self) -> bool:
        """Whether a rod would stand beside the table, on nothing."""
        extents = zip(self.antenna_m, self.table or (), strict=False)
        return any(not low <= at <= high for at, (low, high) in extents)

    @property
    def symmetric(self) -> bool:
        """Whether harness and bench are their own mirror images about the antenna.

        Each polarisation then sees one standing wave only, so K is the same for every load.
        """
        along = main_direction(self.harness_m, self.antenna_m)

        def mirrored(points_m: Floats) -> Floats:
            return points_m - 2 * np.outer((points_m - self.antenna_m) @ along, along)

        if self.bench:
            corners = [(x, y) for x in self.bench.table[0] for y in self.bench.table[1]]
            for places in filter(None, (corners, self.bench.straps_m)):
                points_m = np.pad(np.array(places), ((0, 0), (0, 1)))
                apart_m = np.linalg.norm(points_m[:, None] - mirrored(points_m), axis=2)
                if apart_m.min(axis=1).max() > 2 * _CENTRED_M:
                    return False
        return separation(self.harness_m, mirrored(self.harness_m)) <= 2 * _CENTRED_M

    def difference(self, other: "Setup") -> tuple[str, str] | None:
        """The manifest key in which two set-ups differ and how, apart from the bench."""
        if self.ground != other.ground:
            return "ground", f'the ground models are "{self.ground}" and "{other.ground}"'
        if (apart := float(np.linalg.norm(self.antenna_m - other.antenna_m))) > _SAME_PLACE_M:
            return "antenna_m", f"the antennas stand {apart:.3g} m apart"
        if abs((self.rod_m or 0) - (other.rod_m or 0)) > _SAME_PLACE_M:
            told = [f"a {m:g} m rod" if m else "a point" for m in (self.rod_m, other.rod_m)]
            return "rod_m", f"the antennas are {told[0]} and {told[1]}"
        if (apart := separation(self.harness_m, other.harness_m)) > _SAME_PLACE_M:
            return "harness_m", f"the harnesses lie up to {apart:.3g} m apart"
        heights = self.harness_m[:, 2].max(), other.harness_m[:, 2].max()
        if abs(heights[0] - heights[1]) > _SAME_HEIGHT_M:
            return "harness_m", f"the harnesses are {heights[0]:g} m and {heights[1]:g} m high"
        ours, theirs = (main_direction(each.harness_m, each.antenna_m) for each in (self, other))
        if abs(ours @ theirs) < _SAME_DIRECTION:
            return "harness_m", "their longest straight runs, which set what is horizontal, differ"
        return None


def _bench(site: Room) -> Bench | None:
    if not (site.table_x_m and site.table_y_m):
        return None
    table = site.table_x_m, site.table_y_m
    on_table = np.clip(np.reshape(site.earth_straps_m or (), (-1, 2)), *np.transpose(table))
    return Bench(table, site.table_height_m, tuple(sorted(map(tuple, on_table.tolist()))))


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

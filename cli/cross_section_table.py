"""A TEM cell's cross-section, solved beside the series that emission campaigns use."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa
from numpy.typing import ArrayLike

from emcflow.physics.cross_section import CrossSection, solve_cross_section
from emcflow.physics.field_factor import rectangular_field_factor
from emcflow.schemas.errors import InputError
from emcflow.schemas.sites import Cell

_GTEM_CEILING = 4 / 3  # septum heights: the usual proportion
_MAP_COLUMNS, _MAP_ROWS = 81, 40
_MAX_PROPORTION = 1000
_MAX_SIZE_M = 40.0


@dataclass(frozen=True)
class Section:
    """Inner dimensions, and the impedance that turns power into voltage."""

    width_m: float
    septum_height_m: float
    gap_m: float
    height_m: float
    stated_ohm: float

    @classmethod
    def of(
        cls,
        cell: Cell | None,
        width_m: float | None,
        septum_height_m: float | None,
        gap_m: float | None,
        height_m: float | None,
    ) -> Self:
        """The given dimensions, with the rest from `cell`."""

        def dimension(given: float | None, key: str) -> float:
            value = getattr(cell, key, None) if given is None else given
            flag = "--" + key.removesuffix("_m").replace("_", "-")
            if value is None:
                also = f", or {key} in sites.toml" if cell else ", or a lab and its --site"
                raise InputError("a dimension is missing", fix=f"give {flag}{also}")
            if not 0 < value <= _MAX_SIZE_M:
                raise InputError(
                    f"{flag} is {value:g}", fix=f"give metres, above zero and up to {_MAX_SIZE_M:g}"
                )
            return float(value)

        width, septum = dimension(width_m, "width_m"), dimension(septum_height_m, "septum_height_m")
        gap, usual = dimension(gap_m, "gap_m"), _GTEM_CEILING if cell and cell.type == "gtem" else 2
        height = dimension(usual * septum if height_m is None else height_m, "height_m")
        if 2 * gap >= width:
            raise InputError("two gaps fill the whole width", fix="give both in metres")
        if height <= septum:
            raise InputError("the ceiling is not above the septum", fix="raise --height")
        if max(width, height) > _MAX_PROPORTION * min(gap, septum, height - septum):
            raise InputError("the dimensions are out of proportion", fix="give them all in metres")
        return cls(width, septum, gap, height, cell.impedance_ohm if cell else 50.0)

    @cached_property
    def solution(self) -> CrossSection:
        """The Laplace solution."""
        return solve_cross_section(self.width_m, self.septum_height_m, self.gap_m, self.height_m)

    def field_factors(self, x_m: float, y_m: float) -> tuple[float, float]:
        """e0y at a point from the Laplace solution, and from the series."""
        if not (abs(x_m) < self.width_m / 2 and 0 <= y_m < self.septum_height_m):
            raise InputError(
                f"the point ({x_m:g}, {y_m:g}) is not between floor, walls and septum",
                fix="give x from the centre line and y from the floor, in metres",
            )
        row = self._table([x_m], [y_m]).to_pylist()[0]
        return row["e0y"], row["e0y_series"]

    def field_map(self) -> pa.Table:
        """Field factors in √Ω/m on an even grid, from the floor to one row below the septum."""
        x_m, y_m = np.meshgrid(
            np.linspace(-self.width_m / 2, self.width_m / 2, _MAP_COLUMNS).round(12),
            np.linspace(0, self.septum_height_m, _MAP_ROWS, endpoint=False).round(12),
        )
        return self._table(np.clip(x_m, -self.width_m / 2, self.width_m / 2), y_m)

    def _table(self, x_m: ArrayLike, y_m: ArrayLike) -> pa.Table:
        x, y = (np.asarray(axis, dtype=np.float64).ravel() for axis in (x_m, y_m))
        across, upwards = self.solution.field_factors(x, y, self.stated_ohm)
        series = rectangular_field_factor(
            self.width_m, self.septum_height_m, self.gap_m, x, y, self.stated_ohm
        )
        return pa.table({"x_m": x, "y_m": y, "e0x": across, "e0y": upwards, "e0y_series": series})

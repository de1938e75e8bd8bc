"""Keys that `harness-scan` and `chamber-calibration` share: a current probe along a harness."""

import math
from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from emcflow.schemas.files import Source
from emcflow.schemas.manifest import Manifest
from emcflow.schemas.manifests.signal_path import SignalPath
from emcflow.schemas.model import Model, NonNegative, Number, Plausible, Positive
from emcflow.schemas.sharing import AMBIENT, NETWORK, Shared

Point: TypeAlias = tuple[Number, Number, Number]

MAX_LINES = 2000
_MIN_POSITIONS = {"csm-td": 4, "casm-fd": 6, "tpcm": 2}
_LONGEST_M = 20.0
_HIGHEST_M = 2.0
_SAME_PLACE_M = 1e-4
_OVERHANG_M = 0.01  # how far a tape measure may disagree with the coordinates


class Position(Model):
    """One place of the current probe."""

    at_m: NonNegative = Field(description="Distance along the harness from its first point.")
    file: Source = Field(
        description="The receiver trace, or the oscilloscope record: a list if saved by channel."
    )


class CurrentScan(Manifest, SignalPath):
    """A common-mode current measured along a harness. Losses and gains are in the probe's path."""

    site_types: ClassVar[tuple[str, ...]] = ("alse",)

    method: Literal["csm-td", "casm-fd", "tpcm"] = Field(
        description="`csm-td`: oscilloscope records along the harness. `casm-fd`: receiver traces "
        "along it. `tpcm`: oscilloscope records at its two ends, and its S-parameters."
    )
    harness_m: tuple[Point, ...] = Field(
        min_length=2,
        max_length=200,
        description="Corners [x, y, z] from the EUT's end, with the table at z = 0 and its "
        "edges along x and y. A riser to the table is added at each end.",
    )
    antenna_m: Point = Field(description="The antenna's reference point [x, y, z].")
    rod_m: Annotated[Positive | None, Plausible(0.3, 2)] = Field(
        None,
        le=3,
        description="Length of the rod that is read below 30 MHz. It stands on z = 0 at the x and "
        "y of `antenna_m`. Without it the antenna is a point.",
    )
    ground: Literal["table", "physical-optics", "infinite"] | None = Field(
        None,
        description="The ground model. `table`: the site's bench by the method of moments, the "
        "default if the site gives the table's size. `physical-optics`: its table alone, roughly.",
    )
    transfer_impedance: Annotated[Source, Shared("transfer impedance")] = Field(
        description="The current probe's table, in dBΩ."
    )
    positions: tuple[Position, ...] = Field(
        max_length=500,
        description="Where the probe was, in any order. To measure the drift, list them in the "
        "order of their measurement, and the first one again at the end.",
    )
    fundamental_hz: Positive | None = Field(
        None, description="Evaluate the harmonics of this frequency."
    )
    harmonics: int | None = Field(
        None,
        strict=True,
        ge=1,
        le=MAX_LINES,
        description="The number of harmonics, with the first.",
    )
    frequencies_hz: tuple[Positive, ...] = Field(
        (),
        max_length=MAX_LINES,
        description="Evaluate these lines. With neither this nor a fundamental: the lines found "
        "in the reference channel, or every point of the receiver traces.",
    )
    frequency_tolerance_hz: Annotated[Positive | None, Plausible(high=10e6)] = Field(
        None,
        description="How far from a line to look for its peak in a receiver trace. By default the "
        "largest of the RBW, the sweep's step and 0.1 %.",
    )
    reference_channel: str | int | None = Field(
        None, description="Oscilloscope channel of the fixed reference: its name, or from 1."
    )
    probe_channel: str | int | None = Field(
        None, description="Oscilloscope channel of the probe that moves."
    )
    line: Annotated[Source | None, NETWORK] = Field(
        None,
        description="For `tpcm`: the harness's common-mode two-port as Touchstone, with port 1 at "
        "its first point.",
    )
    ambient: Annotated[Source | None, AMBIENT] = Field(
        None, description="For `casm-fd`: the probe's trace with the EUT switched off."
    )

    @property
    def length_m(self) -> float:
        """Length of the harness without its risers."""
        return sum(math.dist(a, b) for a, b in pairwise(self.harness_m))

    @property
    def repeat(self) -> Position | None:
        """The last position listed, if it repeats the first."""
        first, last = self.positions[:1], self.positions[1:][-1:]
        return last[0] if last and abs(last[0].at_m - first[0].at_m) < _SAME_PLACE_M else None

    @property
    def ordered_positions(self) -> list[Position]:
        """The positions from the first point to the last, without the repeat."""
        once = self.positions[:-1] if self.repeat else self.positions
        return sorted(once, key=lambda position: position.at_m)

    @property
    def times(self) -> list[float]:
        """When each position was measured, from 0 to 1: as listed if there is a repeat.

        Otherwise the probe is taken to have moved along the harness, which is the worst case.
        """
        places = [position.at_m for position in self.ordered_positions]
        if self.repeat is None:
            return [(place - places[0]) / (places[-1] - places[0]) for place in places]
        listed = [position.at_m for position in self.positions]
        return [listed.index(place) / len(places) for place in places]

    @property
    def lines_hz(self) -> list[float]:
        """The lines that the manifest states, rising; none if it leaves them to the data."""
        if self.fundamental_hz and self.harmonics:
            return [self.fundamental_hz * order for order in range(1, self.harmonics + 1)]
        return sorted(self.frequencies_hz)

    @model_validator(mode="after")
    def _geometry_is_possible(self) -> Self:
        heights = [z for _, _, z in self.harness_m]
        if min(heights) < 0 or 0 in heights[1:-1] or max(heights) == 0:
            raise ValueError("harness_m does not stay above the table; z is the height over it")
        if any(a == b for a, b in pairwise(self.harness_m)):
            raise ValueError("harness_m has the same corner twice in a row; remove one")
        for key, size in (
            ("harness_m", self.length_m),
            ("antenna_m", math.dist(self.antenna_m, self.harness_m[0])),
        ):
            if size > _LONGEST_M:
                raise ValueError(f"{key} reaches over {size:g} m; give the coordinates in metres")
        if max(heights) > _HIGHEST_M:
            raise ValueError(f"harness_m is {max(heights):g} m above the table; give z in metres")
        if self.antenna_m[2] <= 0:
            raise ValueError("antenna_m is not above the table; z is the height over it")
        return self

    @model_validator(mode="after")
    def _positions_suit_the_method(self) -> Self:
        places = [position.at_m for position in self.ordered_positions]
        fewest, length = _MIN_POSITIONS[self.method], self.length_m
        if len(places) < fewest:
            raise ValueError(
                f"{self.method} needs at least {fewest} positions, not {len(places)}; add more"
            )
        if twice := [a for a, b in pairwise(places) if b - a < _SAME_PLACE_M]:
            raise ValueError(
                f"two positions have at_m = {twice[0]:g}; give each place once. Only the first one "
                "listed may be repeated, as the last"
            )
        if places[-1] > length + _OVERHANG_M:
            raise ValueError(
                f"at_m = {places[-1]:g} lies beyond the harness, which is {length:.3f} m long; "
                "measure in metres from the first point of harness_m"
            )
        if self.method == "tpcm" and (len(places) > 2 or places[-1] - places[0] < 0.8 * length):
            raise ValueError(
                f"tpcm takes the currents at the two ends; give at_m = 0 and {length:.3g} only"
            )
        return self

    @model_validator(mode="after")
    def _keys_suit_the_method(self) -> Self:
        if (self.fundamental_hz is None) != (self.harmonics is None):
            raise ValueError("give both fundamental_hz and harmonics, or neither")
        if self.fundamental_hz and self.frequencies_hz:
            raise ValueError("fundamental_hz and frequencies_hz are both given; keep one")
        if len(set(self.frequencies_hz)) < len(self.frequencies_hz):
            raise ValueError("frequencies_hz names a line twice; list each once")
        if self.method == "tpcm" and self.line is None:
            raise ValueError('tpcm needs the harness as a two-port; add line = "harness.s2p"')
        given = {
            "line": (self.line, ["tpcm"]),
            "ambient": (self.ambient, ["casm-fd"]),
            "reference_channel": (self.reference_channel, ["csm-td", "tpcm"]),
            "probe_channel": (self.probe_channel, ["csm-td", "tpcm"]),
        }
        for key, (value, methods) in given.items():
            if value is not None and self.method not in methods:
                raise ValueError(f"{key} belongs to {' and '.join(methods)}; remove it")
        channels = (self.reference_channel, self.probe_channel)
        if self.method != "casm-fd" and (None in channels or channels[0] == channels[1]):
            raise ValueError(
                f"{self.method} needs two channels of each record; write "
                'reference_channel = "CH1" and probe_channel = "CH2", or as yours are named'
            )
        return self

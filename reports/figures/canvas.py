"""What all figures share: their axes and their look."""

import html
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emcflow.reports.figures.arrays import Arrays, Json
from emcflow.reports.figures.thinning import Floats

INK = "#1b2430"
ALARM = "#b3261e"
COLOURS = ("#155fa0", "#d97a00", "#00856a", "#9b4f96", "#3aa0d8", "#6b5b2a", "#39424e")
FAINT = ("#9db4cc", "#dcb98a", "#9cc7b8", "#c4a9cb", "#b3b9c1")
_GRID = "#e4e8ed"
_FRAME = "#8d98a5"


@dataclass(frozen=True)
class Figure:
    """Traces and layout for plotly.js."""

    data: list[Json]
    layout: Json
    remark: str = ""
    """What a reader must know about how the data was drawn."""
    max_width: int | None = None


def plain(text: object) -> str:
    """Text that plotly.js shows as it is, where it would take tags for markup."""
    return html.escape(str(text), quote=False)


def numbers(values: ArrayLike) -> Floats:
    """Floats in which whatever cannot be drawn is NaN."""
    floats = np.atleast_1d(np.asarray(values, dtype=float))
    infinite = np.isinf(floats)
    return np.where(infinite, np.nan, floats) if infinite.any() else floats


@dataclass(frozen=True)
class Axis:
    """How one axis shows its values."""

    title: str
    scale: Literal["linear", "log", "date", "category"] = "linear"
    unit: str = ""
    divisor: float = 1.0
    extent: tuple[float, float] | None = None
    """Lowest and highest number, before the divisor."""

    @classmethod
    def fit(cls, label: str | None, series: Sequence[ArrayLike], log: bool | None = None) -> "Axis":
        """The axis for these values. No label means frequency in Hz."""
        arrays = [array for array in map(np.atleast_1d, series) if array.size]
        if label is not None and not all(array.dtype.kind in "fiub" for array in arrays):
            return cls(label, "date" if all(map(_are_dates, arrays)) else "category")
        ends = [f.reduce(array) for array in map(numbers, arrays) for f in (np.fmin, np.fmax)]
        known = [float(end) for end in ends if not np.isnan(end)]
        low, high = extent = (min(known), max(known)) if known else (0.0, 0.0)
        if label is not None:
            return cls(label, "log" if log else "linear", extent=extent)
        if log is None:
            log = 0 < 5 * low < high
        unit, divisor = _frequency_unit(low, high)
        return cls(f"Frequency ({unit})", "log" if log else "linear", unit, divisor, extent)

    @property
    def is_numeric(self) -> bool:
        """Whether it shows numbers, not dates or names."""
        return self.scale in ("linear", "log")

    def encode(self, values: ArrayLike, arrays: Arrays) -> Json | list[str]:
        """Values as a trace takes them."""
        if self.is_numeric:
            return arrays.add(numbers(values) / self.divisor)
        return [plain(value) for value in np.atleast_1d(values)]

    def hover(self, letter: str) -> str:
        """The part of a hover label that shows this axis."""
        return f"%{{{letter}}} {self.unit}".rstrip()

    def layout(self) -> Json:
        """Its part of a figure's layout."""
        layout: Json = {
            "type": self.scale,
            "title": {"text": plain(self.title), "standoff": 8, "font": {"size": 13}},
            "automargin": True,
            "showline": True,
            "mirror": True,
            "linecolor": _FRAME,
            "gridcolor": _GRID,
            "zeroline": False,
            "ticks": "outside",
            "ticklen": 4,
            "tickcolor": _FRAME,
        }
        if self.is_numeric:
            layout |= {"hoverformat": ".6~g", "exponentformat": "power"}
        if self.unit or self.scale == "log":
            layout["tickformat"] = " .10~g"  # without the space, plotly.js lowers each decade
        if self.scale == "log":
            layout["minor"] = {"showgrid": True, "gridcolor": "#f0f2f5", "dtick": "D1"}
        if self.scale == "date":
            layout["hoverformat"] = "%Y-%m-%d"
        return layout


def _are_dates(values: NDArray[Any]) -> bool:
    words = values.astype(str)
    if not (np.char.count(words, "-") == 2).all():
        return False
    try:
        words.astype("datetime64[s]")
    except ValueError:
        return False
    return True


def _frequency_unit(low: float, high: float) -> tuple[str, float]:
    if low >= 1e9 or high > 2e10:
        return "GHz", 1e9
    if high >= 2e6:
        return "MHz", 1e6
    return ("kHz", 1e3) if high >= 2e3 else ("Hz", 1.0)


def frame(x: Axis, y: Axis, *, height: int, equal_axes: bool = False) -> Json:
    """The layout that every figure starts from."""
    layout: Json = {
        "height": height,
        "margin": {"l": 62, "r": 20, "t": 12, "b": 46},
        "font": {"size": 13, "color": INK},
        "paper_bgcolor": "#fff",
        "plot_bgcolor": "#fff",
        "hovermode": "closest",
        "xaxis": x.layout(),
        "yaxis": y.layout(),
    }
    if equal_axes:
        layout["yaxis"]["scaleanchor"] = "x"
    return layout

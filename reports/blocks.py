"""What a kind's page is made of. Pages describe; the renderer decides how things look."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import pandas as pd
from numpy.typing import ArrayLike

Style: TypeAlias = Literal["line", "faint", "points", "limit", "flagged"]
"""`faint` is context behind the main curves; `flagged` marks points that need attention."""


@dataclass(frozen=True)
class Curve:
    """One series. Pass every point: the renderer thins long ones and keeps their extremes."""

    name: str
    x: ArrayLike
    y: ArrayLike
    """NaN leaves a gap."""
    style: Style = "line"


@dataclass(frozen=True)
class Band:
    """A shaded region between two curves, such as a confidence interval."""

    name: str
    x: ArrayLike
    lower: ArrayLike
    upper: ArrayLike


@dataclass(frozen=True)
class Plot:
    """Curves over one axis. The default x is frequency in Hz, shown with a fitting prefix."""

    title: str
    y_label: str
    curves: Sequence[Curve]
    x_label: str | None = None
    """Set for any x but frequency: numbers, ISO dates or names."""
    log_x: bool | None = None
    """By default, logarithmic for frequencies that span more than a factor of five."""
    bounds: Mapping[str, float] = field(default_factory=dict)
    """Named horizontal lines."""
    bands: Sequence[Band] = ()
    spans: Mapping[str, Sequence[tuple[float, float]]] = field(default_factory=dict)
    """Named sets of shaded x ranges."""
    equal_axes: bool = False
    caption: str = ""


@dataclass(frozen=True)
class Heatmap:
    """Values shaped (y, x). Small maps print their values in the cells."""

    title: str
    x: ArrayLike
    y: ArrayLike
    z: ArrayLike
    y_label: str
    z_label: str
    x_label: str | None = None
    """None: frequency in Hz."""
    z_range: tuple[float, float] | None = None
    equal_axes: bool = False
    caption: str = ""


@dataclass(frozen=True)
class Bars:
    """Horizontal bars, in the order given."""

    title: str
    names: Sequence[str]
    values: ArrayLike
    value_label: str
    caption: str = ""


@dataclass(frozen=True)
class Table:
    """Rows of a frame. `columns` maps the columns to show to their headings.

    Columns that end in `_hz` are shown with a prefix, and those that end in `status` as badges.
    """

    title: str
    frame: pd.DataFrame
    columns: Mapping[str, str]
    decimals: Mapping[str, int] = field(default_factory=dict)
    """By column; two unless given."""
    empty: str = "None."
    max_rows: int | None = 200
    """A longer table says how many rows it leaves out. None shows them all."""
    caption: str = ""


@dataclass(frozen=True)
class Facts:
    """Labelled values, already worded. Those that are None are left out."""

    items: Mapping[str, str | None]


@dataclass(frozen=True)
class Text:
    """A paragraph of plain text."""

    text: str


Block: TypeAlias = Plot | Heatmap | Bars | Table | Facts | Text


@dataclass(frozen=True)
class Section:
    """A heading and its blocks. Verdicts, notes, set-up and provenance are added to every page."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Basis:
    """What stands beside a verdict. What a kind leaves out is worded for it."""

    subject: str | None = None
    """What the result is, where a reader could take it for something else."""
    uncertainty: str | None = None
    decision_rule: str | None = None


@dataclass(frozen=True)
class Spectrum:
    """A result's levels, for comparing it with another."""

    quantity: str
    unit: str
    detectors: Mapping[str, pd.DataFrame]
    """The main one first: `frequency_hz`, `level_db` and, where a limit applies, `margin_db`."""
    peaks_hz: Sequence[float]
    bandwidth_hz: float = 0.0

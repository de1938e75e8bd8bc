"""Curves over one axis. Series differ in marker or dash as well as in colour."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emcflow.reports.blocks import Band, Curve, Plot
from emcflow.reports.figures import thinning
from emcflow.reports.figures.arrays import Arrays, Json
from emcflow.reports.figures.canvas import (
    ALARM,
    COLOURS,
    FAINT,
    Axis,
    Figure,
    frame,
    numbers,
    plain,
)
from emcflow.reports.figures.thinning import Floats

_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "star", "pentagon")
_FLAGS = ("circle-open", "x-thin-open", "square-open", "diamond-open", "triangle-up-open")
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
_HATCHES = ("", "/", "\\", "x", ".")

_MAX_POINTS = {"line": 24_000, "limit": 4_000, "faint": 3_000, "points": 2_000, "flagged": 1_000}
_MAX_PER_PLOT = 120_000
_FIRST_CUT = 200_000
_MARKED_POINTS = 30
_SIGNS = 8
_ORDER = ("faint", "line", "points", "limit", "flagged")


def draw_plot(plot: Plot, arrays: Arrays) -> Figure:
    """A zoomable plot."""
    longest = max((np.size(curve.y) for curve in plot.curves), default=0)
    plot = replace(plot, curves=[_shortened(curve) for curve in plot.curves])
    series = [curve.x for curve in plot.curves] + [band.x for band in plot.bands]
    drawing = _Drawing(plot, Axis.fit(plot.x_label, series, plot.log_x), arrays)
    data = [
        *(drawing.spans(number, *named) for number, named in enumerate(plot.spans.items())),
        *(trace for number, band in enumerate(plot.bands) for trace in drawing.band(number, band)),
    ]
    for style in _ORDER:
        for number, curve in enumerate(c for c in plot.curves if c.style == style):
            data += drawing.curve(number, curve)
    data = [trace for trace in data if trace]

    listed = sum(trace.get("showlegend", True) for trace in data)
    height = 330 + 20 * ((listed + 3) // 4)
    layout = frame(drawing.axis, Axis(plot.y_label), height=height, equal_axes=plot.equal_axes)
    layout |= {
        "showlegend": listed > 1 or any(curve.name != plot.title for curve in plot.curves),
        "legend": {
            "orientation": "h",
            "traceorder": "normal",
            "x": 0,
            "y": 1.01,
            "yanchor": "bottom",
            "font": {"size": 12},
        },
        "yaxis2": {"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True},
        **_bounds(plot.bounds),
    }
    layout["xaxis"] |= drawing.x_range()
    layout["yaxis"] |= drawing.room_for(plot.bounds)
    remark = (
        f"Drawn from up to {max(drawing.thinned_from, longest):,} points a curve by keeping the "
        "highest and lowest of each short interval."
    )
    return Figure(data, layout, remark if drawing.thinned_from else "")


def _shortened(curve: Curve) -> Curve:
    """A first, even cut of a very long curve, so that the rest of the work is on a short one."""
    if np.size(curve.y) < 2 * _FIRST_CUT or np.shape(curve.x) != np.shape(curve.y):
        return curve
    x, y = np.asarray(curve.x), np.asarray(curve.y, dtype=float)
    kept = np.sort(np.r_[0, thinning.block_extremes(y, _FIRST_CUT // 2), len(y) - 1])
    return replace(curve, x=x[kept], y=y[kept])


class _Drawing:
    def __init__(self, plot: Plot, axis: Axis, arrays: Arrays) -> None:
        self.axis = axis
        self.thinned_from = 0
        self._arrays = arrays
        self._is_in_db = "dB" in plot.y_label
        self._is_sweep = not plot.equal_axes and any(
            curve.style == "line" and np.size(curve.x) > _MARKED_POINTS for curve in plot.curves
        )
        self._levels: list[float] = []
        self._styles = Counter(curve.style for curve in plot.curves)
        self._share = max(_MAX_PER_PLOT // max(len(plot.curves), 1), 1_000)

    def curve(self, number: int, curve: Curve) -> list[Json]:
        """The traces of the `number`th curve of its style."""
        x, y = np.broadcast_arrays(np.atleast_1d(curve.x), numbers(curve.y))
        known = ~np.isnan(y)
        if not known.any():
            return []
        look = self._look(curve.style, number, int(np.count_nonzero(known))) | {
            "name": plain(curve.name),
            "hovertext": plain(curve.name),
            "legendgroup": f"{curve.style}{number}",
            "legendrank": 2000 if curve.style == "faint" else 100,
            "hovertemplate": f"%{{hovertext}}<br>{self.axis.hover('x')}: %{{y:.5~g}}"
            "<extra></extra>",
        }
        traces = []
        if look["mode"] == "lines" and "marker" in look:
            traces.append(self._signs(number, x, y) | look | {"mode": "lines+markers"})
            look["showlegend"] = False
        if curve.style == "faint" and (faint := self._styles["faint"]) > len(FAINT):
            # Too many to tell apart: they share a colour and a legend entry, and hover names each.
            look |= {"name": f"{faint} others", "legendgroup": "faint", "showlegend": number == 0}
            look["line"]["color"] = FAINT[-1]
        if look["mode"] == "markers":
            x, y = x[known], y[known]
        elif look["mode"] == "lines" and _has_long_runs(x, corners := thinning.corners(y)):
            x, y = x[corners], y[corners]
        if len(y) > (most := min(_MAX_POINTS[curve.style], self._share)):
            kept = self._kept(x, y, most)
            x, y = x[kept], y[kept]
        self._levels += [np.fmin.reduce(y), np.fmax.reduce(y)]
        traces.insert(0, self._trace(x, y) | look)
        if look["mode"] == "lines" and len(alone := thinning.isolated(y)):
            dots = {"mode": "markers", "marker": {"color": look["line"]["color"], "size": 4}}
            traces.append(self._trace(x[alone], y[alone]) | look | dots | {"showlegend": False})
        return traces

    def _signs(self, number: int, x: NDArray[Any], y: Floats) -> Json:
        """A few of a long curve's points, spread along the axis and not joined.

        They tell curves apart without colour, where a dash could swallow the tip of a peak.
        """
        along = numbers(x) if self.axis.is_numeric else np.arange(len(x), dtype=float)
        edges = thinning.stretches(along, _SIGNS, log_x=self.axis.scale == "log")
        chosen = (edges[:-1] + np.diff(edges) * (number * 0.382 % 1)).astype(np.intp).repeat(2)
        values = y[chosen]
        values[1::2] = np.nan
        return self._trace(x[chosen], values)

    def band(self, number: int, band: Band) -> list[Json]:
        """A closed outline around each run of known values."""
        x, lower, upper = np.atleast_1d(band.x), numbers(band.lower), numbers(band.upper)
        lower, upper = np.broadcast_to(lower, x.shape), np.broadcast_to(upper, x.shape)
        kept = np.union1d(self._kept(x, lower, 2_000), self._kept(x, upper, 2_000))
        known = ~np.isnan(lower[kept] + upper[kept])
        runs = np.split(kept, np.flatnonzero(np.diff(known)) + 1)[0 if known[:1].all() else 1 :: 2]
        if not known.any():
            return []
        outline_x = np.concatenate([x[np.r_[run, run[::-1], run[0], run[0]]] for run in runs])
        outline_y = np.concatenate(
            [np.r_[lower[run], upper[run[::-1]], lower[run[0]], np.nan] for run in runs]
        )
        colour = COLOURS[number % len(COLOURS)]
        return [self._trace(outline_x, outline_y) | _area(band.name, colour, number)]

    def spans(self, number: int, name: str, ranges: Sequence[tuple[float, float]]) -> Json:
        """All of a set's ranges as one trace: thousands of layout shapes would be slow."""
        edges = np.array(ranges).reshape(-1, 2)
        if self.axis.extent:
            low, high = self.axis.extent
            edges = edges[(edges[:, 1] >= low) & (edges[:, 0] <= high)].clip(low, high)
        if not len(edges):
            return {}
        x = edges[:, [0, 0, 1, 1, 0, 0]].ravel()
        y = np.tile([-1, 2, 2, -1, -1, np.nan], len(edges))
        return self._trace(x, y) | _area(name, "#6f7b88", number) | {"yaxis": "y2"}

    def x_range(self) -> Json:
        """A sweep fills the frame, where markers would make plotly.js pad it."""
        if not (self._is_sweep and self.axis.extent):
            return {}
        ends = np.array(self.axis.extent) / self.axis.divisor
        if self.axis.scale == "log":
            return {"range": np.log10(ends).tolist()} if ends[0] > 0 else {}
        return {"range": ends.tolist()}

    def room_for(self, bounds: Mapping[str, float]) -> Json:
        """Keeps bounds, and their names, clear of the frame."""
        if not (levels := [level for level in bounds.values() if np.isfinite(level)]):
            return {}
        room = 0.09 * float(np.ptp([*levels, *self._levels]))
        return {
            "autorangeoptions": {
                "include": [float(min(levels)) - room / 2, float(max(levels)) + room]
            }
        }

    def _trace(self, x: ArrayLike, y: Floats) -> Json:
        step = None
        if self._is_in_db:  # a hundredth, or less where the curve is flat
            spread_db = np.fmax.reduce(y) - np.fmin.reduce(y)
            step = 0.01 if spread_db > 5 else 0.001 if spread_db > 0.5 else None
        along = self.axis.encode(x, self._arrays)
        return {"type": "scatter", "x": along, "y": self._arrays.add(y, step)}

    def _kept(self, x: NDArray[Any], y: Floats, most: int) -> thinning.Indices:
        if len(y) <= most or not self.axis.is_numeric:
            return np.arange(len(y))
        self.thinned_from = max(self.thinned_from, len(y))
        return thinning.extremes(numbers(x), y, most, log_x=self.axis.scale == "log")

    def _look(self, style: str, number: int, points: int) -> Json:
        if style == "faint":
            return {"mode": "lines", "line": {"color": _pick(FAINT, number), "width": 1}}
        if style == "limit":
            line = {"color": ALARM, "width": 2.2, "dash": _pick(_DASHES, number)}
            return {"mode": "lines", "line": line}
        if style == "flagged":
            marker = {"color": ALARM, "size": 12, "symbol": _pick(_FLAGS, number)}
            return {
                "mode": "markers",
                "marker": marker | {"line": {"width": 1.6}},
                "cliponaxis": False,
            }
        if style == "points":
            number += self._styles["line"]
        colour = _pick(COLOURS, number)
        marker = {"color": colour, "symbol": _pick(_SYMBOLS, number + number // len(COLOURS))}
        if style == "points":
            return {"mode": "markers", "marker": marker | {"size": 7 if points < 150 else 4}}
        line = {"color": colour, "width": 1.8 if points < 1_000 else 1.2}
        if points <= _MARKED_POINTS:
            return {"mode": "lines+markers", "line": line, "marker": marker | {"size": 6}}
        if number == 0:
            return {"mode": "lines", "line": line}
        sign = {"size": 8 if number < 3 else 11, "line": {"color": "#fff", "width": 1}}
        return {"mode": "lines", "line": line, "marker": marker | sign}


def _has_long_runs(x: NDArray[Any], corners: NDArray[np.bool_]) -> bool:
    """Whether a curve is mostly level, as a limit is. A path may turn while its y stays level."""
    return bool(2 * np.count_nonzero(corners) < len(x) and (x[1:] >= x[:-1]).all())


def _pick(choices: Sequence[str], number: int) -> str:
    return choices[number % len(choices)]


def _area(name: str, colour: str, number: int) -> Json:
    return {
        "name": plain(name),
        "mode": "lines",
        "fill": "toself",
        "fillcolor": f"{colour}26",
        "fillpattern": {"shape": _pick(_HATCHES, number), "fgcolor": colour, "solidity": 0.08},
        "line": {"color": f"{colour}55", "width": 0.7},
        "hoverinfo": "skip",
        "legendrank": 1500,
    }


def _bounds(bounds: Mapping[str, float]) -> Json:
    """Horizontal lines, named on the plot at alternate ends so that close ones stay legible."""
    shapes, annotations = [], []
    levels = [(float(level), name) for name, level in bounds.items() if np.isfinite(level)]
    for number, (level, name) in enumerate(sorted(levels, reverse=True)):
        line = {"color": ALARM, "width": 1.4, "dash": "dash"}
        shapes.append(
            {"type": "line", "xref": "paper", "x0": 0, "x1": 1, "y0": level, "y1": level}
            | {"line": line}
        )
        annotations.append(
            {
                "text": plain(name),
                "xref": "paper",
                "x": 0.005 if number % 2 else 0.995,
                "xanchor": "left" if number % 2 else "right",
                "y": level,
                "yanchor": "bottom",
                "showarrow": False,
                "font": {"color": ALARM, "size": 12},
                "bgcolor": "#ffffffb0",
            }
        )
    return {"shapes": shapes, "annotations": annotations}

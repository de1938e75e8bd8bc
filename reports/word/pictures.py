"""Figures as pictures, drawn without a browser."""

import io
from typing import Any

import numpy as np
from matplotlib import rc_context, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

from emcflow.reports.blocks import Bars, Block, Heatmap, Plot
from emcflow.reports.figures import thinning
from emcflow.reports.figures.canvas import ALARM, COLOURS, FAINT, Axis, numbers

_STYLE: Any = {
    "font.size": 8,
    "text.parse_math": False,  # a user's $ is a dollar
    "axes.formatter.useoffset": False,
    "axes.axisbelow": True,
    "grid.color": "#e4e8ed",
    "legend.frameon": False,
}
_MARKERS, _FLAGS = "osD^v*p", "oxsD^"
_DASHES = ("-", "--", ":", "-.")
_MAX_POINTS = 8000


def picture(block: Block) -> bytes:
    """A PNG, 6.5 inches wide."""
    with rc_context(_STYLE):
        height = 1 + 0.2 * min(len(block.names), 35) if isinstance(block, Bars) else 3.1
        figure = Figure((6.5, height), dpi=200, layout="constrained")
        draw(figure.subplots(), block, legend_above=True)
        figure.savefig(png := io.BytesIO(), format="png", metadata={"Software": None})
    return png.getvalue()


def draw(axes: Axes, block: Block, *, legend_above: bool = False) -> None:
    """Draw a plot, a heat map or bars on matplotlib's axes."""
    with rc_context({"text.parse_math": False}):
        if isinstance(block, Plot):
            _plot(axes, block)
            _legend(axes, legend_above)
        elif isinstance(block, Heatmap):
            _heatmap(axes, block)
        elif isinstance(block, Bars):
            places, names = range(len(block.names)), list(block.names)
            axes.barh(places, numbers(block.values), color=COLOURS[0], tick_label=names)
            axes.set(xlabel=block.value_label, ylim=(len(names) - 0.5, -0.5))


def _along(axis: Axis, values: ArrayLike) -> NDArray[Any]:
    if axis.is_numeric:
        return numbers(values) / axis.divisor
    words = np.atleast_1d(values).astype(str)
    return words.astype("datetime64[s]") if axis.scale == "date" else words


def _plot(axes: Axes, plot: Plot) -> None:
    series = [curve.x for curve in plot.curves] + [band.x for band in plot.bands]
    axis = Axis.fit(plot.x_label, series, plot.log_x)
    look: dict[str, Any]
    for number, (name, ranges) in enumerate(plot.spans.items()):
        low, high = axis.extent or (-np.inf, np.inf)
        edges = np.array(ranges, dtype=float).reshape(-1, 2).clip(low, high) / axis.divisor
        bars = [(start, stop - start) for start, stop in edges if stop > start]
        look = {"color": "#6f7b88", "alpha": 0.2, "hatch": ("", "//", "xx")[number % 3]}
        if bars:
            axes.broken_barh(bars, (0, 1), transform=axes.get_xaxis_transform(), label=name, **look)
    for number, band in enumerate(plot.bands):
        look = {"color": COLOURS[number % len(COLOURS)], "alpha": 0.18, "linewidth": 0}
        axes.fill_between(
            _along(axis, band.x), numbers(band.lower), numbers(band.upper), label=band.name, **look
        )
    faint = sum(curve.style == "faint" for curve in plot.curves)
    drawn = dict.fromkeys(("faint", "main", "limit", "flagged"), 0)
    for curve in plot.curves:
        x, y = np.broadcast_arrays(_along(axis, curve.x), numbers(curve.y))
        if np.isnan(y).all():
            continue
        if len(y) > _MAX_POINTS and axis.is_numeric:
            kept = thinning.extremes(x, y, _MAX_POINTS, log_x=axis.scale == "log")
            x, y = x[kept], y[kept]
        group = curve.style if curve.style in drawn else "main"
        number, name = drawn[group], f" {curve.name}"  # a name that starts with _ would be hidden
        drawn[group] += 1
        if curve.style == "faint" and faint > len(FAINT):
            number, name = -1, "_" if number else f"{faint} others"
        axes.plot(x, y, label=name, **_look(curve.style, number, y))
    for name, level in plot.bounds.items():
        if np.isfinite(level):
            drawn["limit"] += 1
            axes.axhline(
                level, color=ALARM, linewidth=1, linestyle=_DASHES[drawn["limit"] % 4], label=name
            )
    axes.set(xlabel=axis.title, ylabel=plot.y_label)
    axes.grid(which="both", linewidth=0.5)
    if axis.scale == "log":
        axes.set_xscale("log")
        low, high = axes.get_xlim()
        digits = (1, 2, 3, 5, 7) if high < 60 * low else (1, 2, 5) if high < 2e4 * low else (1,)
        axes.xaxis.set_major_locator(ticker.LogLocator(subs=digits))
        axes.xaxis.set_major_formatter(ticker.FuncFormatter(lambda value, _: f"{value:g}"))
        axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    if plot.equal_axes:
        axes.set_aspect("equal", adjustable="datalim")


def _legend(axes: Axes, is_above: bool) -> None:
    names = axes.get_legend_handles_labels()[1]
    if names and is_above:
        columns = max(1, min(4, 100 // (max(map(len, names)) + 6)))
        axes.figure.legend(loc="outside upper left", ncols=columns)
    elif names:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)


def _look(style: str, number: int, y: NDArray[Any]) -> dict[str, Any]:
    if style == "faint":
        return {"color": FAINT[number % len(FAINT)], "linewidth": 0.6, "zorder": 1}
    if style == "limit":
        return {"color": ALARM, "linewidth": 1.5, "linestyle": _DASHES[number % 4], "zorder": 3}
    if style == "flagged":
        marker = {"marker": _FLAGS[number % len(_FLAGS)], "markersize": 7, "fillstyle": "none"}
        return {"color": ALARM, "linestyle": "", "zorder": 4, **marker}
    look = {"color": COLOURS[number % len(COLOURS)], "marker": _MARKERS[number % len(_MARKERS)]}
    if style == "points":
        return look | {"linestyle": "", "markersize": 4 if len(y) < 150 else 2}
    # A point with no neighbour shows only by its marker, and a few more tell curves apart in grey.
    marked = np.arange(len(y)) if len(y) <= 30 else thinning.isolated(y)
    if number and len(y) > 30:
        marked = np.union1d(marked, np.geomspace(1, len(y) - 1, 12).astype(int)[4:])
    return look | {"linewidth": 0.8, "markersize": 3, "markevery": marked.tolist()}


def _heatmap(axes: Axes, heatmap: Heatmap) -> None:
    across = Axis.fit(heatmap.x_label, [heatmap.x], log=False)
    x, y = _along(across, heatmap.x), _along(Axis.fit(heatmap.y_label, [heatmap.y]), heatmap.y)
    z = numbers(heatmap.z).reshape(len(y), len(x))
    low, high = heatmap.z_range or (None, None)
    if z.size <= 144 or not across.is_numeric:
        mesh: Any = axes.imshow(
            z, origin="lower", aspect="auto", cmap="Blues", alpha=0.6, vmin=low, vmax=high
        )
        for axis, values in ((axes.xaxis, x), (axes.yaxis, y)):
            axis.set_ticks(
                range(len(values)), [f"{v:g}" if isinstance(v, float) else str(v) for v in values]
            )
        for (row, column), value in np.ndenumerate(z) if z.size <= 144 else ():
            axes.text(
                column, row, "" if np.isnan(value) else f"{value:.3g}", ha="center", va="center"
            )
    else:
        mesh = axes.pcolormesh(x, y, z, shading="nearest", vmin=low, vmax=high)
        axes.set_aspect("equal" if heatmap.equal_axes else "auto")
    axes.set(xlabel=across.title, ylabel=heatmap.y_label)
    axes.figure.colorbar(mesh, ax=axes, label=heatmap.z_label)

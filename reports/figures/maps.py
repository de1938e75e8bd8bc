"""Heat maps and bars."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from emcflow.reports.blocks import Bars, Heatmap
from emcflow.reports.figures import thinning
from emcflow.reports.figures.arrays import Arrays, Json
from emcflow.reports.figures.canvas import INK, Axis, Figure, frame, numbers, plain
from emcflow.reports.figures.thinning import Floats

_MAX_COLUMNS = 700
_MAX_ROWS = 200
_LABELLED_SIDE = 12
_PALE = [[0, "#fdf6e3"], [0.5, "#b5dcd8"], [1, "#5ba3d9"]]  # dark figures stay legible on it


def draw_heatmap(heatmap: Heatmap, arrays: Arrays) -> Figure:
    """A map on a scale that also reads in grey."""
    x, y = np.atleast_1d(heatmap.x), np.atleast_1d(heatmap.y)
    full = numbers(heatmap.z)
    if full.shape != (len(y), len(x)):
        raise ValueError(f"{heatmap.title}: z is {full.shape}, but (y, x) is {len(y), len(x)}")
    if np.isnan(full).all():
        return Figure([], {})
    x_axis, y_axis = Axis.fit(heatmap.x_label, [x]), Axis.fit(heatmap.y_label, [y])
    signed = heatmap.z_range is not None and sum(heatmap.z_range) == 0
    x, z = _pool(x_axis, x, full, _MAX_COLUMNS, signed)
    y, turned = _pool(y_axis, y, z.T, _MAX_ROWS, signed)
    z = turned.T
    trace: Json = {
        "type": "heatmap",
        "x": x_axis.encode(x, arrays),
        "y": y_axis.encode(y, arrays),
        "z": arrays.add(z),
        "colorscale": "Viridis",
        "colorbar": {
            "title": {"text": plain(heatmap.z_label), "side": "right", "font": {"size": 13}},
            "thickness": 14,
            "outlinewidth": 0,
        },
        "hoverongaps": False,
        "hovertemplate": f"{x_axis.hover('x')}, %{{y}}: %{{z:.5~g}}<extra></extra>",
    }
    if heatmap.z_range:
        trace["zmin"], trace["zmax"] = map(float, heatmap.z_range)
    if max(z.shape) <= _LABELLED_SIDE:
        trace |= {"texttemplate": f"%{{z:{_format(z, 4)}}}", "textfont": {"color": INK}}
        trace |= {"colorscale": _PALE, "xgap": 2, "ygap": 2}
    layout = frame(x_axis, y_axis, height=380, equal_axes=heatmap.equal_axes)
    for name, axis, values in (("xaxis", x_axis, x), ("yaxis", y_axis, y)):
        layout[name] |= {"showgrid": False, "minor": {}, "constrain": "domain"}
        if axis.is_numeric and len(values) <= _LABELLED_SIDE:
            layout[name] |= {"tickvals": (values / axis.divisor).tolist(), "tickformat": ".4~r"}
    width = None
    if heatmap.equal_axes and x_axis.is_numeric and y_axis.is_numeric and min(z.shape) > 1:
        across, up = (np.ptp(values) * len(values) / (len(values) - 1) for values in (x, y))
        width = round(170 + 322 * across / up)  # keeps the colour bar beside the map
    kept = "largest in size" if signed else "highest"
    remark = f"Drawn from {full.size:,} values: each cell shows the {kept} of those that it covers."
    return Figure([trace], layout, remark if z.shape != full.shape else "", width)


def _pool(
    axis: Axis, x: NDArray[Any], z: Floats, most: int, signed: bool
) -> tuple[NDArray[Any], Floats]:
    if len(x) <= most or not axis.is_numeric:
        return x, z
    middles, pooled = thinning.pool(numbers(x), z, most, log_x=axis.scale == "log")
    if signed:
        _, depth = thinning.pool(numbers(x), -z, most, log_x=axis.scale == "log")
        pooled = np.where(depth > pooled, -depth, pooled)
    return x[middles], pooled


def _format(values: Floats, digits: int) -> str:
    """The same decimals for all, enough for `digits` of the largest."""
    largest = np.fmax.reduce(np.abs(values), axis=None)
    if not 1e-3 < largest < 1e6:
        return f".{digits}~g"
    return f".{max(digits - 1 - int(np.floor(np.log10(largest))), 0)}f"


def draw_bars(bars: Bars, arrays: Arrays) -> Figure:
    """Horizontal bars, each with its value."""
    names = [plain(name) for name in bars.names]
    if not names:
        return Figure([], {})
    rows = list(range(len(names)))
    trace = {
        "type": "bar",
        "orientation": "h",
        "x": arrays.add(numbers(bars.values)),
        "y": rows,
        "marker": {"color": "#155fa0"},
        "texttemplate": f"%{{x:{_format(numbers(bars.values), 3)}}}",
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "skip",
    }
    layout = frame(Axis(bars.value_label), Axis(""), height=80 + 23 * len(names))
    layout["margin"]["r"] = 44
    layout["xaxis"] |= {"zeroline": True, "mirror": False}
    layout["yaxis"] |= {
        "tickvals": rows,
        "ticktext": names,
        "range": [len(names) - 0.4, -0.6],
        "showgrid": False,
        "mirror": False,
        "fixedrange": True,
    }
    return Figure([trace], layout)

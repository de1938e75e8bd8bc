"""The page of a `transient-fidelity` campaign."""

import numpy as np
import pandas as pd

from emcflow.reports.blocks import Block, Curve, Heatmap, Plot, Section, Table
from emcflow.schemas.manifests.transient_fidelity import TransientFidelity
from emcflow.schemas.result import Result


def sections(result: Result) -> list[Section]:
    """Show the heat map, the worst point with the reference, and every point's coefficient."""
    correlations = result.table("correlations").merge(result.table("records"), on="point")
    minimum = result.manifest(TransientFidelity).min_correlation
    lowest = correlations.iloc[int(np.argmin(correlations["correlation"]))]
    windows = result.table("measurements")
    window = windows[windows["point"] == lowest["point"]]
    time_ns = window["time_s"] * 1e9
    inverted = np.corrcoef(window["reference"], window["field"])[0, 1] * lowest["correlation"] < 0
    columns = {
        "point": "Point",
        "x_m": "x (m)",
        "y_m": "y (m)",
        "z_m": "z (m)",
        "correlation": "Correlation",
        "window_ns": "Window (ns)",
        "status": "Status",
    }
    if (correlations["flaws"] != "").any():
        columns["flaws"] = "Flaws"
    shapes = Plot(
        f"The point with the lowest correlation, {lowest['point']}",
        "Field relative to its peak",
        [
            Curve("Reference", time_ns, -window["reference"] if inverted else window["reference"]),
            Curve(f"Point {lowest['point']}", time_ns, window["field"]),
        ],
        x_label="Time in the window (ns)",
    )
    table = Table("All points", correlations, columns, {"correlation": 3, "window_ns": 0})
    return [Section("Shape fidelity", [*_maps(correlations, minimum), shapes, table])]


def _maps(correlations: pd.DataFrame, minimum: float) -> list[Block]:
    """One map for each plane of the grid. The axis with the fewest values separates them."""
    apart = min("zyx", key=lambda axis: correlations[f"{axis}_m"].nunique())
    across, up = (axis for axis in "xzy" if axis != apart)
    lowest = min(float(correlations["correlation"].min()), minimum)
    maps: list[Block] = []
    for position, plane in correlations.groupby(f"{apart}_m"):
        grid = plane.pivot(index=f"{up}_m", columns=f"{across}_m", values="correlation")
        maps.append(
            Heatmap(
                f"Correlation with the reference at {apart} = {position:g} m",
                grid.columns,
                grid.index,
                grid.to_numpy(),
                y_label=f"{up} (m)",
                z_label="Correlation",
                x_label=f"{across} (m)",
                z_range=(min(lowest, 0.99), 1.0),
                caption=f"A correlation of at least {minimum:g} passes.",
            )
        )
    return maps

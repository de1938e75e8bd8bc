"""The bench of a current scan, drawn from above and from the side."""

from dataclasses import replace

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.physics.harness.path import main_direction, points_at, with_risers
from emcflow.reports.blocks import Curve, Plot
from emcflow.schemas.manifests.current_scan import CurrentScan
from emcflow.schemas.result import Result
from emcflow.schemas.sites import Room

_GAP = np.full((1, 3), np.nan)
_ARM_M = 0.2  # of the antenna as it is drawn


def bench_plots(
    result: Result, manifest: CurrentScan, marked_m: Floats | None = None
) -> list[Plot]:
    """Draw the bench from above and from the side. `marked_m` are places to point out."""
    room, harness_m = result.site, np.array(manifest.harness_m, dtype=float)
    antenna_m = np.array(manifest.antenna_m, dtype=float)
    along = main_direction(harness_m, antenna_m)
    if not result.has("field_errors"):
        along = np.array([1.0, 0.0, 0.0])  # as an earlier release took it
    arms = np.array([[-_ARM_M], [_ARM_M]])
    lines = {
        "Harness": with_risers(harness_m),
        "Antenna": np.vstack([antenna_m + arms * along, _GAP, antenna_m + arms * [0, 0, 1]]),
    }
    if manifest.rod_m:
        lines["Rod"] = antenna_m * [1, 1, 0] + [[0, 0, 0], [0, 0, manifest.rod_m]]
    if isinstance(room, Room):
        lines |= _furniture(room, antenna_m)
    # From the side, the eye looks along the table's edge that is nearer to the harness's run.
    across = int(abs(along[0]) >= abs(along[1]))
    plots = []
    for title, right, up in (("from above", 0, 1), ("from the side", across, 2)):
        curves = [Curve(name, each[:, right], each[:, up]) for name, each in lines.items()]
        if up == 1:
            curves = [
                replace(curve, style="points") if curve.name == "Earth straps" else curve
                for curve in curves
                if curve.name != "Floor"
            ]
            curves.append(Curve("EUT's end", harness_m[:1, 0], harness_m[:1, 1], "points"))
            if marked_m is not None and len(marked_m):
                x_m, y_m, _ = points_at(harness_m, marked_m).T
                curves.append(Curve("Strongest source", x_m, y_m, "flagged"))
        x_label, y_label = (f"{'xyz'[axis]} (m)" for axis in (right, up))
        plots.append(Plot(f"The bench {title}", y_label, curves, x_label, equal_axes=True))
    return plots


def _furniture(room: Room, antenna_m: Floats) -> dict[str, Floats]:
    if not (room.table_x_m and room.table_y_m):
        return {}
    (left, right), (back, front) = room.table_x_m, room.table_y_m
    outline = [(left, back), (right, back), (right, front), (left, front), (left, back)]
    found = {"Table": np.pad(np.array(outline, dtype=float), ((0, 0), (0, 1)))}
    if height_m := room.table_height_m:
        if room.earth_straps_m:
            straps = [[[x, y, 0], [x, y, -height_m], _GAP[0]] for x, y in room.earth_straps_m]
            found["Earth straps"] = np.array(straps, dtype=float).reshape(-1, 3)
        reach_m = np.vstack([found["Table"], antenna_m])
        ends_m = np.array([reach_m.min(axis=0) - _ARM_M, reach_m.max(axis=0) + _ARM_M])
        found["Floor"] = ends_m * [1, 1, 0] - [0, 0, height_m]
    return found

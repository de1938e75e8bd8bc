"""Report blocks of every kind that is judged against a limit."""

import numpy as np

from emcflow.physics.limits import Line
from emcflow.reports.blocks import Curve, Table
from emcflow.schemas.columns import arrays
from emcflow.schemas.result import Result

_SLOPE_POINTS = 200


def unit_sign(unit: str) -> str:
    """A unit as it is printed, such as dBµV/m."""
    return unit.replace("dBu", "dBµ")


def limit_curves(result: Result, low_hz: float, high_hz: float) -> list[Curve]:
    """One curve for each detector of the limit, cut to the range that was measured."""
    if not result.has("limit_lines"):
        return []
    points: dict[str, list[tuple[float, float]]] = {}
    table = arrays(result.table("limit_lines"))
    for number in sorted(set(table["line"].tolist())):
        corners = np.flatnonzero(table["line"] == number)
        line = Line(
            str(table["limit_detector"][corners[0]]),
            table["frequency_hz"][corners],
            table["limit_db"][corners],
            logarithmic=table["interpolation"][corners[0]] == "log",
        )
        if outline := _outline(line, max(low_hz, line.start_hz), min(high_hz, line.stop_hz)):
            gap = (outline[-1][0], np.nan)
            points.setdefault(line.detector, []).extend([*outline, gap])
    return [
        Curve(f"Limit, {detector}", [x for x, _ in xy], [y for _, y in xy], "limit")
        for detector, xy in points.items()
    ]


def _outline(line: Line, low_hz: float, high_hz: float) -> list[tuple[float, float]]:
    """Corners inside a range, with enough points on slopes to be right on any axis."""
    if low_hz >= high_hz:
        return []
    sloped = ((np.diff(line.level_db) != 0) & (np.diff(line.frequency_hz) != 0)).any()
    between = np.geomspace(low_hz, high_hz, _SLOPE_POINTS if sloped else 2)
    between[[0, -1]] *= (1 + 1e-6, 1 - 1e-6)  # inside a step that lies at an end
    inside = (line.frequency_hz > low_hz) & (line.frequency_hz < high_hz)
    x = np.concatenate([line.frequency_hz[inside], between])
    y = np.concatenate([line.level_db[inside], line.at(between)])
    order = np.argsort(x, kind="stable")
    return list(zip(x[order].tolist(), y[order].tolist(), strict=True))


def bands_table(result: Result) -> Table:
    """The worst reading of each band. The result must have the table `bands`."""
    bands = result.table("bands")
    unit = unit_sign(str(bands["unit"].iat[0]))
    return Table(
        "Bands of the limit",
        bands,
        {
            "start_hz": "From",
            "stop_hz": "To",
            "limit_detector": "Limit for",
            "frequency_hz": "Worst at",
            "detector": "Detector",
            "level_db": f"Level ({unit})",
            "limit_db": f"Limit ({unit})",
            "margin_db": "Margin (dB)",
            "status": "Status",
        },
        decimals=dict.fromkeys(("level_db", "limit_db", "margin_db"), 1),
        max_rows=None,
    )

"""The page of a `cell-drift`."""

import pandas as pd

from emcflow.reports.blocks import Block, Curve, Plot, Section, Table, Text
from emcflow.schemas.result import Result

_BOLD = 4  # the newest measurements stand out; older ones are drawn faintly


def sections(result: Result) -> list[Section]:
    """Show the drift over time, and then each series over frequency."""
    if not result.has("summary"):
        return [
            Section("Drift", [Text("The facility has no validation or reference-source check.")])
        ]
    summary, drift = result.table("summary"), result.table("drift")
    tolerance_db = float(result.facts["drift_bound_db"] or 0)
    bounds = {f"+{tolerance_db:g} dB": tolerance_db, f"−{tolerance_db:g} dB": -tolerance_db}
    followed = {
        str(series): rows
        for series, rows in summary.groupby("series", sort=False)
        if rows["points"].any()
    }
    blocks: list[Block] = [_over_time(followed, bounds)] if followed else []
    found = [Section("Drift over time", [*blocks, _table(summary)])]
    plots = [_over_frequency(series, rows, drift, bounds) for series, rows in followed.items()]
    return [*found, Section("Drift over frequency", plots)] if plots else found


def _over_time(followed: dict[str, pd.DataFrame], bounds: dict[str, float]) -> Plot:
    curves = [
        Curve(_title(series), list(rows["date"]), rows["largest_drift_db"].fillna(0.0))
        for series, rows in followed.items()
    ]
    flagged = pd.concat(followed.values()).query("flagged").sort_values("date")
    if len(flagged):
        dates = list(flagged["date"])
        curves.append(Curve("Out of tolerance", dates, flagged["largest_drift_db"], "flagged"))
    return Plot(
        "Largest drift from the baseline", "Drift (dB)", curves, x_label="Date", bounds=bounds
    )


def _table(summary: pd.DataFrame) -> Table:
    status = summary["flagged"].map({True: "warning", False: "pass"})
    return Table(
        "Measurements",
        summary.assign(
            series=summary["series"].str.rsplit(", since ", n=1).str[0],
            status=status.where(summary["points"] > 0, "baseline"),
        ),
        {
            "series": "Series",
            "date": "Date",
            "member": "Campaign",
            "mean_drift_db": "Mean (dB)",
            "largest_drift_db": "Largest (dB)",
            "largest_at_hz": "At",
            "largest_sigma_db": "Largest σ (dB)",
            "status": "Status",
        },
        max_rows=None,
    )


def _over_frequency(
    series: str, rows: pd.DataFrame, drift: pd.DataFrame, bounds: dict[str, float]
) -> Plot:
    compared = rows[rows["points"] > 0]
    curves = []
    for index, (member, day) in enumerate(zip(compared["member"], compared["date"], strict=True)):
        own = drift[drift["member"] == member]
        is_recent = index >= len(compared) - _BOLD
        curves.append(
            Curve(day, own["frequency_hz"], own["drift_db"], "line" if is_recent else "faint")
        )
    return Plot(_title(series), "Drift (dB)", curves, bounds=bounds)


def _title(series: str) -> str:
    return series[0].upper() + series[1:]

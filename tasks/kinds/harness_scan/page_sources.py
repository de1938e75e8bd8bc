"""The bench of a `harness-scan`, and the sections of its harness that radiate."""

import numpy as np
import pandas as pd

from emcflow.reports.blocks import Block, Curve, Plot, Section, Table
from emcflow.schemas.manifests.harness_scan import HarnessScan
from emcflow.schemas.result import Result
from emcflow.schemas.wording import hertz
from emcflow.tasks.common.current_scan.page_bench import bench_plots

_MAX_DRAWN = 4


def sources_section(result: Result) -> Section:
    """The bench with the strongest sections marked, and every section's share."""
    manifest = result.manifest(HarnessScan)
    if not result.has("stretches"):
        return Section("Bench", bench_plots(result, manifest))
    stretches, field = result.table("stretches"), result.table("field").set_index("frequency_hz")
    ends_m = stretches[["from_m", "to_m"]].to_numpy()
    stretches = stretches.assign(
        at_m=ends_m.mean(axis=1),
        place=[_place(start, stop, manifest.length_m) for start, stop in ends_m],
    )
    by_frequency = stretches.groupby("frequency_hz")
    rows = stretches.loc[by_frequency["share_percent"].idxmax()].set_index("frequency_hz")
    highest = stretches.loc[by_frequency["current_dbua"].idxmax()].set_index("frequency_hz")
    rows = rows.join(field.filter(["field_dbuv_m", "margin_db"])).assign(highest=highest["place"])
    margin = {"margin_db": "Margin (dB)"} if "margin_db" in rows else {}
    rows = rows.sort_values(next(iter(margin), "field_dbuv_m"), ascending=bool(margin))
    drawn = rows.iloc[:_MAX_DRAWN]
    blocks: list[Block] = [
        *bench_plots(result, manifest, np.unique(drawn["at_m"])),
        _shares_plot(stretches, drawn),
        Table(
            "The strongest source at each worst frequency",
            rows.reset_index(),
            {
                "frequency_hz": "Frequency",
                "polarisation": "Polarisation",
                "field_dbuv_m": "Level (dBµV/m)",
                **margin,
                "place": "Radiates most",
                "share_percent": "Its share (%)",
                "highest": "Highest current",
            },
            decimals={"share_percent": 0} | dict.fromkeys(("field_dbuv_m", *margin), 1),
            max_rows=None,
            caption="Distances run from the EUT's end. A ferrite damps best where the current is "
            "high. It changes the current along the whole harness, so scan again with it.",
        ),
    ]
    return Section("Where the field comes from", blocks)


def _place(from_m: float, to_m: float, length_m: float) -> str:
    if from_m < 0:
        return "riser at the EUT"
    return "riser at the far end" if to_m > length_m + 1e-6 else f"{from_m:.2f} to {to_m:.2f} m"


def _shares_plot(stretches: pd.DataFrame, drawn: pd.DataFrame) -> Plot:
    curves = []
    for frequency_hz, polarisation in zip(drawn.index, drawn["polarisation"], strict=True):
        own = stretches[stretches["frequency_hz"] == frequency_hz]
        curves.append(
            Curve(f"{hertz(frequency_hz)}, {polarisation}", own["at_m"], own["share_percent"])
        )
    return Plot(
        "Share of each section in the field",
        "Share (%)",
        curves,
        "Distance from the first point (m)",
        caption="At the worst frequencies. The first and last points are the risers. The shares "
        "add up to 100 %; a negative one cancels part of the others.",
    )

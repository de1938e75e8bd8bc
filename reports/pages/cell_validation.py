"""The page of a `cell-validation`."""

import numpy as np
import pandas as pd

from emcflow.physics.grids import runs
from emcflow.physics.uniformity import Q75_BOUNDS, SIGMA_BOUNDS_DB, normalised_field
from emcflow.reports.blocks import Block, Curve, Facts, Heatmap, Plot, Section, Table
from emcflow.reports.pages.marks import flagged_points
from emcflow.reports.wording import Counts
from emcflow.schemas.manifests.cell_validation import CellValidation
from emcflow.schemas.result import Result
from emcflow.schemas.wording import hertz, span

COUNTS: Counts = {
    ("tem_mode", "exceptions"): ("frequencies that meet only the relaxed bound", "at most"),
    ("uniformity", "exceptions"): ("frequencies that meet only the relaxed bound", "at most"),
}


def sections(result: Result) -> list[Section]:
    """Both criteria, every exception, the grid, and the power that a test needs."""
    found = []
    if result.has("uniformity"):
        table = result.table("uniformity")
        found += [
            Section("Uniformity and TEM mode", [_overview(result), *_criteria(table)]),
            Section("Exceptions and failures", [_exceptions(table)]),
            Section("Field over the grid", _grid(result, table)),
            Section("Test power and field factor", _power(result, table)),
        ]
    if result.has("saturation"):
        found.append(Section("Amplifier saturation", [_saturation(result.table("saturation"))]))
    if result.has("two_port"):
        found.append(Section("Two-port power balance", [_balance(result.table("two_port"))]))
    return found


def _overview(result: Result) -> Facts:
    facts, method = result.facts, result.manifest(CellValidation).method
    ranges = result.table("usable_ranges").itertuples(index=False)
    area = f"{facts['area_width_m']:.3g} m × {facts['area_height_m']:.3g} m"
    return Facts(
        {
            "Usable range": ", ".join(span(low, high) for low, high in ranges) or "none",
            "Uniform area": f"{area}, {facts['points']} points",
            "Method": method and method.replace("-", " "),
            "Probe correction": str(facts.get("probe_correction", "none")),
        }
    )


def _criteria(table: pd.DataFrame) -> list[Plot]:
    frequency_hz = table["frequency_hz"].to_numpy()
    unusable = [
        (frequency_hz[max(s.start - 1, 0)], frequency_hz[min(s.stop, len(table) - 1)])
        for s in runs(~table["usable"].to_numpy())
    ]
    criteria = (
        ("Spread of the primary field", "σ (dB)", "sigma_db", "uniformity_status", SIGMA_BOUNDS_DB),
        ("Secondary over primary field", "Q75", "q75", "tem_mode_status", Q75_BOUNDS),
    )
    return [
        Plot(
            title,
            axis,
            [
                Curve(axis, frequency_hz, table[column]),
                *flagged_points("Exception or failure", table[table[status] != "pass"], column),
            ],
            bounds={f"Exception from {bounds[0]}": bounds[0], f"Fails from {bounds[1]}": bounds[1]},
            spans={"Not usable": unusable} if unusable else {},
        )
        for title, axis, column, status, bounds in criteria
        if table[column].notna().any()
    ]


def _exceptions(table: pd.DataFrame) -> Table:
    graded = table[["uniformity_status", "tem_mode_status"]].isin(["exception", "fail"])
    return Table(
        "Every frequency that does not pass outright",
        table[graded.any(axis=1)],
        {
            "frequency_hz": "Frequency",
            "sigma_db": "σ (dB)",
            "uniformity_status": "Uniformity",
            "q75": "Q75",
            "tem_mode_status": "TEM mode",
        },
        decimals={"q75": 3},
        max_rows=None,
    )


def _grid(result: Result, table: pd.DataFrame) -> list[Block]:
    rows = result.table("measurements")
    level_db = normalised_field(
        rows["primary_v_per_m"].to_numpy(), rows["forward_power_dbm"].to_numpy()
    )
    rows = rows.assign(level_db=level_db)
    by_point = rows.groupby("point", observed=True, sort=False)
    mean_db = level_db.reshape(by_point.ngroups, -1).mean(axis=0)
    rows["offset_db"] = level_db - np.tile(mean_db, by_point.ngroups)
    frequency_hz = rows["frequency_hz"].to_numpy()[: len(mean_db)]
    worst_hz = float(table["frequency_hz"].to_numpy()[table["sigma_db"].argmax()])
    at_worst = rows[np.isclose(rows["frequency_hz"], worst_hz, rtol=1e-9)]
    area = at_worst.pivot_table(index="y_m", columns="x_m", values="offset_db")
    widest = max(float(rows["offset_db"].abs().max()), 0.1)
    reach = max(float(at_worst["offset_db"].abs().max()), 0.1)
    return [
        Heatmap(
            "Each point against the mean",
            frequency_hz,
            [f"Point {name}" for name in rows["point"].unique()],
            rows["offset_db"].to_numpy().reshape(by_point.ngroups, -1),
            y_label="",
            z_label="dB",
            z_range=(-widest, widest),
        ),
        Heatmap(
            f"The area at {hertz(worst_hz)}, where σ is largest",
            area.columns,
            area.index,
            area.to_numpy(),
            x_label="x (m)",
            y_label="y (m)",
            z_label="dB from the mean",
            z_range=(-reach, reach),
        ),
        Table(
            "Points",
            at_worst,
            {
                "point": "Point",
                "x_m": "x (m)",
                "y_m": "y (m)",
                "offset_db": f"From the mean at {hertz(worst_hz)} (dB)",
            },
            decimals={"x_m": 3, "y_m": 3},
        ),
    ]


def _power(result: Result, table: pd.DataFrame) -> list[Block]:
    curves = [
        Curve(
            f"{rows['field_v_per_m'].iloc[0]:g} V/m",
            rows["frequency_hz"],
            rows["forward_power_dbm"],
        )
        for _, rows in result.table("test_power").groupby("field_v_per_m")
    ]
    return [
        Plot(
            "Forward power for a test level",
            "Forward power (dBm)",
            curves,
            caption=f"Unmodulated, with a coverage factor of {result.facts['coverage_factor']}. "
            "The peaks of 80 % AM take 5.1 dB more.",
        ),
        Plot(
            "Measured field factor",
            "e0y (√Ω/m)",
            [Curve("Mean of the points", table["frequency_hz"], table["field_factor"])],
        ),
    ]


def _saturation(table: pd.DataFrame) -> Plot:
    return Plot(
        "Fall of the forward power for 5.1 dB less drive",
        "Fall (dB)",
        [
            Curve("Fall", table["frequency_hz"], table["drop_db"]),
            *flagged_points("Outside the bounds", table[table["status"] != "pass"], "drop_db"),
        ],
        bounds={"Saturated under 3.1": 3.1, "Linear: 5.1": 5.1},
    )


def _balance(table: pd.DataFrame) -> Plot:
    return Plot(
        "Reflected plus output power, over forward power",
        "Balance (dB)",
        [
            Curve("Balance", table["frequency_hz"], table["balance_db"]),
            *flagged_points("Outside the bounds", table[table["status"] != "pass"], "balance_db"),
        ],
        bounds={"+1 dB": 1.0, "−1 dB": -1.0},
    )

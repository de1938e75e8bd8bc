"""What the pages of validations share."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from emcflow.physics.grids import runs
from emcflow.physics.uniformity import normalised_field
from emcflow.reports.blocks import Block, Curve, Heatmap, Plot, Section, Table, Text
from emcflow.reports.flagged_points import flagged_points
from emcflow.reports.wording import literal
from emcflow.schemas.manifest import Manifest
from emcflow.schemas.manifests.validations import unconfirmed_keys
from emcflow.schemas.result import Result
from emcflow.schemas.wording import hertz, span


def usable_words(result: Result) -> str:
    """Describe a validation's usable ranges in words."""
    ranges = result.table("usable_ranges").itertuples(index=False)
    return ", ".join(span(low, high) for low, high in ranges) or "none"


def area_words(result: Result) -> str:
    """Describe the size of a grid and its number of points."""
    facts = result.facts
    return (
        f"{facts['area_width_m']:.3g} m × {facts['area_height_m']:.3g} m, {facts['points']} points"
    )


def unusable_spans(table: pd.DataFrame) -> dict[str, list[tuple[float, float]]]:
    """Return the ranges to shade: from the usable frequency below each gap to the one above."""
    frequency_hz = table["frequency_hz"].to_numpy()
    spans = [
        (frequency_hz[max(s.start - 1, 0)], frequency_hz[min(s.stop, len(table) - 1)])
        for s in runs(~table["usable"].to_numpy())
    ]
    return {"Not usable": spans} if spans else {}


def grid_blocks(result: Result, field: str, worst_hz: float, why: str) -> list[Block]:
    """Each point's column `field` against the mean, and the area at one frequency."""
    rows = result.table("measurements")
    level_db = normalised_field(rows[field].to_numpy(), rows["forward_power_dbm"].to_numpy())
    rows = rows.assign(level_db=level_db)
    by_point = rows.groupby("point", observed=True, sort=False)
    mean_db = level_db.reshape(by_point.ngroups, -1).mean(axis=0)
    rows["offset_db"] = level_db - np.tile(mean_db, by_point.ngroups)
    frequency_hz = rows["frequency_hz"].to_numpy()[: len(mean_db)]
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
            f"The area at {hertz(worst_hz)}, where {why}",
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


def power_plot(result: Result, caption: str) -> Plot:
    """Plot the forward power for each test level."""
    curves = [
        Curve(
            f"{rows['field_v_per_m'].iloc[0]:g} V/m",
            rows["frequency_hz"],
            rows["forward_power_dbm"],
        )
        for _, rows in result.table("test_power").groupby("field_v_per_m")
    ]
    caption += " The peaks of 80 % AM take 5.1 dB more."
    return Plot("Forward power for a test level", "Forward power (dBm)", curves, caption=caption)


def saturation_sections(result: Result) -> list[Section]:
    """Return the section on amplifier saturation, if that was checked."""
    if not result.has("saturation"):
        return []
    table = result.table("saturation")
    plot = Plot(
        "Fall of the forward power for 5.1 dB less drive",
        "Fall (dB)",
        [
            Curve("Fall", table["frequency_hz"], table["drop_db"]),
            *flagged_points("Out of tolerance", table[table["status"] != "pass"], "drop_db"),
        ],
        bounds={"Saturated under 3.1": 3.1, "Linear: 5.1": 5.1},
    )
    return [Section("Amplifier saturation", [plot])]


def standing_section(manifest: Manifest, standard: str, but: Iterable[str] = ()) -> Section:
    """That no conformity is claimed, and each unconfirmed bound with the value that was used."""
    unused, rows = tuple(but), []
    for key, description in unconfirmed_keys(type(manifest)).items():
        if not key.startswith(unused):
            value = getattr(manifest, key)
            meaning = description.replace("`", "")
            rows.append(
                (
                    key,
                    hertz(value) if key.endswith("_hz") else literal(value),
                    "the manifest" if key in manifest.model_fields_set else "default",
                    meaning[0].upper() + meaning[1:],
                )
            )
    columns = {"key": "Key", "value": "Value", "origin": "From", "meaning": "Meaning"}
    text = (
        f"The method follows secondary sources on {standard}. It has not been compared with the "
        "standard, and no conformity to it is claimed. No source confirms the defaults below."
    )
    table = Table("Unconfirmed tolerances", pd.DataFrame(rows, columns=list(columns)), columns)
    return Section("Status of the method", [Text(text), table])

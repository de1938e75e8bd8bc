"""The page of a `cell-validation`."""

import numpy as np
import pandas as pd

from emcflow.physics.uniform_area import count_points
from emcflow.physics.uniformity import Q75_BOUNDS, SIGMA_BOUNDS_DB, normalised_field
from emcflow.reports.blocks import Block, Curve, Facts, Plot, Section, Table, Text
from emcflow.reports.flagged_points import flagged_points
from emcflow.reports.wording import Counts
from emcflow.schemas.manifests.cell_validation import CellValidation
from emcflow.schemas.result import Result
from emcflow.tasks.common.validations import page as validations

COUNTS: Counts = {
    ("tem_mode", "exceptions"): (
        "frequencies that meet only the relaxed acceptance limit",
        "at most",
    ),
    ("uniformity", "exceptions"): (
        "frequencies that meet only the relaxed acceptance limit",
        "at most",
    ),
}


def sections(result: Result) -> list[Section]:
    """Show both criteria, every exception, the grid, and the power that a test needs."""
    found = []
    if result.has("uniformity"):
        table = result.table("uniformity")
        worst_hz = float(table["frequency_hz"].to_numpy()[table["sigma_db"].argmax()])
        grid = validations.grid_blocks(result, "primary_v_per_m", worst_hz, "σ is largest")
        found += [
            Section("Uniformity and TEM mode", [_overview(result), *_criteria(table)]),
            Section("Exceptions and failures", [_exceptions(table)]),
            Section("Field over the grid", grid),
            Section("Test power and field factor", _power(result, table)),
            Section("The earlier counting rule, for information", _counting_rule(result, table)),
        ]
    found += validations.saturation_sections(result)
    if result.has("two_port"):
        found.append(Section("Two-port power balance", [_balance(result.table("two_port"))]))
    return found


def _overview(result: Result) -> Facts:
    facts, method = result.facts, result.manifest(CellValidation).method
    return Facts(
        {
            "Usable range": validations.usable_words(result),
            "Uniform area": validations.area_words(result),
            "Method": method and method.replace("-", " "),
            "Probe correction": str(facts.get("probe_correction", "none")),
        }
    )


def _criteria(table: pd.DataFrame) -> list[Plot]:
    frequency_hz = table["frequency_hz"].to_numpy()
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
            spans=validations.unusable_spans(table),
        )
        for title, axis, column, status, bounds in criteria
        if table[column].notna().any()
    ]


def _exceptions(table: pd.DataFrame) -> Table:
    graded = table[["uniformity_status", "tem_mode_status"]].isin(["exception", "fail"])
    return Table(
        "Frequencies with an exception or a failure",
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


def _power(result: Result, table: pd.DataFrame) -> list[Block]:
    caption = f"Unmodulated, with a coverage factor of {result.facts['coverage_factor']}."
    curve = Curve("Mean of the points", table["frequency_hz"], table["field_factor"])
    return [
        validations.power_plot(result, caption),
        Plot("Measured field factor", "e0y (√Ω/m)", [curve]),
    ]


def _counting_rule(result: Result, table: pd.DataFrame) -> list[Block]:
    """Apply the earlier rule to the stored readings, so that it also appears for old results."""
    rows = result.table("measurements")
    rows = rows[rows["frequency_hz"].between(*table["frequency_hz"].iloc[[0, -1]])]
    primary, secondary, forward_dbm = (
        rows[name].to_numpy().reshape(-1, len(table)).T
        for name in ("primary_v_per_m", "secondary_v_per_m", "forward_power_dbm")
    )
    counts = count_points(normalised_field(primary, forward_dbm), secondary / primary)
    has_cross = not np.isnan(secondary).any()
    usable = table["usable"] if has_cross else table["uniformity_status"] != "fail"
    compared = table.assign(
        in_window=counts.in_window,
        in_tem_mode=counts.in_tem_mode,
        earlier_status=np.where(counts.holds, "pass", "fail"),
        draft_status=np.where(usable, "pass", "fail"),
    )
    shown = {"in_window": "Within 6 dB"} | ({"in_tem_mode": "Cross 6 dB down"} if has_cross else {})
    text = (
        f"Earlier editions count points: {counts.needed} of these {primary.shape[1]} must lie "
        "within 6 dB, and as many must have both cross components 6 dB down. This is met at "
        f"{np.count_nonzero(counts.holds):,} of {len(table):,} frequencies. This rule does not "
        "affect the verdict, and it is applied without exceptions."
    )
    return [
        Text(
            text if has_cross else f"{text} Cross components were not logged, and are not counted."
        ),
        Plot(
            "Points that meet the earlier rule",
            "Points",
            [
                Curve(name, table["frequency_hz"], compared[column])
                for column, name in shown.items()
            ],
            bounds={f"Needed: {counts.needed}": counts.needed},
        ),
        Table(
            "Where the two rules give different results",
            compared[compared["earlier_status"] != compared["draft_status"]],
            {"frequency_hz": "Frequency", **shown, "earlier_status": "Earlier rule"}
            | {"sigma_db": "σ (dB)", "q75": "Q75", "draft_status": "The draft's rule"},
            decimals={"q75": 3},
            empty="Nowhere.",
        ),
    ]


def _balance(table: pd.DataFrame) -> Plot:
    return Plot(
        "Reflected plus output power, over forward power",
        "Balance (dB)",
        [
            Curve("Balance", table["frequency_hz"], table["balance_db"]),
            *flagged_points("Out of tolerance", table[table["status"] != "pass"], "balance_db"),
        ],
        bounds={"+1 dB": 1.0, "−1 dB": -1.0},
    )

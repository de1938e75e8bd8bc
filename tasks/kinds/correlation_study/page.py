"""The page of a `correlation-study`."""

import numpy as np
import pandas as pd

from emcflow.reports.blocks import Band, Block, Curve, Facts, Plot, Section, Style, Table
from emcflow.reports.flagged_points import flagged_points
from emcflow.reports.wording import Counts
from emcflow.schemas.comparability import SIZES, target_words
from emcflow.schemas.manifests.correlation_study import CorrelationStudy
from emcflow.schemas.result import Result
from emcflow.schemas.wording import hertz, span

_GROUPS = {"cell": "Cells", "reference": "Reference sites"}

COUNTS: Counts = {
    "cell_count": ("cells in the study", "at least"),
    "line_matching": ("spectral lines left out", "at most"),
    "outliers": ("facilities that are outliers", "at most"),
    "reference_count": ("reference sites in the study", "at least"),
}


def sections(result: Result) -> list[Section]:
    """Show the factor, the round robin, whether the factor helps, and the measured fields."""
    members = result.table("members")
    sites = dict(zip(members["member"], members["site"], strict=True))
    found = [_factor(result), _round_robin(result, members, sites)]
    if result.has("residuals"):
        found.append(_residuals(result.table("residuals"), sites))
    return [*found, _fields(result, sites)]


def _curves(
    rows: pd.DataFrame, column: str, sites: dict[str, str], style: Style = "line", suffix: str = ""
) -> list[Curve]:
    return [
        Curve(sites[str(member)] + suffix, own["frequency_hz"], own[column], style)
        for member, own in rows.groupby("member", observed=True, sort=False)
    ]


def _factor(result: Result) -> Section:
    table, facts = result.table("correction"), result.facts
    frequency = table["frequency_hz"]
    sizes = [f"{n[:-2].replace('_', ' ')} {s:g} m" for n in SIZES if (s := facts[f"cell_{n}"])]
    scope = {
        "Applies to": f"{facts['only_cell']} only"
        if facts["only_cell"]
        else ", ".join([f"cells of type {facts['cell_type']}", *sizes]),
        "Target": target_words(str(facts["target_type"]), float(facts["distance_m"] or 0)),
        "Frequencies": span(frequency.min(), frequency.max()),
        "Source": str(facts["source"]) if facts["source"] else None,
        "Detector": str(facts["detector"]),
        "Lines matched within": hertz(float(t)) if (t := facts["tolerance_hz"]) else None,
    }
    low, high = table["correction_low_db"], table["correction_high_db"]
    terms = {
        "mean_difference_db": "Mean difference",
        "spread_difference_db": "Spread difference",
        "pattern_db": "Pattern factor",
    }
    return Section(
        "Correction factor",
        [
            Facts(scope),
            Plot(
                "Correction factor",
                "Correction (dB)",
                [Curve("Correction factor", frequency, table["correction_db"])],
                bands=[Band("95 % confidence", frequency, low, high)] if low.notna().any() else [],
                caption="The factor is subtracted from a cell's correlated field.",
            ),
            Plot(
                "Terms of the correction factor",
                "Term (dB)",
                [Curve(name, frequency, table[column]) for column, name in terms.items()],
                caption="Correction = mean difference − spread difference − pattern factor.",
            ),
        ],
    )


def _round_robin(result: Result, members: pd.DataFrame, sites: dict[str, str]) -> Section:
    headings = {
        "site": "Facility",
        "member": "Campaign",
        "role": "Role",
        "bias_db": "Bias (dB)",
        "mandel_h": "h",
        "outlier_h": "h at 1 %",
        "lines_apart": "Deviating lines",
        "largest_en": "Largest |En|",
        "status": "Finding",
    }
    caption = (
        "Cells are compared with the other cells, and sites with the other sites. A difference "
        f"of up to {result.manifest(CorrelationStudy).outlier_bound_db:g} dB is always accepted, "
        "whatever the member's h. A line counts as deviating where the member differs by more "
        "than that, and h is beyond its 5 % critical value. Chance alone gives some such lines, "
        "and sometimes an h over its 1 % value. The finding allows for the number of members and "
        "frequencies."
    )
    shown = members.rename(columns={"finding": "status"})
    blocks: list[Block] = [Table("Members", shown, headings, max_rows=None, caption=caption)]
    consistency = result.table("consistency")
    for role, title in _GROUPS.items():
        rows = consistency[consistency["role"] == role]
        if rows["deviation_db"].isna().all():
            continue
        curves = _curves(rows, "deviation_db", sites)
        curves += flagged_points(
            "Deviating line", rows[rows["apart"]].sort_values("frequency_hz"), "deviation_db"
        )
        blocks.append(Plot(f"{title}: each against the others", "Deviation (dB)", curves))
    if len(rated := consistency.dropna(subset="en")):
        curves = _curves(rated, "en", sites)
        blocks.append(Plot("En numbers", "En", curves, bounds={"+1": 1.0, "−1": -1.0}))
    return Section("Round robin", blocks)


def _residuals(rows: pd.DataFrame, sites: dict[str, str]) -> Section:
    squares = rows[["uncorrected_db", "corrected_db"]] ** 2
    rms = squares.groupby(rows["member"].astype(str).map(sites), sort=False).mean().apply(np.sqrt)
    return Section(
        "Does the correction help?",
        [
            Plot(
                "Each cell against the sites' mean",
                "Difference (dB)",
                _curves(rows, "uncorrected_db", sites, "faint", ", uncorrected")
                + _curves(rows, "corrected_db", sites),
                caption="Each cell is corrected with the factor that the other cells give. "
                "The spread and pattern terms leave an offset on purpose.",
            ),
            Table(
                "RMS over frequency",
                rms.reset_index(),
                {
                    "member": "Cell left out",
                    "uncorrected_db": "Uncorrected (dB)",
                    "corrected_db": "Corrected (dB)",
                },
            ),
        ],
    )


def _fields(result: Result, sites: dict[str, str]) -> Section:
    curves = _curves(result.table("measurements"), "field_dbuv_m", sites)
    blocks: list[Block] = [Plot("The source in every facility", "Field (dBµV/m)", curves)]
    if len(dropped := result.table("dropped_lines")):
        headings = {"frequency_hz": "Frequency", "members": "Missing or in the noise in"}
        blocks.append(Table("Lines left out", dropped, headings))
    return Section("Measured fields", blocks)

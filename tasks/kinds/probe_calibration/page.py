"""The page of a `probe-calibration`."""

from emcflow.reports.blocks import Block, Curve, Facts, Plot, Section, Table
from emcflow.reports.wording import Counts
from emcflow.schemas.result import Result

_METHODS = {
    "standard-field": "Standard field, from net power and septum height",
    "transfer": "Transfer from a known probe at equal net power",
    "monopole": "Reference monopole and transfer sensor",
}

COUNTS: Counts = {
    "levels": ("required field levels that are calibrated", "at least"),
}


def sections(result: Result) -> list[Section]:
    """Show the factors as curves and as a certificate's table, and then the conditions."""
    table = result.table("calibration")
    curves = [
        Curve(f"{axis} at {level} V/m".replace(".0 ", " "), rows["frequency_hz"], rows["factor_db"])
        for (axis, level), rows in table.groupby(["axis", "level_v_per_m"], observed=True)
    ]
    columns = {
        "axis": "Axis",
        "frequency_hz": "Frequency",
        "reference_v_per_m": "True field (V/m)",
        "probe_v_per_m": "Reading (V/m)",
        "factor_db": "Factor (dB)",
        "multiplier": "Multiplier",
    }
    if table["expanded_db"].notna().any():
        columns["expanded_db"] = "U, k = 2 (dB)"
    factors: list[Block] = [
        Facts({"Method": _METHODS[str(result.facts["method"])]}),
        Plot(
            "Reading minus true field",
            "Factor (dB)",
            curves,
            caption="The true field is the reading in dB minus the factor.",
        ),
        Table("Factors", table, columns, decimals={"multiplier": 3}, max_rows=None),
    ]
    return [Section("Calibration factors", factors), Section("Conditions", _conditions(result))]


def _conditions(result: Result) -> list[Block]:
    worst = result.table("measurements").groupby("frequency_hz")["vswr"].max()
    curve = Curve("Largest of the sweeps", worst.index, worst)
    blocks: list[Block] = [
        Plot("Match of the cell", "VSWR", [curve], bounds={"Acceptance limit 1.3": 1.3})
    ]
    verdict = result.verdict("volume_uniformity")
    if result.has("volume") and verdict:
        volume = result.table("volume")
        blocks.append(
            Plot(
                "Spread of the field over the calibration volume",
                "σ (dB)",
                [Curve("σ", volume["frequency_hz"], volume["sigma_db"])],
                bounds={f"Acceptance limit {verdict.bound:g} dB": verdict.bound}
                if verdict.bound
                else {},
            )
        )
    return blocks

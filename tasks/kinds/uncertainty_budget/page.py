"""The page of an `uncertainty-budget`."""

import pandas as pd

from emcflow.reports.blocks import Bars, Block, Section, Table
from emcflow.schemas.manifests.uncertainty_budget import UncertaintyBudget
from emcflow.schemas.result import Result


def sections(result: Result) -> list[Section]:
    """Show the totals, and then each band's inputs."""
    manifest = result.manifest(UncertaintyBudget)
    totals: list[Block] = [
        Table(
            "Combined and expanded uncertainty",
            result.table("summary"),
            {
                "band": "Band",
                "combined_db": "Combined (dB)",
                "expanded_db": "U, k = 2 (dB)",
                "interval_low_db": "95 % from (dB)",
                "interval_high_db": "95 % to (dB)",
                "reference_expanded_db": "Reference U (dB)",
                "excess_db": "Added to levels (dB)",
            },
            caption=f"The 95 % interval is from {manifest.trials:,} Monte Carlo trials "
            f"with seed {manifest.seed}.",
        )
    ]
    if manifest.correlations:
        pairs = pd.DataFrame(
            [(*pair.inputs, pair.coefficient) for pair in manifest.correlations],
            columns=["first", "second", "coefficient"],
        )
        headings = {"first": "Input", "second": "Correlated with", "coefficient": "Coefficient"}
        totals.append(Table("Correlations", pairs, headings))
    bands = result.table("inputs").groupby("band", sort=False)
    return [Section("Totals", totals), *(_band(str(name), rows) for name, rows in bands)]


def _band(name: str, rows: pd.DataFrame) -> Section:
    ranked = rows.sort_values("share_percent", ascending=False)
    sizes = map(_size, rows["plus_db"], rows["minus_db"], rows["k"])
    return Section(
        f"Inputs: {name}",
        [
            Bars(
                "Share of the combined variance",
                list(ranked["name"]),
                ranked["share_percent"],
                "Share (%)",
            ),
            Table(
                "Budget",
                rows.assign(size=list(sizes)),
                {
                    "name": "Input",
                    "size": "Value (dB)",
                    "distribution": "Distribution",
                    "standard_db": "u (dB)",
                    "sensitivity": "c",
                    "contribution_db": "|c|·u (dB)",
                    "share_percent": "Share (%)",
                    "basis": "Basis",
                },
                decimals={"share_percent": 1},
                max_rows=None,
            ),
        ],
    )


def _size(plus_db: float, minus_db: float, k: float) -> str:
    bounds = f"±{plus_db:.2f}" if plus_db == minus_db else f"+{plus_db:.2f}/−{minus_db:.2f}"
    return bounds if pd.isna(k) else f"{bounds}, k = {k:g}"

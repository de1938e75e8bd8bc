"""`emcflow compare`."""

from pathlib import Path
from typing import Annotated

import typer

from emcflow.cli.options import StoreToRead


def command(
    results: Annotated[
        list[str],
        typer.Argument(metavar="A B...", help="Campaigns, or CAMPAIGN@N for a version."),
    ],
    store: StoreToRead = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE", help="Also write .html, .pdf or .docx."),
    ] = None,
) -> None:
    """Show how each peak has changed from the first result to the others.

    A single campaign is compared with its previous version.
    """
    from emcflow.cli.columns import print_columns
    from emcflow.cli.terminal import badge, out
    from emcflow.records.comparison import compare, write_comparison
    from emcflow.reports.tables import cells
    from emcflow.storage.lookup import find_store

    opened = find_store(store)
    comparison = compare(opened, results)
    letters = [side.letter for side in comparison.sides]
    for side in comparison.sides:
        mark = "" if side.is_current else " (out of date)"
        title = f"{side.letter}: {side.campaign}, version {side.version}{mark}."
        out.print(badge(side.result.record.status) + f"{title} {side.result.record.headline}")
    if comparison.detectors:
        peaks = cells(comparison.peak_table)
        print_columns(peaks.headings, peaks.rows, right=True)
    else:
        checks = comparison.checks.set_index("check")
        rows = [
            (
                str(name),
                *(f"{row[f'{c}_status']} {row[f'{c}_value']}" for c in map(str.lower, letters)),
            )
            for name, row in checks.iterrows()
        ]
        print_columns(["Check", *letters], rows)
    for text in (*comparison.findings, *comparison.remarks):
        out.print(text)
    if comparison.differences:
        out.print("The set-ups differ, so a change may not be caused by the product.")
        differing = [(key, *values) for key, values in comparison.differences.items()]
        print_columns(["What differs", *letters], differing)
    else:
        out.print("The manifests and the files show no difference between the set-ups.")
    if output:
        write_comparison(opened, comparison, output)
        out.print(f"Wrote {output}")

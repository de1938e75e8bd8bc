"""`emcflow finals`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from emcflow.cli.options import CampaignId, StoreToRead

_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_HEADINGS = ("Frequency", "Detector", "Bandwidth", "Signal", "Strongest", "Margin (dB)", "Reason")


def command(
    campaign: CampaignId,
    store: StoreToRead = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write a text file with one frequency on each line."),
    ] = None,
    unit: Annotated[str, typer.Option(help="Unit in that file: Hz, kHz, MHz or GHz.")] = "Hz",
    detector: Annotated[
        str | None, typer.Option(help="Only the frequencies that need this detector.")
    ] = None,
) -> None:
    """List the final measurements that an emission test still needs, for the receiver."""
    from emcflow.cli.terminal import err, out
    from emcflow.schemas.errors import InputError, StoreError
    from emcflow.schemas.manifests.radiated import detector_name
    from emcflow.schemas.wording import count
    from emcflow.storage.lookup import find_record, find_store
    from emcflow.storage.retries import patiently

    if unit.lower() not in _HERTZ:
        raise InputError(f'"{unit}" is not a unit of frequency', fix="give Hz, kHz, MHz or GHz")
    try:
        detector = detector and detector_name(detector)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--detector") from None
    opened = find_store(store)
    record, caution = find_record(opened, campaign)
    if caution:
        err.print(caution)
    if "finals_to_measure" not in record.tables:
        raise StoreError(
            f"{record.inputs.campaign} has no list of final measurements. Only an emission test "
            "with a limit has one, and a result of an earlier release gets it in the next run."
        )
    rows = opened.arrow(record, "finals_to_measure").to_pylist()
    rows = [row for row in rows if detector in (None, row["detector"])]
    if rows:
        _print_rows(rows)
    else:
        out.print(f"No final measurement is needed. The result is {record.status}.")
    if output:
        frequencies = sorted({row["frequency_hz"] for row in rows})
        text = "".join(f"{frequency / _HERTZ[unit.lower()]:.12g}\r\n" for frequency in frequencies)
        patiently(lambda: output.write_bytes(text.encode()))
        out.print(f"Wrote {count(len(frequencies), 'frequency', 'frequencies')} to {output}.")


def _print_rows(rows: list[dict[str, Any]]) -> None:
    from emcflow.cli.columns import print_columns
    from emcflow.cli.terminal import out
    from emcflow.schemas.wording import fixed, hertz, span

    cells = [
        (
            hertz(row["frequency_hz"]),
            row["detector"],
            hertz(row["bandwidth_hz"]),
            span(row["start_hz"], row["stop_hz"]),
            row["strongest_trace"] or "",
            fixed(row["margin_db"]),
            row["reason"],
        )
        for row in rows
    ]
    print_columns(_HEADINGS, cells)
    out.print(
        "Tune the receiver to the maximum of each signal. Name the files in campaign.toml, under "
        f"[final_traces.{rows[0]['detector']}] or [signal_lists]."
    )

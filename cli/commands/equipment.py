"""`emcflow equipment`."""

import datetime
import json
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from emcflow.cli.columns import print_columns
from emcflow.cli.options import StoreToRead
from emcflow.cli.terminal import out

if TYPE_CHECKING:
    from emcflow.storage.store import Store


def command(
    item: Annotated[
        str | None, typer.Argument(help="An id from equipment.toml, or a serial number.")
    ] = None,
    store: StoreToRead = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """List the results and issued reports that depend on an item, or all calibration due dates."""
    from emcflow.records.equipment_use import find_uses
    from emcflow.schemas.wording import count
    from emcflow.storage.lookup import find_store

    opened = find_store(store)
    if item is None:
        _print_register(opened, as_json)
        return
    uses = find_uses(opened, item)
    if as_json:
        print(json.dumps([asdict(use) for use in uses], indent=1, default=str))
        return
    rows = [
        (
            str(use.date or "undated"),
            use.campaign,
            f"{use.version}{' (current)' * use.current}",
            use.status,
            str(use.calibration_date or ""),
            use.through or "",
            ", ".join(use.reports),
        )
        for use in uses
    ]
    if rows:
        print_columns(
            ["Date", "Campaign", "Version", "Verdict", "Calibration", "Through", "Issued as"], rows
        )
    reports = count(sum(len(use.reports) for use in uses), "issued report")
    out.print(f"{count(len(uses), 'result')} and {reports} depend on {item}.")


def _print_register(store: "Store", as_json: bool) -> None:
    today, items = datetime.date.today(), store.register().items
    due = {name: item.due(today) for name, item in items.items()}
    names = sorted(items, key=lambda name: due[name] or datetime.date.max)
    if as_json:
        listed = [{"equipment": n, "due": due[n], **items[n].model_dump()} for n in names]
        print(json.dumps(listed, indent=1, default=str))
    elif names:
        rows = [
            (name, items[name].name or "", items[name].serial or "", _when(due[name], today))
            for name in names
        ]
        print_columns(["Item", "Name", "Serial", "Calibration due"], rows)
    else:
        out.print("The lab had no equipment.toml at its last run.")


def _when(due: datetime.date | None, today: datetime.date) -> str:
    return f"{due}{', overdue' * (due < today)}" if due else ""

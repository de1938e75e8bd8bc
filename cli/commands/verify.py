"""`emcflow verify`."""

from typing import Annotated

import typer

from emcflow.cli.options import StoreToRead


def command(
    store: StoreToRead = None,
    repair: Annotated[
        bool, typer.Option("--repair", help="Make the next run recompute damaged results.")
    ] = False,
) -> None:
    """Check the hashes of the whole store, and list damaged files. Exits 1 if there are any."""
    from emcflow.cli.progress import showing_progress
    from emcflow.cli.terminal import badge, out
    from emcflow.engine import verification
    from emcflow.schemas.wording import count
    from emcflow.storage.lookup import find_store

    opened = find_store(store)
    with showing_progress():
        report = (verification.repair if repair else verification.verify)(opened)
    issued = f", {count(report.issued, 'issued report')}" if report.issued else ""
    results, raw_files = count(report.results, "result"), count(report.raw_files, "raw file")
    checked = f"{results}{issued} and {raw_files}"
    if not report.damage:
        out.print(f"No damage in {checked}.")
        return
    for damage in report.damage.values():
        out.print(badge("damaged") + f"{damage.path.relative_to(opened.root)}: {damage.what}.")
    out.print(f"\n{count(len(report.damage), 'damaged file')} in {checked}.")
    if names := {name for damage in report.damage.values() for name in damage.current}:
        first = "Run the lab" if repair else "Run `emcflow verify --repair`, and then the lab,"
        out.print(f"{first} to recompute the results of {count(len(names), 'campaign')}.")
    if not all(damage.current for damage in report.damage.values()):
        out.print("Earlier results and issued reports can only be restored from a backup.")
    raise typer.Exit(1)

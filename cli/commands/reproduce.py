"""`emcflow reproduce`."""

from typing import TYPE_CHECKING, Annotated

import typer

from emcflow.cli.options import StoreToRead

if TYPE_CHECKING:
    from emcflow.schemas.store_records import Record
    from emcflow.storage.store import Store


def command(
    campaign: Annotated[
        str | None, typer.Argument(help="The campaign. Default: every current one.")
    ] = None,
    store: StoreToRead = None,
    version: Annotated[
        int | None, typer.Option(help="An earlier result, by its number in `emcflow history`.")
    ] = None,
) -> None:
    """Compute a published result again from the stored raw bytes, and compare.

    Needs only the store, and changes nothing. Exits 1 if a result differs.
    """
    from emcflow.cli.terminal import badge, err, out
    from emcflow.schemas.errors import EmcflowError, StoreError
    from emcflow.storage.lookup import find_record, find_store

    opened = find_store(store)
    if campaign:
        record, caution = find_record(opened, campaign, version=version)
        if caution:
            err.print(caution)
        raise typer.Exit(0 if _agrees(opened, record) else 1)
    if version is not None:
        raise StoreError("--version needs a campaign.")
    names = [name for name, pointer in opened.pointers().items() if pointer.state == "current"]
    agreed = 0
    for name in names:
        try:
            agreed += _agrees(opened, find_record(opened, name)[0])
        except EmcflowError as error:
            out.print(badge("error") + f"{name}: {error}")
    out.print(f"\n{agreed:,} of {len(names):,} current results reproduced.")
    raise typer.Exit(0 if names and agreed == len(names) else 1)


def _agrees(store: "Store", record: "Record") -> bool:
    from emcflow.cli.terminal import badge, out
    from emcflow.engine.reproduction import reproduce
    from emcflow.engine.result_differences import TOLERANCE
    from emcflow.schemas.wording import count

    found, name = reproduce(store, record), record.inputs.campaign
    if found.differences:
        out.print(badge("differs") + name)
    else:
        how = "identical" if found.is_identical else f"equal within {TOLERANCE:g}"
        out.print(badge("reproduced") + f"{name}: {count(found.tables, 'table')} {how}.")
    remarks = [*found.differences]
    if found.software:
        remarks.append(f"Changed since it was published: {', '.join(found.software)}.")
    for remark in remarks:
        out.print(f"{'':13}{remark}")
    return not found.differences

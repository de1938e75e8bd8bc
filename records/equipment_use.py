"""Every result and issued report that depends on a piece of equipment."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

from emcflow.schemas.equipment import Item, instruments_of
from emcflow.schemas.errors import StoreError, suggest
from emcflow.schemas.store_records import Record
from emcflow.storage.store import Store


@dataclass(frozen=True)
class Use:
    """One version of a campaign that depends on an equipment item."""

    campaign: str
    version: int
    current: bool
    status: str
    date: datetime.date | None
    calibration_date: datetime.date | None
    through: str | None
    """The campaign that used the item, if this one only depends on that campaign."""
    reports: tuple[str, ...]
    """The numbers under which this version was issued."""


def find_uses(store: Store, equipment: str) -> list[Use]:
    """List an item's uses, oldest first, including earlier versions and removed campaigns.

    A result has used an item if it names its id or serial number, or a file of its calibrations.
    """
    items = store.register().items
    alike = [
        name
        for name in items
        if equipment.casefold() in (name.casefold(), name.casefold().rpartition(":")[2])
    ]
    if len(alike) > 1 and equipment not in items:
        raise StoreError(f'Several items are called "{equipment}". Give one of {", ".join(alike)}.')
    name = equipment if equipment in items or not alike else alike[0]
    read = cache(store.record)

    @cache
    def user(campaign: str, key: str) -> tuple[str, datetime.date | None] | None:
        record = read(campaign, key)
        for day in _calibrations_used(record, name, items.get(name)):
            return campaign, day
        upstream = (user(used.campaign, used.key) for used in record.inputs.upstream.values())
        return next(filter(None, upstream), None)

    uses = []
    for pointer in (pointer for pointer in store.pointers().values() if not pointer.moved_to):
        for number, version in enumerate(pointer.history, start=1):
            made_as = version.made_as or pointer.campaign
            if found := user(made_as, version.key):
                uses.append(
                    Use(
                        campaign=pointer.campaign,
                        version=number,
                        current=bool(pointer.current) and number == len(pointer.history),
                        status=version.status,
                        date=store.result(made_as, version.key).measured_on,
                        calibration_date=found[1],
                        through=None if found[0] == made_as else found[0],
                        reports=tuple(i.number for i in pointer.issues if i.version == number),
                    )
                )
    if not uses and name not in items:
        raise StoreError(f'The store has no equipment "{equipment}": {suggest(equipment, items)}')
    return sorted(uses, key=lambda use: (use.date or datetime.date.max, use.campaign, use.version))


def _calibrations_used(
    record: Record, name: str, item: Item | None
) -> Iterator[datetime.date | None]:
    lab, colon, own = name.rpartition(":")
    if not record.inputs.campaign.startswith(lab + colon) and ":" in record.inputs.campaign:
        return
    serial = (item.serial if item else own) or None
    for used in instruments_of(record.inputs.manifest):
        if (used.id or "").casefold() == own.casefold() or (
            serial and not used.id and used.serial == serial
        ):
            yield used.calibration_date
    paths = {file.path.casefold().rpartition(":")[2] for file in record.inputs.files.values()}
    for calibration in item.calibrations if item else ():
        if calibration.file and calibration.file.replace("\\", "/").casefold() in paths:
            yield calibration.date

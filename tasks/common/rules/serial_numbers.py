"""Serial numbers that files state, against the manifest's equipment and the lab's register."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from emcflow.readers.cells import fold
from emcflow.readers.serial_numbers import SORTS, sort_named
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifest import Equipment, Instrument
from emcflow.schemas.store_records import RegisterEntry
from emcflow.tasks.common.rules.file_uses import CERTIFICATES, FileUse
from emcflow.tasks.context import Context

_MEASURED_WITH = {"sweep": "receiver", "record": "oscilloscope", "network": "network_analyser"}
_MEASURED_IN_THE_LAB = ("cable", "attenuator", "preamplifier")
_GENERAL_TABLES = ("Delimited text", "Excel workbook", "Described format")


class StatedSerial(NamedTuple):
    """The serial numbers that one file gives for one piece of equipment. One of them should fit."""

    file: str
    serials: tuple[str, ...]
    sort: str | None
    model: str | None = None
    is_certificate: bool = False

    def fits(self, item: Equipment | RegisterEntry) -> bool:
        """Whether it is this item's serial number, or the lab's own number for it."""
        numbers = (item.serial, getattr(item, "id", None))
        return any(same_serial(s, number) for s in self.serials for number in numbers if number)

    @property
    def text(self) -> str:
        """The serial numbers, worded for a message."""
        return " or ".join(self.serials)


def same_serial(one: str, other: str) -> bool:
    """Whether two serial numbers are one, though one may have a prefix, a suffix or leading zeros.

    >>> same_serial("SN 001002", "9163-1002"), same_serial("9163-1003", "9163-1002")
    (True, False)
    """
    if fold(one) == fold(other):
        return True
    shorter, longer = sorted((_parts(one), _parts(other)), key=len)
    return any(part.isdigit() for part in shorter) and shorter <= longer


def _parts(serial: str) -> set[str]:
    parts = re.findall(r"\d+|[^\W\d_]+", serial.casefold())
    return {part.lstrip("0") for part in parts} - {"", "s", "n", "sn", "no", "nr", "serial"}


def stated_serials(uses: Sequence[FileUse]) -> list[StatedSerial]:
    """Collect the files' serial numbers, without those of a calibration lab's instruments."""
    found = []
    for use in uses:
        stated, place = use.stated, use.places[0]
        model = str(stated.get("instrument") or "") or None
        serials = {
            sort: tuple(str(text).split(", "))
            for sort in (None, *SORTS)
            if re.search("[1-9]", str(text := stated.get(f"{sort}_serial" if sort else "serial")))
        }
        if place.is_measurement:
            found += [StatedSerial(use.name, own, sort) for sort, own in serials.items() if sort]
            if None in serials:
                sort = _MEASURED_WITH.get(stated.content)
                found.append(StatedSerial(use.name, serials[None], sort, model))
        elif sort := place.certificate_of:
            is_table = str(stated["format"]).startswith(_GENERAL_TABLES)
            if own := serials.get(sort) or serials.get("eut"):  # a certificate's DUT is the item
                found.append(StatedSerial(use.name, own, sort, is_certificate=True))
            elif None in serials and (is_table or not model):
                found.append(StatedSerial(use.name, serials[None], sort, model, True))
    return list(dict.fromkeys(found))


def sort_of(item: Instrument | RegisterEntry) -> str | None:
    """The sort of a piece of equipment, by what it is used for or else by its name."""
    used_for = getattr(item, "used_for", None) or ""
    keys = (CERTIFICATES[word] for word in re.findall(r"\w+", used_for) if word in CERTIFICATES)
    return next(keys, None) or sort_named(item.name or "") or sort_named(used_for)


def _is_model(model: str | None, item: Instrument | RegisterEntry) -> bool:
    stated, names = fold(model or ""), [fold(name or "") for name in (item.model, item.name)]
    return len(stated) > 2 and any(len(n) > 2 and (n in stated or stated in n) for n in names)


def _may_be_of_analyser(stated: StatedSerial, items: Sequence[Instrument | RegisterEntry]) -> bool:
    """A lab measures its own cables, and the file then names the network analyser."""
    is_own = stated.sort in _MEASURED_IN_THE_LAB and stated.model is not None
    return is_own and not any(_is_model(stated.model, item) for item in items)


def describe_item(item: Instrument | RegisterEntry) -> str:
    """Name a piece of equipment for a message, such as `antenna A1`."""
    return " ".join(filter(None, (item.name or item.model, item.id))) or "the equipment"


def other_equipment(
    context: Context[Any], uses: Sequence[FileUse]
) -> Iterator[tuple[str, Finding]]:
    """Findings, by file, where a file is of another piece of equipment than the manifest claims."""
    manifest, serials = context.manifest, stated_serials(uses)
    certificates = {entry.file: entry for entry in context.inputs.register_entries if entry.file}
    listed_ids = {item.id for item in manifest.equipment}
    # An item that one file confirms does not contradict another file: that is a second item.
    unconfirmed = [
        item
        for item in manifest.equipment
        if not any(stated.fits(item) for stated in serials)
        and not any(entry.id == item.id for entry in certificates.values())
    ]
    for stated in serials:
        if stated.sort == "eut":
            found = _other_eut(manifest.eut_details, manifest.associated_equipment, stated)
        elif stated.is_certificate and stated.file in certificates:
            found = _misfiled(certificates[stated.file], stated)
        else:
            found = _not_the_listed_one(context, stated, unconfirmed, uses)
        yield from ((stated.file, finding) for finding in found)
    for use in uses:
        entry, sort = certificates.get(use.name), use.places[0].certificate_of
        if entry and sort and entry.id not in listed_ids:
            rivals = [item for item in unconfirmed if item.id and sort_of(item) == sort]
            if rivals and _files_of(sort, uses) <= len(rivals):
                text = (
                    f"the table is the certificate of {describe_item(entry)}, "
                    f"but the equipment list has {describe_item(rivals[0])}."
                )
                remedy = "refer to the register's entry of the item that was used, not to a file"
                yield (
                    use.name,
                    Finding(
                        "inconclusive", text, remedy, code="other_certificate", key="equipment"
                    ),
                )


def _other_eut(
    eut: Equipment | None, associated: Sequence[Equipment], stated: StatedSerial
) -> Iterator[Finding]:
    if eut and eut.serial and not any(map(stated.fits, (eut, *associated))):
        text = f"the EUT's serial number is {stated.text}, but {eut.serial} is stated for the test."
        remedy = "use this EUT's files, or correct its stated serial number"
        yield Finding("inconclusive", text, remedy, code="other_eut", key="eut_details.serial")


def _misfiled(entry: RegisterEntry, stated: StatedSerial) -> Iterator[Finding]:
    if entry.serial and not stated.fits(entry) and not _may_be_of_analyser(stated, [entry]):
        text = (
            f"the serial number is {stated.text}, but the register has this table under "
            f"{describe_item(entry)}, whose serial number is {entry.serial}."
        )
        remedy = "put the item's own certificate into the equipment register"
        yield Finding(
            "inconclusive", text, remedy, code="misfiled_certificate", values={"item": entry.id}
        )


def _not_the_listed_one(
    context: Context[Any],
    stated: StatedSerial,
    unconfirmed: Sequence[Instrument],
    uses: Sequence[FileUse],
) -> Iterator[Finding]:
    manifest = context.manifest
    known = (*manifest.equipment, manifest.eut_details, *manifest.associated_equipment)
    fitting = [item for item in known if item and stated.fits(item)]
    rivals = [
        item
        for item in unconfirmed
        if (stated.sort and sort_of(item) == stated.sort) or _is_model(stated.model, item)
    ]
    if fitting or not rivals or not all(item.serial for item in rivals):
        return
    if stated.is_certificate and (
        _files_of(stated.sort, uses) > len(rivals) or _may_be_of_analyser(stated, rivals)
    ):
        return
    text = (
        f"the serial number is {stated.text}, but the equipment list has "
        f"{describe_item(rivals[0])} with the serial number {rivals[0].serial}."
    )
    if stated.is_certificate:
        remedy = "use that item's certificate, or correct the equipment list"
        yield Finding("inconclusive", text, remedy, code="other_certificate", key="equipment")
    else:
        remedy = "list the equipment that was used or, if the number is the EUT's, state it as that"
        yield Finding("warning", text, remedy, code="unlisted_equipment", key="equipment")


def _files_of(sort: str | None, uses: Sequence[FileUse]) -> int:
    """How many certificates of a sort there are. Each may be of an item of its own."""
    return len({use.name for use in uses if use.places[0].certificate_of == sort})

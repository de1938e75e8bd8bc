"""Test equipment that was out of calibration, by the manifest, the register or a file's serial."""

import datetime
from collections.abc import Iterator
from typing import Any

from emcflow.schemas.findings import Finding
from emcflow.schemas.manifest import Instrument
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.common.rules.file_uses import by_finding, file_uses
from emcflow.tasks.common.rules.serial_numbers import describe_item, sort_of, stated_serials
from emcflow.tasks.context import Context

_CALIBRATE = "have it calibrated and measure again, or correct the dates of its calibration"


def check_equipment(context: Context[Any]) -> None:
    """The verdict `equipment_calibration`, if anything was overdue or is from the register."""
    day, items = context.manifest.date, context.manifest.equipment
    if day is None:
        return
    overdue = [f"{_name(item)} ({why})" for item in items if (why := _lapse(item, day))]
    findings = [*_certificates_not_in_force(context, day), *_overdue_in_files(context, day)]
    faults = len(overdue) + len(findings)
    if overdue:
        text = f"Out of calibration on {day}: {', '.join(overdue)}."
        findings.insert(0, Finding("warning", text, _CALIBRATE))
    if findings or any(item.calibration_date for item in items):
        context.judge(
            "equipment_calibration",
            findings,
            f"Every calibration that is listed was in force on {day}.",
            value=faults,
            bound=0,
            unit="items",
            clause=OWN_RULE,
        )


def _certificates_not_in_force(context: Context[Any], day: datetime.date) -> Iterator[Finding]:
    """Files of the manifest that are certificates of the register, but not for this day."""
    listed = {item.id for item in context.manifest.equipment}
    for entry in context.inputs.register_entries:
        if entry.file is None:
            continue
        what = f"{entry.file} is the certificate of {describe_item(entry)} from {entry.date}"
        remedy = f'name the item in place of the file, as {{ equipment = "{entry.id}" }}'
        if entry.replaced_on:
            text = f"{what}, which the calibration of {entry.replaced_on} has replaced."
            yield Finding("inconclusive", text, remedy)
        elif entry.date > day:
            yield Finding("warning", f"{what}, which is after the test.", remedy)
        elif entry.due < day and entry.id not in listed:
            yield Finding("warning", f"{what}, which expired on {entry.due}.", _CALIBRATE)


def _overdue_in_files(context: Context[Any], day: datetime.date) -> list[Finding]:
    """Overdue items that the manifest does not list, but whose serial number a file states."""
    manifest, register = context.manifest, context.inputs.register_entries
    lapsed = [entry for entry in register if entry.file is None]
    if not lapsed:
        return []
    certificates = {entry.file for entry in register}
    judged = [item for item in manifest.equipment if item.calibration_due]
    known = [item for item in (*judged, manifest.eut_details) if item]
    found = []
    for stated in stated_serials(file_uses(context)):
        if stated.file in certificates or any(map(stated.fits, known)):
            continue
        for entry in filter(stated.fits, lapsed):
            if stated.sort is None or sort_of(entry) in (None, stated.sort):
                text = (
                    f"the serial number {stated.text} is that of {describe_item(entry)}, "
                    f"which was out of calibration on {day} (due {entry.due})."
                )
                found.append((stated.file, Finding("warning", text, _CALIBRATE)))
    return by_finding(found)


def _name(item: Instrument) -> str:
    return " ".join(filter(None, (item.name or item.model, item.id))) or item.serial or "equipment"


def _lapse(item: Instrument, day: datetime.date) -> str | None:
    if item.calibration_date and item.calibration_date > day:
        return f"not calibrated until {item.calibration_date}"
    return (
        f"due {item.calibration_due}"
        if item.calibration_due and item.calibration_due < day
        else None
    )

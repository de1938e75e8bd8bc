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
    """Publish `equipment_calibration`, if an item was overdue or has a calibration date."""
    day, items = context.manifest.date, context.manifest.equipment
    if day is None:
        return
    overdue = [f"{_name(item)} ({why})" for item in items if (why := _lapse(item, day))]
    findings = [*_invalid_certificates(context, day), *_overdue_in_files(context, day)]
    faults = len(overdue) + len(findings)
    if overdue:
        text = f"Out of calibration on {day}: {', '.join(overdue)}."
        finding = Finding("warning", text, _CALIBRATE, code="overdue", key="equipment")
        findings.insert(0, finding)
    if findings or any(item.calibration_date for item in items):
        context.judge(
            "equipment_calibration",
            findings,
            f"Every calibration that is listed was valid on {day}.",
            value=faults,
            bound=0,
            unit="items",
            clause=OWN_RULE,
        )


def _invalid_certificates(context: Context[Any], day: datetime.date) -> Iterator[Finding]:
    """Find the certificates from the register that were not valid on the day of the test."""
    listed = {item.id for item in context.manifest.equipment}
    for entry in context.inputs.register_entries:
        if entry.file is None:
            continue
        what = f"{entry.file} is the certificate of {describe_item(entry)} from {entry.date}"
        remedy = f"refer to the item {entry.id} of the equipment register instead of this file"
        values = {"file": entry.file, "item": entry.id}
        if entry.replaced_on:
            text = f"{what}, which the calibration of {entry.replaced_on} has replaced."
            yield Finding("inconclusive", text, remedy, code="certificate_replaced", values=values)
        elif entry.date > day:
            text = f"{what}, which is after the test."
            yield Finding("warning", text, remedy, code="certificate_too_new", values=values)
        elif entry.due < day and entry.id not in listed:
            text = f"{what}, which expired on {entry.due}."
            yield Finding("warning", text, _CALIBRATE, code="certificate_expired", values=values)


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
                values = {"item": entry.id, "due": str(entry.due)}
                finding = Finding("warning", text, _CALIBRATE, code="overdue", values=values)
                found.append((stated.file, finding))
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

"""Test equipment that was out of calibration, by the manifest or the register."""

import datetime
from typing import Any

from emcflow.schemas.manifest import Instrument
from emcflow.tasks.clauses import OWN_RULE
from emcflow.tasks.context import Context, Finding


def check_equipment(context: Context[Any]) -> None:
    """The verdict `equipment_calibration`, if anything was overdue or is from the register."""
    day, items = context.manifest.date, context.manifest.equipment
    overdue = [f"{_name(item)} ({why})" for item in items if day and (why := _lapse(item, day))]
    if overdue or (day and any(item.calibration_date for item in items)):
        text = f"Out of calibration on {day}: {', '.join(overdue)}."
        remedy = "have it calibrated and measure again, or correct the dates of its calibration"
        context.judge(
            "equipment_calibration",
            [Finding("warning", text, remedy)] if overdue else [],
            f"Every calibration that is listed was in force on {day}.",
            value=len(overdue),
            bound=0,
            unit="items",
            clause=OWN_RULE,
        )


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

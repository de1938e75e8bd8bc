"""Test equipment that the manifest itself shows to be out of calibration."""

from typing import Any

from emcflow.tasks.clauses import OWN_RULE
from emcflow.tasks.context import Context, Finding


def check_equipment(context: Context[Any]) -> None:
    """The verdict `equipment_calibration`, if anything was overdue on the day."""
    day = context.manifest.date
    overdue = [
        f"{item.name or item.model or item.serial or 'equipment'} (due {item.calibration_due})"
        for item in context.manifest.equipment
        if day and item.calibration_due and item.calibration_due < day
    ]
    if overdue:
        text = f"Out of calibration on {day}: {', '.join(overdue)}."
        remedy = "have it calibrated and measure again, or correct calibration_due"
        context.judge(
            "equipment_calibration",
            [Finding("warning", text, remedy)],
            "",
            value=len(overdue),
            bound=0,
            unit="items",
            clause=OWN_RULE,
        )

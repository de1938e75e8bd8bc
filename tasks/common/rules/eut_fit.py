"""Whether the EUT fits the cell, and lies in the area that was validated."""

from collections.abc import Iterator
from typing import Any

from emcflow.physics.sampling import PLACING_M
from emcflow.schemas.errors import InputError
from emcflow.schemas.findings import Finding, Status
from emcflow.schemas.result import Result
from emcflow.schemas.sites import Cell
from emcflow.tasks.common.clauses import DRAFT
from emcflow.tasks.context import Context

CLAUSE = f"{DRAFT}, 5.2.1 and 6"
_OF_TEST_VOLUME = 0.6
_OF_SEPTUM_HEIGHT = 0.33
_CLEARANCE = 0.05
_ROUNDING = 1 + 1e-9

Place = tuple[float, float]


def eut_centre_m(cell: Cell, stated_m: Place | None) -> Place | None:
    """The EUT's centre, which must lie under the septum. None if nothing says where it is."""
    if (height_m := cell.septum_height_m) is None:
        return stated_m
    x_m, y_m = stated_m or (0.0, height_m / 2)
    if y_m >= height_m or (cell.width_m and abs(x_m) >= cell.width_m / 2 - (cell.gap_m or 0)):
        raise InputError(
            f"[{x_m:g}, {y_m:g}] is not between the floor and the septum",
            key="eut_position_m",
            fix="give x from the centre line and y above the floor, in metres",
        )
    return x_m, y_m


def check_fit(
    context: Context[Any], size_m: float, stated_m: Place | None, validation: Result | None
) -> None:
    """Publish `eut_fit`. The EUT is rotated, so its longest edge must fit along every axis."""
    cell = context.cell
    centre_m = eut_centre_m(cell, stated_m)
    validated = dict(_validated(centre_m, validation))
    mandatory = dict(_mandatory(cell, centre_m)) | validated
    rules = mandatory | dict(_recommended(cell, centre_m))
    if not cell.test_volume_length_m:
        context.note("The test volume's length is not stated, so the EUT's length was not checked.")
    if not rules:
        context.note("The cell's dimensions are not stated, so the EUT's fit was not checked.")
        return
    broken = {rule: room_m for rule, room_m in rules.items() if size_m > room_m * _ROUNDING}
    most_severe = {rule: room_m for rule, room_m in broken.items() if rule in mandatory} or broken
    rule, room_m = min((most_severe or rules).items(), key=lambda item: item[1])
    text = (
        f"The EUT's longest edge of {size_m:g} m is {'more than' if broken else 'within'} {rule}."
    )
    status: Status = "inconclusive" if rule in mandatory else "warning"
    finding = Finding(status, text, "use a larger cell", code="eut_too_large")
    if rule in validated:
        remedy = "validate an area that contains the EUT, or correct the EUT's stated position"
        finding = Finding(status, text, remedy, code="outside_validated_area", key="eut_position_m")
    findings = [finding] if broken else []
    context.judge("eut_fit", findings, text, value=size_m, bound=room_m, unit="m", clause=CLAUSE)


def _mandatory(cell: Cell, centre_m: Place | None) -> Iterator[tuple[str, float]]:
    if cell.test_volume_width_m:
        yield "0.6 of the test volume's width", _OF_TEST_VOLUME * cell.test_volume_width_m
    elif cell.width_m:
        septum_m = cell.width_m - 2 * (cell.gap_m or 0)
        yield "0.6 of the septum's width", _OF_TEST_VOLUME * septum_m
    if cell.test_volume_length_m:
        yield "0.6 of the test volume's length", _OF_TEST_VOLUME * cell.test_volume_length_m
    if cell.septum_height_m and centre_m:
        yield "the room between floor and septum", 2 * _headroom_m(cell.septum_height_m, centre_m)


def _validated(centre_m: Place | None, validation: Result | None) -> Iterator[tuple[str, float]]:
    if validation is None:
        return
    if not validation.has("measurements"):
        yield f"the validated area, since {validation.campaign} has no grid", 0.0
        return
    places = validation.table("measurements")[["x_m", "y_m"]].to_numpy()
    low_m, high_m = places.min(axis=0), places.max(axis=0)
    middle_m = (low_m + high_m) / 2 if centre_m is None else centre_m
    room_m = 2 * float(min(*(middle_m - low_m), *(high_m - middle_m))) + PLACING_M
    yield "the size that fits in the validated area at the EUT's position", max(room_m, 0.0)


def _recommended(cell: Cell, centre_m: Place | None) -> Iterator[tuple[str, float]]:
    if (height_m := cell.septum_height_m) and centre_m:
        yield "0.33 of the septum height", _OF_SEPTUM_HEIGHT * height_m
        clear_m = _headroom_m(height_m, centre_m) - _CLEARANCE * height_m
        yield "the size that leaves 0.05 of the septum height clear above and below", 2 * clear_m


def _headroom_m(height_m: float, centre_m: Place) -> float:
    return min(centre_m[1], height_m - centre_m[1])

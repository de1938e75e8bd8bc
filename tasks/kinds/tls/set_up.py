"""The vehicle under the line, the line in its chamber, and the line's termination."""

from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.tls import Tls
from emcflow.schemas.wording import fixed
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.tls.ingest import CLAUSE

_MAX_HEIGHT_SHARE = 0.5
_MAX_VSWR = 1.2


def check_set_up(context: Context[Tls]) -> Tables:
    """Judge each dimension that is stated."""
    context.note("Field strength under a line does not correlate to that of free-field tests.")
    _check_height(context)
    _check_cover(context)
    _check_termination(context)
    _check_fit(context)
    return {}


def _check_height(context: Context[Tls]) -> None:
    vehicle_m, line_m = context.manifest.vehicle_height_m, context.manifest.line_height_m
    if not (vehicle_m and line_m):
        context.add_check(
            "vehicle_height",
            "warning",
            "How much of the line's height the vehicle fills is unknown.",
            remedy="state the heights of the vehicle and of the line",
            unit="m",
            clause=CLAUSE,
            key="line_height_m" if vehicle_m else "vehicle_height_m",
        )
        return
    max_height_m = _MAX_HEIGHT_SHARE * line_m
    context.compare(
        "vehicle_height",
        (vehicle_m, "<=", max_height_m),
        f"The vehicle is {fixed(vehicle_m - max_height_m, 2)} m higher than half the line's "
        "height, and disturbs the field strongly."
        if vehicle_m > max_height_m
        else f"The vehicle fills {vehicle_m / line_m:.0%} of the line's height.",
        otherwise="warning",
        remedy=f"raise the line to {vehicle_m / _MAX_HEIGHT_SHARE:g} m",
        unit="m",
        clause=CLAUSE,
    )


def _check_cover(context: Context[Tls]) -> None:
    manifest, findings, covered = context.manifest, [], []
    for side, line_m, vehicle_m in (
        ("length", manifest.line_length_m, manifest.vehicle_length_m),
        ("width", manifest.line_width_m, manifest.vehicle_width_m),
    ):
        if not (line_m and vehicle_m):
            context.note(
                f"The line should cover the vehicle's {side}. This was not checked, because the "
                f"{side} of the line or of the vehicle is not stated."
            )
        elif line_m < vehicle_m:
            text = (
                f"The line's {side} of {line_m:g} m does not cover the vehicle's {vehicle_m:g} m."
            )
            findings.append(
                Finding(
                    "warning",
                    text,
                    "use a line that covers the vehicle",
                    key=f"line_{side}_m",
                    values={"line_m": line_m, "vehicle_m": vehicle_m},
                )
            )
        else:
            covered.append(side)
    if findings or covered:
        passed = f"The line covers the vehicle's {' and '.join(covered)}."
        context.judge("line_coverage", findings, passed, clause=f"{CLAUSE}, B.5 and B.6.3")


def _check_termination(context: Context[Tls]) -> None:
    line_ohm, load_ohm = context.manifest.line_impedance_ohm, context.manifest.termination_ohm
    if not (line_ohm and load_ohm):
        context.add_check(
            "termination",
            "warning",
            "It is not known whether the line is terminated in its characteristic impedance.",
            remedy="state the impedances of the line and of its termination",
            clause=CLAUSE,
            key="line_impedance_ohm",
        )
        return
    vswr = max(line_ohm, load_ohm) / min(line_ohm, load_ohm)
    context.compare(
        "termination",
        (vswr, "<=", _MAX_VSWR),
        f"A load of {load_ohm:g} Ω on a line of {line_ohm:g} Ω gives a VSWR of {vswr:.2f}.",
        otherwise="warning",
        remedy=f"terminate the line in {line_ohm:g} Ω",
        clause=CLAUSE,
    )


def _check_fit(context: Context[Tls]) -> None:
    """Check that the set-up fits into the chamber. If not, the wrong chamber may be named."""
    manifest, room = context.manifest, context.room
    floor_m = max(room.length_m or 0, room.width_m or 0)
    findings = [
        Finding(
            "inconclusive",
            f"The {name} of {size_m:g} m does not fit into the {room_m:g} m of {manifest.site}.",
            "check the site and its dimensions",
            key="site",
            values={"size_m": size_m, "chamber_m": room_m},
        )
        for name, size_m, room_m in (
            ("line's height", manifest.line_height_m, room.height_m or 0),
            ("line's length", manifest.line_length_m, floor_m),
            ("vehicle's length", manifest.vehicle_length_m, floor_m),
        )
        if size_m and size_m > room_m
    ]
    if findings:
        context.judge("chamber_size", findings, "", clause=OWN_RULE)

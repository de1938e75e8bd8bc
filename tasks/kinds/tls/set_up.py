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
            remedy="state vehicle_height_m and line_height_m",
            unit="m",
            clause=CLAUSE,
        )
        return
    bound_m = _MAX_HEIGHT_SHARE * line_m
    context.compare(
        "vehicle_height",
        (vehicle_m, "<=", bound_m),
        f"The vehicle stands {fixed(vehicle_m - bound_m, 2)} m over half the line's height, and "
        "disturbs the field strongly."
        if vehicle_m > bound_m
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
                f"The line should cover the vehicle's {side}: line_{side}_m and vehicle_{side}_m "
                "would show that it does."
            )
        elif line_m < vehicle_m:
            text = (
                f"The line's {side} of {line_m:g} m does not cover the vehicle's {vehicle_m:g} m."
            )
            findings.append(Finding("warning", text, "use a line that covers the vehicle"))
        else:
            covered.append(side)
    if findings or covered:
        sound = f"The line covers the vehicle's {' and '.join(covered)}."
        context.judge("line_coverage", findings, sound, clause=f"{CLAUSE}, B.5 and B.6.3")


def _check_termination(context: Context[Tls]) -> None:
    line_ohm, load_ohm = context.manifest.line_impedance_ohm, context.manifest.termination_ohm
    if not (line_ohm and load_ohm):
        context.add_check(
            "termination",
            "warning",
            "Whether the line ends in its own impedance is unknown.",
            remedy="state line_impedance_ohm and termination_ohm",
            clause=CLAUSE,
        )
        return
    vswr = max(line_ohm, load_ohm) / min(line_ohm, load_ohm)
    context.compare(
        "termination",
        (vswr, "<=", _MAX_VSWR),
        f"A load of {load_ohm:g} Ω on a line of {line_ohm:g} Ω gives a VSWR of {vswr:.2f}.",
        otherwise="warning",
        remedy=f"end the line in {line_ohm:g} Ω",
        clause=CLAUSE,
    )


def _check_fit(context: Context[Tls]) -> None:
    """A set-up that does not fit shows that the resonances are those of another chamber."""
    manifest, room = context.manifest, context.room
    floor_m = max(room.length_m or 0, room.width_m or 0)
    findings = [
        Finding(
            "inconclusive",
            f"{key} = {size_m:g} does not fit into the {room_m:g} m of {manifest.site}.",
            "check site, and its dimensions in sites.toml",
        )
        for key, size_m, room_m in (
            ("line_height_m", manifest.line_height_m, room.height_m or 0),
            ("line_length_m", manifest.line_length_m, floor_m),
            ("vehicle_length_m", manifest.vehicle_length_m, floor_m),
        )
        if size_m and size_m > room_m
    ]
    if findings:
        context.judge("chamber_size", findings, "", clause=OWN_RULE)

"""A harness's limit, and whether the scan has the set-up that it is for. Nothing is scaled."""

import math
from collections.abc import Iterator

from emcflow.physics.constants import Floats
from emcflow.physics.harness.fingerprint import ROD_BELOW_HZ
from emcflow.physics.harness.path import clearance
from emcflow.physics.limits import Limit
from emcflow.schemas.errors import InputError
from emcflow.schemas.findings import Finding, Status
from emcflow.schemas.manifests.harness_scan import HarnessScan
from emcflow.schemas.wording import span
from emcflow.tasks.common.clauses import ALSE_METHOD
from emcflow.tasks.common.current_scan.geometry import Setup
from emcflow.tasks.common.current_scan.readings import Acquisition
from emcflow.tasks.common.limits.choice import load_limit
from emcflow.tasks.context import Context

_DISTANCE_M, _HEIGHT_M, _LENGTH_M, _ANTENNA_HEIGHT_M = 1.0, 0.05, 1.5, 0.1  # of CISPR 25
_ROD_M = 1.0
_TOLERANCE = 0.1  # changes the field by about 1 dB
_ANTENNA_HEIGHT_TOLERANCE = 0.5


def harness_limit(context: Context[HarnessScan]) -> Limit | None:
    """The manifest's limit, each line as it is given."""
    choice, distance_m = context.manifest.limit, _distance_m(context)
    nominal_m = round(distance_m) if _near(distance_m, round(distance_m)) else round(distance_m, 1)
    # A metre from a harness is the near field, where 1/r does not hold.
    detectors = [context.handed(Acquisition).detector]
    limit = load_limit(context, choice, detectors, nominal_m, scale=False)
    if limit is None:
        return None
    if limit.unit != "dBuV/m":
        raise InputError(f"the limit is in {limit.unit}", key="limit", fix="give one in dBuV/m")
    low, high = context.manifest.required_range_hz or (0.0, math.inf)
    if not any(line.start_hz < high and line.stop_hz > low for line in limit.lines):
        raise InputError(
            f"{limit.name} has no band from {span(low, high)}",
            key="required_range_hz",
            fix="give the range in Hz, such as [30e6, 1e9]",
        )
    return limit


def _distance_m(context: Context[HarnessScan]) -> float:
    setup = Setup.of(context.manifest, context.site)
    return clearance(setup.harness_m, setup.antenna_m)


def _near(value: float, wanted: float, tolerance: float = _TOLERANCE) -> bool:
    return abs(value - wanted) <= tolerance * wanted + 1e-9


def judge_geometry(context: Context[HarnessScan], limit: Limit, frequency_hz: Floats) -> None:
    """Publish `geometry`. A limit holds only in its set-up; a lab's own may have another."""
    distance_m = _distance_m(context)
    height_m = max(z for _, _, z in context.manifest.harness_m)
    stated_m = [line.distance_m for line in limit.lines if line.distance_m]
    wanted_m = max(stated_m, key=lambda m: abs(m / distance_m - 1), default=_DISTANCE_M)
    status: Status = "inconclusive" if limit.is_automotive else "warning"
    findings = [
        Finding(status, text, remedy, code="other_set_up", key=key)
        for key, text, remedy in _off_standard(context, frequency_hz)
    ]
    if not _near(distance_m, wanted_m):
        text = f"The antenna is {distance_m:.2f} m from the harness, but "
        remedy, key = f"put the antenna {wanted_m:g} m from it", "antenna_m"
        if stated_m or limit.is_automotive:
            status, text = "inconclusive", f"{text}the limit is for {wanted_m:g} m."
        else:
            text += f"CISPR 25 has it at {wanted_m:g} m."
            remedy, key = f"{remedy}, or state the limit's own distance", "limit.distance_m"
        findings.insert(0, Finding(status, text, remedy, code="other_distance", key=key))
    context.judge(
        "geometry",
        findings,
        f"The antenna is {distance_m:.2f} m from the harness, which is {1e3 * height_m:.0f} mm "
        "above the table.",
        value=distance_m,
        bound=wanted_m,
        unit="m",
        clause=f"{ALSE_METHOD}, set-up",
    )


def _off_standard(
    context: Context[HarnessScan], frequency_hz: Floats
) -> Iterator[tuple[str, str, str]]:
    """Give the key, message and remedy of each difference from the set-up of CISPR 25."""
    manifest = context.manifest
    height_m, antenna_m = max(z for _, _, z in manifest.harness_m), manifest.antenna_m[2]
    if not _near(height_m, _HEIGHT_M):
        yield (
            "harness_m",
            f"The harness is {1e3 * height_m:.0f} mm above the table, but CISPR 25 has 50 mm.",
            "scan it at that height",
        )
    if manifest.length_m < (1 - _TOLERANCE) * _LENGTH_M:
        yield (
            "harness_m",
            f"The harness is {manifest.length_m:.2f} m long, but CISPR 25 has 1.5 m.",
            "scan a harness of that length",
        )
    if manifest.rod_m and not _near(manifest.rod_m, _ROD_M) and frequency_hz[0] < ROD_BELOW_HZ:
        yield (
            "rod_m",
            f"The rod is {manifest.rod_m:g} m long, but CISPR 25 has 1 m.",
            "use a rod of 1 m",
        )
    is_off = not _near(antenna_m, _ANTENNA_HEIGHT_M, _ANTENNA_HEIGHT_TOLERANCE)
    if is_off and frequency_hz[-1] > ROD_BELOW_HZ:
        yield (
            "antenna_m",
            f"The antenna is {1e3 * antenna_m:.0f} mm above the table, but CISPR 25 has it at "
            "100 mm.",
            "put the antenna at that height",
        )

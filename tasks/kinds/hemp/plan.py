"""The exposures of a test at a level (IEC 61000-4-20, Annex C), and whether they are enough."""

from itertools import product

import pandas as pd

from emcflow.schemas.findings import Finding
from emcflow.schemas.manifest_limits import EXPOSURES
from emcflow.schemas.manifests.hemp import LEVELS_V_PER_M, ORIENTATIONS, Hemp
from emcflow.schemas.wording import count
from emcflow.tasks.common.clauses import DRAFT
from emcflow.tasks.context import Context, Tables

_LOWER_LEVELS = 2
_MIN_ORIENTATIONS = 8  # four sides, of an EUT that cannot be tipped over
_HEIGHT_M, _HEIGHT_TOLERANCE_M = 0.1, 0.01
_CLEARANCE = 0.3  # of the EUT's largest dimension


def plan_exposures(context: Context[Hemp]) -> Tables:
    """Every orientation and operating mode at each level, from the lowest level up."""
    manifest = context.manifest
    peak = manifest.level_v_per_m
    below = [(name, value) for name, value in LEVELS_V_PER_M.items() if value < peak]
    levels = [*below, (manifest.level or "RX", peak)][-manifest.lower_levels - 1 :]
    EXPOSURES.require(len(manifest.orientations) * len(manifest.operating_modes), "operating_modes")
    cases = product(levels, manifest.orientations, manifest.operating_modes)
    plan = pd.DataFrame(
        [
            (step, *level, orientation, mode, manifest.pulses_per_case)
            for step, (level, orientation, mode) in enumerate(cases, start=1)
        ],
        columns=["step", "level", "peak_v_per_m", "orientation", "operating_mode", "pulses"],
    )
    total = context.facts["planned_pulses"] = int(plan["pulses"].sum())
    _check_plan(context, [name for name, _ in below[-_LOWER_LEVELS:]])
    _check_placing(context)
    context.headline = f"{peak / 1e3:g} kV/m: {_outcome(context, total)}."
    return {"exposure_plan": plan}


def _outcome(context: Context[Hemp], planned: int) -> str:
    if not context.manifest.points:
        return f"{count(planned, 'pulse')} planned, and no point measured"
    points = count(len(context.manifest.points), "point")
    if failed := [v.check.replace("_", " ") for v in context.verdicts if v.status == "fail"]:
        return f"{points} measured; out of tolerance: {', '.join(failed)}"
    if any(verdict.status == "inconclusive" for verdict in context.verdicts):
        return f"{points} measured"
    return f"every tolerance is met at {points}"


def _check_plan(context: Context[Hemp], below: list[str]) -> None:
    manifest = context.manifest
    skipped = below[: max(len(below) - manifest.lower_levels, 0)]
    context.compare(
        "levels",
        (len(below) - len(skipped), ">=", len(below)),
        f"The plan leaves out {' and '.join(skipped)}, which must be applied before the test level."
        if skipped
        else f"The plan applies {count(len(below), 'lower level')} before the test level.",
        otherwise="inconclusive",
        remedy=f"plan {count(len(below), 'lower level')}",
        unit="levels",
        clause=f"{DRAFT}, Annex C",
        key="lower_levels",
    )

    names = {" ".join(name.casefold().split()) for name in manifest.orientations}
    vertical, horizontal = (sum(word in name for name in names) for word in ("vert", "horiz"))
    remedy = "list every side in both polarisations, or use the default orientations"
    text = f"The plan has {count(len(names), 'orientation')}, where six sides in two polarisations"
    findings = []
    if len(names) < len(ORIENTATIONS):
        could_be_complete = len(names) >= _MIN_ORIENTATIONS and len(names) % 2 == 0
        text += f" make {len(ORIENTATIONS)}."
        findings.append(
            Finding(
                "warning" if could_be_complete else "inconclusive",
                text,
                remedy,
                code="too_few_orientations",
                key="orientations",
                values={"orientations": len(names)},
            )
        )
    if vertical != horizontal and vertical + horizontal == len(names) >= _MIN_ORIENTATIONS:
        text = f"The plan has {vertical} vertical and {horizontal} horizontal orientations."
        findings = [
            Finding(
                "inconclusive",
                text,
                remedy,
                code="unequal_polarisations",
                key="orientations",
                values={"vertical": vertical, "horizontal": horizontal},
            )
        ]
    context.judge(
        "orientations",
        findings,
        f"The plan has {len(names)} orientations: enough for six sides in two polarisations.",
        value=len(names),
        bound=len(ORIENTATIONS),
        unit="orientations",
        clause=f"{DRAFT}, C.5.3.3",
    )

    if manifest.reference_field is None:
        context.note(
            "A reference field must be recorded with each pulse on the EUT. Whether this is done "
            "is not stated."
        )
    else:
        context.add_check(
            "reference_field",
            "pass" if manifest.reference_field else "inconclusive",
            f"{'A' if manifest.reference_field else 'No'} reference field is recorded with each "
            "pulse on the EUT.",
            remedy="record one with every pulse",
            clause=f"{DRAFT}, Annex C",
            key="reference_field",
        )


def _check_placing(context: Context[Hemp]) -> None:
    manifest, findings, passed = context.manifest, [], []
    height_m, clearance_m = manifest.eut_height_m, manifest.eut_clearance_m
    size_m = max(manifest.eut_dimensions_m or (0,))
    if height_m is None:
        context.note(
            "The EUT must stand 0.1 ± 0.01 m above the ground plane. Its height is not stated."
        )
    else:
        passed.append(text := f"The EUT stands {height_m:g} m above the ground plane.")
        if round(abs(height_m - _HEIGHT_M), 9) > _HEIGHT_TOLERANCE_M:
            findings.append(
                Finding(
                    "inconclusive",
                    text,
                    "put it on a support of 0.1 ± 0.01 m",
                    code="wrong_height",
                    key="eut_height_m",
                    values={"height_m": height_m},
                )
            )
    # Exposing all sides in both polarisations stands the EUT on each of its ends in turn.
    septum_m = context.cell.septum_height_m
    overhead_m = septum_m - (height_m or _HEIGHT_M) - size_m if septum_m else None
    known_m = [distance for distance in (clearance_m, overhead_m) if distance is not None]
    if not size_m or clearance_m is None:
        context.note(
            "The EUT must be at least 0.3 times its size away from the conductors. Its "
            "dimensions or its clearance are not stated."
        )
    if size_m and known_m:
        least_m, needed_m = max(min(known_m), 0), _CLEARANCE * size_m
        text = f"The EUT is {least_m:.3g} m from a conductor, and its size needs {needed_m:.3g} m."
        passed.append(text)
        if round(least_m - needed_m, 9) < 0:
            findings.append(
                Finding(
                    "inconclusive",
                    text,
                    "centre it, or use a larger facility",
                    code="too_close",
                    key="eut_clearance_m",
                    values={"clearance_m": least_m, "needed_m": needed_m},
                )
            )
    if passed:
        context.judge("eut_placing", findings, " ".join(passed), clause=f"{DRAFT}, C.4")

"""Frequencies, powers and orientations of a test in a cell or an anechoic chamber."""

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats
from emcflow.physics.sampling import PLACING_M, step_count, stepped_frequencies
from emcflow.physics.uniform_area import SIDE_M
from emcflow.readers.data import Correction
from emcflow.schemas.errors import InputError
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifest_limits import STEPS
from emcflow.schemas.manifests.immunity import Immunity
from emcflow.schemas.manifests.uniform_field import UniformField
from emcflow.schemas.result import Result
from emcflow.schemas.wording import span
from emcflow.tasks.common.clauses import UNIFORM_FIELD
from emcflow.tasks.common.rules.eut_fit import check_fit
from emcflow.tasks.common.sweeps.ranges import within
from emcflow.tasks.common.upstream.validation import check_validations, named_validation, usable_at
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.immunity import settings
from emcflow.tasks.kinds.immunity.amplifier import check_amplifier, check_saturation
from emcflow.tasks.kinds.immunity.logged_steps import PlannedSweep
from emcflow.tasks.kinds.immunity.needed_power import NeededPower
from emcflow.tasks.kinds.immunity.sweep import peak_power, publish_facts, sweep_table

_ANY = ""
"""Stands for the polarisation in a cell, where one validation serves both."""


def make_plan(context: Context[Immunity]) -> Tables:
    """Make the test plan, and check that the facility and the amplifier can carry it out."""
    manifest, validations = context.manifest, _validations(context)
    steps = (manifest.from_hz, manifest.to_hz, manifest.step_percent / 100)
    STEPS.require(step_count(*steps), "from_hz")
    planned_hz = np.unique(np.append(stepped_frequencies(*steps), manifest.extra_frequencies_hz))
    # Facility and amplifier must also be valid at the frequencies that the test system chose.
    own_hz = PlannedSweep(manifest, planned_hz, manifest.range_hz).all_own_frequencies(
        context.tables
    )
    frequency_hz = np.union1d(planned_hz, own_hz)
    is_planned = np.isin(frequency_hz, planned_hz)
    results = list(validations.values())
    powers = [_forward_power(context, validation, frequency_hz) for validation in results]
    peaks = [peak_power(manifest, power_dbm) for power_dbm in powers]
    rating_dbm = check_amplifier(context, frequency_hz, np.max(peaks, axis=0))
    usable = np.all([usable_at(validation, frequency_hz) for validation in results], axis=0)
    valid = check_validations(context, results, frequency_hz, usable)
    sweeps = {
        plane: sweep_table(manifest, frequency_hz, power_dbm, rating_dbm)
        .assign(cell_valid=valid)
        .loc[is_planned]
        for plane, power_dbm in zip(validations, powers, strict=True)
    }
    check_saturation(context, frequency_hz, list(zip(results, peaks, strict=True)))
    planned = [(side, p) for side, p in manifest.orientations if p in sweeps or _ANY in sweeps]
    settings.check_step(context)
    settings.check_dwell(context)
    settings.check_orientations(context, len(planned))
    settings.check_modulation(context)
    _check_fit(context, results)
    plan = pd.concat(
        _headed(sweeps[p if p in sweeps else _ANY], side=s, polarisation=p) for s, p in planned
    )
    publish_facts(context, planned_hz, len(plan))
    if _ANY in sweeps:
        return {"frequencies": sweeps[_ANY], "plan": plan}
    both = pd.concat(_headed(sweep, polarisation=plane) for plane, sweep in sweeps.items())
    return {"frequencies": both, "plan": plan}


def needed_power(context: Context[Immunity], polarisation: str) -> NeededPower:
    """The power that one polarisation needs, from its validation."""
    validations = _validations(context)
    validation = validations[polarisation if polarisation in validations else _ANY]
    curve = _power_curve(validation)
    known_hz = curve.frequency_hz[[0, -1]]
    return NeededPower(
        ends_hz=context.manifest.range_hz,
        is_known=lambda at_hz: within(at_hz, *known_hz) & usable_at(validation, at_hz),
        dbm=lambda at_hz: curve.at(np.clip(at_hz, *known_hz)) + _level_db(context),
    )


def _headed(sweep: pd.DataFrame, **labels: str) -> pd.DataFrame:
    return sweep.assign(**labels)[[*labels, *sweep.columns]]


def _validations(context: Context[Immunity]) -> dict[str, Result]:
    """Collect the named validations by their polarisation."""
    manifest, found = context.manifest, dict[str, Result]()
    in_cell = context.facility == "cell"
    for name in manifest.validation:
        result = named_validation(context, name, "cell-validation" if in_cell else "uniform-field")
        plane = _ANY if in_cell else result.manifest(UniformField).polarisation
        if plane in found:
            raise InputError(
                f"{found[plane].campaign} and {result.campaign} validate the same field",
                key="validation",
                fix="keep the one that was valid on the day of the test",
            )
        if plane not in (_ANY, *manifest.polarisations):
            raise InputError(
                f"{result.campaign} is for the {plane} polarisation, which the test does not have",
                key="validation",
                fix="name a calibration for each of the test's polarisations, and no other",
            )
        found[plane] = result
    return found


def _power_curve(validation: Result) -> Correction:
    """The forward power in dBm for 1 V/m."""
    if not validation.has("test_power"):
        message = f'"{validation.campaign}" measured no field'
        raise InputError(message, key="validation", fix="name a validation with a grid of points")
    table = validation.table("test_power")
    one_volt = table[table["field_v_per_m"] == 1]
    return Correction(
        "", one_volt["frequency_hz"].to_numpy(), one_volt["forward_power_dbm"].to_numpy()
    )


def _level_db(context: Context[Immunity]) -> float:
    return 20 * float(np.log10(context.manifest.field_v_per_m))


def _forward_power(context: Context[Immunity], validation: Result, frequency_hz: Floats) -> Floats:
    curve = _power_curve(validation)
    known_hz = curve.frequency_hz
    try:
        power_dbm = curve.at(frequency_hz)
    except InputError:
        raise InputError(
            f"the validation covers {span(known_hz[0], known_hz[-1])}, and the test "
            f"{span(frequency_hz[0], frequency_hz[-1])}",
            key="validation",
            fix="set from_hz and to_hz inside it; power is never extrapolated",
        ) from None
    return power_dbm + _level_db(context)


def _check_fit(context: Context[Immunity], validations: list[Result]) -> None:
    manifest = context.manifest
    edges_m = sorted(manifest.eut_dimensions_m or ())
    if not edges_m:
        context.note(
            f"The EUT's dimensions are not stated, so its fit in the {context.facility} was not "
            "checked."
        )
    if context.facility == "cell":
        if edges_m:
            check_fit(context, edges_m[-1], manifest.eut_position_m, validations[0])
        return
    sides_m = sorted(
        min(float(validation.facts[f"area_{side}_m"] or 0) for validation in validations)
        for side in ("width", "height")
    )
    area = f"the calibrated area of {sides_m[1]:.3g} m × {sides_m[0]:.3g} m"
    short_m, long_m = (side_m + 2 * PLACING_M for side_m in sides_m)
    if not edges_m:
        if short_m < SIDE_M:
            text = f"The EUT's dimensions are not stated, so the EUT may be larger than {area}."
            finding = Finding(
                "warning",
                text,
                "state its length, width and height",
                code="size_not_stated",
                key="eut_dimensions_m",
            )
            context.judge("eut_fit", [finding], "", clause=UNIFORM_FIELD)
        return
    findings, remedy = [], "calibrate an area that covers each side of the EUT"
    values = {"eut_edges_m": edges_m, "area_sides_m": sides_m}
    if edges_m[2] > long_m or edges_m[1] > short_m:
        text = f"A side of the EUT is larger than {area}."
        findings = [Finding("inconclusive", text, remedy, code="too_large", values=values)]
    elif edges_m[2] > short_m:
        text = f"The EUT fits {area} in only one orientation."
        findings = [Finding("warning", text, remedy, code="fits_one_way", values=values)]
    context.judge(
        "eut_fit",
        findings,
        f"Each side of the EUT fits {area}.",
        value=edges_m[2],
        bound=sides_m[0],
        unit="m",
        clause=UNIFORM_FIELD,
    )

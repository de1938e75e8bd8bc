"""Whether the cell, the method and the number of orientations suit this EUT."""

from emcflow.physics.constants import SPEED_OF_LIGHT
from emcflow.physics.orientations import POSITIONS, has_allowed_pair
from emcflow.schemas.findings import Finding, Status
from emcflow.schemas.manifests.emission import Emission
from emcflow.schemas.wording import count, hertz
from emcflow.tasks.common.clauses import DRAFT
from emcflow.tasks.common.radiated.arrays import distinct, with_columns
from emcflow.tasks.common.radiated.limit import limit_of
from emcflow.tasks.common.rules import eut_fit
from emcflow.tasks.common.upstream.validation import CLAUSE, check_validation
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.emission.field_factor import check_field_factor
from emcflow.tasks.kinds.emission.power import method_of

_SMALL_EUT_ORIENTATIONS = 6
_SMALL_EUT_UP_TO_HZ = 1e9


def check_set_up(context: Context[Emission]) -> Tables:
    """Publish the checks of the set-up, and mark where the cell is valid."""
    manifest, frame = context.manifest, context.tables["detector_fields"]
    grid_hz, places = distinct(frame["frequency_hz"].to_numpy())
    limit = limit_of(context)
    judged = limit.covers(grid_hz) if limit else None
    uses_dipoles = method_of(context) in ("small-eut", "two-port")
    if uses_dipoles:
        check_field_factor(context)
    _check_orientations(context)
    if uses_dipoles:
        unjudged_above = 0 if judged is None else int(judged[::-1].argmax())
        _check_small(context, float(grid_hz[-1 - unjudged_above]))
    if manifest.eut_cables:
        context.note(
            "It was not checked that the exit cables have a clamp of over 15 dB at 1.3 m (A.5.2)."
        )
    tables = {}
    if manifest.validation:
        valid = check_validation(context, manifest.validation, grid_hz, judged=judged)
        tables["detector_fields"] = with_columns(frame, cell_valid=valid[places])
    elif limit:
        text = "No validation is named, so nothing shows that the cell is valid."
        remedy = "name the cell's validation"
        finding = Finding("warning", text, remedy, code="no_validation", key="validation")
        context.judge("validation", [finding], "", clause=CLAUSE)
    _check_fit(context)
    return tables


def _check_fit(context: Context[Emission]) -> None:
    manifest = context.manifest
    unstated = "The EUT's size is not stated, so it may be too large for the cell and the method."
    if manifest.eut_dimensions_m:
        validation = context.upstream.get(manifest.validation or "")
        size_m = max(manifest.eut_dimensions_m)
        eut_fit.check_fit(context, size_m, manifest.eut_position_m, validation)
    elif manifest.has_limit:
        remedy = "state its three dimensions"
        finding = Finding("warning", unstated, remedy, code="size_unknown", key="eut_dimensions_m")
        context.judge("eut_fit", [finding], "", clause=eut_fit.CLAUSE)
    else:
        context.note(unstated)


def _check_orientations(context: Context[Emission]) -> None:
    manifest = context.manifest
    sets = (manifest.traces or manifest.two_port_traces, *manifest.final_traces.values())
    given = context.facts["orientations"] = min(map(len, sets))
    short: Status = "warning"
    remedy = (
        "measure the six orientations named by the dice faces 65, 41, 24, 15, 31 and 54, or else "
        "the six named 45, 21, 14, 35, 51 and 64"
    )
    if manifest.eut_size == "large":
        needed, who, clause = len(POSITIONS), "a large EUT", "A.5.1.2"
        short, remedy = "inconclusive", "measure all twelve orientations"
    elif manifest.two_port_traces:
        needed, who, clause = 3, "a two-port cell", "A.3.2.2"
    elif manifest.checks_facility:
        needed, who, clause = 3, "a reference source", "A.4"
        remedy = "measure three orthogonal orientations"
    else:
        needed, who, clause = _SMALL_EUT_ORIENTATIONS, "a small EUT", "A.5.1.1"
    text = f"The EUT was measured in {count(given, 'orientation')}, and {who} needs {needed}."
    findings = [Finding(short, text, remedy, code="too_few_orientations")] if given < needed else []
    if findings and manifest.checks_facility:
        context.note(findings.pop().message)
    if needed == _SMALL_EUT_ORIENTATIONS and any(
        len(names) >= needed and not has_allowed_pair(list(names)) for names in sets
    ):
        wrong = (
            "The orientations include neither of the two allowed sets of six, so a source may "
            "read 22 dB too low."
        )
        findings.append(Finding("inconclusive", wrong, remedy, code="wrong_orientations"))
    context.judge(
        "orientations", findings, text, value=given, bound=needed, clause=f"{DRAFT}, {clause}"
    )


def _check_small(context: Context[Emission], top_hz: float) -> None:
    """Correlation from dipole moments holds for an EUT without cables, under a wavelength."""
    manifest, wavelength_m = context.manifest, SPEED_OF_LIGHT / top_hz
    size_m = max(manifest.eut_dimensions_m) if manifest.eut_dimensions_m else None
    reasons = []
    if manifest.eut_cables:
        reasons.append("the EUT has cables")
    if size_m and size_m >= wavelength_m:
        reasons.append(f"the EUT is over a wavelength long from {hertz(SPEED_OF_LIGHT / size_m)}")
    if top_hz > _SMALL_EUT_UP_TO_HZ * 1.001:
        reasons.append("the sweep goes above 1 GHz")
    text = f"The small-EUT method does not apply, since {', and '.join(reasons)}."
    if reasons and manifest.checks_facility:  # how it then correlates is what a study measures
        context.note(text)
    elif reasons or size_m:
        remedy = "measure twelve orientations, and use the large-EUT method"
        context.judge(
            "small_eut",
            [Finding("inconclusive", text, remedy, key="eut_size")] if reasons else [],
            f"No cables are stated, and the EUT is shorter than a wavelength at {hertz(top_hz)}.",
            value=size_m,
            bound=wavelength_m,
            unit="m",
            clause=f"{DRAFT}, 6 and A.5.1.1",
        )

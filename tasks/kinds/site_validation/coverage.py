"""The checks that every place, height, polarisation and frequency was measured."""

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.physics.sampling import steps_too_wide
from emcflow.schemas.findings import Finding
from emcflow.schemas.manifests.site_validation import SiteValidation
from emcflow.schemas.manifests.validations import POLARISATIONS
from emcflow.schemas.wording import hertz, listing, span
from emcflow.tasks.common.clauses import OWN_RULE, TEST_SITE
from emcflow.tasks.common.validations.outcome import check_range
from emcflow.tasks.common.validations.sweep_step import check_steps
from emcflow.tasks.context import Context, Tables

PLACES = ("centre", "front", "back", "left", "right")
HEIGHTS_M = {"horizontal": (1.0, 2.0), "vertical": (1.0, 1.5)}
_PLACING_M = 0.05
_WIDEST_STEP = 0.35  # the usual list of discrete frequencies goes from 300 to 400 MHz


def check_coverage(context: Context[SiteValidation]) -> Tables:
    """Add the checks `coverage`, `sweep_step` and `range`."""
    manifest = context.manifest
    table = context.tables["vswr" if manifest.method == "vswr" else "attenuation"]
    groups = table.groupby(["position", "polarisation", "height_m"], observed=True, sort=False)
    sweeps = [rows.to_numpy() for _, rows in groups["frequency_hz"]]
    needed = _needed(context)
    findings = []
    if missing := [_words(*one) for one in needed if not _is_given(manifest, *one)]:
        text = (
            f"{len(missing)} of the {len(needed)} positions are missing: "
            f"{listing([f'({words})' for words in missing], 3)}."
        )
        findings.append(
            Finding(
                "warning",
                text,
                "measure them, and name each by its place",
                code="missing_positions",
                key="positions",
                values={"positions": missing},
            )
        )
    whole_hz = np.array([min(sweep[0] for sweep in sweeps), max(sweep[-1] for sweep in sweeps)])
    for position, sweep in zip(manifest.positions, sweeps, strict=True):
        if not np.allclose(sweep[[0, -1]], whole_hz):
            text = f"The sweep for {position.title} covers only {span(sweep[0], sweep[-1])}."
            findings.append(
                Finding(
                    "warning",
                    text,
                    "upload the whole file, or sweep the rest",
                    code="short_sweep",
                    key="positions",
                    values={"position": position.title, "from_hz": sweep[0], "to_hz": sweep[-1]},
                )
            )
    context.judge(
        "coverage",
        findings,
        "Every place, height and polarisation was measured.",
        value=len(needed) - len(missing),
        bound=len(needed),
        unit="positions",
        clause=TEST_SITE,
    )
    _check_steps(context, sweeps)
    check_range(context, whole_hz, *manifest.range_hz)
    return {}


def _needed(context: Context[SiteValidation]) -> list[tuple[str, str, float | None]]:
    """List each required place, polarisation and height. An open-area site needs one place.

    The heights are those of a semi-anechoic chamber. None stands for any height.
    """
    manifest = context.manifest
    is_vswr = manifest.method == "vswr"
    places = manifest.vswr_places if is_vswr else PLACES
    if context.room.type == "oats" and not is_vswr:
        places = ("centre",)
    any_height = is_vswr or context.room.type != "sac"
    return [
        (place.strip().lower(), polarisation, height_m)
        for place in places
        for polarisation in POLARISATIONS
        for height_m in ((None,) if any_height else HEIGHTS_M[polarisation])
    ]


def _is_given(
    manifest: SiteValidation, place: str, polarisation: str, height_m: float | None
) -> bool:
    return any(
        (given.place, given.polarisation) == (place, polarisation)
        and abs(given.height_m - (height_m or given.height_m)) <= _PLACING_M
        for given in manifest.positions
    )


def _words(place: str, polarisation: str, height_m: float | None) -> str:
    return f"{place}, {polarisation}" + (f", {height_m:g} m" if height_m else "")


def _check_steps(context: Context[SiteValidation], sweeps: list[Floats]) -> None:
    manifest = context.manifest
    is_vswr = manifest.method == "vswr"

    def allowed(sweep: Floats) -> Floats | float:
        return manifest.vswr_step_hz / sweep[:-1] if is_vswr else _WIDEST_STEP

    sweep = max(sweeps, key=lambda sweep: int(steps_too_wide(sweep, allowed(sweep)).sum()))
    if is_vswr:
        check_steps(context, sweep, allowed(sweep), hertz(manifest.vswr_step_hz), TEST_SITE)
    else:
        check_steps(context, sweep, allowed(sweep), "35 %", OWN_RULE, "warning")

"""The chamber's resonances, and the test frequencies that avoid them."""

import numpy as np
import pandas as pd

from emcflow.physics import tls
from emcflow.physics.bands import band_of, merge_bands
from emcflow.physics.constants import Floats, Ints
from emcflow.physics.grids import ROUNDING
from emcflow.physics.traces import longest_still
from emcflow.schemas.errors import InputError
from emcflow.schemas.findings import Finding, Status
from emcflow.schemas.manifest_limits import MODES
from emcflow.schemas.manifests.tls import ChamberSweep, Tls
from emcflow.schemas.wording import count, hertz, span
from emcflow.tasks.common.clauses import OWN_RULE
from emcflow.tasks.common.sweeps.affected import affected
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.tls.ingest import CLAUSE, planned_frequencies, sweep_of

_MAX_SWEEP_STEP_PERCENT = 1.0
_MAX_SCATTER_DB = 1.5
_MIN_FLAT_POINTS = 16


def _modes(context: Context[Tls]) -> tuple[Floats, Ints]:
    """The modes up to the highest one whose excluded band can reach the test range."""
    manifest = context.manifest
    length, width, height = (
        context.dimension(name, "calculating resonances")
        for name in ("length_m", "width_m", "height_m")
    )
    reach = (manifest.guard_percent + manifest.vehicle_shift_percent) / 100
    top_hz = manifest.max_frequency_hz / (1 - reach)
    if tls.mode_count((length, width, height), top_hz) > MODES.maximum:
        raise InputError(
            f"the chamber has millions of resonances below {hertz(manifest.max_frequency_hz)}, "
            f"and the maximum is {MODES.maximum:,}",
            key="max_frequency_hz",
            fix="lower it, and check that the site's dimensions are in metres",
        )
    return tls.chamber_modes((length, width, height), top_hz)


def chamber_resonances(context: Context[Tls]) -> Tables:
    """The calculated resonances, and the peaks of a measured sweep."""
    frequency_hz, indices = _modes(context)
    calculated = pd.DataFrame(indices, columns=["length_index", "width_index", "height_index"])
    calculated.insert(0, "frequency_hz", frequency_hz)
    tables = {"resonances": calculated[frequency_hz <= context.manifest.max_frequency_hz]}
    if sweep := context.manifest.chamber_sweep:
        tables["measured_resonances"] = _measured(context, sweep, frequency_hz, indices)
    return tables


def _measured(
    context: Context[Tls], sweep: ChamberSweep, modes_hz: Floats, indices: Ints
) -> pd.DataFrame:
    frequency_hz, level_db = sweep_of(context, "chamber")
    peaks, prominence_db, bands_hz = tls.sweep_resonances(
        frequency_hz, level_db, sweep.prominence_db
    )
    rows = []
    for peak_hz, prominence, band_hz in zip(
        frequency_hz[peaks], prominence_db, bands_hz, strict=True
    ):
        mode, shift_percent = None, np.nan
        if modes_hz.size and peak_hz <= context.manifest.max_frequency_hz:
            nearest = int(np.argmin(np.abs(modes_hz - peak_hz)))
            mode = " ".join(map(str, indices[nearest]))
            shift_percent = 100 * (peak_hz / modes_hz[nearest] - 1)
        rows.append((peak_hz, prominence, *band_hz, mode, shift_percent))
    _check_sweep(context, sweep, modes_hz, len(rows))
    numbers = dict.fromkeys(("frequency_hz", "prominence_db", "from_hz", "to_hz"), float)
    types = numbers | {"nearest_mode": object, "shift_percent": float}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def _check_sweep(context: Context[Tls], sweep: ChamberSweep, modes_hz: Floats, peaks: int) -> None:
    """Check that the sweep could have shown the resonances of the test range."""
    manifest = context.manifest
    frequency_hz, level_db = sweep_of(context, "chamber")
    high_hz = manifest.max_frequency_hz
    lowest_hz = float(modes_hz.min(initial=high_hz)) * (1 - manifest.vehicle_shift_percent / 100)
    low_hz = max(lowest_hz, manifest.min_frequency_hz)
    matters = (frequency_hz[1:] > low_hz) & (frequency_hz[:-1] < high_hz)
    step_percent = 100 * float((np.diff(frequency_hz) / frequency_hz[1:])[matters].max(initial=0))
    findings = []
    # Where the sweep replaces the calculation, a resonance that it misses is not skipped.
    status: Status = "inconclusive" if sweep.exclude == "measured" else "warning"
    if frequency_hz[0] > low_hz or frequency_hz[-1] < high_hz * (1 - ROUNDING):
        text = (
            f"The chamber sweep covers {span(frequency_hz[0], frequency_hz[-1])}, but resonances "
            f"matter from {span(low_hz, high_hz)}."
        )
        findings.append(
            Finding(
                "warning",
                text,
                "sweep that whole range",
                code="short_sweep",
                values={"from_hz": frequency_hz[0], "to_hz": frequency_hz[-1]},
            )
        )
    if step_percent > _MAX_SWEEP_STEP_PERCENT:
        text = f"The chamber sweep's steps of {step_percent:.3g} % can miss a resonance."
        findings.append(
            Finding(
                status,
                text,
                f"sweep in steps under {_MAX_SWEEP_STEP_PERCENT:g} %",
                code="wide_steps",
                values={"step_percent": step_percent},
            )
        )
    if (rough := matters & (tls.scatter_db(level_db)[1:] > _MAX_SCATTER_DB)).any():
        text = (
            f"From {hertz(frequency_hz[1:][rough][0])} the chamber sweep is too noisy or too "
            "coarse to show weak resonances."
        )
        findings.append(
            Finding(
                status,
                text,
                "sweep with more power or finer steps",
                code="noisy_sweep",
                values=affected(frequency_hz[1:], rough),
            )
        )
    flat = longest_still(level_db, max(_MIN_FLAT_POINTS, level_db.size // 10))
    if flat and matters[flat.start : flat.stop - 1].any():
        text = f"The chamber sweep is flat from {span(*frequency_hz[flat][[0, -1]])}."
        remedy = "check the antennas, and let the sweep finish before saving it"
        findings.append(Finding(status, text, remedy, code="flat_trace"))
    elif np.array_equal(level_db, sweep_of(context, "coupling")[1]):
        text = "The chamber sweep repeats the coupling sweep."
        remedy = "supply a separate measurement for each"
        findings.append(Finding(status, text, remedy, code="copied_trace", key="chamber_sweep"))
    elif not peaks and ((modes_hz > frequency_hz[0]) & (modes_hz < frequency_hz[-1])).any():
        text = "The chamber sweep shows none of the calculated resonances."
        remedy = "check that it is above the noise"
        findings.append(Finding(status, text, remedy, code="no_resonances"))
    context.judge(
        "chamber_sweep",
        findings,
        f"The sweep covers the resonances in steps of {step_percent:.2g} %.",
        value=step_percent,
        bound=_MAX_SWEEP_STEP_PERCENT,
        unit="%",
        clause=OWN_RULE,
    )


def _excluded_bands(context: Context[Tls]) -> Floats:
    manifest, sweep = context.manifest, context.manifest.chamber_sweep
    guard = np.array([-1, 1]) * manifest.guard_percent / 100
    shift = np.array([-1, 0]) * manifest.vehicle_shift_percent / 100
    bands_hz = _in_range(manifest, _modes(context)[0][:, None] * (1 + guard + shift))
    if sweep:
        if sweep.exclude == "measured":
            swept_hz, _ = sweep_of(context, "chamber")
            bands_hz = bands_hz[(bands_hz[:, 0] < swept_hz[0]) | (bands_hz[:, 1] > swept_hz[-1])]
        found_hz = context.tables["measured_resonances"][["from_hz", "to_hz"]].to_numpy()
        widening = 1 + guard if sweep.with_vehicle else 1 + guard + shift
        bands_hz = np.concatenate([bands_hz, _in_range(manifest, found_hz * widening)])
    return merge_bands(bands_hz)


def _in_range(manifest: Tls, bands_hz: Floats) -> Floats:
    """The parts of the bands that lie in the test range."""
    low_hz, high_hz = manifest.min_frequency_hz, manifest.max_frequency_hz
    overlap = (bands_hz[:, 0] <= high_hz) & (bands_hz[:, 1] >= low_hz)
    return np.clip(bands_hz[overlap], low_hz, high_hz)


def _narrow_guards(context: Context[Tls]) -> list[Finding]:
    """Find settings that let a test frequency lie on a resonance without being skipped."""
    manifest, sweep = context.manifest, context.manifest.chamber_sweep
    if context.tables["resonances"].empty:
        return []
    if not manifest.guard_percent:
        text = "With no guard band, a test frequency may lie on the flank of a resonance."
        return [
            Finding(
                "warning",
                text,
                "state a guard band above zero",
                code="no_guard_band",
                key="guard_percent",
            )
        ]
    if not (manifest.vehicle_shift_percent or (sweep and sweep.with_vehicle)):
        text = (
            "No allowance is made for the vehicle, which lowers the chamber's resonant frequencies."
        )
        return [
            Finding(
                "warning",
                text,
                "state how far it lowers them, or sweep with the vehicle",
                code="no_vehicle_shift",
                key="vehicle_shift_percent",
            )
        ]
    return []


def remaining_frequencies(context: Context[Tls]) -> Tables:
    """The planned frequencies outside every resonance's band."""
    planned_hz, bands_hz = planned_frequencies(context.manifest), _excluded_bands(context)
    band = band_of(planned_hz, bands_hz)
    remaining_hz, skipped = planned_hz[band < 0], int(np.count_nonzero(band >= 0))
    resonances = count(len(context.tables["resonances"]), "calculated resonance")
    context.headline = (
        f"{remaining_hz.size:,} of {count(planned_hz.size, 'test frequency', 'test frequencies')} "
        f"remain; {resonances} up to {hertz(context.manifest.max_frequency_hz)}."
    )
    findings = _narrow_guards(context)
    if not remaining_hz.size:
        text = "Every test frequency lies near a resonance of the chamber."
        findings.append(
            Finding(
                "fail",
                text,
                "test in another chamber, or by another method",
                code="no_frequency_left",
            )
        )
    elif skipped:
        text = (
            f"The vehicle cannot be tested at {count(skipped, 'frequency', 'frequencies')} near "
            f"the chamber's resonances, from {hertz(planned_hz[band >= 0][0])}."
        )
        remedy = "test those by another method, and list only the others as test frequencies"
        findings.append(
            Finding(
                "warning",
                text,
                remedy,
                code="frequencies_skipped",
                key="frequencies_hz",
                values=affected(planned_hz, band >= 0),
            )
        )
    context.judge(
        "resonances",
        findings,
        "No test frequency lies near a resonance.",
        value=skipped,
        bound=0,
        clause=f"{CLAUSE}, eq. B.10",
    )
    excluded = pd.DataFrame(bands_hz, columns=["from_hz", "to_hz"])
    excluded["skipped"] = np.bincount(band[band >= 0], minlength=len(bands_hz))
    return {
        "excluded_bands": excluded,
        "test_frequencies": pd.DataFrame({"frequency_hz": remaining_hz}),
    }

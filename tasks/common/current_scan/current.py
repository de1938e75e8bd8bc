"""The complex current along the harness, by each of the three methods."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from emcflow.physics.constants import Bools, Complexes, Floats, wavenumber
from emcflow.physics.harness import drift
from emcflow.physics.harness.fingerprint import ROD_BELOW_HZ
from emcflow.physics.harness.linefit import WORST_MISFIT, fit_amplitudes, fit_phasors
from emcflow.physics.harness.path import widest_gap
from emcflow.physics.harness.phasors import JUMP_STEP_RAD, STEADY_DB, jumps, relative_to_last
from emcflow.physics.harness.waves import DB_PER_NEPER, on_line
from emcflow.schemas.manifests.current_scan import CurrentScan
from emcflow.schemas.tables.current_scan import join_flags
from emcflow.tasks.common.current_scan.arrays import Scan, level, long_table, rms
from emcflow.tasks.common.sweeps.ranges import describe_ranges
from emcflow.tasks.context import Context, Tables

CLEAR_OF_NOISE_DB = 10.0
_SHORTEST_RAD = 0.9  # a 1.5 m harness just under 30 MHz
_LINE_DEPARTURE_DEG = 6.0
_TPCM_PLACES = 31
_PROBE_REPEATABILITY = 0.005  # assumed where no line shows the scatter of the positions


@dataclass(frozen=True)
class SlownessSpread:
    """The spread of β/k in a fit to amplitudes, which the error band needs."""

    value: float


@dataclass(frozen=True)
class _Solution:
    at_m: Floats
    current: Complexes
    gamma: Complexes
    misfit: Floats
    as_measured: Bools
    flags: dict[str, Bools]


def retrieve_current(context: Context[CurrentScan]) -> Tables:
    """Fit a line to the measured current, and return the tables `current` and `fit`."""
    manifest, scan = context.manifest, Scan(context.tables["measurements"])
    signal = rms(scan.linear("current_dbua"))
    noise = rms(scan.linear("noise_dbua")) if "noise_dbua" in scan.frame else signal * np.nan
    signal_to_noise_db = level(signal / noise)
    noisy = signal_to_noise_db < CLEAR_OF_NOISE_DB

    def solve(removed: Complexes) -> _Solution:
        if manifest.method == "casm-fd":
            return _from_amplitudes(context, scan, noisy)
        steady = drift.without_drift(scan.phasors(), removed, np.array(manifest.times))
        if manifest.method == "csm-td":
            return _from_phasors(context, scan, steady, noise / signal)
        return _from_ends(scan, steady, manifest, context.tables["two_port"])

    solution = solve(np.zeros(len(signal), dtype=complex))
    found = _drift(context, scan, np.where(solution.as_measured, np.nan, solution.misfit))
    if found.removed.any():
        solution = solve(found.removed)
    if solution.as_measured.any():
        context.note(
            "No uniform line fits the current at "
            f"{describe_ranges(scan.frequency_hz, solution.as_measured)}, as on a bundle or a "
            "branch: the measured current itself radiates there."
        )
    current = relative_to_last(solution.current)
    flags = solution.flags | _record_flags(scan)
    flags |= {"noise": noisy, "drift": found.is_too_large & ~noisy}
    fit = {
        "frequency_hz": scan.frequency_hz,
        "model": np.where(solution.as_measured, "measured", "line"),
        "misfit_percent": 100 * solution.misfit,
        "velocity_factor": wavenumber(scan.frequency_hz) / solution.gamma.imag,
        "attenuation_db_m": solution.gamma.real * DB_PER_NEPER,
        "signal_to_noise_db": signal_to_noise_db,
        "drift_percent": 100 * found.left,
        "flags": join_flags(flags),
    }
    return {
        "current": long_table(
            solution.at_m,
            scan.frequency_hz,
            current_dbua=level(current),
            phase_deg=np.angle(current, deg=True),
        ),
        "fit": pd.DataFrame(fit),
    }


def current_error(measured: Scan, misfit: Floats) -> Floats:
    """RMS error at one position: the scatter about the line, or the records' noise if more.

    `misfit` is a share of the current, and NaN where no line was fitted.
    """
    scatter = np.nan_to_num(misfit, nan=_PROBE_REPEATABILITY) * rms(measured.linear("current_dbua"))
    if "phase_deg" not in measured.frame:
        return scatter
    return np.asarray(np.maximum(rms(measured.linear("noise_dbua")), scatter))


def _drift(context: Context[CurrentScan], scan: Scan, misfit: Floats) -> drift.Drift:
    repeat, count = context.tables.get("repeat"), len(misfit)
    if repeat is None:
        nowhere = np.zeros(count, dtype=bool)
        return drift.Drift(np.zeros(count, dtype=complex), np.full(count, drift.ASSUMED), nowhere)
    measured = repeat["gain_db"] / DB_PER_NEPER + 1j * np.radians(repeat.get("phase_deg", 0))
    first = scan.linear("current_dbua")[:, np.argmin(context.manifest.times)]
    deviation = math.sqrt(2) * current_error(scan, misfit) / first
    found = drift.from_repeat(np.asarray(measured), deviation, has_phase="phase_deg" in repeat)
    if (is_removed := found.removed != 0).any():
        context.note(
            "The drift that the repeated position shows is taken out of the current at "
            f"{describe_ranges(scan.frequency_hz, is_removed)}."
        )
    return found


def _from_amplitudes(context: Context[CurrentScan], scan: Scan, noisy: Bools) -> _Solution:
    k = wavenumber(scan.frequency_hz)
    fit = fit_amplitudes(k, scan.at_m, scan.linear("current_dbua"), is_noise=noisy)
    context.facts["slowness_spread"] = fit.slowness_spread
    context.hand_on(SlownessSpread(fit.slowness_spread))
    flags = {
        "coarse": _coarse(fit.gamma, scan, context.manifest.length_m, noisy),
        "low-frequency": _short(scan),
        "poor-fit": (fit.misfit > WORST_MISFIT) & ~noisy,
    }
    current = fit.with_end_effects(scan.at_m)
    return _Solution(scan.at_m, current, fit.gamma, fit.misfit, np.zeros_like(noisy), flags)


def _from_phasors(
    context: Context[CurrentScan], scan: Scan, phasors: Complexes, noise_share: Floats
) -> _Solution:
    noisy = -level(noise_share) < CLEAR_OF_NOISE_DB
    fit = fit_phasors(wavenumber(scan.frequency_hz), scan.at_m, phasors)
    as_measured = fit.misfit > np.maximum(WORST_MISFIT, 2 * noise_share)
    flags = {
        "coarse": _coarse(fit.gamma, scan, context.manifest.length_m, noisy),
        "low-frequency": as_measured & _short(scan),
    }
    telling = as_measured & (fit.gamma.imag * np.diff(scan.at_m).max() < JUMP_STEP_RAD)
    if telling.any() and (at := jumps(fit.measured[telling])).any():
        flags["jump"] = as_measured
        places = ", ".join(f"{place:g}" for place in scan.at_m[at])
        context.note(f"The current reverses or vanishes at {places} m along the harness.")
    current = np.where(as_measured[:, None], fit.measured, fit.with_end_effects(scan.at_m))
    return _Solution(scan.at_m, current, fit.gamma, fit.misfit, as_measured, flags)


def _from_ends(
    scan: Scan, phasors: Complexes, manifest: CurrentScan, line: pd.DataFrame
) -> _Solution:
    # The analyser's ports may be at the feet of the risers; no wave is faster than light.
    wire_m = manifest.length_m + manifest.harness_m[0][2] + manifest.harness_m[-1][2]
    beta = np.maximum(np.radians(line["length_deg"]) / wire_m, wavenumber(scan.frequency_hz))
    gamma = np.asarray(line["loss_db"].clip(lower=0) / DB_PER_NEPER / wire_m + 1j * beta)
    between = gamma * np.ptp(scan.at_m)
    flags = {
        "slow-line": line["departure_deg"].to_numpy() > _LINE_DEPARTURE_DEG,
        "half-wave": (between.imag > math.pi / 2) & (np.abs(np.sinh(between)) < 0.3),
    }
    at_m = np.linspace(scan.at_m[0], scan.at_m[-1], _TPCM_PLACES)
    current = on_line(gamma, scan.at_m, phasors, at_m)
    nowhere = np.zeros(len(gamma), dtype=bool)
    return _Solution(at_m, current, gamma, np.full(len(gamma), np.nan), nowhere, flags)


def _coarse(gamma: Complexes, scan: Scan, length_m: float, noisy: Bools) -> Bools:
    """Mark where the positions are too far apart. In noise, the median wave speed is used."""
    k = wavenumber(scan.frequency_hz)
    slowness = 1.0 if noisy.all() else np.median((gamma.imag / k)[~noisy])
    beta = np.where(noisy, slowness * k, gamma.imag)
    return beta * widest_gap(scan.at_m, length_m) > math.pi / 2


def _short(scan: Scan) -> Bools:
    scanned_rad = wavenumber(scan.frequency_hz) * np.ptp(scan.at_m)
    return np.asarray((scan.frequency_hz < ROD_BELOW_HZ) | (scanned_rad < _SHORTEST_RAD))


def _record_flags(scan: Scan) -> dict[str, Bools]:
    if "clipped" not in scan.frame:
        return {}
    reference = scan.column("reference_dbuv")
    change = np.fmax.reduce(reference, axis=1) - np.fmin.reduce(reference, axis=1)
    return {"unsteady": change > STEADY_DB, "clipped": scan.column("clipped").any(axis=1)}

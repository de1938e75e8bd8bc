"""The field that the current radiates, and its errors."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from emcflow.physics.constants import Bools, Complexes, Floats, wavenumber
from emcflow.physics.harness import error_band
from emcflow.physics.harness.fingerprint import ROD_BELOW_HZ, TABLE_RESONANCE_HZ
from emcflow.physics.harness.stretches import by_stretch, stretch_edges
from emcflow.physics.harness.waves import DB_PER_NEPER, between_positions, radiate
from emcflow.schemas.manifests.current_scan import CurrentScan
from emcflow.schemas.tables.current_scan import join_flags, split_flags
from emcflow.schemas.wording import span
from emcflow.tasks.common.current_scan.arrays import Scan, level, rms
from emcflow.tasks.common.current_scan.current import SlownessSpread, current_error
from emcflow.tasks.common.current_scan.errors import combined, errors_table
from emcflow.tasks.common.current_scan.geometry import Setup
from emcflow.tasks.common.current_scan.transfer import Stage, stages
from emcflow.tasks.context import Context, Tables

_UNKNOWN_PHASE_DB = 6.0
_LARGEST_ERROR = 1 / 3  # of the field: about 3 dB
_FINEST_READING = 0.003  # of the RMS current: no real line is more uniform


@dataclass(frozen=True)
class Line:
    """The current that radiates, in µA and shaped (frequencies, positions), with its wave."""

    k: Floats
    gamma: Complexes
    at_m: Floats
    current: Complexes

    @classmethod
    def of(cls, context: Context[CurrentScan]) -> Self:
        """Build it from the tables `current` and `fit`, at the places that were measured."""
        scan, fit = Scan(context.tables["current"]), context.tables["fit"]
        k = wavenumber(scan.frequency_hz)
        gamma = np.asarray(fit["attenuation_db_m"] / DB_PER_NEPER + 1j * k / fit["velocity_factor"])
        read = [0, -1] if context.manifest.method == "tpcm" else slice(None)
        return cls(k, gamma, scan.at_m[read], scan.phasors()[:, read])

    def at(self, stage: Stage, at_m: Floats) -> Complexes:
        """The current anywhere, at a stage's frequencies."""
        return between_positions(self.gamma[stage.rows], self.at_m, self.current[stage.rows], at_m)

    def parts(self, stage: Stage, edges_m: Floats) -> Complexes:
        """The field of each section, shaped (the stage's frequencies, polarisations, sections)."""
        k, dipoles = self.k[stage.rows], stage.pickup.dipoles
        return by_stretch(k, dipoles, stage.pickup.at(k), self.at(stage, dipoles.at_m), edges_m)


def calculate_field(context: Context[CurrentScan]) -> Tables:
    """Calculate the field at the antenna: the tables `calculated_field` and `field_errors`."""
    setup, fit = Setup.of(context.manifest, context.site), context.tables["fit"]
    frequency_hz, line = fit["frequency_hz"].to_numpy(), Line.of(context)
    found = stages(context, setup, frequency_hz)
    misfit = np.where(fit["model"] == "line", fit["misfit_percent"] / 100, np.nan)
    deviation = current_error(Scan(context.tables["measurements"]), misfit)
    pieces = [_radiate(context, setup, line, stage, deviation[stage.rows]) for stage in found]
    errors = {name: np.concatenate([piece[name] for piece in pieces]) for name in pieces[0]}
    size, false_field = errors.pop("field"), errors.pop("false field")
    model = np.concatenate([[stage.model] * len(stage.rows) for stage in found])

    rod, flags = frequency_hz < ROD_BELOW_HZ, split_flags(fit)
    judged = np.where(rod, size[:, 0], size.max(axis=1))
    allowance_db = np.full(len(rod), _UNKNOWN_PHASE_DB)
    if context.manifest.method == "casm-fd":
        hidden = (10 ** (_UNKNOWN_PHASE_DB / 20) - 1) * size * flags["noise"][:, None]
        errors["noise"] = np.maximum(errors["noise"], hidden)
    else:
        twice = np.where(rod, errors["noise"][:, 0], errors["noise"].max(axis=1)) / judged
        flags["noise"] |= twice > 2 * _LARGEST_ERROR
        allowance_db = level(1 + twice)
    if context.room.table_x_m:
        low, high = TABLE_RESONANCE_HZ
        is_left_out = (model != "moments") | (not setup.is_described)
        flags["table-resonance"] = (frequency_hz >= low) & (frequency_hz < high) & is_left_out
    flags["table-edge"] = rod & (false_field > _LARGEST_ERROR * judged)
    size[rod & (model == "physical-optics"), 1] = np.nan
    _note_models(context, setup, frequency_hz, model == "moments")
    columns = {
        "frequency_hz": frequency_hz,
        "vertical_dbuv_m": level(size[:, 0]),
        "horizontal_dbuv_m": level(size[:, 1]),
        "ground_model": model,
        "noise_allowance_db": np.where(flags["noise"], allowance_db, 0.0),
        "flags": join_flags(flags),
    }
    shares = {name: error / size for name, error in errors.items()}
    return {
        "calculated_field": pd.DataFrame(columns),
        "field_errors": errors_table(frequency_hz, shares),
    }


def _radiate(
    context: Context[CurrentScan], setup: Setup, line: Line, stage: Stage, deviation: Floats
) -> dict[str, Floats]:
    """A stage's field and its error from each cause, in µV/m."""
    manifest, fit = context.manifest, context.tables["fit"].iloc[stage.rows]
    k, gamma, current = line.k[stage.rows], line.gamma[stage.rows], line.current[stage.rows]
    field = radiate(k, gamma, line.at_m, current, stage.pickup)
    parts = line.parts(stage, stretch_edges(setup.harness_m, manifest.length_m))
    as_measured = (fit["model"] == "measured").to_numpy()
    gain = np.where(as_measured[:, None, None], field.gain, field.line_gain)
    drift = fit["drift_percent"].to_numpy() / 100
    found = {
        "field": np.maximum(np.abs(field.strength), 1e-15),
        "false field": np.zeros(len(k)),
        "noise": error_band.from_noise(gain, deviation),
        "drift": error_band.from_drift(gain, current, np.array(manifest.times), drift),
        "fit": error_band.from_parts(parts),
        "model": error_band.from_model(field.strength, parts, stage.miss),
        "bench": np.zeros((len(k), 2)),
    }
    if manifest.method == "casm-fd":
        deviation = np.maximum(deviation, _FINEST_READING * rms(current))
        spread = context.handed(SlownessSpread).value
        unseen = error_band.from_retrieval(field, k, gamma, line.at_m, current, deviation, spread)
        is_short = split_flags(fit)["low-frequency"][:, None]
        hidden = is_short * error_band.from_unseen_phase(field, line.at_m, current, deviation)
        found["fit"] = combined(found["fit"], unseen, hidden)
    if stage.model == "moments":
        in_dipoles = line.at(stage, stage.pickup.dipoles.at_m)
        detuned = error_band.from_detuning(k, stage.pickup, in_dipoles)
        found["model"] = np.hypot(found["model"], detuned)
    if stage.model != "moments" or not setup.is_described:
        along_m = np.linspace(0, manifest.length_m, 31)
        scale = error_band.bench_scale(stage.layout, k, along_m, line.at(stage, along_m))
        frequency_hz, table = fit["frequency_hz"].to_numpy(), setup.table
        found["bench"] = error_band.from_undescribed_bench(stage.model, frequency_hz, scale, table)
    if stage.model == "physical-optics":
        found["false field"] = stage.pickup.edge_charge_field(k) * rms(current)
    return found


def _note_models(
    context: Context[CurrentScan], setup: Setup, frequency_hz: Floats, is_solved: Bools
) -> None:
    if setup.ground == "table" and len(others_hz := frequency_hz[~is_solved]):
        context.note(
            f"From {span(others_hz[0], others_hz[-1])}, physical optics takes over from the method "
            "of moments, which serves a usual table from 1 kHz to 1.05 GHz. It leaves out floor "
            "and straps, so the error band is wider there."
        )
    if setup.ground == "table" and not setup.is_described:
        missing = "earth straps" if context.room.table_height_m else "height and earth straps"
        context.note(f"The table's {missing} are not stated, which widens the error band.")
    if frequency_hz[0] < ROD_BELOW_HZ and setup.rod_m is None:
        context.note("No rod is stated, so the field below 30 MHz is that at the antenna's point.")
    if frequency_hz[0] < ROD_BELOW_HZ and setup.lacks_counterpoise:
        context.note("The ground model has no counterpoise under the rod.")

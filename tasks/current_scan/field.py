"""The field that the current radiates."""

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats, wavenumber
from emcflow.physics.harness.fingerprint import ROD_BELOW_HZ, TABLE_RESONANCE_HZ
from emcflow.physics.harness.radiation import pickup, table_terms
from emcflow.physics.harness.waves import DB_PER_NEPER, radiate
from emcflow.schemas.manifest_limits import TABLE_TERMS
from emcflow.schemas.manifests.current_scan import CurrentScan
from emcflow.schemas.tables.current_scan import join_flags, split_flags
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.current_scan.arrays import Scan, level, rms
from emcflow.tasks.current_scan.geometry import Setup

_PROBE_REPEATABILITY = 0.005  # assumed for TPCM, whose two positions cannot show it
_UNKNOWN_PHASE_DB = 6.0
_LARGEST_ERROR = 1 / 3  # of the field: about 3 dB


def calculate_field(context: Context[CurrentScan]) -> Tables:
    """The table `calculated_field`."""
    setup, fit = Setup.of(context.manifest, context.site), context.tables["fit"]
    measured = Scan(context.tables["measurements"])
    scan = measured if context.manifest.method == "tpcm" else Scan(context.tables["current"])
    frequency_hz, current = scan.frequency_hz, scan.phasors()
    k = wavenumber(frequency_hz)
    if setup.table:
        TABLE_TERMS.require(table_terms(setup.harness_m, setup.table, float(k[-1])), "harness_m")
    antenna = pickup(setup.harness_m, setup.antenna_m, setup.table, float(k[-1]))
    field = radiate(
        k,
        np.asarray(fit["attenuation_db_m"] / DB_PER_NEPER + 1j * k / fit["velocity_factor"]),
        scan.at_m,
        current,
        (fit["model"] == "measured").to_numpy(),
        antenna,
    )
    rod = frequency_hz < ROD_BELOW_HZ
    vertical, horizontal = np.abs(field.strength.T)
    judged = np.maximum(np.where(rod, vertical, np.maximum(vertical, horizontal)), 1e-30)

    flags = split_flags(fit)
    allowance_db = np.full(len(k), _UNKNOWN_PHASE_DB)
    if context.manifest.method != "casm-fd":
        gain = np.where(rod, field.noise_gain[:, 0], field.noise_gain.max(axis=1))
        error = gain * _current_error(measured, fit) / judged
        flags["noise"] |= error > _LARGEST_ERROR
        allowance_db = level(1 + 2 * error)
    if context.room.table_x_m:
        low, high = TABLE_RESONANCE_HZ
        flags["table-resonance"] = (frequency_hz >= low) & (frequency_hz <= high)
    if setup.table:
        false_field = antenna.edge_charge_field(k) * rms(current)
        flags["table-edge"] = rod & (false_field > _LARGEST_ERROR * judged)
    columns = {
        "frequency_hz": frequency_hz,
        "vertical_dbuv_m": level(vertical),
        "horizontal_dbuv_m": np.where(rod & bool(setup.table), np.nan, level(horizontal)),
        "noise_allowance_db": np.where(flags["noise"], allowance_db, 0.0),
        "flags": join_flags(flags),
    }
    return {"calculated_field": pd.DataFrame(columns)}


def _current_error(measured: Scan, fit: pd.DataFrame) -> Floats:
    """RMS error at one position: the records' noise, or the scatter about the line if more."""
    share = np.where(fit["model"] == "line", fit["misfit_percent"] / 100, np.nan)
    scatter = np.nan_to_num(share, nan=_PROBE_REPEATABILITY) * rms(measured.linear("current_dbua"))
    return np.asarray(np.maximum(rms(measured.linear("noise_dbua")), scatter))

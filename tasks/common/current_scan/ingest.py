"""A scan's files as the current at each position and frequency."""

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline

from emcflow.physics.constants import Complexes, Floats, wavenumber
from emcflow.physics.grids import ROUNDING
from emcflow.physics.harness import twoport
from emcflow.physics.harness.waves import DB_PER_NEPER
from emcflow.readers.data import Network
from emcflow.readers.networks import read_network
from emcflow.schemas.errors import InputError, Problems
from emcflow.schemas.manifests.current_scan import CurrentScan
from emcflow.schemas.wording import span
from emcflow.tasks.common.current_scan.arrays import Scan, level, long_table
from emcflow.tasks.common.current_scan.geometry import Setup
from emcflow.tasks.common.current_scan.oscilloscope import read_records
from emcflow.tasks.common.current_scan.readings import Readings
from emcflow.tasks.common.current_scan.receiver import read_traces
from emcflow.tasks.common.plausibility.passive import check_passive_network
from emcflow.tasks.common.sweeps.corrections import CorrectionTables
from emcflow.tasks.common.sweeps.signal_path import path_loss_db
from emcflow.tasks.context import Context, Tables

_HIGHEST_HZ = 6e9  # CISPR 25 ends below this, and the table's mesh grows with its square


def ingest_scan(
    context: Context[CurrentScan], detector: str | None = None
) -> tuple[Tables, Readings]:
    """Read a scan into the table `measurements`, and any `other_lines`, `repeat` and `two_port`.

    The caller publishes the checks of the readings, with those of any other traces.
    """
    manifest = context.manifest
    tables: Tables = {}
    with Problems() as problems:
        with problems.catch():
            ground = Setup.of(manifest, context.site).ground
            context.facts.update(method=manifest.method, ground=ground, length_m=manifest.length_m)
        with problems.catch():
            probe = CorrectionTables.read(
                context, manifest.transfer_impedance, "transfer-impedance"
            )
        with problems.catch():
            network = read_network(manifest.line, context.load, 2) if manifest.line else None
        is_swept = manifest.method == "casm-fd"
        readings = read_traces(context, detector) if is_swept else read_records(context)
    frequency_hz, columns = readings.frequency_hz, dict(readings.columns)
    if readings.other_lines_hz is not None:
        tables["other_lines"] = pd.DataFrame({"frequency_hz": readings.other_lines_hz})
    if readings.repeat:
        tables["repeat"] = pd.DataFrame({"frequency_hz": frequency_hz} | readings.repeat)
    if frequency_hz[-1] > _HIGHEST_HZ:
        raise InputError(
            f"the scan covers {span(frequency_hz[0], frequency_hz[-1])}",
            key="positions",
            fix="keep it to 6 GHz, and check the unit of the frequencies",
        )

    to_current_db = -probe.at(frequency_hz, context.scan_ranges)
    if (loss_db := path_loss_db(context, manifest, frequency_hz)) is not None:
        to_current_db += loss_db
    columns["current_dbua"] = columns["probe_dbuv"] + to_current_db[:, None]
    if "noise_dbuv" in columns:
        columns["noise_dbua"] = columns.pop("noise_dbuv") + to_current_db[:, None]
    at_m = np.array([position.at_m for position in manifest.ordered_positions], dtype=float)
    tables["measurements"] = long_table(at_m, frequency_hz, **columns)
    if network:
        context.describe(network.origins)
        check_passive_network(context, network, frequency_hz)
        tables["two_port"] = _two_port(network, Scan(tables["measurements"]), manifest.length_m)
    return tables, readings


def _two_port(network: Network, scan: Scan, length_m: float) -> pd.DataFrame:
    abcd = _chain_matrix(network, scan.frequency_hz)
    at_light_speed = wavenumber(scan.frequency_hz) * length_m
    length = twoport.electrical_length(abcd, at_light_speed)
    first, last = twoport.end_voltages(abcd, *scan.phasors().T)
    return pd.DataFrame(
        {
            "frequency_hz": scan.frequency_hz,
            "impedance_ohm": np.abs(twoport.characteristic_impedance(abcd)),
            "length_deg": np.degrees(length.imag),
            "loss_db": length.real * DB_PER_NEPER,
            "departure_deg": np.degrees(twoport.departure_from_light(abcd, at_light_speed)),
            "first_dbuv": level(first),
            "first_phase_deg": np.angle(first, deg=True),
            "last_dbuv": level(last),
            "last_phase_deg": np.angle(last, deg=True),
        }
    )


def _chain_matrix(network: Network, frequency_hz: Floats) -> Complexes:
    from skrf.network import s2a  # slow to import, and only TPCM needs it

    known_hz = network.frequency_hz
    low, high = frequency_hz[0], frequency_hz[-1]
    if low < known_hz[0] * (1 - ROUNDING) or high > known_hz[-1] * (1 + ROUNDING):
        raise InputError(
            f"the file covers {span(known_hz[0], known_hz[-1])}, but is needed from "
            f"{span(low, high)}",
            file=network.path,
            fix="measure the harness over all the lines; it is never extrapolated",
        )
    s = network.s[np.zeros(len(frequency_hz), dtype=int)]
    if len(known_hz) > 1:
        s = make_interp_spline(known_hz, network.s, min(3, len(known_hz) - 1))(frequency_hz)
    if np.abs(s[:, 1, 0]).min() > 1e-4:
        abcd = np.asarray(s2a(s, 50))
        if np.abs(abcd[:, 1, 0]).min() > 1e-12:
            return abcd
    raise InputError(
        "the two-port is not a line: it transmits nothing, or has no capacitance",
        file=network.path,
        fix="measure S11, S21, S12 and S22 of the harness against the table",
    )

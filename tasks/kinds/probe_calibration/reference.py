"""The reference field by each method, and the probe's factors against it."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from emcflow.physics import probes
from emcflow.physics.constants import Floats
from emcflow.readers.data import Column, Correction
from emcflow.readers.networks import read_network
from emcflow.schemas.errors import InputError
from emcflow.schemas.manifests.probe_calibration import KnownProbe, Monopole, ProbeCalibration
from emcflow.schemas.wording import hertz, span
from emcflow.tasks.common.clauses import DRAFT
from emcflow.tasks.common.sweeps import probe_logs
from emcflow.tasks.common.upstream import probe_factors
from emcflow.tasks.common.upstream.budget import expanded_at
from emcflow.tasks.common.upstream.validation import valid_until
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.probe_calibration.powers import Powered, field_column, read_powered

FieldForOneWatt = Callable[[Floats], Floats]
"""The field in V/m that 1 W of net power gives at each frequency."""


def calibrate(context: Context[ProbeCalibration]) -> Tables:
    """Compare each sweep with the reference field at the same net power."""
    manifest, measurements = context.manifest, context.tables["measurements"]
    if manifest.known_probe:
        unit_field = _transfer(context, manifest.known_probe)
    elif manifest.monopole:
        unit_field = _monopole(context, manifest.monopole)
    else:
        unit_field = _standard_field(context)
    frames: dict[tuple[str, float], pd.DataFrame] = {}
    for number, reading in enumerate(manifest.sweeps, start=1):
        rows = measurements[measurements["sweep"] == number]
        frequency_hz, probe = rows["frequency_hz"].to_numpy(), rows["probe_v_per_m"].to_numpy()
        field = unit_field(frequency_hz) * np.sqrt(probes.watts(rows["net_power_dbm"].to_numpy()))
        level = reading.level_v_per_m or float(f"{np.median(field):.2g}")
        if (reading.axis, level) in frames:
            raise InputError(
                f"axis {reading.axis} is calibrated twice at {level:g} V/m",
                key=f"readings.{number}",
                fix="keep one, or give bands of one sweep as a list of files",
            )
        columns = {
            "axis": reading.axis,
            "level_v_per_m": level,
            "frequency_hz": frequency_hz,
            "reference_v_per_m": field,
            "probe_v_per_m": probe,
            "factor_db": 20 * np.log10(probe / field),
            "multiplier": field / probe,
            "expanded_db": np.nan,
        }
        frames[reading.axis, level] = pd.DataFrame(columns)
    table = pd.concat(frames.values())
    if manifest.uncertainty:
        grid_hz, places = np.unique(table["frequency_hz"].to_numpy(), return_inverse=True)
        table["expanded_db"] = expanded_at(context, manifest.uncertainty, grid_hz)[places]
    context.facts["method"] = manifest.method
    if manifest.date:
        context.facts["valid_until"] = valid_until(manifest.date).isoformat()
    context.headline = (
        f"Factors of {table['factor_db'].min():+.2f} to {table['factor_db'].max():+.2f} dB from "
        f"{span(table['frequency_hz'].min(), table['frequency_hz'].max())}."
    )
    return {"calibration": table}


def sweeps_of(calibration: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The rows of each sweep, under a name such as `axis x at 20 V/m`."""
    groups = calibration.groupby(["axis", "level_v_per_m"], observed=True, sort=False)
    return {
        f"axis {axis} at {rows['level_v_per_m'].iloc[0]:g} V/m": rows for (axis, _), rows in groups
    }


def _check_independent(context: Context[ProbeCalibration], sweep: Powered, field: Floats) -> None:
    """Detect a probe that is compared with its own readings, and so shows no error."""
    for number, rows in context.tables["measurements"].groupby("sweep"):
        same_power = np.array_equal(rows["forward_power_dbm"], sweep.forward_dbm)
        if same_power and np.array_equal(rows["probe_v_per_m"], field):
            context.add_check(
                "known_probe",
                "inconclusive",
                f"The known probe's log ({sweep.log.path}) repeats sweep {number} of this probe.",
                remedy="supply the known probe's own log",
                clause=f"{DRAFT}, eq. E.8",
                key="known_probe.file",
            )
            return


def _standard_field(context: Context[ProbeCalibration]) -> FieldForOneWatt:
    if context.cell.ports != 2:
        raise InputError(
            "the standard-field method is valid in two-port cells only",
            key="method",
            fix='use "transfer" or "monopole" in a GTEM cell',
        )
    height_m = context.dimension("septum_height_m", "the standard field")
    impedance_ohm = context.cell.impedance_ohm
    return lambda f: probes.standard_field(np.ones_like(f), height_m, impedance_ohm)


def _measured(sweep: Powered, field_v_per_m: Floats) -> FieldForOneWatt:
    """Look up a measured reference field. It is never interpolated, because the field ripples."""
    known_hz, unit_field = sweep.log.numbers["frequency"], field_v_per_m / np.sqrt(sweep.net_w)

    def at(frequency_hz: Floats) -> Floats:
        rows = np.minimum(np.searchsorted(known_hz, frequency_hz * (1 - 1e-6)), len(known_hz) - 1)
        if (missing := np.abs(known_hz[rows] / frequency_hz - 1) > 1e-6).any():
            raise InputError(
                f"the reference was not measured at {hertz(frequency_hz[missing][0])}",
                file=sweep.log.path,
                fix="measure it at every frequency of the calibration",
            )
        return unit_field[rows]

    return at


def _transfer(context: Context[ProbeCalibration], known: KnownProbe) -> FieldForOneWatt:
    sweep = read_powered(context, known.file, [field_column(known.axis)])
    field = sweep.log.numbers[f"e{known.axis}"]
    _check_independent(context, sweep, field)
    if known.calibration:
        factors = probe_factors.from_calibration(context, known.calibration, "known_probe")
    elif known.certificate:
        factors = probe_factors.from_certificate(context, known.certificate)
    else:
        detail = "The known probe's readings are used without a correction."
        remedy = "supply its calibration or its certificate"
        context.add_check(
            "probe",
            "warning",
            detail,
            remedy=remedy,
            clause=f"{DRAFT}, eq. E.8",
            key="known_probe.calibration",
        )
        return _measured(sweep, field)
    if known.axis not in factors.tables:
        message = f"{factors.origin} has no factor for axis {known.axis}"
        raise InputError(message, key="known_probe.axis", fix="use an axis that it covers")
    factors.publish(context, {known.axis: field})
    return _measured(sweep, factors.correct(known.axis, sweep.log.numbers["frequency"], field))


def _monopole(context: Context[ProbeCalibration], monopole: Monopole) -> FieldForOneWatt:
    unit = "V/m" if monopole.sensor == "field" else "dBm"
    columns = [
        Column("monopole_voltage", "dBuV", ("monopole", "voltage")),
        Column("sensor_at_monopole", unit),
        Column("sensor_at_point", unit),
    ]
    sweep = read_powered(context, monopole.file, columns)
    numbers = sweep.log.numbers
    frequency_hz = numbers["frequency"]
    network = read_network(monopole.impedance, context.load, ports=1)
    context.describe(network.origins)
    real, imaginary = (
        Correction(network.path, network.frequency_hz, part(network.s[:, 0, 0]), "linear")
        for part in (np.real, np.imag)
    )
    reflection = real.at(frequency_hz) + 1j * imaginary.at(frequency_hz)
    antenna_ohm = 50 * (1 + reflection) / (1 - reflection)
    antenna_factor = probes.monopole_antenna_factor(frequency_hz, monopole.length_m, antenna_ohm)
    probe_logs.require(
        sweep.log,
        np.isfinite(antenna_factor),
        "the monopole is longer than half a wavelength here",
        "use a shorter one at this frequency",
    )
    at_point, at_monopole = numbers["sensor_at_point"], numbers["sensor_at_monopole"]
    ratio = at_point / at_monopole if unit == "V/m" else 10 ** ((at_point - at_monopole) / 20)
    volts = 10 ** ((numbers["monopole_voltage"] - 120) / 20)
    return _measured(sweep, volts * antenna_factor * ratio)

"""Read the logs of a probe calibration, and compute the net power of each row."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from emcflow.physics import probes
from emcflow.physics.constants import Floats
from emcflow.physics.probes import dbm
from emcflow.readers.data import Column, Correction, Log
from emcflow.readers.networks import read_network
from emcflow.schemas.errors import InputError, Problems
from emcflow.schemas.files import Source
from emcflow.schemas.manifests.probe_calibration import ProbeCalibration
from emcflow.tasks.common.sweeps import probe_logs
from emcflow.tasks.context import Context, Tables


@dataclass(frozen=True)
class Powered:
    """A sweep with its powers at the cell's port."""

    log: Log
    forward_dbm: Floats
    reflection: Floats

    @property
    def net_w(self) -> Floats:
        """Forward minus reflected power."""
        return probes.net_power(probes.watts(self.forward_dbm), self.reflection)


def field_column(axis: str) -> Column:
    """One axis's column, which a single-axis probe's log may just call the field."""
    return replace(probe_logs.FIELDS[axis], names=("e", "field", "probe field", "field strength"))


def read_powered(
    context: Context[ProbeCalibration], source: Source, columns: Sequence[Column]
) -> Powered:
    """Read a sweep with forward power, and reverse power unless the cell's S11 is given."""
    manifest = context.manifest
    log = probe_logs.read_sweep(
        context, source, [probe_logs.FORWARD, probe_logs.optional(probe_logs.REVERSE), *columns]
    )
    forward_dbm = log.numbers["forward_power"] + manifest.forward_coupling_db
    if manifest.reflection:
        network = read_network(manifest.reflection, context.load, uses=["S11"])
        context.describe(network.origins)
        table = Correction(network.path, network.frequency_hz, np.abs(network.s[:, 0, 0]), "linear")
        reflection = table.at(log.numbers["frequency"])
        if "reverse_power" in log.numbers:
            context.note("Net power comes from the cell's reflection, not from the reverse power.")
    elif "reverse_power" in log.numbers:
        reverse_dbm = log.numbers["reverse_power"] + manifest.reverse_coupling_db
        reflection = 10 ** ((reverse_dbm - forward_dbm) / 20)
    else:
        raise InputError(
            "net power needs a reverse power column",
            file=log.path,
            fix='log it, or give the cell\'s S11 as reflection = "cell.s1p"',
        )
    probe_logs.require(
        log, reflection < 1, "all the power is reflected", "check both coupling factors"
    )
    for column in columns:
        if column.unit in ("V/m", "V"):
            probe_logs.require(
                log, log.numbers[column.role] > 0, f"{column.role} is not above zero"
            )
    return Powered(log, forward_dbm, reflection)


def ingest(context: Context[ProbeCalibration]) -> Tables:
    """Read each sweep of the probe under calibration."""
    frames = []
    with Problems() as problems:
        for number, reading in enumerate(context.manifest.sweeps, start=1):
            with problems.catch():
                sweep = read_powered(context, reading.file, [field_column(reading.axis)])
                columns = {
                    "sweep": number,
                    "axis": reading.axis,
                    "frequency_hz": sweep.log.numbers["frequency"],
                    "forward_power_dbm": sweep.forward_dbm,
                    "net_power_dbm": dbm(sweep.net_w),
                    "vswr": probes.vswr(sweep.reflection),
                    "probe_v_per_m": sweep.log.numbers[f"e{reading.axis}"],
                }
                frames.append(pd.DataFrame(columns))
    return {"measurements": pd.concat(frames)}

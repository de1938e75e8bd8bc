"""The logged test: forward power and dwell at each step."""

import numpy as np
import pandas as pd

from emcflow.physics.constants import Floats
from emcflow.physics.probes import dbm
from emcflow.physics.reverberation import group_means
from emcflow.readers.data import Column, Log
from emcflow.schemas.errors import InputError, Problems
from emcflow.schemas.files import Source
from emcflow.schemas.manifests.immunity import SIDES, Immunity
from emcflow.schemas.manifests.validations import POLARISATIONS
from emcflow.tasks.common.stirring import logs
from emcflow.tasks.common.stirring.variation import check_monitor
from emcflow.tasks.common.sweeps import probe_logs
from emcflow.tasks.context import Context, Tables
from emcflow.tasks.kinds.immunity import band_edges, monitors

_DRIVEN = 0.25  # of a rotation's mean power: a step with less does not count
_DWELL = Column("dwell", "s", ("dwell time",), required=False)
_COLUMNS = (probe_logs.FORWARD, _DWELL, *monitors.COLUMNS)
_SIDE = Column("side", None, ("face",))
_POLARISATION = Column("polarisation", None, ("polarization", "pol"))


def read_logs(context: Context[Immunity]) -> Tables:
    """Read the log of each orientation, if the test has been run."""
    manifest = context.manifest
    sweeps = _split(context, manifest.log) if manifest.log else {}
    with Problems() as problems:
        for number, run in enumerate(manifest.runs, start=1):
            with problems.catch():
                earlier = manifest.runs[: number - 1]
                if (run.side, run.polarisation) in sweeps or any(
                    r.file == run.file for r in earlier
                ):
                    message = "this orientation or file is given twice"
                    raise InputError(message, key=f"runs.{number}", fix="give each its own log")
                sweeps[run.side, run.polarisation] = band_edges.sweep(
                    probe_logs.read(context, run.file, _COLUMNS)
                )
    monitors.check_monitors(context, [(log.path, log.numbers) for log in sweeps.values()])
    frames = [
        pd.DataFrame(
            {
                "side": side,
                "polarisation": polarisation,
                "frequency_hz": log.numbers["frequency"],
                "forward_power_dbm": log.numbers["forward_power"] + manifest.forward_coupling_db,
                "dwell_s": log.numbers.get("dwell", np.nan),
            }
        )
        for (side, polarisation), log in sweeps.items()
    ]
    return {"measurements": pd.concat(frames)} if frames else {}


def _split(context: Context[Immunity], source: Source) -> dict[tuple[str, str], Log]:
    log = probe_logs.read(context, source, [*_COLUMNS, _SIDE, _POLARISATION])
    sides = _choices(log, "side", SIDES)
    polarisations = _choices(log, "polarisation", POLARISATIONS)
    return {
        (side, polarisation): band_edges.sweep(log, rows)
        for side in SIDES
        for polarisation in POLARISATIONS
        if len(rows := np.flatnonzero((sides == side) & (polarisations == polarisation)))
    }


def _choices(log: Log, role: str, words: tuple[str, ...]) -> "np.typing.NDArray[np.str_]":
    """Convert a text column to the standard names. A first letter is enough."""
    spellings = {"rear": "back"} | {word[0]: word for word in words}
    cells = [cell.strip().lower() for cell in log.texts[role]]
    column = np.array([spellings.get(cell, cell) for cell in cells])
    probe_logs.require(log, np.isin(column, words), f"unknown {role}", f"write {', '.join(words)}")
    return column


def read_turn_log(context: Context[Immunity]) -> Tables:
    """Read a reverberation chamber's log, if the test has been run: a row for each rotation."""
    manifest = context.manifest
    if manifest.log is None:
        return {}
    turns = logs.read_turns(context, manifest.log, [logs.FORWARD, _DWELL, *monitors.COLUMNS])
    turns.require_readings("forward_power")
    if len(turns.frequency_starts) < len(turns.starts):
        row = int(turns.starts[np.argmin(np.diff(turns.frequency_hz)) + 1])
        fix = "keep one stirrer rotation for each frequency, in one file"
        raise turns.error(row, "this frequency has a second stirrer rotation", fix)
    check_monitor(context, manifest.log, [logs.FORWARD, _DWELL])
    mean_w = turns.mean("forward_power")
    is_driven = turns.numbers["forward_power"] > _DRIVEN * np.repeat(mean_w, turns.steps)
    monitors.check_monitors(context, [(turns.path, _monitored(turns))])
    dwell_s = turns.numbers.get("dwell")
    columns = {
        "frequency_hz": turns.frequency_hz,
        "forward_power_dbm": dbm(mean_w) + manifest.forward_coupling_db,
        "dwell_s": np.nan if dwell_s is None else np.minimum.reduceat(dwell_s, turns.starts),
        "stirrer_steps": np.add.reduceat(is_driven.astype(np.int64), turns.starts),
    }
    return {"measurements": pd.DataFrame(columns)}


def _monitored(turns: logs.Rotations) -> dict[str, Floats]:
    """Compute the mean powers and the largest fields of each stirrer rotation."""
    numbers = {"frequency": turns.frequency_hz, "forward_power": dbm(turns.mean("forward_power"))}
    for column in monitors.COLUMNS:
        if column.role == "reverse_power" and column.role in turns.numbers:
            reverse_mw = 10 ** (turns.numbers[column.role] / 10)
            numbers[column.role] = 10 * np.log10(group_means(reverse_mw, turns.starts))
        elif column.unit == "V/m" and column.role in turns.numbers:
            numbers[column.role] = turns.largest(column.role)
    return numbers

"""Correcting a reading for what lies between the sensor and the receiver."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from emcflow.physics.constants import Floats
from emcflow.readers.corrections import Quantity
from emcflow.schemas.errors import Problems
from emcflow.schemas.files import Source
from emcflow.schemas.manifests.signal_path import SignalPath
from emcflow.tasks.common.sweeps.corrections import CorrectionTables
from emcflow.tasks.context import Context, FileRanges


def path_tables(path: SignalPath) -> list[tuple[Source, Quantity]]:
    """The files that a signal path names, each with what it holds."""
    named: list[tuple[Source | None, Quantity]]
    named = [(path.cable_loss, "loss"), (path.attenuator, "loss"), (path.preamplifier, "gain")]
    return [(source, quantity) for source, quantity in named if source]


def path_loss_db(
    context: Context[Any],
    path: SignalPath,
    frequency_hz: Floats,
    scan: Sequence[FileRanges] | None = None,
) -> Floats | None:
    """Cable and attenuator loss minus preamplifier gain; None if the path names none.

    `scan` describes the traces that were measured through the path: by default, the main scan.
    """
    flat_db = _flat_loss_db(path)
    named = path_tables(path)
    if not (flat_db or named):
        return None
    total_db = np.full(len(frequency_hz), flat_db)
    with Problems() as problems:
        for source, quantity in named:
            with problems.catch():
                tables = CorrectionTables.read(context, source, quantity)
                total_db += tables.sign * tables.at(frequency_hz, scan or context.scan_ranges)
    return total_db


def path_gain_db(
    context: Context[Any], path: SignalPath, frequency_hz: Floats, scan: Sequence[FileRanges]
) -> Floats:
    """The net gain of a path, for a check. Unlike `path_loss_db`, it publishes no findings."""
    total_db = np.full(len(frequency_hz), -_flat_loss_db(path))
    for source, quantity in path_tables(path):
        tables = CorrectionTables.read(context, source, quantity)
        total_db -= tables.sign * tables.values_db(frequency_hz, scan)
    return total_db


def _flat_loss_db(path: SignalPath) -> float:
    return path.cable_loss_db + path.attenuator_db - path.preamplifier_db

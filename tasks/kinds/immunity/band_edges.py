"""A frequency that a test system logs twice, where one band ends and the next begins."""

from dataclasses import replace

import numpy as np

from emcflow.physics.constants import Ints
from emcflow.readers.data import Log
from emcflow.tasks.common.sweeps import probe_logs

_MAX_BAND_EDGES = 0.1  # of the rows: with more, the file is not one sweep


def sweep(log: Log, rows: Ints | None = None) -> Log:
    """Sort some rows of a log by frequency, and keep one row for each band edge.

    Of two successive rows at one frequency, the lower power and the shorter dwell count.
    Any other repeated frequency is refused.
    """
    rows = np.arange(len(log.lines)) if rows is None else rows
    repeats = np.flatnonzero(np.diff(log.numbers["frequency"][rows]) == 0)
    if len(repeats) > _MAX_BAND_EDGES * len(rows) or (np.diff(repeats) == 1).any():
        return probe_logs.sweep(log, rows)
    kept, dropped = rows[repeats], rows[repeats + 1]
    numbers = dict(log.numbers)
    for role in numbers.keys() & {"forward_power", "dwell"}:
        numbers[role] = numbers[role].copy()
        numbers[role][kept] = np.minimum(numbers[role][kept], numbers[role][dropped])
    return probe_logs.sweep(replace(log, numbers=numbers), np.delete(rows, repeats + 1))

"""What radiates: the harmonic families among the narrow lines of a scan."""

import math

import numpy as np
import pandas as pd

from emcflow.physics.chunks import POINTS
from emcflow.physics.constants import Ints
from emcflow.physics.harmonics import Family, harmonic_families, line_tolerance_hz
from emcflow.physics.signals import excursion_db, lowest_of_each, prominence_db, thinned
from emcflow.schemas.manifests.radiated import Radiated
from emcflow.tasks.common.limits.readings import Reading
from emcflow.tasks.context import Context, Tables

_MAX_LINES = 60
_MAX_ORDERS_NAMED = 12


def find_harmonics(context: Context[Radiated], scan: Reading) -> Tables:
    """The table `harmonics` and a note for each family, if the scan shows any."""
    if not scan.is_sweep or context.manifest.checks_facility:
        return {}
    points = _narrow_lines(scan)
    lines_hz, clocks = scan.frequency_hz[points], context.manifest.clocks_hz
    tolerance_hz = line_tolerance_hz(scan.latitude_at(lines_hz), scan.bandwidth_at(lines_hz))
    families = harmonic_families(lines_hz, tolerance_hz, list(clocks.values()))
    if not families:
        return {}
    fundamentals_hz, names = [], []
    for family in families:
        clock = None if family.clock is None else list(clocks)[family.clock]
        uncertainty_hz = float((tolerance_hz[family.lines] / family.orders).min())
        fundamental_hz = family.fundamental_hz
        if clock is None:
            fundamental_hz = round(fundamental_hz, -math.ceil(math.log10(uncertainty_hz)))
        context.note(_in_words(family, fundamental_hz, clock))
        fundamentals_hz += [fundamental_hz] * len(family.lines)
        names += [clock] * len(family.lines)
    members = points[np.concatenate([family.lines for family in families])]
    columns = {
        "fundamental_hz": np.array(fundamentals_hz),
        "clock": pd.array(names, dtype="string"),
        "harmonic": np.concatenate([family.orders for family in families], dtype=np.int64),
        "frequency_hz": scan.frequency_hz[members],
        "level_db": scan.level_db[members],
    }
    return {"harmonics": pd.DataFrame(columns, copy=False)}


def _narrow_lines(scan: Reading) -> Ints:
    """The top of each clear line of the EUT; of very many, the most prominent."""
    frequency_hz, level_db, needed_db = (
        scan.frequency_hz,
        scan.level_db,
        excursion_db(scan.level_db),
    )
    points = thinned(level_db, POINTS)
    prominence = prominence_db(
        frequency_hz, level_db, points, scan.bandwidth_at(frequency_hz[points])
    )
    is_line = prominence > needed_db
    for not_the_euts in (scan.marked, scan.noise_limited):
        if not_the_euts is not None:
            is_line &= ~not_the_euts[points]
    points, prominence = points[is_line], prominence[is_line]
    own_hz = frequency_hz[points]
    line = np.cumsum(np.diff(own_hz, prepend=-np.inf) > scan.reach_at(own_hz), dtype=np.intp)
    highest = lowest_of_each(line, -level_db[points])
    return np.sort(points[highest[np.argsort(-prominence[highest], kind="stable")[:_MAX_LINES]]])


def _in_words(family: Family, fundamental_hz: float, clock: str | None) -> str:
    *others, last = map(str, family.orders)
    if len(others) >= _MAX_ORDERS_NAMED:
        which = f"{len(family.orders)} harmonics, from number {others[0]} to {last},"
    else:
        which = f"harmonics {', '.join(others)} and {last}" if others else f"harmonic {last}"
    scale, unit = (1e6, "MHz") if fundamental_hz >= 1e6 else (1e3, "kHz")
    source = f"{round(fundamental_hz / scale, 6)} {unit}"
    if clock:
        source += f', the clock "{clock}"'
    return f"The scan shows {which} of {source}."

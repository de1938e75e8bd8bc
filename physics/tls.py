"""A transmission line system over a vehicle, inside a chamber (ISO 11451-2, Annex B).

| Symbol | Name | |
|---|---|---|
| c″ | `ratio` | coupling per wavelength between the line and the vehicle |
| z | `length_m` | length over which they run together |
"""

import math

import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import find_peaks, peak_widths

from emcflow.physics.constants import SPEED_OF_LIGHT, Floats, Ints, wavenumber
from emcflow.physics.waveforms import MAD_TO_SIGMA

_NULL_POINTS = 9
_SCATTER_POINTS = 101


def coupling_ratio(mutual: float, line_to_ground: float, vehicle_to_ground: float) -> float:
    """c″ from capacitances per metre, all in one unit."""
    return 2 * math.pi * mutual / math.sqrt(line_to_ground * vehicle_to_ground)


def coupled_power(
    frequency_hz: Floats, ratio: float, length_m: float, velocity_factor: float = 1.0
) -> Floats:
    """Share of the line's power that has passed to the vehicle (B.3).

    The line's wave travels at c, and the vehicle's at `velocity_factor` times c.
    """
    coupling = ratio * frequency_hz / SPEED_OF_LIGHT
    detuning = wavenumber(frequency_hz) * (1 - 1 / velocity_factor) / 2
    beat = np.hypot(coupling, detuning)
    return np.asarray((coupling / beat * np.sin(length_m * beat)) ** 2)


def critical_length_m(frequency_hz: Floats, ratio: float) -> Floats:
    """Length at which all power has passed over, for waves of equal speed."""
    return math.pi * SPEED_OF_LIGHT / (2 * ratio * frequency_hz)


def critical_frequency_hz(length_m: float, ratio: float) -> float:
    """Frequency at which `length_m` is the critical length."""
    return math.pi * SPEED_OF_LIGHT / (2 * ratio * length_m)


def ratio_from_maximum(frequency_hz: float, length_m: float) -> float:
    """c″ from the frequency of the first maximum of coupled power, for waves of equal speed."""
    return math.pi * SPEED_OF_LIGHT / (2 * frequency_hz * length_m)


def first_maximum_hz(frequency_hz: Floats, level_db: Floats) -> float | None:
    """The first broad maximum of a coupling sweep, or None if the sweep does not pass one.

    It must stand 3 dB over both sides and be within 3 dB of the sweep's highest level. The top
    of sin² is flat, so its place is taken half-way between the points 3 dB down.
    """
    peaks, _ = find_peaks(level_db, prominence=3, height=level_db.max() - 3)
    for peak in peaks:
        low_hz, high_hz = _half_power_hz(frequency_hz, level_db, np.array([peak]))[0]
        if high_hz - low_hz > 0.3 * frequency_hz[peak]:
            return float(low_hz + high_hz) / 2
    return None


def mode_count(size_m: tuple[float, float, float], top_hz: float) -> float:
    """Number of index triples that `chamber_modes` has to look at."""
    return math.prod(2 * side * top_hz / SPEED_OF_LIGHT + 1 for side in size_m)


def chamber_modes(size_m: tuple[float, float, float], top_hz: float) -> tuple[Floats, Ints]:
    """Rising resonances of a metal box up to `top_hz` (B.10), and their indices shaped (modes, 3).

    At most one index is zero. Different indices with one frequency are all listed.
    """
    counts = [int(2 * side * top_hz / SPEED_OF_LIGHT) + 1 for side in size_m]
    indices = np.indices(counts).reshape(3, -1).T
    frequency_hz = SPEED_OF_LIGHT / 2 * np.linalg.norm(indices / np.array(size_m), axis=1)
    exists = (np.count_nonzero(indices, axis=1) >= 2) & (frequency_hz <= top_hz)
    order = np.argsort(frequency_hz[exists], kind="stable")
    return frequency_hz[exists][order], indices[exists][order]


def sweep_resonances(
    frequency_hz: Floats, level_db: Floats, prominence_db: float
) -> tuple[Ints, Floats, Floats]:
    """Peaks of a sweep between two antennas: indices, prominences and 3 dB bands (peaks, 2).

    Noise has prominent peaks too. So narrow nulls are filled first, and a peak must also stand
    out by six times the scatter around it.
    """
    filled_db = np.maximum(level_db, median_filter(level_db, _NULL_POINTS, mode="nearest"))
    needed_db = np.maximum(prominence_db, 6 * scatter_db(level_db))
    peaks, found = find_peaks(filled_db, prominence=needed_db)
    return peaks, found["prominences"], _half_power_hz(frequency_hz, filled_db, peaks)


def scatter_db(level_db: Floats) -> Floats:
    """Standard deviation of a sweep from point to point, around each point."""
    bends_db = np.pad(np.abs(np.diff(level_db, 2)), 1, mode="edge")
    return np.asarray(median_filter(bends_db, _SCATTER_POINTS) * MAD_TO_SIGMA / math.sqrt(6))


def _half_power_hz(frequency_hz: Floats, level_db: Floats, peaks: Ints) -> Floats:
    whole_sweep = np.zeros_like(peaks), np.full_like(peaks, level_db.size - 1)
    drop_db = np.full(peaks.size, 3.0)
    *_, left, right = peak_widths(level_db, peaks, 1.0, (drop_db, *whole_sweep))
    return np.interp(np.column_stack([left, right]), np.arange(level_db.size), frequency_hz)

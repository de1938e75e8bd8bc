"""How far the true field may lie from the calculated one.

Every function gives half the width of a 95 % band, in the field's unit and shaped (frequencies,
polarisations). The constants were set on the tuning cases of benchmarks/harness_accuracy.py.
"""

import math

import numpy as np

from emcflow.physics.constants import FREE_SPACE_IMPEDANCE, Complexes, Floats, wavenumber
from emcflow.physics.harness.bench import Layout, Table
from emcflow.physics.harness.bench_transfer import OVERLAP
from emcflow.physics.harness.fingerprint import ROD_BELOW_HZ
from emcflow.physics.harness.linefit import loss_spread
from emcflow.physics.harness.radiation import Pickup
from emcflow.physics.harness.waves import Field

RESONANT_HZ = (2e6, 45e6)
"""Where a bench has its first resonance: that of its capacitance to the floor with its straps."""

_UNDESCRIBED = np.array(
    [  # MHz; then vertical and horizontal dB for a table alone, physical optics, and images
        [0.1, -29, -33, 62, 80, -20, -21],
        [0.3, -29, -33, 47, 65, -20, -21],
        [1, -29, -33, 27, 45, -20, -21],
        [1.8, -29, -33, 17, 35, -20, -21],
        [2, -9, -15, 15, 33, -9, -15],
        [5, -9, -15, -1, 17, -9, -15],
        [10, -9, -15, -9, 5, -9, -15],
        [20, -9, -15, -9, -5, -9, -12],
        [28, -9, -15, -9, -9, -9, -12],
        [36, -10, -16, -10, -13, -13, -12],
        [45, -11, -16, -11, -16, -10, -11],
        [60, -22, -20, -22, -19, -12, -12],
        [80, -24, -26, -24, -19, -12, -10],
        [110, -25, -25, -24, -16, -11, -10],
        [150, -24, -24, -24, -14, -9, -10],
        [220, -18, -18, -18, -16, -6, -9],
        [320, -17, -17, -17, -16, -4, -7],
        [470, -17, -17, -17, -14, 0, -4],
        [700, -17, -15, -16, -13, 3, -3],
        [1000, -16, -14, -16, -12, 5, -1],
        [1600, -15, -17, -14, -13, 6, -1],
        [2200, -12, -13, -13, -9, 12, 3],
    ]
)
"""From benchmarks/harness_unknown_bench.py: what floor and straps add, over `bench_scale`."""
UNDESCRIBED_HZ = 1e6 * _UNDESCRIBED[:, 0]
_COUNTERPOISE = np.array([[10e6, -9], [14e6, 9]])
"""The same figure for a rod on a counterpoise, which takes part in the bench's resonance. Its peak
is from nec2c, in benchmarks/harness_accuracy.py."""
_MODELS = ("moments", "physical-optics", "images")

_OF_THE_FIELD = 0.05
_OF_THE_PARTS = 0.035  # each for the current's model and for the ground's
_DETUNING = 0.015
_STRAPS_TUNE_BELOW_HZ = 125e6
_UNKNOWN_WAVE = 0.5  # of the RMS current: a wave that the amplitudes do not show
_DEPTH_M, _ANY_TABLE = 1.0, 1.25
_MAGNETIC_FROM_HZ = 10e6


def from_noise(gain: Complexes, deviation: Floats) -> Floats:
    """Of an error of RMS size `deviation` that is independent from position to position."""
    return np.asarray(2 * np.linalg.norm(gain, axis=2) * deviation[:, None])


def from_drift(gain: Complexes, current: Complexes, times: Floats, drift: Floats) -> Floats:
    """Of a steady drift of that size, in gain or phase, about the middle of the scan's time."""
    return np.asarray(np.abs(gain @ (current * (times - 0.5))[..., None])[..., 0] * drift[:, None])


def from_parts(parts: Complexes) -> Floats:
    """The effect of small errors in each section's field. They do not cancel as the fields do."""
    return np.asarray(_OF_THE_PARTS * np.linalg.norm(parts, axis=2))


def from_retrieval(
    field: Field,
    k: Floats,
    gamma: Complexes,
    at_m: Floats,
    current: Complexes,
    deviation: Floats,
    slowness_spread: float,
) -> Floats:
    """Of a phase that is retrieved from amplitudes, by the covariance of the line's parameters.

    These are the two waves' complex amplitudes, the loss and the speed. What the amplitudes do not
    show of them is bounded as in the fit.
    """
    length_m, from_middle_m = float(np.ptp(at_m)), at_m - at_m.mean()
    waves = np.exp(gamma[:, None, None] * from_middle_m[:, None] * [-1, 1])
    gram = waves.conj().swapaxes(1, 2)
    amplitudes = np.linalg.solve(gram @ waves + 1e-12 * np.eye(2), gram @ current[..., None])
    by_gamma = (waves @ (amplitudes * [[-1], [1]])) * from_middle_m[:, None]
    size = np.sqrt((np.abs(current) ** 2).mean(axis=1))[:, None, None]
    loss, speed = loss_spread(k * length_m) / length_m, 1j * slowness_spread * k
    changes = np.concatenate(
        [
            _UNKNOWN_WAVE * size * waves,
            1j * _UNKNOWN_WAVE * size * waves,
            by_gamma * np.stack([loss, speed], axis=1)[:, None],
        ],
        axis=2,
    )
    seen = (np.exp(-1j * np.angle(current))[..., None] * changes).real / deviation[:, None, None]
    slopes = (np.exp(-1j * np.angle(field.strength))[..., None] * (field.gain @ changes)).real
    _, strengths, axes = np.linalg.svd(seen, full_matrices=False)
    along = slopes @ axes.swapaxes(1, 2)
    return np.asarray(2 * np.sqrt((along**2 / (1 + strengths[:, None] ** 2)).sum(axis=2)))


def from_unseen_phase(field: Field, at_m: Floats, current: Complexes, deviation: Floats) -> Floats:
    """Of amplitudes on a short harness: a phase φ along it changes them by only about φ²/4.

    Noise can as well make up a phase that is not there, and with it all of the field.
    """
    turn = 3 * np.sqrt(deviation / np.sqrt((np.abs(current) ** 2).mean(axis=1)))
    hidden = from_drift(field.gain, current, (at_m - at_m[0]) / np.ptp(at_m), turn)
    return np.asarray(np.maximum(hidden, np.abs(field.strength)))


def from_model(strength: Complexes, parts: Complexes, miss: float) -> Floats:
    """Of the ground model away from resonances. `miss` is that of its interpolation."""
    size = np.hypot(_OF_THE_FIELD * np.abs(strength), from_parts(parts))
    return np.asarray(size * (1 + miss / _OF_THE_PARTS))


def from_detuning(k: Floats, antenna: Pickup, current: Complexes) -> Floats:
    """Of a bench whose resonances lie a little off. `current` is that in each dipole.

    The lowest depend on how the straps are made, and get the most room.
    """
    room = np.where(k < wavenumber(np.array(_STRAPS_TUNE_BELOW_HZ)), OVERLAP, _DETUNING)
    shifts = np.linspace(-1, 1, 13)
    fields = np.abs([antenna.at(k * (1 + shift * room)) @ current[..., None] for shift in shifts])
    return np.asarray(np.abs(fields - fields[len(shifts) // 2]).max(axis=0)[..., 0])


def bench_scale(layout: Layout, k: Floats, at_m: Floats, current: Complexes) -> Floats:
    """How hard a harness drives its bench, as a field at the antenna; one value a frequency.

    It grows with the harness's height, charge and current, and has no nulls. The current couples
    by induction, which fades below the bench's resonances.
    """
    charge = np.abs(np.diff(current, axis=1) / np.diff(at_m)) ** 2
    magnetic = np.minimum(k / wavenumber(np.array(_MAGNETIC_FROM_HZ)), 1)
    wave = np.sqrt(charge.mean(axis=1) / k**2 + magnetic**2 * (np.abs(current) ** 2).mean(axis=1))
    distance_m = layout.clearance_m
    reach = max(1 / distance_m, 1 / distance_m**3) * layout.corners_m[:, 2].max()
    return np.asarray(FREE_SPACE_IMPEDANCE * reach * wave)


def from_undescribed_bench(
    model: str, frequency_hz: Floats, scale: Floats, table: Table | None
) -> Floats:
    """Of a floor, straps or table that the ground model leaves out.

    On a table that is narrower than CISPR 25 asks for, the straps are nearer and do more.
    """
    first = 1 + 2 * _MODELS.index(model)
    figures_db = [
        np.interp(np.log(frequency_hz), np.log(UNDESCRIBED_HZ), column)
        for column in _UNDESCRIBED[:, first : first + 2].T
    ]
    bonded_db = np.interp(frequency_hz, *_COUNTERPOISE.T)
    is_rod = (frequency_hz >= RESONANT_HZ[0]) & (frequency_hz < ROD_BELOW_HZ)
    figures_db[0] = np.where(is_rod, np.maximum(figures_db[0], bonded_db), figures_db[0])
    beyond = np.maximum(frequency_hz / UNDESCRIBED_HZ[-1], 1)
    nearer = max(_DEPTH_M / np.ptp(table, axis=1).min(), 1) if table else _ANY_TABLE
    beyond *= np.where(frequency_hz < ROD_BELOW_HZ, 1, nearer)
    return np.asarray(10 ** (np.stack(figures_db, axis=1) / 20) * (scale * beyond)[:, None])


def uncancelled_share(
    k: Floats, slowness_gap: Floats, length_m: float, is_symmetric: bool
) -> Floats:
    """The share of the ground model's error that a calibration leaves, for each frequency.

    On a symmetric set-up each polarisation sees one standing wave, and K cancels its error for any
    load. That wave changes with the speed, by the phase that it gains from the middle to an end.
    """
    if not is_symmetric:
        return np.ones(len(k))
    turn = np.minimum(np.abs(slowness_gap) * k * length_m / 2, math.pi)
    return np.asarray(np.minimum(np.hypot(0.1, 2 * np.sin(turn / 2)), 1))

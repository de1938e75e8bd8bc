"""The current everywhere on the harness from its values at the probe positions, and its field."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from emcflow.physics.constants import Complexes, Floats
from emcflow.physics.harness.radiation import Pickup

DB_PER_NEPER = 20 / math.log(10)


@dataclass(frozen=True)
class Field:
    """Arrays are shaped (frequencies, polarisations), and the gains have positions too."""

    strength: Complexes
    """In V/m for currents in A."""
    gain: Complexes
    """V/m per A at each probe position."""
    line_gain: Complexes
    """The same for a change that reaches the field only through the fitted line."""


def _basis(gamma: Complexes, at_m: Floats, known_at_m: Floats) -> Complexes:
    """Two solutions of the line equation that stay distinct as γ goes to 0."""
    middle, half = (known_at_m[0] + known_at_m[-1]) / 2, np.ptp(known_at_m) / 2
    forward = np.exp(-gamma[:, None] * (at_m - middle))
    backward = 1 / forward
    odd_scale = np.minimum(np.abs(gamma[:, None]) * half, 1)
    return np.stack([forward + backward, (forward - backward) / odd_scale], axis=2)


def _to_amplitudes(gamma: Complexes, known_at_m: Floats) -> Complexes:
    """The least-squares map from known currents to the two solutions' amplitudes."""
    basis = _basis(gamma, known_at_m, known_at_m)
    adjoint = basis.conj().transpose(0, 2, 1)
    return np.asarray(np.linalg.solve(adjoint @ basis + 1e-12 * np.eye(2), adjoint))


def on_line(gamma: Complexes, known_at_m: Floats, current: Complexes, at_m: Floats) -> Complexes:
    """The current at `at_m` on the line that comes closest to `current` at `known_at_m`."""
    amplitudes = _to_amplitudes(gamma, known_at_m) @ current[..., None]
    return np.asarray(_basis(gamma, at_m, known_at_m) @ amplitudes)[..., 0]


def between_positions(
    gamma: Complexes, known_at_m: Floats, current: Complexes, at_m: Floats
) -> Complexes:
    """The current that `radiate` takes at `at_m`: the line, and a spline through the rest."""
    rest = current - on_line(gamma, known_at_m, current, known_at_m)
    return on_line(gamma, known_at_m, current, at_m) + rest @ _spline(known_at_m, at_m).T


def _spline(known_at_m: Floats, at_m: Floats) -> Floats:
    """The matrix from values at `known_at_m` to those at `at_m`; constant beyond the ends."""
    spline = CubicSpline(known_at_m, np.eye(len(known_at_m)), bc_type="natural")
    return spline(np.clip(at_m, known_at_m[0], known_at_m[-1]))


def radiate(k: Floats, gamma: Complexes, at_m: Floats, current: Complexes, pickup: Pickup) -> Field:
    """The field of `current`, which is shaped (frequencies, positions).

    The current continues between the positions and down the risers as on a line with constant
    `gamma`, and a spline adds what that line leaves over.
    """
    per_dipole, to_amplitudes = pickup.at(k), _to_amplitudes(gamma, at_m)
    by_line = per_dipole @ _basis(gamma, pickup.dipoles.at_m, at_m) @ to_amplitudes
    by_spline = per_dipole @ _spline(at_m, pickup.dipoles.at_m)
    gain = by_line + by_spline - by_spline @ _basis(gamma, at_m, at_m) @ to_amplitudes
    return Field((gain @ current[..., None])[..., 0], gain, by_line)

"""What each stretch of a harness adds to the field at the antenna."""

import numpy as np

from emcflow.physics.constants import Complexes, Floats, wavenumber
from emcflow.physics.harness.fingerprint import ROD_BELOW_HZ
from emcflow.physics.harness.path import Dipoles

_STRETCHES = 10


def stretch_edges(corners_m: Floats, length_m: float) -> Floats:
    """Where the stretches begin and end: a riser, ten equal parts of the harness, and a riser."""
    along_m = np.linspace(0, length_m, _STRETCHES + 1)
    return np.concatenate([[-corners_m[0, 2]], along_m, [length_m + corners_m[-1, 2]]])


def by_stretch(
    k: Floats, dipoles: Dipoles, per_dipole: Complexes, current: Complexes, edges_m: Floats
) -> Complexes:
    """The parts of the field, shaped (frequencies, polarisations, stretches).

    `current` is that in each dipole. Below 30 MHz a stretch cut from the wire would leave charges
    at its ends whose fields dwarf the sum. There the sum is taken by parts: each stretch counts
    with the charge that it really holds, and with its share of the whole loop's field.
    """
    length_m = np.linalg.norm(dipoles.length_m, axis=1)
    parts = per_dipole * current[:, None]
    if (low := k < wavenumber(np.array(ROD_BELOW_HZ))).any():
        loop = per_dipole[low].sum(axis=2, keepdims=True) * length_m / length_m.sum()
        shed = -np.diff(current[low], append=0)[:, None]
        parts[low] = loop * current[low, None] + np.cumsum(per_dipole[low] - loop, axis=2) * shed
    ends_m = edges_m[0] + np.cumsum(length_m)
    before = 1 - np.clip((ends_m[:, None] - edges_m) / length_m[:, None], 0, 1)
    return np.asarray(parts @ np.diff(before, axis=1))

"""The four-septum TEM cell as four coupled lines (Suganuma et al.).

| Symbol | Name | |
|---|---|---|
| a | `side_m` | inner side of the square outer conductor |
| s | `width_m` | width of each thin plate |
| d | `spacing_m` | distance between opposite plates |
| βl | `angle` | electrical length in radians |

Plates are numbered clockwise. Ports 1 to 4 are their near ends and 5 to 8 their far ends.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from scipy.signal import find_peaks

from emcflow.physics import laplace
from emcflow.physics.constants import SPEED_OF_LIGHT, Complexes, Floats, Ints

MODES = ("A", "B", "C", "D")
PORTS = 8
PORT_OHM = 50.0

Coupling: TypeAlias = Literal["reflection", "adjacent", "opposite", "through"]
COUPLINGS: tuple[Coupling, ...] = ("reflection", "adjacent", "opposite", "through")

# Rows are modes A to D as unit vectors of plate voltages.
_PATTERNS = np.array([[1, 1, 1, 1], [1, -1, 1, -1], [1, 1, -1, -1], [1, -1, -1, 1]]) / 2
# Mode A's current is that of all four plates together, so its impedance is a quarter of a plate's.
_PLATES_IN_PARALLEL = np.array([4.0, 1.0, 1.0, 1.0])


@dataclass(frozen=True)
class Modes:
    """What the cross-section fixes."""

    impedance_ohm: Floats
    """Of modes A to D."""
    centre_field_per_m: float
    """V/m at the centre for +1 V and -1 V on two opposite plates."""

    @property
    def field_factor(self) -> float:
        """V/m at the centre for 1 W travelling on each of two opposite plates, in antiphase."""
        return self.centre_field_per_m * float(np.sqrt(self.impedance_ohm[2]))


def modes_on_grid(side_m: float, width_m: float, spacing_m: float, cells: int) -> Modes:
    """The modes on one grid. A quarter of the square is enough, with two kinds of symmetry."""
    if not 0 < width_m < spacing_m < side_m:
        raise ValueError("the plates must clear each other and the walls: width < spacing < side")
    axis = laplace.graded_axis([width_m / 2, spacing_m / 2], side_m / 2, cells)
    x, y = np.meshgrid(axis, axis, indexing="ij")
    walls = (x == axis[-1]) | (y == axis[-1])
    top = (y == spacing_m / 2) & (x <= width_m / 2)
    right = top.T
    alike = laplace.solve(axis, axis, walls, [top, right])
    opposed = laplace.solve(axis, axis, walls | right | (y == 0), [top])
    own, mutual = 2 * alike.capacitance_f_per_m[0]
    differential = 2 * opposed.capacitance_f_per_m[0, 0]
    per_plate = np.array([own + mutual, own - mutual, differential, differential])
    _, field = opposed.field(np.zeros(1), np.zeros(1), spacing_m / 2)
    return Modes(1 / (SPEED_OF_LIGHT * per_plate * _PLATES_IN_PARALLEL), float(-field[0]))


def solve_modes(side_m: float, width_m: float, spacing_m: float, cells: int = 16) -> Modes:
    """The modes, extrapolated from grids of `cells` and of twice as many."""
    coarse, fine = (modes_on_grid(side_m, width_m, spacing_m, n) for n in (cells, 2 * cells))
    return Modes(
        1 / laplace.extrapolate(1 / coarse.impedance_ohm, 1 / fine.impedance_ohm),
        laplace.extrapolate(coarse.centre_field_per_m, fine.centre_field_per_m),
    )


def _line(impedance_ohm: Floats, angle: Floats) -> tuple[Complexes, Complexes]:
    """Reflection and transmission of lossless lines between 50 Ω ports."""
    z = impedance_ohm / PORT_OHM
    through = np.asarray(1 / (np.cos(angle) + 0.5j * (z + 1 / z) * np.sin(angle)), np.complex128)
    return 0.5j * (z - 1 / z) * np.sin(angle) * through, through


def s_matrix(impedance_ohm: Floats, angle: Floats) -> Complexes:
    """The eight-port in 50 Ω, shaped (angles, 8, 8), from the impedances of modes A to D.

    Equal ports do not mix the modes, so each is a single line. That equals
    (Z − 50 I)(Z + 50 I)⁻¹ and stays finite at βl = nπ, where Z does not.
    """
    near, far = (
        np.einsum("fm,mi,mj->fij", modal, _PATTERNS, _PATTERNS)
        for modal in _line(impedance_ohm * _PLATES_IN_PARALLEL, angle[:, None])
    )
    return np.block([[near, far], [far, near]])


def coupling(to_port: int, from_port: int) -> Coupling:
    """How two ports, numbered from 1, are related. Near and far ends of a plate count alike."""
    turns = (to_port - from_port) % 4
    if turns == 0:
        return "reflection" if to_port == from_port else "through"
    return "opposite" if turns == 2 else "adjacent"


def worst_case_db(impedance_ohm: Floats) -> Floats:
    """Reflection, adjacent and opposite coupling at βl = π/2, at the worse end of each plate."""
    column = np.abs(s_matrix(impedance_ohm, np.array([np.pi / 2]))[0, :, 0])
    return decibels(np.array([column[0], column[[1, 5]].max(), column[[2, 6]].max()]))


def mismatch(impedance_ohm: Floats) -> float:
    """Reflection at βl = π/2, where it is real: positive if the impedances are too high."""
    return float(s_matrix(impedance_ohm, np.array([np.pi / 2]))[0, 0, 0].real)


def decibels(magnitude: Floats) -> Floats:
    """An S-parameter's magnitude in dB, with exact nulls at -300 dB."""
    return np.asarray(20 * np.log10(np.maximum(magnitude, 1e-15)))


def midpoint_voltage(impedance_ohm: float, angle: float) -> float:
    """Voltage half-way along a line that ends in 50 Ω, for each incident volt."""
    _, through = _line(np.array([impedance_ohm]), np.array([angle]))
    back = np.cos(angle / 2) + 1j * impedance_ohm / PORT_OHM * np.sin(angle / 2)
    return float(abs(through[0] * back))


def cutoff_hz(side_m: float, width_m: float, spacing_m: float, cells: int = 8) -> float:
    """The first TE cut-off, where the TEM band ends. The plates lower it from c/2a."""
    coarse, fine = (_lowest_wavenumber(side_m, width_m, spacing_m, n) for n in (cells, 2 * cells))
    return SPEED_OF_LIGHT * laplace.extrapolate(coarse, fine) / (2 * np.pi)


def _lowest_wavenumber(side_m: float, width_m: float, spacing_m: float, cells: int) -> float:
    """Over every symmetry of a quarter of the square. The first even solution is a constant."""
    axis = laplace.graded_axis([width_m / 2, spacing_m / 2], side_m / 2, cells)
    plate = np.outer(axis[1:-1] == spacing_m / 2, axis[:-1] < width_m / 2)
    return min(
        float(laplace.te_wavenumbers(axis, axis, plate, plate.T, odd)[0 if any(odd) else 1])
        for odd in ((False, False), (True, False), (True, True))
    )


def ripple_hz(length_m: float) -> float:
    """How often the magnitudes of the S-parameters repeat: c/2l."""
    return SPEED_OF_LIGHT / (2 * length_m)


def narrow_features(
    frequency_hz: Floats, excess: Floats, length_m: float, size: float
) -> tuple[Ints, Floats, Floats]:
    """Peaks and dips of at least `size` in a trace: indices, sizes and bands shaped (found, 2).

    Mismatch at the ports makes ripples that repeat every c/2l. A resonance is narrower than a
    sixth of that at half its size, and its band reaches two such widths to either side.
    """
    found = [find_peaks(trace, prominence=size, width=0) for trace in (excess, -excess)]
    indices = np.concatenate([peaks for peaks, _ in found])
    sizes, left, right = (
        np.concatenate([about[key] for _, about in found])
        for key in ("prominences", "left_ips", "right_ips")
    )
    samples = np.arange(frequency_hz.size)
    width_hz = np.interp(right, samples, frequency_hz) - np.interp(left, samples, frequency_hz)
    bands_hz = frequency_hz[indices, None] + 2 * width_hz[:, None] * np.array([-1, 1])
    # A ripple that the sweep's end cuts short looks as wide as its distance from that end.
    from_end_hz = np.abs(frequency_hz[indices, None] - frequency_hz[[0, -1]]).min(axis=1)
    narrow = width_hz < np.minimum(ripple_hz(length_m) / 6, 0.75 * from_end_hz)
    return indices[narrow], sizes[narrow], np.clip(bands_hz[narrow], *frequency_hz[[0, -1]])

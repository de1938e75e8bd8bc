"""A simulated four-septum cell, and a simulated transmission line over a car.

The built cell has plates 3 % too wide and one resonance of a higher mode. The chamber's sweep
is a sum of its modes, each lowered by the car.
"""

import numpy as np

from emcflow.demo.example_lab.transients import oscilloscope
from emcflow.demo.example_lab.writer import LabWriter
from emcflow.physics import four_septum, tls
from emcflow.physics.constants import Complexes, Floats, wavenumber

_HALL_M = (20.0, 12.0, 8.0)


def write(lab: LabWriter) -> None:
    """The paper's four-septum design as built, and a line in a large chamber."""
    random = np.random.default_rng(385)
    _four_septum(lab, random)
    _line_over_car(lab, random)


def _resonator(frequency_hz: Floats, centre_hz: float, quality: float) -> Complexes:
    return np.asarray(
        1 / (1 + 1j * quality * (frequency_hz / centre_hz - centre_hz / frequency_hz))
    )


def _four_septum(lab: LabWriter, random: np.random.Generator) -> None:
    campaign = "lines/four-septum"
    lab.campaign(
        campaign,
        """
        kind = "four-septum"
        simulated = true
        title = "Four-septum cell, as designed and as built"
        date = 2026-06-01
        side_m = 0.3
        septum_width_m = 0.12
        septum_spacing_m = 0.246
        length_m = 0.88

        [sweep]
        septum_width_m = [0.10, 0.16]
        septum_spacing_m = [0.230, 0.254]
        steps = 4

        [[measured]]
        file = "near-ends.s4p"
        ports = [1, 2, 3, 4]

        [rotation]
        carrier_hz = 385e6
        rate_hz = 1e3
        field_v_per_m = 10
        x_probe = { file = "probes.csv", trace = "CH1" }
        y_probe = { file = "probes.csv", trace = "CH2" }
        detector = "linear"
        """,
    )
    frequency_hz = np.arange(4e6, 701e6, 2e6)
    built = four_septum.solve_modes(0.3, 0.1236, 0.246, cells=6)
    s = four_septum.s_matrix(built.impedance_ohm, wavenumber(frequency_hz) * 0.88)[:, :4, :4]
    opposed = np.array([1, 0, -1, 0])
    s = s + 0.25 * _resonator(frequency_hz, 560e6, 90)[:, None, None] * np.outer(opposed, opposed)
    lines = ["! Simulated", "# Hz S RI R 50"]
    for frequency, matrix in zip(frequency_hz, s, strict=True):
        rows = [" ".join(f"{cell.real:.5f} {cell.imag:.5f}" for cell in row) for row in matrix]
        lines += [f"{frequency:.0f} {rows[0]}", *rows[1:]]
    lab.text(f"{campaign}/near-ends.s4p", "\n".join(lines) + "\n")

    time_s = np.arange(600) * 5e-6
    turn = 2 * np.pi * 1e3 * time_s
    x, y = np.abs(np.cos(turn)), 0.96 * np.abs(np.sin(turn + 0.02))
    probes = {"CH1 (V)": oscilloscope(x, random) - 0.03, "CH2 (V)": oscilloscope(y, random) - 0.03}
    lab.csv(f"{campaign}/probes.csv", {"Time (s)": time_s, **probes}, 6)


def _line_over_car(lab: LabWriter, random: np.random.Generator) -> None:
    length, width, height = _HALL_M
    lab.site(
        "vehicle-hall",
        type="alse",
        description="Simulated vehicle chamber",
        length_m=length,
        width_m=width,
        height_m=height,
    )
    megahertz = (0.01, 0.1, 1, 2, 4, 6, 8, 10, 12, 13, 15, 16, 17, 18, 20, 21, 22, 23, 24, 28, 30)
    planned_hz = ", ".join(f"{frequency}e6" for frequency in megahertz)
    lab.campaign(
        "lines/line-over-car",
        f"""
        kind = "tls"
        simulated = true
        title = "Transmission line over a car"
        site = "vehicle-hall"
        date = 2026-06-08
        max_frequency_hz = 30e6
        # These keep clear of the chamber's resonances.
        frequencies_hz = [{planned_hz}]
        vehicle_length_m = 4.5
        vehicle_width_m = 1.8
        vehicle_height_m = 1.45
        line_length_m = 6.0
        line_width_m = 2.5
        line_height_m = 3.0
        line_impedance_ohm = 100
        termination_ohm = 100
        coupling_sweep = "coupling.csv"

        [chamber_sweep]
        file = "chamber.csv"
        with_vehicle = true
        exclude = "measured"
        """,
    )
    frequency_hz = np.arange(10e6, 32e6, 25e3)
    modes_hz, indices = tls.chamber_modes(_HALL_M, 33e6)
    vertical = modes_hz[(indices[:, :2] > 0).all(axis=1)]  # upright antennas see only these
    field = 0.02 + sum(_resonator(frequency_hz, 0.985 * mode_hz, 150) for mode_hz in vertical)
    level_dbm = 20 * np.log10(np.abs(field)) - 45 + random.normal(0, 0.1, frequency_hz.size)
    chamber = {"Frequency (MHz)": frequency_hz / 1e6, "Level (dBm)": level_dbm}
    lab.csv("lines/line-over-car/chamber.csv", chamber, 6)

    frequency_hz = np.arange(1e6, 120e6, 0.5e6)
    coupled_db = 10 * np.log10(tls.coupled_power(frequency_hz, 1.7, 4.5)) - 1.5
    coupled_db += random.normal(0, 0.05, frequency_hz.size)
    coupling = {"Frequency (MHz)": frequency_hz / 1e6, "S21 (dB)": coupled_db}
    lab.csv("lines/line-over-car/coupling.csv", coupling, 6)

"""Simulated emission measurements.

Each EUT is a few electric and magnetic dipoles, driven by the harmonics of its clocks. The cell
picks them up by reciprocity, and the receiver adds its noise.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from emcflow.demo.example_lab.cells import GAP_M, HEIGHT_M, WIDTH_M
from emcflow.demo.example_lab.writer import LabWriter
from emcflow.physics.constants import Complexes, Floats, wavenumber
from emcflow.physics.field_factor import rectangular_field_factor

SWEEP_HZ = np.linspace(30e6, 1e9, 1941)
_COMB_HZ = np.arange(30e6, 1e9 + 1, 10e6)
_AXES = {"65": (1, 0), "41": (2, 1), "24": (0, 2), "15": (1, 2), "31": (2, 0), "54": (0, 1)}
"""The EUT's axes that lie along the cell's y and x."""
_FIRST_TRIPLE = ("65", "41", "24")
_VOLTS_PER_A_M = float(rectangular_field_factor(WIDTH_M, HEIGHT_M, GAP_M, 0, 0.4)) * 50**0.5 / 2
_NOISE_V = 1.3e-6
_HUMP_HZ = 62e6

_IN_GTEM_1 = """\
kind = "emission"
simulated = true
site = "gtem-1"
eut_position_m = [0, 0.4]
validation = "validations/gtem-1-2026"
cable_loss = "cable.csv"
"""
_PARTICULARS = """\
customer = "Example customer"
customer_address = "2 Example Street, 12345 Sample Town"
received_on = 2026-04-09
received_condition = "Undamaged, in its packing"
deviations = []
operator = "Operator 1"
test_plan = "TP-2026-014, class B from 30 MHz to 1 GHz"
conditions = "On battery, with every clock running"
associated_equipment = [{ name = "Battery pack", model = "BP-1", serial = "0112" }]
equipment = [
    { name = "Simulated receiver", model = "RX-1", serial = "1001", calibration_due = 2027-01-15 },
    { name = "Simulated cable", model = "3 m, N", serial = "C-04", calibration_due = 2026-11-30 },
]
environment = { temperature_c = 22.5, humidity_percent = 41, pressure_hpa = 1008 }
"""
_TARGET = '\n[target]\ntype = "oats"\ndistance_m = 10\neut_height_m = 1.0\n'


@dataclass(frozen=True)
class _Clock:
    """A trapezoidal clock current in a short wire and a small loop."""

    fundamental_hz: float
    wire_a_m: tuple[float, float, float]
    loop_a_m2: tuple[float, float, float]
    resonance_hz: float

    def drive(self, frequency_hz: Floats) -> Complexes:
        """Relative current at each frequency: zero between the harmonics."""
        order = frequency_hz / self.fundamental_hz
        is_harmonic = np.abs(order - np.round(order)) < 1e-6
        spectrum = np.sinc(0.46 * order) * np.sinc(frequency_hz * 0.8e-9)
        ratio = frequency_hz / self.resonance_hz
        return np.asarray(is_harmonic * spectrum * 1j * ratio / (1 - ratio**2 + 0.25j * ratio))

    def port_v(self, frequency_hz: Floats, orientation: str, side: int = 1) -> Complexes:
        """Voltage at a port; the loop's part changes sign with the side."""
        along_y, along_x = _AXES[orientation]
        loop = 1j * wavenumber(frequency_hz) * self.loop_a_m2[along_x]
        moment_a_m = self.drive(frequency_hz) * (self.wire_a_m[along_y] + side * loop)
        return np.asarray(_VOLTS_PER_A_M * moment_a_m)


def write(lab: LabWriter) -> None:
    """A product that passes and one that fails, a two-port cell, and checks of a cell.

    `spares` has no campaign. It holds what the tutorial and the guide to records need.
    """
    sensor = _Clock(24e6, (2.4e-6, 1.1e-6, 0.5e-6), (1e-7, 0.6e-7, 4e-7), 310e6)
    _product(lab, "sensor-node", "2026-04-14", [sensor], (0.12, 0.08, 0.03))
    video = _Clock(33e6, (9e-6, 1.2e-5, 4e-6), (3e-7, 3.4e-6, 2.1e-6), 170e6)
    memory = _Clock(125e6, (1e-7, 2e-7, 0.5e-7), (6e-8, 1e-8, 2e-8), 640e6)
    _product(lab, "display-unit", "2026-04-21", [video, memory], (0.22, 0.14, 0.05))
    filtered = _Clock(33e6, (0.9e-6, 1.2e-6, 0.4e-6), (3e-8, 3.4e-7, 2.1e-7), 170e6)
    _write_scans(lab, "spares/display-unit-fixed", "2026-05-12", [filtered, memory])
    for name, factor in (("c7-2025", 1.0), ("c7-2025-corrected", 1.5), ("c7-2026", 1.55)):
        _write_cable(lab, f"spares/certificates/{name}.csv", factor)
    _charger(lab, sensor)
    _two_port(lab, sensor)
    for date, extra_loss_db in (("2026-04-01", 0.0), ("2026-07-01", 0.15), ("2026-10-01", 0.4)):
        _cell_check(lab, date, extra_loss_db)


def _cable_db(frequency_hz: Floats) -> Floats:
    return 0.05 + 1.6 * np.sqrt(frequency_hz / 1e9)


def _write_cable(lab: LabWriter, path: str, factor: float = 1.0) -> None:
    frequency_hz = np.geomspace(10e6, 2e9, 24)
    columns = {"Frequency (MHz)": frequency_hz / 1e6, "Loss (dB)": factor * _cable_db(frequency_hz)}
    lab.csv(path, columns, digits=4)


def _write_trace(
    lab: LabWriter, path: str, frequency_hz: Floats, port_v: Floats, random: np.random.Generator
) -> None:
    received_v = port_v * 10 ** (-_cable_db(frequency_hz) / 20)
    noise_v = _NOISE_V * 10 ** (random.normal(0, 0.7, len(frequency_hz)) / 20)
    level_dbuv = np.round(120 + 20 * np.log10(np.hypot(received_v, noise_v)), 2)
    lab.csv(path, {"Frequency (MHz)": frequency_hz / 1e6, "Level (dBuV)": level_dbuv})


def _write_scans(lab: LabWriter, campaign: str, date: str, clocks: list[_Clock]) -> None:
    """A peak scan in six orientations, and quasi-peak readings of its strongest lines."""
    random = np.random.default_rng(int(date.replace("-", "")))
    port_v = {
        orientation: np.abs(sum(clock.port_v(SWEEP_HZ, orientation) for clock in clocks))
        for orientation in _AXES
    }
    strength = SWEEP_HZ * np.max(list(port_v.values()), axis=0)
    finals = np.sort(np.argsort(strength)[-6:])
    _write_trace(lab, f"{campaign}/eut-off.csv", SWEEP_HZ, 0 * SWEEP_HZ, random)
    for orientation, volts in port_v.items():
        _write_trace(lab, f"{campaign}/peak-{orientation}.csv", SWEEP_HZ, volts, random)
        steady_v = 0.85 * volts[finals]  # the clocks pause now and then
        _write_trace(lab, f"{campaign}/final-{orientation}.csv", SWEEP_HZ[finals], steady_v, random)


def _charger(lab: LabWriter, clock: _Clock) -> None:
    """A clock, and a converter whose pulses make a hump that is over the limit in peak only."""
    folder, random = "spares/charger", np.random.default_rng(62)
    _write_cable(lab, f"{folder}/cable.csv")
    hump_a_m = 7.5e-6 * np.exp(-(((SWEEP_HZ - _HUMP_HZ) / 9e6) ** 2))
    at_top = SWEEP_HZ == _HUMP_HZ
    for orientation, (along_y, _) in _AXES.items():
        pulses_v = _VOLTS_PER_A_M * (0.8, 0.5, 0.33)[along_y] * hump_a_m
        peak_v = pulses_v + np.abs(clock.port_v(SWEEP_HZ, orientation))
        _write_trace(lab, f"{folder}/peak-{orientation}.csv", SWEEP_HZ, peak_v, random)
        final_v = 0.32 * pulses_v[at_top]
        _write_trace(lab, f"{folder}/final-{orientation}.csv", SWEEP_HZ[at_top], final_v, random)


def _product(
    lab: LabWriter, name: str, date: str, clocks: list[_Clock], edges_m: tuple[float, ...]
) -> None:
    campaign, eut = f"emission/{name}", name.replace("-", " ")
    _write_cable(lab, f"{campaign}/cable.csv")
    _write_scans(lab, campaign, date, clocks)
    lab.campaign(
        campaign,
        f"""{_IN_GTEM_1}date = {date}
title = "Radiated emission of the {eut}"
eut = "{eut}"
eut_details = {{ maker = "Example maker", model = "{name.upper()}-1", serial = "0007" }}
eut_dimensions_m = {list(edges_m)}
detector = "peak"
ambient = "eut-off.csv"
limit = "cispr32-b"
required_range_hz = [30e6, 1e9]
{_PARTICULARS}{_TARGET}
[traces]
{_listing(_AXES, "peak-")}
[final_traces.quasi-peak]
{_listing(_AXES, "final-")}""",
    )


def _listing(orientations: Iterable[str], prefix: str = "") -> str:
    return "".join(f'{name} = "{prefix}{name}.csv"\n' for name in orientations)


def _cell_check(lab: LabWriter, date: str, extra_loss_db: float) -> None:
    """A comb generator with a short rod, while a connector slowly wears."""
    campaign, random = f"checks/gtem-1-{date[:7]}", np.random.default_rng(int(date[5:7]))
    _write_cable(lab, f"{campaign}/cable.csv")
    moment_a_m = 2e-5 / np.hypot(1, _COMB_HZ / 200e6)
    wear = 10 ** (-extra_loss_db * np.sqrt(_COMB_HZ / 1e9) / 20)
    for orientation, share in zip(_FIRST_TRIPLE, (0.97, 0.2, 0.14), strict=True):
        port_v = _VOLTS_PER_A_M * share * moment_a_m * wear * random.normal(1, 0.004, len(wear))
        _write_trace(lab, f"{campaign}/{orientation}.csv", _COMB_HZ, port_v, random)
    lab.campaign(
        campaign,
        f"""{_IN_GTEM_1}date = {date}
title = "Reference-source check of gtem-1"
eut = "check source"
eut_dimensions_m = [0.07, 0.05, 0.05]
reference_source = true
detector = "peak"
{_TARGET}
[traces]
{_listing(_FIRST_TRIPLE)}""",
    )


def _two_port(lab: LabWriter, clock: _Clock) -> None:
    """The sensor node's low harmonics, in a two-port cell with the cross-section of gtem-1."""
    campaign, paths_m = "emission/sensor-node-two-port", (2.6, 3.1)
    shape = {"width_m": WIDTH_M, "septum_height_m": HEIGHT_M, "gap_m": GAP_M}
    lab.site("tem-two-port", type="tem", description="Simulated two-port TEM cell", **shape)
    frequency_hz = clock.fundamental_hz * np.arange(1.0, 4.0)
    for orientation in _FIRST_TRIPLE:
        columns = {"Frequency (MHz)": frequency_hz / 1e6}
        for port, side, path_m in zip((1, 2), (1, -1), paths_m, strict=True):
            delay = np.exp(-1j * wavenumber(frequency_hz) * path_m)
            volts = clock.port_v(frequency_hz, orientation, side) * delay
            columns[f"Port {port} level (dBuV)"] = 120 + 20 * np.log10(np.abs(volts))
            columns[f"Port {port} phase (deg)"] = np.angle(volts, deg=True)
        lab.csv(f"{campaign}/{orientation}.csv", columns, digits=5)
    lab.campaign(
        campaign,
        f"""\
kind = "emission"
simulated = true
site = "tem-two-port"
date = 2026-04-15
title = "Dipole moments of the sensor node"
eut = "sensor node"
eut_dimensions_m = [0.12, 0.08, 0.03]
eut_position_m = [0, 0.4]
port_paths_m = {list(paths_m)}
limit = "none"

[two_port_traces]
{_listing(_FIRST_TRIPLE)}""",
    )

"""Simulated pulses in the GTEM cell, as an oscilloscope records them.

The field at a point is the generator's pulse times the cross-section's field factor, with an
echo from the absorbers. Towards the side walls a slower, higher mode adds ringing.
"""

from itertools import product

import numpy as np

from emcflow.demo.example_lab.cells import GAP_M, HEIGHT_M, WIDTH_M
from emcflow.demo.example_lab.writer import LabWriter
from emcflow.physics.constants import FREE_SPACE_IMPEDANCE, SPEED_OF_LIGHT, Floats
from emcflow.physics.field_factor import rectangular_field_factor
from emcflow.physics.hemp import double_exponential, ideal_pulse
from emcflow.physics.waveforms import b_dot_factor

_TIME_S = np.arange(-250, 1250, dtype=float) * 0.2e-9
_ABSORBER_M = 1.8


def write(lab: LabWriter) -> None:
    """A simulator that meets its tolerances, one that makes the ideal pulse, and a fidelity map."""
    random = np.random.default_rng(2026)
    _nine_points(lab, random)
    lab.campaign(
        "transients/hemp-ideal-pulse",
        """
        kind = "hemp"
        simulated = true
        title = "The pulse of eq. C.1, which is too narrow for its own tolerance"
        site = "gtem-1"
        date = 2026-05-12
        level = "R4"

        [[points]]
        name = "centre"
        file = "centre.csv"
        """,
    )
    field = oscilloscope(ideal_pulse(_TIME_S, 5500), random, bits=12, noise=2e-4)
    lab.csv("transients/hemp-ideal-pulse/centre.csv", {"Time (s)": _TIME_S, "Ey (V/m)": field}, 6)
    _fidelity(lab, random)


def oscilloscope(
    signal: Floats, random: np.random.Generator, bits: int = 8, noise: float = 0.002
) -> Floats:
    """The signal with noise and an offset, digitised over 1.5 times its peak."""
    peak = float(np.abs(signal).max())
    step = 1.5 * peak / 2**bits
    disturbed = signal + peak * random.normal(0.03, noise, signal.size)
    return np.asarray(np.round(disturbed / step) * step)


def _with_echo(time_s: Floats, z_m: float, echo: float) -> Floats:
    direct, returned = (
        double_exponential(time_s - path_m / SPEED_OF_LIGHT, 2.25e-9, 26.5e-9)
        for path_m in (z_m, 2 * _ABSORBER_M - z_m)
    )
    return direct + echo * returned


def _nine_points(lab: LabWriter, random: np.random.Generator) -> None:
    campaign = "transients/hemp-r4"
    manifest = """\
kind = "hemp"
simulated = true
title = "HEMP simulator at level R4"
site = "gtem-1"
date = 2026-05-11
level = "R4"
operating_modes = ["standby", "running"]
reference_field = true
eut_dimensions_m = [0.2, 0.15, 0.1]
eut_height_m = 0.1
eut_clearance_m = 0.5

[channels]
ey = { trace = "CH1", field_per_volt = 100, attenuation_db = 26 }
ex = { trace = "CH2", field_per_volt = 100, attenuation_db = 6 }
ez = { trace = "CH3", field_per_volt = 100, attenuation_db = 6 }
hx = { trace = "CH4", sensor = "b-dot", area_m2 = 1e-4 }
hy = { trace = "CH5", field_per_volt = 1 }
hz = { trace = "CH6", field_per_volt = 1 }
"""
    sides = product(
        {"left": -0.1, "right": 0.1}.items(),
        {"low": 0.3, "high": 0.5}.items(),
        {"front": -0.15, "back": 0.15}.items(),
    )
    points = {"centre": (0.0, 0.4, 0.0)}
    points |= {f"{a}-{b}-{c}": (x, y, z) for (a, x), (b, y), (c, z) in sides}
    for name, (x_m, y_m, z_m) in points.items():
        factor = float(rectangular_field_factor(WIDTH_M, HEIGHT_M, GAP_M, x_m, y_m))
        peak = -750 * factor * 3 / (3 + z_m)  # a negative pulse that spreads from the apex
        ey = peak * _with_echo(_TIME_S, z_m, 0.03)
        hx = peak * _with_echo(_TIME_S, z_m, -0.03) / FREE_SPACE_IMPEDANCE
        volts = {
            "CH1 (V)": ey / 100 / 10 ** (26 / 20),
            "CH2 (V)": ey * (0.01 + 0.6 * x_m) / 100 / 10 ** (6 / 20),
            "CH3 (V)": ey * 0.1 * y_m / 100 / 10 ** (6 / 20),
            "CH4 (V)": np.gradient(hx, _TIME_S) / b_dot_factor(1e-4),
            "CH5 (V)": hx * (0.015 - 0.6 * x_m),
            "CH6 (V)": hx * 0.02,
        }
        recorded = {channel: oscilloscope(signal, random) for channel, signal in volts.items()}
        lab.csv(f"{campaign}/{name}.csv", {"Time (s)": _TIME_S, **recorded}, 6)
        manifest += f'\n[[points]]\nname = "{name}"\nfile = "{name}.csv"\n'
    lab.campaign(campaign, manifest)


def _fidelity(lab: LabWriter, random: np.random.Generator) -> None:
    campaign = "transients/fidelity"
    manifest = f"""\
kind = "transient-fidelity"
simulated = true
title = "Pulse shape across the cell"
site = "gtem-1"
date = 2026-05-13
validation = "validations/gtem-1-2026"
reference = "feed.csv"
absorber_distance_m = {_ABSORBER_M}
"""
    feed = oscilloscope(double_exponential(_TIME_S + 9e-9, 2.25e-9, 26.5e-9), random)
    lab.csv(f"{campaign}/feed.csv", {"Time (s)": _TIME_S, "Feed (V)": feed}, 6)
    after_s = np.maximum(_TIME_S - 2e-9, 0)
    ringing = np.sin(2 * np.pi * 127e6 * after_s) * np.exp(-after_s / 35e-9)
    grid = product((0.2, 0.4, 0.6), (-0.5, -0.25, 0.0, 0.25, 0.5))
    for number, (y_m, x_m) in enumerate(grid, start=1):
        strength = 0.05 + 0.45 * np.sin(np.pi * x_m / WIDTH_M) ** 2 * y_m / HEIGHT_M
        field = oscilloscope(_with_echo(_TIME_S, 0.0, 0.03) + strength * ringing, random)
        lab.csv(f"{campaign}/point-{number}.csv", {"Time (s)": _TIME_S, "Sensor (V)": field}, 6)
        manifest += f'\n[[points]]\nx_m = {x_m}\ny_m = {y_m}\nfile = "point-{number}.csv"\n'
    lab.campaign(campaign, manifest)

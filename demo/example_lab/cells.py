"""Simulated validations of two GTEM cells.

The field is the TEM wave of the cross-section, with a reflection from the absorbers and a
standing TE10 mode, which bends the primary field and adds cross components near its resonance.
"""

import numpy as np

from emcflow.demo.example_lab.writer import LabWriter
from emcflow.physics.constants import Floats, wavenumber
from emcflow.physics.field_factor import rectangular_field_factor
from emcflow.physics.sampling import stepped_frequencies

WIDTH_M, HEIGHT_M, GAP_M = 1.6, 0.8, 0.288
POINTS = [(x, y) for y in (0.27, 0.4, 0.53) for x in (-0.2, 0.0, 0.2)]
FREQUENCY_HZ = np.append(
    stepped_frequencies(30e6, 80e6, 0.05), stepped_frequencies(80e6, 1e9, 0.01)[1:]
)
_ABSORBER_M = 0.9  # behind the uniform area


def write(lab: LabWriter) -> None:
    """Write a good cell over three years, and one whose absorbers have aged."""
    shape = {"width_m": WIDTH_M, "septum_height_m": HEIGHT_M, "gap_m": GAP_M, "port_distance_m": 3}
    volume = {"test_volume_width_m": 1.0, "test_volume_length_m": 1.0}
    lab.site("gtem-1", type="gtem", description="Simulated GTEM cell", **shape, **volume)
    lab.site("gtem-worn", type="gtem", description="Simulated, with aged absorbers", **shape)
    _validation(lab, "gtem-1", "2024-03-04", mode=0.40, loss_db=0.0)
    _validation(lab, "gtem-1", "2025-03-03", mode=0.43, loss_db=0.1)
    _validation(lab, "gtem-1", "2026-03-02", mode=0.46, loss_db=0.2)
    _validation(lab, "gtem-worn", "2026-03-16", mode=1.3, loss_db=0.4)


def cell_field(frequency_hz: Floats, x_m: float, y_m: float, mode: float) -> dict[str, Floats]:
    """Each component in V/m for 1 W. `mode` is the resonance's height against the TEM wave."""
    tem = float(
        rectangular_field_factor(WIDTH_M, HEIGHT_M, GAP_M, np.array([x_m]), np.array([y_m]))[0]
    )
    reflection = 0.15 / (1 + frequency_hz / 150e6)
    standing = 1 + reflection * np.exp(-2j * wavenumber(frequency_hz) * _ABSORBER_M)
    detuning = frequency_hz / 127e6 - 127e6 / frequency_hz
    resonance = mode / (1 + 14j * detuning)
    across, up = np.pi * x_m / WIDTH_M, np.pi * y_m / HEIGHT_M
    return {
        "x": tem * np.abs(0.35 * np.sin(across) * np.sin(up) * standing + 0.3 * resonance),
        "y": tem * np.abs(standing + 0.9 * resonance * np.sin(2 * across)),
        "z": tem
        * np.abs(0.12 * y_m / HEIGHT_M * standing + resonance * np.cos(across) * np.sin(up)),
    }


def _validation(lab: LabWriter, site: str, date: str, mode: float, loss_db: float) -> None:
    campaign = f"validations/{site}-{date[:4]}"
    random = np.random.default_rng(int(date.replace("-", "")))
    manifest = f"""\
kind = "cell-validation"
simulated = true
title = "Validation of {site}, {date[:4]}"
site = "{site}"
date = {date}
method = "constant-power"
test_field_v_per_m = 10
saturation = "saturation.csv"
"""
    for number, (x_m, y_m) in enumerate(POINTS, start=1):
        forward_dbm = 33 + random.normal(0, 0.05, len(FREQUENCY_HZ))
        drive = 10 ** ((forward_dbm - 30 - loss_db) / 20)
        columns = {"Frequency (MHz)": FREQUENCY_HZ / 1e6, "Forward power (dBm)": forward_dbm}
        for axis, field in cell_field(FREQUENCY_HZ, x_m, y_m, mode).items():
            noise = random.normal(1, 0.005, len(field))
            columns[f"E{axis} (V/m)"] = np.round(field * drive * noise, 3)
        lab.csv(f"{campaign}/point-{number}.csv", columns)
        manifest += f'\n[[points]]\nx_m = {x_m}\ny_m = {y_m}\nfile = "point-{number}.csv"\n'
    lab.campaign(campaign, manifest)
    saturated_w = 60 / (1 + FREQUENCY_HZ / 2e9)
    lab.csv(
        f"{campaign}/saturation.csv",
        {
            "Frequency (MHz)": FREQUENCY_HZ / 1e6,
            "Forward power (dBm)": _amplified(43.0, saturated_w),
            "Reduced power (dBm)": _amplified(43.0 - 5.1, saturated_w),
        },
    )


def _amplified(linear_dbm: float, saturated_w: Floats) -> Floats:
    """The output of a softly limiting amplifier (Rapp's model)."""
    linear_w = 10 ** ((linear_dbm - 30) / 10)
    return np.round(linear_dbm - 5 * np.log10(1 + (linear_w / saturated_w) ** 2), 2)

"""A simulated probe calibration, and an immunity test planned from the example validation."""

import itertools

import numpy as np

from emcflow.demo.example_lab import cells
from emcflow.demo.example_lab.writer import LabWriter
from emcflow.physics import uniformity
from emcflow.physics.field_factor import rectangular_field_factor
from emcflow.physics.sampling import stepped_frequencies
from emcflow.schemas.manifests.immunity import SIDES
from emcflow.schemas.manifests.validations import POLARISATIONS

_WIDTH_M, _HEIGHT_M, _GAP_M = 0.3, 0.15, 0.026
_FREQUENCY_HZ = np.array([10, *range(50, 401, 50)]) * 1e6


def write(lab: LabWriter) -> None:
    """Write the probe calibration and the immunity test."""
    _calibration(lab)
    _immunity(lab)


def _calibration(lab: LabWriter) -> None:
    """A diode probe: high-pass at the low end, a gain for each axis, and slight compression."""
    campaign = "probes/isotropic-1"
    lab.site(
        "tem-calibration", type="tem", width_m=_WIDTH_M, septum_height_m=_HEIGHT_M, gap_m=_GAP_M
    )
    lab.campaign(
        "budgets/probe-calibration",
        """
        kind = "uncertainty-budget"
        simulated = true
        title = "Uncertainty of the standard field"
        inputs = [
            { name = "Power meter", distribution = "normal", value_db = 0.2, k = 2 },
            { name = "Coupler", distribution = "normal", value_db = 0.15, k = 2 },
            { name = "Septum height", distribution = "rectangular", value_db = 0.06 },
            { name = "Standing waves", distribution = "u-shaped", value_db = 0.3 },
            { name = "Non-uniformity", distribution = "normal", value_db = 0.3, k = 1 },
        ]
        """,
    )
    manifest = """\
kind = "probe-calibration"
simulated = true
site = "tem-calibration"
date = 2026-05-04
eut = "isotropic probe 1"
method = "standard-field"
forward_coupling_db = 30
reverse_coupling_db = 30
probe_head_m = 0.012
probe_lowest_hz = 10e6
test_field_v_per_m = 30
volume = "volume.csv"
harmonics_below_db = 34
monitor_change_db = 0.04
monitor_uncertainty_db = 0.2
uncertainty = "budgets/probe-calibration"
"""
    reflection = 0.02 + 0.06 * _FREQUENCY_HZ / 400e6
    response = (1 + (_FREQUENCY_HZ / 2e9) ** 2) / np.hypot(1, 3e6 / _FREQUENCY_HZ)
    for (axis, gain), level in itertools.product(
        {"x": 1.04, "y": 0.98, "z": 1.07}.items(), (2, 6, 20, 60)
    ):
        forward_w = (level * _HEIGHT_M) ** 2 / 50 / (1 - reflection**2)
        name = f"{axis}-{level}.csv"
        columns = {
            "Frequency (MHz)": _FREQUENCY_HZ / 1e6,
            "Forward power (dBm)": np.round(10 * np.log10(forward_w), 2),
            "Reverse power (dBm)": np.round(10 * np.log10(forward_w * reflection**2), 2),
            f"E{axis} (V/m)": np.round(level * gain * response / (1 + level / 3000), 3),
        }
        lab.csv(f"{campaign}/{name}", columns)
        manifest += f'\n[[readings]]\naxis = "{axis}"\nlevel_v_per_m = {level}\nfile = "{name}"\n'
    lab.campaign(campaign, manifest)
    offsets = np.array([-0.1, 0, 0.1]) * _HEIGHT_M
    grids = np.meshgrid(offsets, _HEIGHT_M / 2 + offsets, offsets, _FREQUENCY_HZ)
    x_m, y_m, z_m, frequency_hz = (grid.ravel() for grid in grids)
    scatter = np.random.default_rng(5).normal(1, 0.003, x_m.size)
    columns = {
        "x (m)": x_m,
        "y (m)": y_m,
        "z (m)": z_m,
        "Frequency (MHz)": frequency_hz / 1e6,
        "Forward power (dBm)": np.full_like(x_m, 30),
        "Ey (V/m)": rectangular_field_factor(_WIDTH_M, _HEIGHT_M, _GAP_M, x_m, y_m) * scatter,
    }
    lab.csv(f"{campaign}/volume.csv", columns, digits=5)


def _immunity(lab: LabWriter) -> None:
    """A test system that levels 0.3 to 0.7 dB above the power that the cell needs."""
    campaign = "immunity/sensor-node"
    lab.campaign(
        campaign,
        """
        kind = "immunity"
        simulated = true
        site = "gtem-1"
        date = 2026-06-01
        eut = "sensor node"
        validation = "validations/gtem-1-2026"
        level = 3
        amplifier_rating_w = 25
        log = "log.csv"
        performance_level = "Temperature reading within 0.5 K; no lost packets"
        criterion = "B"

        [[effects]]
        description = "Temperature reading 1.2 K high while the field is on"
        criterion = "B"
        from_hz = 412e6
        to_hz = 438e6
        side = "back"
        polarisation = "vertical"
        duration_s = 7
        """,
    )
    frequency_hz = stepped_frequencies(80e6, 1e9, 0.01)
    fields = [cells.cell_field(frequency_hz, x, y, mode=0.46)["y"] for x, y in cells.POINTS]
    mean_db, sigma_db = uniformity.field_statistics(20 * np.log10(np.column_stack(fields)) - 0.2)
    needed_dbm = uniformity.power_for_field(10, mean_db, sigma_db)
    orientations = np.repeat(list(itertools.product(SIDES, POLARISATIONS)), len(needed_dbm), axis=0)
    levelling_db = np.random.default_rng(7).uniform(0.3, 0.7, len(orientations))
    columns = {
        "Side": orientations[:, 0],
        "Polarisation": orientations[:, 1],
        "Frequency (MHz)": np.tile(np.round(frequency_hz / 1e6, 3), 8),
        "Forward power (dBm)": np.round(np.tile(needed_dbm, 8) + levelling_db, 2),
        "Dwell (s)": np.ones(len(orientations)),
    }
    lab.csv(f"{campaign}/log.csv", columns)

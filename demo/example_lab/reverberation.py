"""A simulated reverberation chamber: its calibration, and a product tested in it both ways.

The chamber is ideal. At each stirrer step, every component of the field is complex Gaussian, with a
mean square that follows from the chamber's Q.
"""

import math
from typing import Any

import numpy as np

from emcflow.demo.example_lab.writer import LabWriter
from emcflow.physics.constants import FREE_SPACE_IMPEDANCE, SPEED_OF_LIGHT, Floats

SIZE_M = {"length_m": 5.3, "width_m": 3.7, "height_m": 3.0}
EFFICIENCY, STEPS = 0.75, 18
FREQUENCY_HZ = np.round(np.geomspace(400e6, 6e9, 25), -5)
CALIBRATION = "validations/reverberation-1-2026"
_EUT_LOADING = 1.5
_HEAD = 'simulated = true\nsite = "reverberation-1"\n'


def write(lab: LabWriter) -> None:
    """Write the site and its three campaigns."""
    random = np.random.default_rng(21)
    lab.site("reverberation-1", type="reverberation", description="Simulated", **SIZE_M)
    lab.campaign(
        CALIBRATION,
        f'kind = "reverberation-calibration"\n{_HEAD}date = 2026-02-03\n'
        'title = "Calibration of reverberation-1, 2026"\nstart_hz = 400e6\n'
        f'antenna_efficiency = {EFFICIENCY}\nempty = "empty.csv"\nloaded = "loaded.csv"\n',
    )
    for state, loading in (("empty", 1), ("loaded", 5)):
        columns = stirrer_log(random, FREQUENCY_HZ, positions=8, loading=loading)
        kept = (columns["Position"] <= 3) | (columns["Frequency (MHz)"] <= 4000)
        lab.csv(f"{CALIBRATION}/{state}.csv", {n: v[kept] for n, v in columns.items()}, digits=5)
    loading_log = stirrer_log(random, FREQUENCY_HZ, positions=1, loading=_EUT_LOADING)
    for campaign in ("immunity/controller-stirred", "emission/controller-stirred"):
        powers = {name: values for name, values in loading_log.items() if "V/m" not in name}
        lab.csv(f"{campaign}/loading.csv", powers, digits=5)
    _immunity(lab, loading_log)
    _emission(lab, random)


def transfer(frequency_hz: Floats, loading: float = 1) -> Floats:
    """Mean received over forward power, for a Q that grows with √f."""
    quality = 1500 * np.sqrt(frequency_hz / 400e6) / loading
    wavelength_m = SPEED_OF_LIGHT / frequency_hz
    return (
        quality * EFFICIENCY**2 * wavelength_m**3 / (16 * math.pi**2 * math.prod(SIZE_M.values()))
    )


def mean_square_field(frequency_hz: Floats, received_w: Floats) -> Floats:
    """The mean square field of one axis, where a matched antenna receives this mean power."""
    aperture_m2 = EFFICIENCY * (SPEED_OF_LIGHT / frequency_hz) ** 2 / (8 * math.pi)
    return FREE_SPACE_IMPEDANCE * received_w / aperture_m2 / 3


def stirrer_log(
    random: np.random.Generator,
    frequency_hz: Floats,
    positions: int,
    steps: int = STEPS,
    loading: float = 1,
) -> dict[str, Any]:
    """The columns of a log, with independent steps."""
    grids = np.meshgrid(np.arange(positions) + 1, frequency_hz, np.arange(steps), indexing="ij")
    position, row_hz, step = grids[0].ravel(), grids[1].ravel().astype(float), grids[2].ravel()
    forward_w = random.normal(1, 0.02, len(step))
    mean_w = forward_w * transfer(row_hz, loading)
    squares = mean_square_field(row_hz, mean_w) * random.exponential(size=(3, len(step)))
    return {
        "Position": position,
        "Stirrer (deg)": step * 360 / steps,
        "Frequency (MHz)": row_hz / 1e6,
        "Forward power (W)": forward_w,
        "Received power (dBm)": 30 + 10 * np.log10(mean_w * random.exponential(size=len(step))),
        **{f"E{axis} (V/m)": np.sqrt(own) for axis, own in zip("xyz", squares, strict=True)},
    }


def _immunity(lab: LabWriter, loading_log: dict[str, Any]) -> None:
    """A test system that sets 1.5 dB more than an ideal chamber with this loading log needs."""
    campaign = "immunity/controller-stirred"
    lab.campaign(
        campaign,
        f'kind = "immunity"\n{_HEAD}date = 2026-06-08\neut = "motor controller"\n'
        f'validation = "{CALIBRATION}"\nloading = "loading.csv"\ntest_field_v_per_m = 50\n'
        'amplifier_rating_w = 200\nlog = "log.csv"\ncriterion = "A"\neffects = []\n',
    )
    received_w = 10 ** (loading_log["Received power (dBm)"] / 10 - 3)
    mean_w = received_w.reshape(-1, STEPS).mean(axis=1)
    largest_over_mean = sum(1 / n for n in range(1, STEPS + 1))
    needed_w = 50**2 / (mean_square_field(FREQUENCY_HZ, mean_w) * largest_over_mean)
    columns = {name: loading_log[name] for name in ("Stirrer (deg)", "Frequency (MHz)")}
    columns["Forward power (dBm)"] = np.repeat(np.round(31.5 + 10 * np.log10(needed_w), 2), STEPS)
    lab.csv(f"{campaign}/log.csv", columns | {"Dwell (s)": 1.0})


def _emission(lab: LabWriter, random: np.random.Generator) -> None:
    """An EUT that radiates −62 dBm at each frequency."""
    campaign = "emission/controller-stirred"
    lab.campaign(
        campaign,
        f'kind = "site-emission"\n{_HEAD}date = 2026-06-09\neut = "motor controller"\n'
        f'validation = "{CALIBRATION}"\nlimit = "none"\n\n'
        '[reverberation]\nloading = "loading.csv"\nlog = "received.csv"\n',
    )
    row_hz = np.repeat(FREQUENCY_HZ, STEPS)
    shares = transfer(row_hz, _EUT_LOADING) / EFFICIENCY * random.exponential(size=len(row_hz))
    columns = {
        "Stirrer (deg)": np.tile(np.arange(STEPS) * 360 / STEPS, len(FREQUENCY_HZ)),
        "Frequency (MHz)": row_hz / 1e6,
        "Received power (dBm)": np.round(-62 + 10 * np.log10(shares), 2),
    }
    lab.csv(f"{campaign}/received.csv", columns)

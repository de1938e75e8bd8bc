"""A simulated bench for the harness kinds: a chamber, a comb on its wire, and a product.

A `Scan` holds what would be saved, so that a slip can change it before it is written.
"""

import json
from dataclasses import dataclass, field

import numpy as np

from emcflow.demo.example_lab.harness import (
    ANTENNA_M,
    HARNESS_M,
    PROBE_OHM,
    bench_field,
    line_current,
    write_site,
)
from emcflow.physics.harness.bench import Bench
from emcflow.physics.limits import builtin_limit

BENCH = Bench(((-1.0, 1.0), (-0.5, 0.1)))
SWEEP_HZ = np.arange(140e6, 250.1e6, 1e6)
COMB_HZ = np.arange(135e6, 256e6, 10e6)  # it misses the wire's null at 200 MHz
GAIN_DB = 30
PREAMPLIFIER_DB = 2  # with more, the noise would be under thermal; the rest is an active probe's
FACTOR_DB = 12


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {json.dumps(each)}" for key, each in value.items()) + "}"
    return json.dumps(value)


def decibels(volts):
    return 20 * np.log10(np.abs(volts) * 1e6)


def field_db(frequency_hz, load_ohm):
    """What the chamber's antenna sees for 1 V, vertically and horizontally."""
    free_db = decibels(bench_field(BENCH, frequency_hz, load_ohm))
    return free_db + np.sin(frequency_hz / 40e6)[:, None] * [1.5, -1.0]


@dataclass
class File:
    """A trace (frequencies, levels) or a record (times, reference, probe)."""

    columns: list
    header: str = ""

    def copy(self):
        return File([column.copy() for column in self.columns], self.header)

    def keep(self, rows):
        self.columns = [column[rows] for column in self.columns]

    def scale(self, gain_db):
        last = self.columns[-1]
        self.columns[-1] = last + gain_db if len(self.columns) == 2 else last * 10 ** (gain_db / 20)

    def write(self, lab, path):
        titles = {2: "Frequency (Hz),Level (dBuV)", 3: "Time (s),CH1 (V),CH2 (V)"}
        row = "%.10g,%.2f\n" if len(self.columns) == 2 else "%.9g,%.6g,%.6g\n"
        rows = row * len(self.columns[0]) % tuple(np.column_stack(self.columns).ravel())
        lab.text(path, f"{self.header}{titles[len(self.columns)]}\n{rows}")


@dataclass
class Scan:
    at_m: list
    files: list
    keys: dict
    others: dict = field(default_factory=dict)
    """The ambient, or the antenna's traces."""

    @property
    def every_file(self):
        return self.files + list(self.others.values())

    def write(self, lab, name):
        keys = {
            "kind": "harness-scan",
            "site": "alse",
            "simulated": True,
            "harness_m": HARNESS_M,
            "antenna_m": ANTENNA_M,
            "transfer_impedance": "probe.csv",
        } | self.keys
        text = "".join(f"{k} = {_toml(v)}\n" for k, v in keys.items() if v is not None)
        for key, file in self.others.items():
            file.write(lab, f"{name}/{key}.csv")
            text += f'{"" if key == "ambient" else "traces."}{key} = "{key}.csv"\n'
        for index, (at_m, file) in enumerate(zip(self.at_m, self.files, strict=True)):
            file.write(lab, f"{name}/{index:02}.csv")
            text += f'[[positions]]\nat_m = {at_m:.4f}\nfile = "{index:02}.csv"\n'
        ends = {"Frequency (MHz)": [0.1, 3000]}
        lab.csv(f"{name}/probe.csv", ends | {"Transfer impedance (dBOhm)": 13.9794})
        active = {"Transfer impedance (dBOhm)": 13.9794 + GAIN_DB - PREAMPLIFIER_DB}
        lab.csv(f"{name}/active-probe.csv", ends | active)
        lab.csv(f"{name}/af.csv", ends | {"Antenna factor (dB/m)": FACTOR_DB})
        write_site(lab, "alse", BENCH)
        lab.campaign(name, text)
        return name


def trace(random, lines_hz=(), volts=(), sweep_hz=SWEEP_HZ, floor_dbuv=0.0):
    """A peak detector's sweep: each line in its nearest bin, over the receiver's noise."""
    power = 10 ** ((floor_dbuv + random.normal(0, 0.8, len(sweep_hz))) / 10)
    for line_hz, size in zip(lines_hz, volts, strict=True):
        level_db = decibels(size) + random.normal(0, 0.15)
        power[np.abs(sweep_hz - line_hz).argmin()] += 10 ** (level_db / 10)
    return File([sweep_hz.copy(), 10 * np.log10(power)], "RBW,120 kHz\nDetector,Peak\n")


def record(random, lines_hz, volts, noise_v):
    time_s = np.arange(400) / 1.17e9
    waves = np.sqrt(2) * np.exp(2j * np.pi * np.outer(time_s + random.uniform(0, 1e-5), lines_hz))
    reference = (waves.sum(axis=1) * 0.1).real + random.normal(0, 2e-3, len(time_s))
    return File([time_s, reference, (waves @ volts).real + random.normal(0, noise_v, len(time_s))])


def calibration(random, *, swept=False, comb_hz=COMB_HZ, **keys):
    """A comb on the wire, saved as lists of its lines or as sweeps."""
    at_m, sweep_hz = np.linspace(0, 1.5, 11), np.arange(comb_hz[0], comb_hz[-1] + 1, 1e6)

    def saved(volts):
        if swept:
            return trace(random, comb_hz, volts, sweep_hz, -10)
        return File([comb_hz.copy(), decibels(volts) + random.normal(0, 0.1, len(comb_hz))])

    files = [saved(volts) for volts in 0.01 * PROBE_OHM * line_current(comb_hz, at_m, 150).T]
    vertical, horizontal = 0.01 * 10 ** ((field_db(comb_hz, 150).T - FACTOR_DB - 120) / 20)
    others = {"vertical": saved(vertical), "horizontal": saved(horizontal)}
    if swept:
        others["ambient"] = trace(random, sweep_hz=sweep_hz, floor_dbuv=-10)
    keys = {
        "kind": "chamber-calibration",
        "date": "2026-03-02",
        "method": "casm-fd",
        "antenna_factor": "af.csv",
    } | keys
    return Scan(list(at_m), files, keys, others)


def product(random, method, over_db, *, lines_hz=None, load_ohm=None, positions=None, **keys):
    """A product whose last line is `over_db` over class 5, and whose others are well under it."""
    if lines_hz is None:
        lines_hz = 1e6 * random.integers(
            [143, 177, 212], [170, 190, 244]
        )  # off the null at 200 MHz
    lines_hz = np.array(lines_hz, dtype=float)
    load_ohm = load_ohm or random.choice([5, 50, 150, 275, 1000, 1e5])
    at_m = np.linspace(0, 1.5, positions or random.choice([9, 11, 16]))
    limit_db = np.nan_to_num(builtin_limit("cispr25-5").at(lines_hz), nan=16)
    wanted_db = limit_db + np.append(random.uniform(-16, -12, len(lines_hz) - 1), over_db)
    source_v = 10 ** ((wanted_db - field_db(lines_hz, load_ohm).max(axis=1) + GAIN_DB) / 20)
    volts = (PROBE_OHM * source_v[:, None] * line_current(lines_hz, at_m, load_ohm)).T
    keys = {
        "date": "2026-05-11",
        "method": method,
        "calibration": "k",
        "transfer_impedance": "active-probe.csv",
        "preamplifier_db": PREAMPLIFIER_DB,
        "steady": True,
        "required_range_hz": [142e6, 245e6],
    } | keys
    if method == "casm-fd":
        files = [trace(random, lines_hz, each, floor_dbuv=-12) for each in volts]
        return Scan(list(at_m), files, keys, {"ambient": trace(random, floor_dbuv=-12)})
    files = [record(random, lines_hz, each, 0.02 * np.abs(volts).mean()) for each in volts]
    channels = {"reference_channel": "CH1", "probe_channel": "CH2"}
    return Scan(list(at_m), files, channels | {"frequencies_hz": lines_hz.tolist()} | keys)


def doubts(lab, name):
    """The checks that hold a cause of their own, with their status."""
    verdicts = lab.result(name).record.verdicts
    return {v.check: v.status for v in verdicts if v.status != "pass" and not v.follows}

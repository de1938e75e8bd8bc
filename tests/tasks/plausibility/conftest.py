import json

import numpy as np
import pytest

from emcflow.demo.example_lab import harness
from emcflow.demo.example_lab.reverberation import SIZE_M, stirrer_log


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f'"{key}" = {toml(item)}' for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(toml, value)) + "]"
    return json.dumps(value)


class Writer:
    """Writes simulated campaigns. Frequencies are in MHz."""

    mhz = np.arange(30, 1001, 2.0)
    stirred_hz = np.round(400e6 * 2 ** (np.arange(8) / 4), -3)

    def __init__(self, lab):
        self.lab, self.random = lab, np.random.default_rng(11)
        lab.site("sac", type="sac", length_m=9, width_m=6, height_m=5.5)
        lab.site("rc", type="reverberation", **SIZE_M)
        lab.site("alse", type="alse")

    def manifest(self, name, **keys):
        lines = (f"{key} = {toml(value)}\n" for key, value in keys.items() if value is not None)
        self.lab.campaign(name, "".join(lines))

    def table(self, path, title, mhz, values):
        self.lab.csv(path, {"Frequency (MHz)": mhz, title: values})

    def sweep(self, path, floor=0.0, mhz=None, unit="dBuV", lines=None, header=""):
        """Noise of 1 dB around `floor`, and `lines` as {MHz: level}."""
        mhz = self.mhz if mhz is None else mhz
        level = floor + self.random.normal(0, 1, len(mhz))
        for at, line in (lines or {}).items():
            level[mhz == at] = line
        self.table(path, f"Level ({unit})", mhz, level)
        self.lab.text(path, header + (self.lab.root / path).read_text(encoding="utf-8"))

    def antenna_test(self, name, factor=(15, 15), floor=0.0, mhz=None, unit="dBuV", **keys):
        """A quiet product. `factor` is the antenna factor at the two ends of the sweep."""
        mhz, header = self.mhz if mhz is None else mhz, keys.pop("header", "")
        for file in ("h", "v"):
            self.sweep(f"{name}/{file}.csv", floor, mhz, unit, header=header)
        self.table(f"{name}/af.csv", "Antenna factor (dB/m)", mhz[[0, -1]], factor)
        defaults = {
            "kind": "site-emission",
            "site": "sac",
            "distance_m": 3,
            "limit": "cispr32-b",
            "required_range_hz": [1e6 * mhz[0], 1e6 * mhz[-1]],
            "antenna_factor": "af.csv" if unit == "dBuV" else None,
            "traces": {"horizontal": "h.csv", "vertical": "v.csv"},
        }
        self.manifest(name, **defaults | keys)

    def chamber_test(self, name, mhz, floor=-100.0, reference=-30.0, **keys):
        """A source of -10 dBm is received at `reference`."""
        for step in range(3):
            self.sweep(f"{name}/eut-{step}.csv", floor, mhz, "dBm")
            self.sweep(f"{name}/ref-{step}.csv", reference, mhz, "dBm")
        chamber = {
            "received": [f"eut-{step}.csv" for step in range(3)],
            "reference_received": [f"ref-{step}.csv" for step in range(3)],
            "reference_power_dbm": -10,
        }
        judged = {"limit": "cispr32-b", "target": {"type": "oats", "distance_m": 10}}
        self.manifest(name, kind="site-emission", site="rc", reverberation=chamber | keys, **judged)

    def area(self, name, plane="vertical", power_dbm=30.0, more=None, **keys):
        """A uniform field area of four points, with about 4 V/m for 1 W."""
        mhz, points = np.round(80 * 1.01 ** np.arange(30), 4), []
        for number, (x, y) in enumerate([(-0.25, 0.8), (0.25, 0.8), (-0.25, 1.3), (0.25, 1.3)]):
            field = 4 * 10 ** (self.random.normal(0, 0.7, len(mhz)) / 20)
            columns = {"Frequency (MHz)": mhz, "Forward power (dBm)": power_dbm, "E (V/m)": field}
            self.lab.csv(f"{name}/{number}.csv", columns | (more or {}))
            points.append({"x_m": x, "y_m": y, "file": f"{number}.csv"})
        defaults = {"kind": "uniform-field", "site": "sac", "date": "2026-02-17", "points": points}
        self.manifest(name, **defaults | {"polarisation": plane} | keys)

    def stirred_log(self, path, positions, loading=1):
        log = stirrer_log(self.random, self.stirred_hz, positions, 12, loading)
        self.lab.csv(path, log)
        return log

    def harness_scan(self, name, mhz, volts=1.0, **keys):
        """A scan of a driven wire. The probe's transfer impedance is in `probe.csv`."""
        at_m = np.linspace(0, 1.5, 16)
        current = volts * harness.line_current(1e6 * mhz, at_m, 1000)
        scan = harness.write_traces(self.lab, name, 1e6 * mhz, at_m, current)
        defaults = {"kind": "harness-scan", "site": "alse", "method": "casm-fd"}
        geometry = {"harness_m": harness.HARNESS_M, "antenna_m": harness.ANTENNA_M}
        self.manifest(name, **defaults | geometry | keys)
        path = self.lab.root / name / "campaign.toml"
        path.write_text(path.read_text(encoding="utf-8") + scan, encoding="utf-8")

    def found(self, check):
        """Run the lab, and give the check's text for each campaign that has it."""
        self.lab.run()
        names = [path.parent.name for path in self.lab.root.glob("*/campaign.toml")]
        for name in names:
            assert self.lab.outcome(name) not in ("error", "blocked"), self.lab.error(name)
        verdicts = {name: self.lab.verdict(name, check) for name in names}
        assert all(verdict.status != "pass" for verdict in verdicts.values() if verdict)
        return {name: verdict.detail for name, verdict in verdicts.items() if verdict}


@pytest.fixture
def write(lab):
    return Writer(lab)

import itertools

import numpy as np
import pandas as pd
import pytest

from emcflow.demo.example_lab.reverberation import SIZE_M, stirrer_log
from emcflow.physics import site_attenuation


class Chambers:
    """Writes simulated validations of the sites `rc` and `sac`."""

    stirred_hz = np.round(400e6 * 2 ** (np.arange(14) / 4), -3)  # the last is 3.8 GHz
    field_hz = np.round(80e6 * 1.01 ** np.arange(40))
    site_hz = np.round(np.geomspace(30e6, 1e9, 20))
    grid = tuple(itertools.product([-0.75, -0.25, 0.25, 0.75], [0.8, 1.3, 1.8, 2.3]))

    def __init__(self, lab):
        self.lab, self.random = lab, np.random.default_rng(3)
        lab.site("rc", type="reverberation", **SIZE_M)
        lab.site("sac", type="sac")

    def log(self, positions=8, steps=24, loading=1, frequency_hz=None):
        frequency_hz = self.stirred_hz if frequency_hz is None else frequency_hz
        return pd.DataFrame(stirrer_log(self.random, frequency_hz, positions, steps, loading))

    def save(self, path, frame):
        self.lab.csv(path, {name: frame[name].to_numpy() for name in frame})

    def stirred(self, name="cal", keys="", empty=None, loaded=None, date="2026-02-03"):
        self.save(f"{name}/empty.csv", self.log() if empty is None else empty)
        if loaded is not False:
            self.save(f"{name}/loaded.csv", self.log(loading=4) if loaded is None else loaded)
            keys += '\nloaded = "loaded.csv"'
        head = f'kind = "reverberation-calibration"\nsite = "rc"\ndate = {date}\n'
        self.lab.campaign(name, f'{head}antenna_efficiency = 0.75\nempty = "empty.csv"\n{keys}')

    def area(
        self, name="area", plane="vertical", levels_db=None, keys="", date="2026-02-17", grid=None
    ):
        """`levels_db` is the field for 1 W, and broadcasts to (frequencies, points)."""
        grid = grid or self.grid
        levels_db = np.linspace(10, 14, len(grid)) if levels_db is None else levels_db
        levels_db = np.broadcast_to(levels_db, (len(self.field_hz), len(grid)))
        columns = {
            "x (m)": np.tile([x for x, _ in grid], len(self.field_hz)),
            "y (m)": np.tile([y for _, y in grid], len(self.field_hz)),
            "Frequency (Hz)": np.repeat(self.field_hz, len(grid)),
            "Forward power (W)": 4.0,
            "E (V/m)": 2 * 10 ** (levels_db.ravel() / 20),
        }
        self.lab.csv(f"{name}/log.csv", columns, digits=12)
        head = f'kind = "uniform-field"\nsite = "sac"\ndate = {date}\npolarisation = "{plane}"\n'
        self.lab.campaign(name, f'{head}file = "log.csv"\n{keys}')

    def sweep(self, path, level, frequency_hz=None, title="Level (dBuV)"):
        frequency_hz = self.site_hz if frequency_hz is None else frequency_hz
        self.lab.csv(path, {"Frequency (Hz)": frequency_hz, title: level})

    def nsa(
        self, name="nsa", deviation_db=0.0, date="2026-02-24", distance_m=3, keys="", site="sac"
    ):
        """Every position lies within 0.2 dB of the ideal site, and the last `deviation_db` off."""
        self.sweep(f"{name}/direct.csv", 100.0)
        self.sweep(f"{name}/af.csv", 15.0, title="Antenna factor (dB/m)")
        text = f'kind = "site-validation"\nsite = "{site}"\ndate = {date}\nmethod = "nsa"\n{keys}\n'
        text += f'distance_m = {distance_m}\ndirect = "direct.csv"\n'
        text += 'transmit_factor = "af.csv"\nreceive_factor = "af.csv"\n'
        sources = [("horizontal", 1), ("horizontal", 2), ("vertical", 1), ("vertical", 1.5)]
        places = itertools.product(["Center", "front", "back", "left", "right"], sources)
        for number, (place, (plane, height_m)) in enumerate(places):
            ideal_db = site_attenuation.over_ground(
                self.site_hz, distance_m, height_m, is_vertical=plane == "vertical"
            )
            off_db = self.random.uniform(-0.2, 0.2, len(self.site_hz)) + deviation_db * (
                number == 19
            )
            self.sweep(f"{name}/{number}.csv", 70 - ideal_db - off_db)
            text += f'[[positions]]\nname = "{place}"\npolarisation = "{plane}"\n'
            text += f'height_m = {height_m}\nfile = "{number}.csv"\n'
        self.lab.campaign(name, text)

    def vswr(self, name="vswr", ripple_db=2.0, keys="", step_hz=50e6):
        """Free space, but the reading at 18 cm is `ripple_db` high."""
        frequency_hz = np.arange(1e9, 2.001e9, step_hz)
        for cm in (0, 2, 10, 18, 30, 40):
            level = 70 - 20 * np.log10(3 + cm / 100) + ripple_db * (cm == 18)
            self.sweep(f"{name}/{cm}.csv", level, frequency_hz)
        text = (
            f'kind = "site-validation"\nsite = "sac"\ndate = 2026-02-25\nmethod = "vswr"\n{keys}\n'
        )
        text += 'distance_m = 3\n[[positions]]\nname = "front"\npolarisation = "vertical"\n'
        files = ", ".join(f'"{cm}.csv"' for cm in (0, 2, 10, 18, 30, 40))
        self.lab.campaign(name, f"{text}height_m = 1\nfiles = [{files}]")


@pytest.fixture
def chambers(lab):
    return Chambers(lab)

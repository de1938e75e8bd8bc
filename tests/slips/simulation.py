"""Simulated labs whose truth is known, held as arrays and keys so that a slip can change them.

Levels come from closed forms written out here, not from emcflow's own equations.
"""

import datetime
import json
from dataclasses import dataclass, field

import numpy as np

from emcflow.demo.example_lab.writer import LabWriter

from .outcomes import Evaluator

ETA, C, FIELD_FACTOR = 376.73, 299_792_458.0, 8.0
DAY = datetime.date(2026, 6, 1)
CELL = {"type": "gtem", "width_m": 1.6, "septum_height_m": 0.8, "gap_m": 0.288}
CELL |= {"field_factor": FIELD_FACTOR, "port_distance_m": 3, "test_volume_length_m": 1.0}
# Which of the EUT's axes lies along the cell's field in each position.
AXES = {"65": 1, "41": 2, "24": 0, "15": 1, "31": 2, "54": 0}
AXES |= {"45": 1, "21": 2, "14": 0, "35": 1, "51": 2, "64": 0}
SIX = list(AXES)[:6]
TARGET = {"type": "oats", "distance_m": 10, "height_scan": "bound"}
STEPPED_HZ = np.append(80e6 * 1.01 ** np.arange(254), 1e9).round()
VALIDATED_HZ = np.append(30e6 * 1.04 ** np.arange(25), STEPPED_HZ).round()


def db(ratio):
    return 20 * np.log10(ratio)


def power_sum(*levels_db):
    return 10 * np.log10(sum(10 ** (np.asarray(level) / 10) for level in levels_db))


def limit_db(frequency_hz):
    """CISPR 32 class B at 10 m."""
    return np.where(frequency_hz <= 230e6, 30.0, 37.0)


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml, value))}]"
    return str(value) if isinstance(value, datetime.date) else json.dumps(value)


@dataclass
class Trace:
    frequency_hz: np.ndarray
    level: np.ndarray
    unit: str = "dBuV"
    header: dict = field(default_factory=dict)

    def keep(self, rows):
        self.frequency_hz, self.level = self.frequency_hz[rows], self.level[rows]

    def text(self):
        rows = zip(self.frequency_hz.tolist(), self.level.tolist(), strict=True)
        lines = [f"{key},{value}" for key, value in self.header.items()]
        lines.append(f"Frequency (Hz),Level ({self.unit})")
        return "\n".join([*lines, *(f"{f:.0f},{level:.2f}" for f, level in rows), ""])


class Scene:
    """A lab with the campaign `eut`. `over_db` is its true level against the limit."""

    def __init__(self, seed, over_db):
        self.random, self.over_db = np.random.default_rng(seed), over_db
        self.sites = {"cell": dict(CELL), "sac": {"type": "sac"}}
        self.manifests, self.traces, self.tables = {}, {}, {}

    @property
    def keys(self):
        return self.manifests["eut"]

    def chance(self, probability=0.5):
        return self.random.random() < probability

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def validation(self, name="val", day=DAY - datetime.timedelta(90), spread_db=1.0, **keys):
        points, size = [], len(VALIDATED_HZ)
        places = [(-0.2, 0.2), (0.2, 0.2), (0.0, 0.4), (-0.2, 0.6), (0.2, 0.6)]
        for number, (x_m, y_m) in enumerate(places):
            level_db = spread_db * (number - 2) / 2 + self.random.normal(0, 0.2, size)
            primary = FIELD_FACTOR * 10 ** (level_db / 20)
            self.tables[f"{name}/p{number}.csv"] = {
                "Frequency (Hz)": VALIDATED_HZ,
                "Forward power (dBm)": 30.0,
                "Ex (V/m)": primary / 12,
                "Ey (V/m)": primary,
                "Ez (V/m)": primary / 9,
            }
            points.append({"x_m": x_m, "y_m": y_m, "file": f"p{number}.csv"})
        self.tables[f"{name}/amplifier.csv"] = {
            "Frequency (Hz)": VALIDATED_HZ,
            "Forward power (dBm)": 42.0,
            "Reduced power (dBm)": 42 - self.random.uniform(4.8, 5.25, size),
        }
        own = {"kind": "cell-validation", "site": "cell", "date": day, "points": points}
        self.manifests[name] = own | {"saturation": "amplifier.csv"} | keys

    def run(self, folder):
        """Write the lab, and give the outcome of `eut`."""
        lab = LabWriter(folder)
        for name, keys in self.sites.items():
            lab.site(name, **keys)
        for name, keys in self.manifests.items():
            lab.campaign(name, "".join(f"{key} = {toml(item)}\n" for key, item in keys.items()))
        for name, trace in self.traces.items():
            lab.text(f"{name if '/' in name else 'eut/' + name}.csv", trace.text())
        for name, columns in self.tables.items():
            lab.csv(name, columns)
        return Evaluator().outcome(folder, "eut")


class Radiating(Scene):
    """A product with one line that decides, weaker ones, and perhaps a broadband hump.

    `names` are its traces, and `strongest` the one on which the verdict rests most.
    """

    unit, has_finals = "dBuV", True

    def __init__(self, seed, over_db, detector=None):
        super().__init__(seed, over_db)
        self.detector = detector or self.pick("peak", "peak", "quasi-peak")
        points = self.pick(1001, 1941, 4851) if self.detector == "peak" else 9701
        self.grid_hz = np.linspace(30e6, 1e9, points).round()
        self.line = int(self.random.integers(points // 50, points - points // 50))
        while abs(self.line_hz - 230e6) < 2e6:
            self.line += 1
        self.with_finals = self.has_finals and self.detector == "peak"
        self.drop_db = self.random.uniform(0, 15) if self.with_finals else 0.0
        self.header = {"RBW": "120 kHz", "Trace Mode": "Max Hold"} if self.chance() else {}
        self.manifests["eut"] = {"date": DAY, "eut": "product", "detector": self.detector}
        self.keys.update(limit="cispr32-b", required_range_hz=[30e6, 1e9])
        self.describe()
        self.measure()

    @property
    def line_hz(self):
        return self.grid_hz[self.line]

    def noise(self, size=None):
        trend_db = self.floor_db + self.slope_db * (self.grid_hz / 1e9)
        return (trend_db + self.random.normal(0, self.sigma_db, len(trend_db)))[:size]

    def measure(self):
        random, at_limit_db = self.random, self.reading_db(limit_db(self.grid_hz))
        self.slope_db, self.sigma_db = random.uniform(-2, 4), random.uniform(0.2, 1.5)
        self.floor_db = at_limit_db.min() - random.uniform(22, 32)
        signals = dict.fromkeys(self.names, -200.0)
        weaker = random.choice(len(self.grid_hz), random.integers(0, 15))
        sources = [(at, -random.uniform(4, 20), 0) for at in weaker if abs(at - self.line) > 3]
        if self.chance(0.3):
            sources.append((random.integers(len(self.grid_hz)), -22, len(self.grid_hz) / 12))
        for at, over_db, width in [*sources, (self.line, self.over_db + self.drop_db, 0)]:
            away = np.arange(len(self.grid_hz)) - at
            shape_db = -((away / width) ** 2) * 6 if width else np.where(away == 0, 0, -200)
            level_db = (at_limit_db.min() if width else at_limit_db[at]) + over_db
            self.shares_db = self.shares()
            for name, share_db in self.shares_db.items():
                signals[name] = power_sum(signals[name], level_db + shape_db + share_db)
        self.strongest = max(self.shares_db, key=self.shares_db.get)
        for name in self.names:
            level = power_sum(signals[name], self.noise())
            self.traces[name] = Trace(self.grid_hz.copy(), level, self.unit, dict(self.header))
            if self.with_finals:
                final_db = power_sum(signals[name][self.line] - self.drop_db, self.floor_db - 4)
                final_db += random.normal(0, 0.1, 1)
                self.traces[f"final-{name}"] = Trace(np.array([self.line_hz]), final_db, self.unit)
        if self.with_finals:
            self.keys["final_traces"] = {"quasi-peak": {n: f"final-{n}.csv" for n in self.names}}
        if self.chance(0.3):
            self.traces["off"] = Trace(
                self.grid_hz.copy(), self.noise(), self.unit, dict(self.header)
            )
            self.keys["ambient"] = "off.csv"


class InCell(Radiating):
    names = tuple(SIX)

    def describe(self):
        self.validation()
        self.keys.update(kind="emission", site="cell", validation="val", target=dict(TARGET))
        self.keys.update(eut_dimensions_m=[0.2, 0.1, 0.05], cable_loss_db=1.5)
        self.keys["traces"] = {name: f"{name}.csv" for name in self.names}

    def reading_db(self, field_db):
        """Eq. A.1 and A.5, with D = 3 and g = 2/10 m."""
        k = 2 * np.pi * self.grid_hz / C
        return field_db - db(0.2 * ETA * k / (2 * np.pi * FIELD_FACTOR * 50**0.5)) - 1.5

    def shares(self):
        axis = self.pick([1, 1, 1], [0, 1, 0], [1, 0, 1], self.random.normal(size=3))
        axis = np.abs(axis) / np.linalg.norm(axis) + 1e-9
        turned_db = self.random.uniform(-4, 0)  # the other triples see less
        return {n: db(axis[AXES[n]]) + turned_db * (i > 2) for i, n in enumerate(self.names)}


class LargeInCell(InCell):
    names = tuple(AXES)

    def describe(self):
        super().describe()
        self.keys.update(eut_size="large", eut_cables=True)

    def reading_db(self, field_db):
        """A.5.1.2, over ground."""
        return field_db - db(ETA * 0.8 * self.grid_hz / (50 * C) * 2 / 10) - 1.5

    def shares(self):
        shares_db = self.random.uniform(-30, 0, len(self.names))
        return dict(zip(self.names, shares_db - shares_db.max(), strict=True))


class OnSite(Radiating):
    names = ("horizontal", "vertical")

    def describe(self):
        self.keys.update(kind="site-emission", site="sac", distance_m=10, antenna_factor="af.csv")
        self.keys["traces"] = {name: f"{name}.csv" for name in self.names}
        self.tables["eut/af.csv"] = {"Frequency (MHz)": [30, 1000], "AF (dB/m)": [8, 22]}

    def reading_db(self, field_db):
        return field_db - 8 - 14 * np.log(self.grid_hz / 30e6) / np.log(1000 / 30)

    def shares(self):
        other_db = self.pick(-200, self.random.uniform(-15, 0))
        return dict(zip(self.names, self.random.permutation([0, other_db]), strict=True))


class Stirred(Radiating):
    names, unit, has_finals = ("s1", "s2", "s3", "s4"), "dBm", False

    def __init__(self, seed, over_db):
        super().__init__(seed, over_db, "quasi-peak")

    def describe(self):
        self.sites["chamber"] = {"type": "reverberation"}
        self.keys.update(kind="site-emission", site="chamber", target=dict(TARGET))
        self.keys["eut_dimensions_m"] = [0.1, 0.05, 0.05]
        self.keys["reverberation"] = {
            "received": [f"{name}.csv" for name in self.names],
            "reference_received": [f"ref-{name}.csv" for name in self.names],
            "reference_power_dbm": 0,
        }
        coarse_hz = np.linspace(30e6, 1e9, 195)
        for name in self.names:
            level = -15 + self.random.normal(0, 0.05, len(coarse_hz))
            self.traces[f"ref-{name}"] = Trace(coarse_hz.copy(), level, "dBm")

    def reading_db(self, field_db):
        """Eq. A.5 with D = 3 and g = 2/10 m, in a chamber that loses 15 dB."""
        return field_db - 90 - 10 * np.log10(3 * ETA / (4 * np.pi) * 0.2**2) - 15

    def shares(self):
        powers = self.random.exponential(size=len(self.names))
        return dict(zip(self.names, 10 * np.log10(powers / powers.mean()), strict=True))


class Corrected(InCell):
    """In a cell that reads 2 dB high, with the study that says so and a budget."""

    def __init__(self, seed, over_db):
        super().__init__(seed, over_db, "peak")

    def describe(self):
        super().describe()
        self.keys.update(correction="study", uncertainty="budget")
        self.manifests["study"] = {"kind": "correlation-study", "eut": "comb"}
        self.manifests["budget"] = {"kind": "uncertainty-budget", "template": "emission-below-1ghz"}
        self.manifests["budget"]["reference_expanded_db"] = 7.0
        lines_hz = np.arange(3, 101) * 10e6
        k = 2 * np.pi * lines_hz / C
        volts_db = 62 - db(0.2 * ETA * k / (2 * np.pi * FIELD_FACTOR * 50**0.5))
        common = {"eut": "comb", "date": DAY - datetime.timedelta(60), "reference_source": True}
        for number in range(4):
            cell, site = f"cell{number or ''}", f"sac{number or ''}"
            self.sites |= {cell: dict(CELL), site: {"type": "sac"}}
            members = {
                cell: ({"kind": "emission", "target": dict(TARGET)}, "dBuV"),
                site: ({"kind": "site-emission", "distance_m": 10}, "dBuV/m"),
            }
            levels = {
                cell: dict(zip("xyz", volts_db + db(np.sqrt([[0.5], [0.3], [0.2]])), strict=True)),
                site: {"horizontal": 60, "vertical": 55},
            }
            for name, (keys, unit) in members.items():
                files = {trace: f"{trace}.csv" for trace in levels[name]}
                self.manifests[f"comb/{name}"] = keys | common | {"site": name, "traces": files}
                bias_db = self.random.normal(0, 0.2)
                for trace, level in levels[name].items():
                    level = level + bias_db + self.random.normal(0, 0.2, len(lines_hz))
                    self.traces[f"comb/{name}/{trace}"] = Trace(lines_hz.copy(), level, unit)

    def reading_db(self, field_db):
        return super().reading_db(field_db) + 2


class Susceptible(Scene):
    """An immunity test at 10 V/m. The EUT fails if it ever meets its weak spot in full."""

    def __init__(self, seed, over_db):
        super().__init__(seed, over_db)
        self.validation()
        self.spot_hz = self.pick(*STEPPED_HZ[5:-5])
        self.spot = (
            self.pick("front", "right", "back", "left"),
            self.pick("vertical", "horizontal"),
        )
        self.manifests["eut"] = {"kind": "immunity", "site": "cell", "date": DAY, "level": 3}
        self.keys.update(validation="val", amplifier_rating_w=50, criterion="A", log="log.csv")
        self.keys["eut_dimensions_m"] = [0.2, 0.1, 0.05]
        sides = ("front", "right", "back", "left")
        runs = [(side, plane) for side in sides for plane in ("vertical", "horizontal")]
        self.log = {
            "Side": np.repeat([side for side, _ in runs], len(STEPPED_HZ)),
            "Polarisation": np.repeat([plane for _, plane in runs], len(STEPPED_HZ)),
            "Frequency (Hz)": np.tile(STEPPED_HZ, len(runs)),
            "Forward power (dBm)": np.full(len(runs) * len(STEPPED_HZ), 34.3),
            "Dwell (s)": np.ones(len(runs) * len(STEPPED_HZ)),
        }
        self.tables["eut/log.csv"] = self.log
        seen = {"description": "reset", "criterion": "C", "from_hz": float(self.spot_hz)}
        self.keys["effects"] = [seen] if over_db > 0 else []

    @property
    def at_spot(self):
        return (self.log["Side"] == self.spot[0]) & (self.log["Polarisation"] == self.spot[1])

    def keep(self, rows):
        self.log.update({name: column[rows] for name, column in self.log.items()})

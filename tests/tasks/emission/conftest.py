import numpy as np
import pytest

ETA, C = 376.73, 299_792_458.0
SIX = ("65", "41", "24", "15", "31", "54")


class Bench:
    """Writes the campaign `eut`: a short dipole along the EUT's y, in a cell with e0y = 8."""

    frequency_hz = np.linspace(30e6, 1e9, 195)

    def __init__(self, lab):
        self.lab = lab
        self.cell()

    def cell(self, **keys):
        self.lab.site("cell", **{"type": "gtem"} | (keys or {"field_factor": 8.0}))

    def port_dbuv(self, field_dbuv_m, frequency_hz=None):
        """The port voltage of the dipole that gives this field at 3 m in free space."""
        frequency_hz = self.frequency_hz if frequency_hz is None else frequency_hz
        moment_db = field_dbuv_m - 20 * np.log10(ETA * frequency_hz / C / (2 * 3))
        return moment_db + 20 * np.log10(8 * 50**0.5 / 2)

    def trace(self, name, level_dbuv, frequency_hz=None):
        frequency_hz = self.frequency_hz if frequency_hz is None else frequency_hz
        self.lab.csv(
            f"eut/{name}.csv", {"Frequency (Hz)": frequency_hz, "Level (dBuV)": level_dbuv}
        )

    def traces(self, field_dbuv_m, names=SIX, frequency_hz=None, prefix=""):
        """The first orientation sees the dipole. Returns the lines of a TOML table.

        The others show a quiet receiver's floor, and the first triple adds up to the dipole.
        """
        port_dbuv = self.port_dbuv(field_dbuv_m, frequency_hz)
        floor_dbuv = np.clip(-39, port_dbuv - 80, port_dbuv - 20)
        others = [floor_dbuv - number / 10 for number in range(len(names) - 1)]
        rest = sum(10 ** (level / 10) for level in others[:2])
        for name, level in zip(
            names, [10 * np.log10(10 ** (port_dbuv / 10) - rest), *others], strict=True
        ):
            self.trace(prefix + name, level, frequency_hz)
        return "".join(f'{name} = "{prefix}{name}.csv"\n' for name in names)

    def write(self, keys="", field=20.0, names=SIX, frequency_hz=None, target="far", tables=""):
        aim = f'target = {{ type = "{target}", distance_m = 3 }}' if target else ""
        listing = self.traces(field, names, frequency_hz)
        head = f'kind = "emission"\nsite = "cell"\n{aim}\n{keys}'
        self.lab.campaign("eut", f"{head}\n[traces]\n{listing}{tables}")

    def run(self, *arguments, **keys):
        self.write(*arguments, **keys)
        return self.field()

    def field(self):
        assert self.lab.run().processed, self.lab.error("eut")
        return self.lab.table("eut", "field")

    def refusal(self, *arguments, **keys):
        if arguments or keys:
            self.write(*arguments, **keys)
        self.lab.run()
        return self.lab.error("eut")

    def status(self, check):
        return self.lab.status("eut", check)

    @property
    def record(self):
        return self.lab.result("eut").record


@pytest.fixture
def bench(lab):
    return Bench(lab)


@pytest.fixture
def flat_limit(lab):
    """A quasi-peak limit of 30 dBµV/m, as a manifest line."""
    lab.csv("eut/limit.csv", {"Frequency (MHz)": [30, 1000], "Limit (dBuV/m)": [30, 30]})
    return 'limit = { file = "limit.csv", detector = "quasi-peak" }\n'


class Chamber:
    """Writes the campaign `eut`: fields at 3 m against 40 dBµV/m up to 230 MHz, and 47 above."""

    floor_db = 15.0

    def __init__(self, lab):
        self.lab, self.random = lab, np.random.default_rng(14)
        self.sweep(30e6, 1e9, 500e3)
        lab.site("sac", type="sac")

    def sweep(self, start_hz, stop_hz, step_hz):
        self.frequency_hz, self.step_hz = np.arange(start_hz, stop_hz + 1, step_hz), step_hz

    def line(self, at_hz, level_db):
        """Through a 120 kHz filter. A wider bin holds the highest level in it."""
        bin_hz = self.step_hz / 2 if self.step_hz > 120e3 else 0
        away_hz = np.maximum(np.abs(self.frequency_hz - at_hz) - bin_hz, 0)
        return level_db - 6.02 * (away_hz / 60e3) ** 2

    def hump(self, at_hz, level_db, width_hz):
        """It is 3 dB down at `width_hz` to either side."""
        return level_db - 3 * ((self.frequency_hz - at_hz) / width_hz) ** 2

    def trace(self, name, signals, keep=slice(None)):
        floor_db = self.floor_db + self.random.normal(0, 0.3, len(self.frequency_hz))
        level_db = np.max([floor_db, *signals], axis=0)
        self.file(name, self.frequency_hz[keep], level_db[keep])

    def file(self, name, frequency_hz, level_db):
        columns = {"Frequency (Hz)": frequency_hz, "Level (dBuV/m)": np.round(level_db, 3)}
        self.lab.csv(f"eut/{name}.csv", columns)

    def run(self, *signals, vertical=None, finals=None, detector="quasi-peak", keys=""):
        """Unless given, the vertical signals and finals are 4 dB weaker. `finals` is {Hz: dB}."""
        self.trace("h", signals)
        self.trace("v", [signal - 4 for signal in signals] if vertical is None else vertical)
        if finals:
            levels_db = [
                np.resize(np.subtract(v, (0, 4) if np.isscalar(v) else 0), 2)
                for v in finals.values()
            ]
            for name, level_db in zip("hv", np.transpose(levels_db), strict=True):
                self.file(f"final-{name}", list(finals), level_db)
            files = 'horizontal = "final-h.csv", vertical = "final-v.csv"'
            keys += f"\nfinal_traces.{detector} = {{ {files} }}"
        if "required_range_hz" not in keys:
            keys += f"\nrequired_range_hz = {self.frequency_hz[[0, -1]].tolist()}"
        self.lab.campaign(
            "eut",
            'kind = "site-emission"\nsite = "sac"\ndistance_m = 3\nlimit = "cispr32-b"\n'
            f'traces = {{ horizontal = "h.csv", vertical = "v.csv" }}\n{keys}',
        )
        self.lab.run()
        return self.lab.outcome("eut")

    def table(self, name):
        return self.lab.table("eut", name)

    def verdict(self, check="limit"):
        return self.lab.verdict("eut", check)

    @property
    def asked_hz(self):
        return self.table("finals_to_measure").frequency_hz.tolist()

    @property
    def page(self):
        return self.lab.page("eut")


@pytest.fixture
def chamber(lab):
    return Chamber(lab)

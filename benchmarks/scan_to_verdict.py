"""How often following `finals_to_measure` ends in the right verdict, and with how many finals.

Run `python benchmarks/scan_to_verdict.py`. Each simulated product has one to three pulsed signals
that are over the limit in peak only. Every second one also has a steady line that is 1 to 3 dB
over in quasi-peak: alone, or on the flank of a pulsed hump. The operator tunes each listed
frequency to its maximum, and repeats that until the list is empty.
"""

import tempfile
from collections import Counter
from pathlib import Path

import numpy as np

import emcflow
from emcflow.demo.example_lab.writer import LabWriter

PRODUCTS, ROUNDS, LIMIT_DB, BANDWIDTH_HZ = 100, 4, 40.0, 120e3
FINE_HZ = np.arange(30e6, 229e6, 10e3)
SIDES = ("horizontal", "vertical")
MANIFEST = """\
kind = "site-emission"
site = "chamber"
simulated = true
distance_m = 3
limit = "cispr32-b"
required_range_hz = [31e6, 228e6]
traces = { horizontal = "scan-horizontal.csv", vertical = "scan-vertical.csv" }
"""
FINALS = 'final_traces.qp = { horizontal = "qp-horizontal.csv", vertical = "qp-vertical.csv" }\n'


def line_db(at_hz):
    return -6.02 * (2 * (FINE_HZ - at_hz) / BANDWIDTH_HZ) ** 2


def hump_db(at_hz, width_hz):
    return -3 * ((FINE_HZ - at_hz) / width_hz) ** 2


def spread_db(at_hz, width_hz):
    beyond_hz = np.maximum(np.abs(FINE_HZ - at_hz) - width_hz, 0)
    return -6.02 * (2 * beyond_hz / BANDWIDTH_HZ) ** 2


class Product:
    def __init__(self, random, step_hz, noise_db, fault):
        self.random, self.step_hz, self.noise_db, self.fault = random, step_hz, noise_db, fault
        self.peak_v = np.full((2, len(FINE_HZ)), 10 ** ((LIMIT_DB - 24) / 20))
        self.quasi_peak_v, self.finals, self.signals = self.peak_v / 2, {}, 0
        *places_hz, spare_hz = random.permutation([50e6, 85e6, 130e6, 190e6])
        for at_hz in places_hz[: random.integers(1, 4)]:
            at_hz += random.uniform(-1e6, 1e6)
            shapes = line_db(at_hz), hump_db(at_hz, 0.04 * at_hz), spread_db(at_hz, 0.004 * at_hz)
            over_db = random.uniform(1, 8)
            self.add(shapes[random.integers(3)], over_db, over_db + random.uniform(3, 8))
        if fault == "line on a hump":
            self.add(hump_db(spare_hz, 0.04 * spare_hz), 8, 14)
            spare_hz *= 1 + random.choice([-1, 1]) * random.uniform(0.04, 0.06)
        if fault:
            self.add(line_db(spare_hz), random.uniform(1, 3), 0)

    def add(self, shape_db, over_db, drop_db):
        sides_db = self.random.permutation([0, -self.random.uniform(0, 8)])[:, None]
        volts = 10 ** (np.maximum(LIMIT_DB + over_db + shape_db + sides_db, -100) / 20)
        self.peak_v = self.peak_v + volts
        self.quasi_peak_v = self.quasi_peak_v + volts * 10 ** (-drop_db / 20)
        self.signals += 1

    def scan(self):
        size = round(self.step_hz / 10e3)
        bins = self.peak_v[:, : len(FINE_HZ) // size * size].reshape(2, -1, size)
        volts = bins.max(axis=2) if self.step_hz > BANDWIDTH_HZ else bins[:, :, size // 2]
        level_db = 20 * np.log10(volts) + self.random.normal(0, self.noise_db, volts.shape)
        return FINE_HZ[size // 2 :: size][: volts.shape[1]], level_db

    def measure(self, asked_hz):
        near = np.flatnonzero(np.abs(FINE_HZ - asked_hz) <= max(self.step_hz, BANDWIDTH_HZ) / 2)
        tuned = near[self.peak_v[:, near].max(axis=0).argmax()]
        level_db = 20 * np.log10(self.quasi_peak_v[:, tuned]) + self.random.normal(0, 0.2, 2)
        self.finals[FINE_HZ[tuned]] = level_db


def write(lab, path, frequency_hz, levels_db):
    for side, level_db in zip(SIDES, levels_db, strict=True):
        columns = {"Frequency (Hz)": frequency_hz, "Level (dBuV/m)": level_db.round(2)}
        lab.csv(f"{path}-{side}.csv", columns)


def follow_the_advice(folder, products):
    lab, store = LabWriter(folder / "lab"), folder / "store"
    lab.site("chamber", type="sac")
    for name, product in products.items():
        write(lab, f"{name}/scan", *product.scan())
        lab.campaign(name, MANIFEST)
    for _ in range(ROUNDS):
        emcflow.run(lab.root, store, direct=True)
        asked = emcflow.query("SELECT campaign, frequency_hz FROM finals_to_measure", store=store)
        for name, rows in asked.groupby("campaign"):
            product = products[name]
            for frequency_hz in rows["frequency_hz"]:
                product.measure(frequency_hz)
            at_hz = sorted(product.finals)
            write(lab, f"{name}/qp", at_hz, np.transpose([product.finals[f] for f in at_hz]))
            lab.campaign(name, MANIFEST + FINALS)
    emcflow.run(lab.root, store, direct=True)
    return {name: campaign.status for name, campaign in emcflow.status(store).items()}


def main():
    random = np.random.default_rng(22)
    for step_hz, noise_db in ((50e3, 0.3), (500e3, 0.3), (50e3, 1.0), (500e3, 1.0)):
        faults = (None, "line", None, "line on a hump") * (PRODUCTS // 4)
        products = {f"p{n}": Product(random, step_hz, noise_db, f) for n, f in enumerate(faults)}
        with tempfile.TemporaryDirectory() as folder:
            status = follow_the_advice(Path(folder), products)
        good = [product for product in products.values() if not product.fault]
        effort = sum(len(p.finals) for p in good) / sum(p.signals for p in good)
        print(f"Step {step_hz / 1e3:.0f} kHz, noise {noise_db} dB: {effort:.1f} finals a signal")
        outcomes = Counter((p.fault or "good", status[name]) for name, p in products.items())
        for (fault, outcome), number in sorted(outcomes.items()):
            print(f"  {fault}: {number} {outcome}", flush=True)


if __name__ == "__main__":
    main()

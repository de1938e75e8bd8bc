"""What a bench that the site does not describe adds to the field: the table in `error_band.py`.

Seeded benches of the size that CISPR 25 asks for, with 1 to 10 straps along the back edge, are
solved by emcflow's own method of moments. Each is compared with three models that lack its floor
and straps, for lines with many loads. The figure is the difference of the fields over
`error_band.bench_scale`. It is the 95th percentile nearby, and up to 45 MHz the largest. These
benches resonate from 14 MHz up, but real ones with long straps do from 2 MHz, so the highest
resonance stands for that whole range. It takes a few minutes.
"""

from itertools import pairwise

import numpy as np

from emcflow.physics.constants import wavenumber
from emcflow.physics.harness.bench import Bench, Layout
from emcflow.physics.harness.bench_transfer import EDGES_HZ, Span, dipoles_of, solve
from emcflow.physics.harness.error_band import RESONANT_HZ, UNDESCRIBED_HZ, bench_scale
from emcflow.physics.harness.moments import BenchSolver
from emcflow.physics.harness.radiation import Pickup, pickup

BENCHES, TO_1_GHZ, BEYOND = 40, 6, 3
REFLECTIONS = np.r_[0, np.outer([0.6, 0.98], np.exp(2j * np.pi * np.arange(8) / 8)).ravel()]
AT_M = np.linspace(0, 1.5, 31)


def draw(seed):
    random = np.random.default_rng([25, seed])
    half, depth = random.uniform(1.0, 1.5), random.uniform(0.9, 1.2)
    count = int(random.integers(1, 11 if seed >= TO_1_GHZ else 6))
    places = (np.arange(count) + random.uniform(0.2, 0.8, count)) * 2 * half / count - half
    table = (-half, half), (0.1 - depth, 0.1)
    bench = Bench(table, random.uniform(0.8, 1.0), tuple((x, table[1][0]) for x in places))
    lead = ((-0.75, -0.3, 0.05),) if seed % 3 == 1 else ()
    antenna = (random.uniform(-0.75, 0.75) if seed % 2 else 0.0, 1.0, 0.1)
    return bench, Layout((*lead, (-0.75, 0.0, 0.05), (0.75, 0.0, 0.05)), antenna)


def currents(k, at_m):
    phase = 1.1j * k[:, None, None] * (at_m[:, None] - 1.5)
    return np.exp(-phase) - REFLECTIONS * np.exp(phase)


def fields(antenna, k):
    return np.abs(antenna.at(k) @ currents(k, antenna.dipoles.at_m))


def solved_at_each(bench, layout, highest_k):
    solver = BenchSolver(bench, layout, dipoles_of(layout), highest_k)
    return Pickup(dipoles_of(layout), lambda k: np.array([solver.transfer(x) / x for x in k]))


def differences(seed):
    """Frequencies, and the figure shaped (frequencies, models, polarisations, loads)."""
    bench, layout = draw(seed)
    free = Bench(bench.table)
    spans = [(*edges, 0.01) for edges in pairwise(EDGES_HZ[2:])][: None if seed < TO_1_GHZ else 4]
    for low_hz, high_hz, step in spans + [(1.2e9, 2.4e9, 0.3)] * (seed < BEYOND):
        frequency_hz = np.exp(np.arange(np.log(low_hz), np.log(high_hz), step))
        k = wavenumber(frequency_hz)
        if high_hz > EDGES_HZ[-1]:
            real, alone = (solved_at_each(each, layout, k[-1]) for each in (bench, free))
        else:
            both = (Span(each, layout, low_hz, high_hz) for each in (bench, free))
            real, alone = (span.pickup(solve(span).rational) for span in both)
        models = alone, pickup(layout, bench.table, k[-1]), pickup(layout, None, k[-1])
        scale = [
            bench_scale(layout, k, AT_M, each) for each in currents(k, AT_M).transpose(2, 0, 1)
        ]
        true = fields(real, k)
        apart = np.stack([np.abs(fields(model, k) - true) for model in models], axis=1)
        yield frequency_hz, apart / np.transpose(scale)[:, None, None]


def main():
    found = [part for seed in range(BENCHES) for part in differences(seed)]
    frequency_hz, figures = (np.concatenate(part) for part in zip(*found, strict=True))
    print("dB: table alone, physical optics, infinite ground; each vertical and horizontal")
    low_hz, high_hz = RESONANT_HZ
    peak = figures[(frequency_hz > low_hz) & (frequency_hz < high_hz), 0].max(axis=(0, 2))
    for at_hz in UNDESCRIBED_HZ:
        near = figures[np.abs(np.log(frequency_hz / at_hz)) < 0.3]
        figure = np.quantile(near, 1 if at_hz <= high_hz else 0.95, axis=(0, 3))
        if low_hz <= at_hz < 30e6:
            figure = np.maximum(figure, peak)
        print(f"{at_hz / 1e6:6g} MHz", *(f"{db:4.0f}" for db in 20 * np.log10(figure.ravel())))


if __name__ == "__main__":
    main()

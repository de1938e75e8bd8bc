"""How often a harmonic family is claimed among random lines, and how often a real one is found.

Run `python benchmarks/harmonic_families.py`. All lines are simulated, and lie on the scan's grid.
"""

import numpy as np

from emcflow.physics.harmonics import harmonic_families, line_tolerance_hz

SCANS = 2000
BANDWIDTH_HZ = 120e3
CLOCKS_HZ = (24e6, 25e6, 33e6, 48e6, 125e6)


def as_scanned(lines_hz, step_hz):
    """The lines on a grid from 30 MHz, with the tolerance that a result gives them."""
    on_grid_hz = np.unique(30e6 + np.rint((lines_hz - 30e6) / step_hz) * step_hz)
    return on_grid_hz, line_tolerance_hz(np.full(len(on_grid_hz), step_hz / 2), BANDWIDTH_HZ)


def random_lines(random, number):
    if random.random() < 0.5:
        return random.uniform(30e6, 1e9, number)
    return 30e6 * (1e9 / 30e6) ** random.random(number)


def false_claims(random, step_hz, number, clocks_hz):
    scans = (as_scanned(random_lines(random, number), step_hz) for _ in range(SCANS))
    return np.mean([bool(harmonic_families(*scan, clocks_hz)) for scan in scans])


def found(random, step_hz, harmonics, is_listed):
    """A clock of 10 to 80 MHz shows some of its first twelve harmonics, among five other lines."""
    hits = 0
    for _ in range(SCANS // 10):
        clock_hz = random.uniform(10e6, 80e6)
        orders = np.ceil(30e6 / clock_hz) + random.choice(12, harmonics, replace=False)
        scan = as_scanned(np.append(orders * clock_hz, random_lines(random, 5)), step_hz)
        families = harmonic_families(*scan, (*CLOCKS_HZ, clock_hz) if is_listed else ())
        ratios = [family.fundamental_hz / clock_hz for family in families]
        hits += any(r > 0.9 and abs(r / round(r) - 1) < 0.005 for r in ratios)
    return hits / (SCANS // 10)


def main():
    random = np.random.default_rng(1220)
    print(f"Scans with a false claim, of {SCANS}: no clock listed / five listed")
    for step_hz in (30e3, 60e3, 500e3, 970e3):
        cells = [
            f"{number} lines {false_claims(random, step_hz, number, ()):.2%} / "
            f"{false_claims(random, step_hz, number, CLOCKS_HZ):.2%}"
            for number in (3, 6, 12, 30)
        ]
        print(f"  step {step_hz / 1e3:.0f} kHz: {'; '.join(cells)}", flush=True)
    print("Clocks found among five other lines: not listed / listed")
    for step_hz in (60e3, 970e3):
        cells = [
            f"{harmonics} harmonics {found(random, step_hz, harmonics, False):.0%} / "
            f"{found(random, step_hz, harmonics, True):.0%}"
            for harmonics in (3, 4, 6, 8)
        ]
        print(f"  step {step_hz / 1e3:.0f} kHz: {'; '.join(cells)}")


if __name__ == "__main__":
    main()

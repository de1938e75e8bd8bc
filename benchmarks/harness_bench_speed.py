"""A scan of 2,000 frequencies to 1 GHz on an earthed bench: first run, second scan, and nec2c.

The bench is 2.5 m x 1 m, 0.9 m over the floor, with nine straps. nec2c, which must be on the PATH,
solves the same bench at a few of the frequencies, since its time is the same at each. Its grid
of 50 mm is too coarse above 600 MHz, which is in its favour.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import nec_bench
import numpy as np
import psutil
from harness_speed import AT_M, scan

from emcflow.demo.example_lab import harness
from emcflow.demo.example_lab.writer import LabWriter
from emcflow.physics.harness.bench import Bench, Layout
from emcflow.physics.harness.bench_transfer import solve, spans_for

TABLE = (-1.25, 1.25), (-0.9, 0.1)
BENCH = Bench(TABLE, 0.9, tuple((round(0.3 * n, 1), -0.9) for n in range(-4, 5)))
FREQUENCIES, BY_NEC = 2000, 3


def write_scan(lab, name, frequency_hz, amplitude):
    keys = harness.write_traces(lab, name, frequency_hz, AT_M, amplitude)
    lab.campaign(
        name,
        f'kind = "harness-scan"\nsite = "alse"\nmethod = "casm-fd"\n'
        f"harness_m = {harness.HARNESS_M}\nantenna_m = {harness.ANTENNA_M}\n{keys}",
    )


def timed_run(lab):
    """Seconds and bytes of a fresh `emcflow run --direct`."""
    command = [sys.executable, "-m", "emcflow", "run", lab.root, "--direct", "--store"]
    start, peak = time.perf_counter(), 0
    process = psutil.Popen([*command, lab.root.parent / "store"], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.01)
    if process.returncode:
        raise SystemExit("the run failed")
    return time.perf_counter() - start, peak


def main():
    frequency_hz, amplitude = scan(FREQUENCIES)
    with tempfile.TemporaryDirectory() as folder:
        lab = LabWriter(Path(folder) / "lab")
        harness.write_site(lab, "alse", BENCH)
        seconds = []
        for name, gain in (("first", 1), ("second", 0.5)):
            write_scan(lab, name, frequency_hz, gain * amplitude)
            elapsed_s, peak = timed_run(lab)
            seconds.append(elapsed_s)
            print(f"{name} scan: {elapsed_s:.1f} s, {peak / 1e6:.0f} MB at most", flush=True)
    layout = Layout(tuple(map(tuple, harness.HARNESS_M)), tuple(harness.ANTENNA_M))
    samples = sum(solve(span).samples for span, _ in spans_for(BENCH, layout, frequency_hz))
    print(f"emcflow solves the bench at {samples} frequencies")
    case = {"cell_m": 0.05, "mirrored": False, "grid_m": TABLE, "floor_m": BENCH.height_m}
    case |= {"straps_m": BENCH.straps_m, "harness_m": harness.HARNESS_M, "slowness": 1}
    case |= {"antennas_m": [harness.ANTENNA_M], "frequency_hz": np.linspace(3e7, 1e9, BY_NEC)}
    each_s = nec_bench.solve(case)["seconds"] / BY_NEC
    print(f"nec2c: {each_s:.1f} s a frequency")
    for count in (FREQUENCIES, samples):
        print(
            f"the first run is {count * each_s / seconds[0]:.0f} times faster than {count} of those"
        )


if __name__ == "__main__":
    main()

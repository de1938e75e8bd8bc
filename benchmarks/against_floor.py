"""A whole `emcflow run --direct`, report included, against reading and writing the same data.

The floor reads three traces with pandas and writes them as Parquet. Both sides are fresh
processes with cached bytecode, and each is the best of several rounds.
`--large` adds ten million points a trace.
"""

import argparse
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.csv

FLOOR = """
import sys
from pathlib import Path
import pandas as pd
folder = Path(sys.argv[1])
for name in "xyz":
    pd.read_csv(folder / f"{name}.csv").to_parquet(folder.parent.parent / f"{name}.parquet")
"""
MANIFEST = """
kind = "emission"
site = "cell"
detector = "quasi-peak"
limit = "cispr32-b"
cable_loss = "cable.csv"
target = { type = "oats", distance_m = 10, eut_height_m = 1.0 }
traces = { x = "x.csv", y = "y.csv", z = "z.csv" }
"""
SITES = '[cell]\ntype = "gtem"\nwidth_m = 1.6\nseptum_height_m = 0.8\ngap_m = 0.288\n'


def write_lab(lab: Path, points: int) -> None:
    """Simulated receiver noise with a comb on top, in 0.01 dB as instruments write it."""
    folder = lab / "product"
    folder.mkdir(parents=True)
    (lab / "sites.toml").write_text(SITES, encoding="utf-8")
    (folder / "campaign.toml").write_text(MANIFEST, encoding="utf-8")
    cable = "Frequency (MHz),Loss (dB)\n10,0.2\n100,0.6\n1000,1.9\n"
    (folder / "cable.csv").write_text(cable, encoding="utf-8")
    random = np.random.default_rng(1)
    frequency_hz = np.linspace(30e6, 1e9, points).round().astype(np.int64)
    for name in "xyz":
        level = random.normal(5, 1.5, points)
        level[:: points // 40] += 20
        table = pa.table({"Frequency (Hz)": frequency_hz, "Level (dBuV)": level.round(2)})
        pyarrow.csv.write_csv(table, folder / f"{name}.csv")


def seconds(command: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    return time.perf_counter() - start


def peak_mb(command: list[str]) -> float:
    """Resident memory, sampled every 5 ms. Sampling takes CPU, so this run is not timed."""
    peak = 0
    with psutil.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            with suppress(psutil.NoSuchProcess):
                peak = max(peak, process.memory_info().rss)
            time.sleep(0.005)
    return peak / 1e6


def compare(points: int, rounds: int) -> tuple[float, float]:
    """Print both sides, and return emcflow's seconds and MB."""
    with tempfile.TemporaryDirectory() as temporary:
        lab, store = Path(temporary) / "lab", Path(temporary) / "store"
        write_lab(lab, points)
        run = [sys.executable, "-m", "emcflow", "run", str(lab), "--direct", "--store", str(store)]
        run_mb, floor_s, run_s = peak_mb(run), math.inf, math.inf
        for _ in range(rounds):
            shutil.rmtree(store)
            floor_s = min(floor_s, seconds([sys.executable, "-c", FLOOR, str(lab / "product")]))
            run_s = min(run_s, seconds(run))
    print(
        f"3 x {points:>10,} points: floor {floor_s:5.2f} s, emcflow {run_s:5.2f} s, "
        f"ratio {run_s / floor_s:.2f}; peak memory {run_mb:,.0f} MB"
    )
    return run_s, run_mb


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--large", action="store_true", help="needs about 5 GB of memory")
    sizes = {100_000: 3, 1_000_000: 5} | ({10_000_000: 3} if parser.parse_args().large else {})
    with tempfile.TemporaryDirectory() as bytecode:  # as in an installed copy
        os.environ.update(PYTHONPYCACHEPREFIX=bytecode, PYTHONDONTWRITEBYTECODE="")
        costs = np.array([compare(points, rounds) for points, rounds in sizes.items()])
    for points, (time_ratio, memory_ratio) in zip(sizes, costs[1:] / costs[:-1], strict=False):
        print(f"Ten times {points:,} points: {time_ratio:.1f} x time, {memory_ratio:.1f} x memory")
    print(
        "Aims: a ratio under 3 and under 1,000 MB at a million points; at most 11 x for ten times."
    )


if __name__ == "__main__":
    main()

"""A simulated stirrer log of 8 positions x 50 steps x 2,500 frequencies.

A whole `emcflow run --direct`, report included, is timed against a script that reads the log with
pandas and writes Parquet. With mpylab installed, the evaluation alone is timed beside mpylab's on
a part of the log; each side's input is built beforehand.
"""

import contextlib
import io
import math
import os
import shutil
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from against_floor import peak_mb, seconds

from emcflow.demo.example_lab.reverberation import SIZE_M, stirrer_log
from emcflow.demo.example_lab.writer import LabWriter
from emcflow.physics import reverberation as physics

POSITIONS, STEPS, FREQUENCIES, COMPARED = 8, 50, 2500, 25
FLOOR = "import sys, pandas; pandas.read_csv(sys.argv[1]).to_parquet(sys.argv[2])"
MANIFEST = """
kind = "reverberation-calibration"
site = "chamber"
antenna_efficiency = 0.75
empty = "empty.csv"
"""


def simulate(frequencies: int) -> pd.DataFrame:
    frequency_hz = np.round(np.geomspace(400e6, 4e9, frequencies), -3)
    return pd.DataFrame(stirrer_log(np.random.default_rng(1), frequency_hz, POSITIONS, STEPS))


def against_floor(folder: Path, rounds: int = 5) -> None:
    lab, store = LabWriter(folder / "lab"), folder / "store"
    lab.site("chamber", type="reverberation", **SIZE_M)
    log = lab.campaign("calibration", MANIFEST).with_name("empty.csv")
    pyarrow.csv.write_csv(pa.table(simulate(FREQUENCIES).round(4)), log)
    run = [sys.executable, "-m", "emcflow", "run", str(lab.root), "--direct", "--store", str(store)]
    floor = [sys.executable, "-c", FLOOR, str(log), str(folder / "floor.parquet")]
    run_mb, floor_s, run_s = peak_mb(run), math.inf, math.inf
    for _ in range(rounds):
        shutil.rmtree(store)
        floor_s, run_s = min(floor_s, seconds(floor)), min(run_s, seconds(run))
    print(
        f"{POSITIONS * STEPS * FREQUENCIES:,} rows: floor {floor_s:.2f} s, emcflow {run_s:.2f} s, "
        f"ratio {run_s / floor_s:.2f} (aim: 3); peak memory {run_mb:,.0f} MB (aim: 1,000)"
    )


def ours(log: pd.DataFrame) -> tuple[float, dict]:
    forward_w, received_w = log["Forward power (W)"].to_numpy(), log["watts"].to_numpy()
    fields = log[[f"E{axis} (V/m)" for axis in "xyz"]].to_numpy()
    start = time.perf_counter()
    turns, frequencies = np.arange(0, len(log), STEPS), np.arange(COMPARED) * POSITIONS
    mean_w = physics.group_means(forward_w, turns)
    peaks = physics.group_maxima(fields, turns) / np.sqrt(mean_w)[:, None]
    field, sigma_db = physics.field_statistics(peaks, frequencies)
    results = {"EnormAve": field, "Sigma24_dB": sigma_db[:, 3]}
    for name, of_turn in (("ACF", physics.group_means), ("IL", physics.group_maxima)):
        results[name] = physics.group_means(of_turn(received_w, turns) / mean_w, frequencies)
    return time.perf_counter() - start, results


def theirs(log: pd.DataFrame) -> tuple[float, dict]:
    from mpylab.env.msc.MSC import MSC
    from scuq.quantities import Quantity
    from scuq.si import METER, VOLT, WATT

    raw = {"efield": {}, "pref": {}}
    for position, angle, mhz, forward_w, _, *field, received_w in log.itertuples(index=False):
        powers = {"pfwd": Quantity(WATT, forward_w), "pbwd": Quantity(WATT, 0.0)}
        values = {
            "efield": [Quantity(VOLT / METER, axis) for axis in field],
            "pref": Quantity(WATT, received_w),
        }
        for name, value in values.items():
            steps = raw[name].setdefault(mhz * 1e6, {})
            steps.setdefault(str([angle]), {})[position] = [powers | {"value": value}]
    with contextlib.redirect_stdout(io.StringIO()):
        chamber = MSC()
        chamber.rawData_MainCal["empty"] = raw
        start = time.perf_counter()
        chamber.Evaluate_MainCal("empty")
        taken_s = time.perf_counter() - start
    processed = chamber.processedData_MainCal["empty"]

    def number(value) -> float:
        return float(value.get_expectation_value_as_float() if hasattr(value, "eval") else value)

    names = ("EnormAve", "Sigma24_dB", "ACF", "IL")
    return taken_s, {name: np.array([*map(number, processed[name].values())]) for name in names}


def against_mpylab() -> None:
    log = simulate(COMPARED).sort_values(["Frequency (MHz)", "Position"], kind="stable")
    log["watts"] = 10 ** (log["Received power (dBm)"] / 10 - 3)
    (our_s, results), (their_s, expected) = ours(log), theirs(log)
    print(
        f"{len(log):,} rows: mpylab {their_s:.1f} s, emcflow {our_s * 1e3:.2f} ms: "
        f"{their_s / our_s:,.0f} x"
    )
    for name, values in expected.items():
        difference = np.abs(results[name] / values - 1).max()
        print(f"  largest relative difference in {name}: {difference:.1e}")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        os.environ.update(PYTHONPYCACHEPREFIX=f"{folder}/bytecode", PYTHONDONTWRITEBYTECODE="")
        against_floor(Path(folder))
    if find_spec("mpylab"):
        against_mpylab()


if __name__ == "__main__":
    main()

"""What the operations benchmarks share: a lab of emission campaigns, and a running `serve`."""

import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

EMCFLOW = (sys.executable, "-m", "emcflow")
SITES = '[cell]\ntype = "gtem"\nwidth_m = 1.6\nseptum_height_m = 0.8\ngap_m = 0.288\n'
MANIFEST = """
kind = "emission"
simulated = true
site = "cell"
detector = "quasi-peak"
limit = "cispr32-b"
target = { type = "oats", distance_m = 10, eut_height_m = 1.0 }
traces = { x = "x.csv", y = "y.csv", z = "z.csv" }
"""


def write_campaign(
    lab: Path, name: str, seed: int, points: int = 10_000, gain_db: float = 0
) -> None:
    """Simulated receiver noise with a comb on top, in 0.01 dB as instruments write it."""
    folder = lab / name
    folder.mkdir(parents=True, exist_ok=True)
    if not (lab / "sites.toml").exists():
        (lab / "sites.toml").write_text(SITES, encoding="utf-8")
    (folder / "campaign.toml").write_text(MANIFEST, encoding="utf-8")
    random = np.random.default_rng(seed)
    frequency_hz = np.linspace(30e6, 1e9, points).round().astype(int)
    for axis in "xyz":
        level_dbuv = random.normal(5 + gain_db, 1.5, points)
        level_dbuv[:: points // 40] += random.uniform(10, 30)
        table = pa.table({"Frequency (Hz)": frequency_hz, "Level (dBuV)": level_dbuv.round(2)})
        pyarrow.csv.write_csv(table, folder / f"{axis}.csv")


def use_own_prefect(folder: Path) -> None:
    """Keep the benchmark away from this machine's Prefect database and server."""
    for name in [name for name in os.environ if name.startswith(("PREFECT_", "EMCFLOW_"))]:
        del os.environ[name]
    os.environ["PREFECT_HOME"] = str(folder / "prefect")


@contextmanager
def serving(lab: Path, *options: str) -> Iterator[tuple[subprocess.Popen[str], str]]:
    """`emcflow serve`, once it has caught up with the lab and is idle, and what it printed."""
    command, printed = [*EMCFLOW, "serve", str(lab), "--port", "0", *options], ""
    with subprocess.Popen(command, stdout=subprocess.PIPE, encoding="utf-8") as process:
        try:
            while "computed" not in printed:
                if not (line := process.stdout.readline()):
                    raise RuntimeError("emcflow serve ended")
                printed += line
            time.sleep(3)
            yield process, printed
        finally:
            process.terminate()

"""200 emission campaigns of 3 x 10,000 points: CPU against a plain script, and the store's size.

The script reads the same files with pandas and writes each as Parquet. emcflow runs with
`--direct --workers 1`, pages included. Both are fresh processes, and each is the best of the
rounds. `--cable` gives every campaign a cable loss, which adds a column and a plot.
"""

import argparse
import math
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from simulated_lab import EMCFLOW, MANIFEST, write_campaign

FLOOR = """
import sys
from pathlib import Path
import pandas as pd
for number, path in enumerate(Path(sys.argv[1]).glob("*/*.csv")):
    pd.read_csv(path).to_parquet(Path(sys.argv[2], f"{number}.parquet"))
"""


def cpu_s(*command: str | Path) -> float:
    """User and system time of a command, as last seen before it ends."""
    process, used_s = psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL), 0.0
    try:
        while process.poll() is None:
            used_s = sum(process.cpu_times()[:2])
            time.sleep(0.02)
    except psutil.NoSuchProcess:
        pass
    if process.wait():
        raise RuntimeError(f"{command} failed")
    return used_s


def size_mb(folder: Path, pattern: str) -> float:
    return sum(path.stat().st_size for path in folder.glob(pattern) if path.is_file()) / 1e6


def main(folder: Path, campaigns: int, rounds: int, cable: bool) -> None:
    """Print both ratios."""
    lab, store, plain = folder / "lab", folder / "store", folder / "plain"
    for number in range(campaigns):
        write_campaign(lab, f"product-{number}", number)
        if cable:
            manifest = f'cable_loss = "../cable.csv"\n{MANIFEST}'
            (lab / f"product-{number}/campaign.toml").write_text(manifest, encoding="utf-8")
    losses = "Frequency (MHz),Loss (dB)\n10,0.2\n100,0.6\n1000,1.9\n"
    (lab / "cable.csv").write_text(losses, encoding="utf-8")
    plain.mkdir()
    floor_s = run_s = math.inf
    for _ in range(rounds):
        shutil.rmtree(store, ignore_errors=True)
        floor_s = min(floor_s, cpu_s(sys.executable, "-c", FLOOR, lab, plain))
        options = ("--store", store, "--direct", "--workers", "1")
        run_s = min(run_s, cpu_s(*EMCFLOW, "run", lab, *options))
    exports_mb, store_mb = size_mb(lab, "*/*.csv"), size_mb(store, "**/*")
    page_kb = 1e3 * size_mb(store, "reports/product-*") / campaigns
    print(f"CPU: script {floor_s:.1f} s, emcflow {run_s:.1f} s, ratio {run_s / floor_s:.2f}")
    print(
        f"Size: exports {exports_mb:.0f} MB, store {store_mb:.0f} MB, ratio "
        f"{store_mb / exports_mb:.2f}; a page is {page_kb:.0f} kB"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--campaigns", type=int, default=200)
    parser.add_argument("--rounds", type=int, default=2)
    parser.add_argument("--cable", action="store_true")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), options.campaigns, options.rounds, options.cable)

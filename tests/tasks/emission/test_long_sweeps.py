"""Cutting a sweep into pieces, and reading files ahead, changes no number."""

import shutil

import numpy as np
import pandas as pd
import pytest

from emcflow.engine import plan, publication
from emcflow.physics import chunks, peaks
from emcflow.storage import parquet, store

MANIFEST = """
kind = "emission"
site = "cell"
detector = "quasi-peak"
limit = "cispr32-b"
cable_loss = "cable.csv"
target = { type = "oats", distance_m = 10, eut_height_m = 1.0 }
traces = { x = "x.csv", y = "y.csv", z = "z.csv" }
"""


@pytest.mark.stored
def test_the_way_for_long_sweeps_gives_the_same_tables(lab, monkeypatch):
    lab.site("cell", type="gtem", width_m=1.6, septum_height_m=0.8, gap_m=0.288)
    lab.csv("eut/cable.csv", {"Frequency (MHz)": [10, 2000], "Loss (dB)": [0.2, 2]})
    random = np.random.default_rng(1)
    for axis in "xyz":
        level = random.normal(5, 1.5, 5000) + 50 * (np.arange(5000) % 333 == 0)
        columns = {"Frequency (Hz)": np.linspace(25e6, 1e9, 5000), "Level (dBuV)": level.round(2)}
        lab.csv(f"eut/{axis}.csv", columns)
    lab.campaign("eut", MANIFEST)
    lab.run()
    whole = {name: lab.table("eut", name) for name in lab.result("eut").record.tables}
    assert lab.status("eut", "limit") == "fail"

    shutil.rmtree(lab.store_path)
    for module, name in (
        (chunks, "POINTS"),
        (peaks, "POINTS"),
        (parquet, "_GROUP_ROWS"),
        (store, "_LARGE_ROWS"),
        (plan, "LARGE_BYTES"),
        (publication, "LARGE_BYTES"),
    ):
        monkeypatch.setattr(module, name, 777)
    lab.run()
    for name, table in whole.items():
        pd.testing.assert_frame_equal(lab.table("eut", name), table, rtol=1e-13)

"""Write nec2c's solutions for the harness tests: `python benchmarks/harness_test_data.py`."""

import json
import re
from pathlib import Path

import nec_bench
import numpy as np

from emcflow.physics.harness.path import corner_distances

TARGET = Path(__file__).parents[1] / "tests/data/harness_moments.json"
STRAIGHT = [[-0.75, 0, 0.05], [0.75, 0, 0.05]]
BENT = [[-0.75, -0.3, 0.05], [-0.75, 0, 0.05], [0.45, 0, 0.05]]
SMALL_TABLE = [[-1.0, 1.0], [-0.5, 0.1]]
EARTHED = {"grid_m": SMALL_TABLE, "floor_m": 0.9, "straps_m": [[-0.6, -0.5], [0.3, -0.4]]}
FINE = {"grid_m": [[-0.8, 0.8], [-0.2, 0.1]], "cell_m": 0.025, "floor_m": 0.9}


def solved(harness_m, frequency_mhz, **keys):
    case = {"cell_m": 0.05, "mirrored": False, "grid_m": None, "floor_m": None, "straps_m": []}
    case |= {"harness_m": harness_m, "slowness": 1, "antennas_m": [[0, 1, 0.1]]}
    return nec_bench.solve(case | {"frequency_hz": [1e6 * f for f in frequency_mhz]} | keys)


def model(case, load_ohm):
    """The current every 50 mm for 1 V, and the vertical, horizontal and rod's field."""
    length_m = corner_distances(np.array(case["harness_m"]))[-1]
    at_m = np.linspace(0, length_m, round(length_m / 0.05) + 1)
    current, fields = nec_bench.loaded(case, load_ohm, at_m)
    return {
        "harness_m": case["harness_m"],
        "site": nec_bench.site_of(case),
        "load_ohm": load_ohm,
        "frequency_hz": case["frequency_hz"],
        "at_m": at_m,
        "current_a": np.stack([current.real, current.imag]),
        "field_v_m": abs(fields[:, 0, :2]),
        "rod_v_m": abs(fields[:, 0, 2]),
    }


if __name__ == "__main__":
    table = solved(STRAIGHT, range(50, 500, 60), grid_m=SMALL_TABLE)
    models = {
        "about": "Solved by nec2c: see benchmarks/harness_test_data.py.",
        "bent": model(solved(BENT, range(80, 961, 80)), 1000),
        "low": model(solved(STRAIGHT, range(2, 15, 2)), 1000),
        "small_table_wire": model(table, 50),
        "small_table": model(table, 1000),
        "earthed": model(solved(BENT, [4, 12, 20, 24, 28, 40, 72, 112], **EARTHED), 1000),
        "fine": model(solved(STRAIGHT, [800, 900, 1000], **FINE), 150),
    }
    text = json.dumps(models, default=lambda a: np.char.mod("%.6g", a).astype(float).tolist())
    TARGET.write_text(re.sub(r' ("\w+":)', r"\n\1", text) + "\n", encoding="utf-8")

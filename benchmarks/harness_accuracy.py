"""Harness predictions and their error bands against nec2c, which must be on the PATH.

The cases are those of `nec_bench.py`. Seeds 0 to 23 served to set the error band's constants, and
seeds 100 to 159 are held out. Each is read into four seeded loads, every 50 mm, with a scatter of
0.5 % (0.1 dB for a receiver) and a seeded drift, and goes through the steps of `harness-scan`. The
level that is judged is compared: the 1 m rod below 30 MHz, and the larger polarisation above.

The first run takes about 40 minutes, mostly in nec2c. FOLDER keeps the solutions for the next.
"""

import argparse
from pathlib import Path
from types import SimpleNamespace

import nec_bench
import numpy as np
import pandas as pd

from emcflow.physics.constants import wavenumber
from emcflow.physics.harness.bench import Layout
from emcflow.physics.harness.error_band import bench_scale
from emcflow.physics.harness.path import corner_distances
from emcflow.schemas.manifests.harness_scan import HarnessScan
from emcflow.schemas.sites import Room
from emcflow.storage.cache import Cache
from emcflow.storage.store import Store
from emcflow.tasks.common.current_scan.arrays import level, long_table
from emcflow.tasks.common.current_scan.current import retrieve_current
from emcflow.tasks.common.current_scan.errors import error_shares
from emcflow.tasks.common.current_scan.field import calculate_field
from emcflow.tasks.context import Context
from emcflow.tasks.kinds.harness_scan.error_band import band_columns, calibrated_errors

TUNING, HELD_OUT = range(24), range(100, 160)
BANDS = {"1-30 MHz": 30e6, "30-430 MHz": 430e6, "430-1000 MHz": 1e9}
SCATTER, RECEIVER_DB, DRIFT_DB, DRIFT_DEG = 0.005, 0.1, 0.04, 0.4  # standard deviations
FIELDS = ["vertical_dbuv_m", "horizontal_dbuv_m"]
UNDESCRIBED = {"table_height_m": None, "earth_straps_m": None}
SET_UPS = {
    "described, csm-td": {},
    "described, csm-td with no repeat": {"repeat": False},
    "described, casm-fd": {"method": "casm-fd", "repeat": False},
    "described, calibrated": {"is_calibrated": True},
    "floor and straps not described": {"site": UNDESCRIBED},
    "the same, calibrated": {"site": UNDESCRIBED, "is_calibrated": True},
    "physical optics": {"ground": "physical-optics"},
    "taken as infinite ground": {"ground": "infinite"},
    "really a table with no floor": {"is_free": True},
    "really infinite ground": {"is_plane": True},
}


def calculate(case, load_ohm, random, cache, *, method="csm-td", repeat=True, site=(), ground=None):
    """The context after the steps that find the field, and nec2c's two fields in dBµV/m."""
    length_m = corner_distances(np.array(case["harness_m"]))[-1]
    at_m, antenna = np.linspace(0, length_m, round(length_m / 0.05) + 1), case["seed"] % 2
    frequency_hz, places = np.array(case["frequency_hz"]), [*at_m, *at_m[: int(repeat)]]
    current, fields = nec_bench.loaded(case, load_ohm, places)
    drift = random.normal(0, DRIFT_DB) / 8.686 + 1j * np.radians(random.normal(0, DRIFT_DEG))
    current = 1e6 * current * np.exp(drift * np.linspace(0, 1, len(places)))
    noise = SCATTER * np.sqrt(np.mean(abs(current) ** 2, axis=1, keepdims=True))
    keys, columns = {"reference_channel": 1, "probe_channel": 2}, {}
    if method == "casm-fd":
        current, keys = current * 10 ** (random.normal(0, RECEIVER_DB / 20, current.shape)), {}
    else:
        current = current + noise * (random.normal(size=(*current.shape, 2)) @ [1, 1j]) / np.sqrt(2)
        columns = {"phase_deg": np.angle(current[:, : len(at_m)], True), "noise_dbua": level(noise)}
    manifest = HarnessScan.model_validate(
        keys
        | {"kind": "harness-scan", "site": "alse", "method": method, "ground": ground}
        | {"harness_m": case["harness_m"], "antenna_m": case["antennas_m"][antenna]}
        | {"rod_m": nec_bench.ROD_M, "transfer_impedance": "probe.csv"}
        | {"positions": [{"at_m": at, "file": f"{n}.csv"} for n, at in enumerate(places)]}
    )
    room = Room.model_validate({"type": "alse"} | nec_bench.site_of(case) | dict(site))
    context = Context(None, manifest, room, None, {}, kept=cache.kept)
    levels = level(current[:, : len(at_m)])
    context.tables["measurements"] = long_table(at_m, frequency_hz, current_dbua=levels, **columns)
    if repeat:
        change = current[:, -1] / current[:, 0]
        context.tables["repeat"] = pd.DataFrame(
            {"gain_db": level(change), "phase_deg": np.angle(change, deg=True)}
        )
    for step in (retrieve_current, calculate_field):
        context.tables |= step(context)
    true_db = level(1e6 * fields[:, antenna])
    true_db[frequency_hz < 30e6, 0] = true_db[frequency_hz < 30e6, 2]
    return context, true_db[:, :2]


def judged(frequency_hz, both_db):
    return np.where(frequency_hz < 30e6, both_db[:, 0], both_db.max(axis=1))


def predictions(case, cache, *, is_calibrated=False, is_plane=False, **keys):
    """For each load, the table `field` with the true level."""
    random = np.random.default_rng([17, case["seed"]])
    if is_plane:
        case = nec_bench.solve(case | {"grid_m": None, "floor_m": None, "straps_m": []})
    loads = 10 ** random.uniform([0.5, 1.5, 2.3, 2.8], [1.5, 2.3, 2.8, 3.7])
    loads = loads * np.exp(1j * random.uniform(-1.2, 1.2, 4))
    if is_calibrated:
        wire, true_db = calculate(case, 150, random, cache, **keys)
        factor_db = wire.tables["calculated_field"][FIELDS].to_numpy() - true_db
        factors = pd.DataFrame(factor_db, columns=["vertical_db", "horizontal_db"])
        tables = wire.tables | {"calibration": factors.assign(frequency_hz=case["frequency_hz"])}
        calibration = SimpleNamespace(table=tables.get, has=tables.__contains__)
    for load_ohm in loads:
        context, true_db = calculate(case, load_ohm, random, cache, **keys)
        field, frequency_hz = context.tables["calculated_field"], np.array(case["frequency_hz"])
        shares = error_shares(context.tables["field_errors"])
        if is_calibrated:
            field[FIELDS] -= factor_db
            shares = calibrated_errors(context, calibration, field)
        field["field_dbuv_m"] = judged(frequency_hz, field[FIELDS].to_numpy())
        yield field.assign(**band_columns(field, shares), true_db=judged(frequency_hz, true_db))


def figures(rows):
    """Mean and 95th percentile of the error; coverage; median and 95th percentile of the band."""
    error_db, band_db = (rows["field_dbuv_m"] - rows["true_db"]).abs(), rows["error_db"]
    is_over = rows["true_db"] > rows["upper_dbuv_m"]
    is_out = is_over | (rows["true_db"] < rows["lower_dbuv_m"])
    return (
        f"{len(rows):5} {error_db.mean():5.1f} {error_db.quantile(0.95):5.1f} {error_db.max():5.1f}"
        f"{100 - 100 * is_out.mean():8.1f} {100 * is_over.mean():5.1f}"
        f"{band_db.median():8.1f} {band_db.quantile(0.95):5.1f}"
    )


def counterpoise():
    """What a rod gains, in nec2c alone, from a counterpoise that is bonded to the table."""
    frequency_hz = 1e6 * np.array([1, 6, 10, 18, 20, 21, 22, 27])
    case = {"cell_m": 0.05, "mirrored": True, "grid_m": [[-1.025, 1.025], [-0.9, 0.1]]}
    case |= {"floor_m": 0.9, "straps_m": [[-0.525, -0.9], [0.525, -0.9]], "slowness": 1}
    case |= {"harness_m": [[-0.775, 0, 0.05], [0.775, 0, 0.05]], "antennas_m": [[0, 1, 0.1]]}
    case["frequency_hz"], at_m = frequency_hz, np.linspace(0, 1.55, 32)
    (_, without), (current, bonded) = (
        nec_bench.loaded(nec_bench.solve(case | keys), 1000, at_m)
        for keys in ({}, {"counterpoise_m": [[-0.275, 0.275], [0.1, 1.3]]})
    )
    layout = Layout(case["harness_m"], case["antennas_m"][0], nec_bench.ROD_M)
    scale = bench_scale(layout, wavenumber(frequency_hz), at_m, current)
    print("A rod on a bonded counterpoise, at", frequency_hz / 1e6, "MHz, in dB")
    for name, reference in (("the rod without it", without[:, 0, 2]), ("bench_scale", scale)):
        print(f"over {name}:", level(bonded[:, 0, 2] / reference).round(1))


def main(folder, seeds):
    cases = [nec_bench.solved_seed(folder, seed) for seed in seeds]
    cache = Cache(Store.create(folder / "store"))
    print(f"{len(cases)} cases. Levels; error: mean, 95 %, largest; % in the band, % over it;")
    print("the band above the level: median, 95 %")
    for name, keys in SET_UPS.items():
        is_free = keys.pop("is_free", False)
        # What a model leaves out shows only on a bench that has it.
        needs = "straps_m" if {"site", "ground"} & keys.keys() else "floor_m"
        chosen = [case for case in cases if keys.get("is_plane") or bool(case[needs]) != is_free]
        rows = pd.concat(field for case in chosen for field in predictions(case, cache, **keys))
        band = np.searchsorted(list(BANDS.values()), rows["frequency_hz"], side="right")
        print(f"{name:34}{'all':14}{figures(rows)}", flush=True)
        for number, title in enumerate(BANDS):
            print(f"{'':34}{title:14}{figures(rows[band == number])}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    parser.add_argument("--tuning", action="store_true", help="use the tuning cases")
    arguments = parser.parse_args()
    main(arguments.folder, TUNING if arguments.tuning else HELD_OUT)
    counterpoise()

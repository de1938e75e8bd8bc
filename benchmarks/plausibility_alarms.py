"""How often `plausibility` and `same_data` find a mistake, and how often they alarm without one.

    python benchmarks/plausibility_alarms.py [TRIALS] [SEED]

Every campaign is simulated, and computed in memory.
"""

import hashlib
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from emcflow.engine import steps
from emcflow.physics.constants import Floats
from emcflow.schemas.files import RawFile
from emcflow.schemas.result import Result
from emcflow.schemas.store_records import FileRecord, Inputs, Upstream

Random = np.random.Generator
ANTENNAS = {  # range in MHz, and the range of the gain in dBi at each end
    "biconical": ((30, 300), (-22, -14), (-2, 2)),
    "log-periodic": ((200, 1000), (4, 7), (5, 10)),
    "hybrid": ((30, 1000), (-22, -14), (5, 8)),
    "horn": ((1000, 6000), (4, 8), (10, 22)),
}


def table(columns: dict[str, Floats], decimals: int = 2) -> str:
    """A CSV file. The first column, the frequency, is not rounded."""
    first, *others = columns.values()
    rows = zip(first, *(np.round(values, decimals) for values in others), strict=True)
    return "\n".join([",".join(columns), *(",".join(map(str, row)) for row in rows)]) + "\n"


def evaluate(name: str, manifest: dict[str, Any], files: dict[str, str], **used: Result) -> Result:
    """One campaign in a semi-anechoic chamber."""
    raw = {file: RawFile(f"{name}/{file}", text.encode()) for file, text in files.items()}
    inputs = Inputs(
        campaign=name,
        kind=manifest["kind"],
        method_version=0,
        software_version="",
        manifest=manifest | {"site": "sac", "date": "2026-03-02"},
        manifest_path="",
        manifest_text="",
        site_id="sac",
        site={"type": "sac"},
        files={
            file: FileRecord(
                path=r.path, sha256=hashlib.sha256(r.data).hexdigest(), size_bytes=len(r.data)
            )
            for file, r in raw.items()
        },
        upstream={other: Upstream(campaign=other, key="") for other in used},
    )
    return steps.evaluate(inputs, raw.__getitem__, lambda each: used[each.campaign])


def noise_db(random: Random, detector: str, points: int) -> Floats:
    """Readings of Gaussian noise, relative to its RMS level."""
    power = random.exponential(size=(points, int(random.integers(5, 200))))
    if detector == "peak":
        return np.asarray(10 * np.log10(power.max(axis=1)))
    return np.asarray(np.mean(10 * np.log10(power), axis=1))  # an average of logarithms


def antenna_test(random: Random, mistake: str) -> Result:
    """A quiet product, with a preamplifier of 20 to 40 dB and a receiver of 8 to 25 dB NF."""
    ends_mhz, *gains = ANTENNAS[str(random.choice(list(ANTENNAS)))]
    mhz, ends = np.linspace(*ends_mhz, 201), np.array(ends_mhz, dtype=float)
    gain_dbi = np.array([random.uniform(*each) for each in gains])
    factor_db = 20 * np.log10(ends) - 29.8 - gain_dbi
    cable_db, preamplifier_db = random.uniform(0.03, 0.15) * np.sqrt(ends), random.uniform(20, 40)
    detector, loss_db = str(random.choice(["peak", "average"])), np.interp(mhz, ends, cable_db)
    noise = 10 ** (random.uniform(8, 25) / 10)
    if mistake != "preamplifier not in the path":
        noise = noise + 10 ** ((random.uniform(1, 6) + preamplifier_db - loss_db) / 10)
    floor_dbuv = (-7.0 if ends[0] >= 1000 else -16.2) + 10 * np.log10(noise)
    factor_db = {
        "gain as antenna factor": gain_dbi,
        "cable loss as antenna factor": cable_db,
        "antenna factor negated": -factor_db,
        "antenna factor includes the preamplifier": factor_db - preamplifier_db,
    }.get(mistake, factor_db)
    levels = {name: floor_dbuv + noise_db(random, detector, len(mhz)) for name in "hvab"}
    if mistake == "final is the scan, saved again":
        levels["a"] = levels["h"]
    files = {
        f"{name}.csv": table({"Frequency (MHz)": mhz, "Level (dBuV)": level}, 1 + (name in "hv"))
        for name, level in levels.items()
    }
    files["af.csv"] = table({"Frequency (MHz)": ends, "Antenna factor (dB/m)": factor_db})
    files["cable.csv"] = table({"Frequency (MHz)": ends, "Loss (dB)": cable_db})
    sign = "negative" if mistake == "cable loss negated" else "positive"
    manifest = {
        "kind": "site-emission",
        "distance_m": 3,
        "limit": "cispr32-b",
        "detector": detector,
        "antenna_factor": "af.csv",
        "cable_loss": {"file": "cable.csv", "sign": sign},
        "preamplifier_db": preamplifier_db,
        "traces": {"horizontal": "h.csv", "vertical": "v.csv"},
        "final_traces": {"rms": {"horizontal": "a.csv", "vertical": "b.csv"}},
    }
    return evaluate("eut", manifest, files)


def immunity_plan(random: Random, mistake: str) -> Result:
    """Two uniform field areas that differ by only 0.2 to 1.5 dB of ripple."""
    mhz, scatter_db = np.round(80 * 1.01 ** np.arange(40), 4), random.uniform(0.2, 1.5)
    ripple_db = random.normal(0, 1, (4, len(mhz))) + random.uniform(5, 18)
    fields = 10 ** ((ripple_db + random.normal(0, scatter_db, (2, 4, len(mhz)))) / 20)
    if mistake.startswith("one calibration"):
        fields[1] = fields[0]
    power_dbm = np.full(len(mhz), -10.0 if mistake == "coupler of 40 dB left out" else 30.0)
    places, areas = [(-0.25, 0.8), (0.25, 0.8), (-0.25, 1.3), (0.25, 1.3)], {}
    for plane, logs in zip(("vertical", "horizontal"), fields, strict=True):
        decimals = 2 if plane == "horizontal" and mistake.endswith("saved again") else 3
        columns = {"Frequency (MHz)": mhz, "Forward power (dBm)": power_dbm}
        files = {f"{n}.csv": table(columns | {"E (V/m)": e}, decimals) for n, e in enumerate(logs)}
        points = [{"x_m": x, "y_m": y, "file": f"{n}.csv"} for n, (x, y) in enumerate(places)]
        manifest = {"kind": "uniform-field", "polarisation": plane, "points": points}
        areas[plane] = evaluate(plane, manifest, files)
    if areas["vertical"].verdict("plausibility"):
        return areas["vertical"]
    plan = {"kind": "immunity", "level": 2, "to_hz": 110e6, "validation": list(areas)}
    return evaluate("test", plan, {}, **areas)


def alarms(simulate: Callable[[Random], Result], trials: int, random: Random) -> int:
    """In how many campaigns one of the two checks found something."""
    results = (simulate(random) for _ in range(trials))
    return sum(bool(r.verdict("plausibility") or r.verdict("same_data")) for r in results)


def main(trials: int = 50, seed: int = 1) -> None:
    """Print the share of campaigns with a finding. Correct ones get six times the trials."""
    random = np.random.default_rng(seed)
    cases = {
        antenna_test: (
            "gain as antenna factor",
            "cable loss as antenna factor",
            "antenna factor negated",
            "antenna factor includes the preamplifier",
            "preamplifier not in the path",
            "cable loss negated",
            "final is the scan, saved again",
        ),
        immunity_plan: (
            "coupler of 40 dB left out",
            "one calibration for both polarisations",
            "one calibration for both polarisations, saved again",
        ),
    }
    for simulate, mistakes in cases.items():
        for mistake in ("none", *mistakes):
            runs = trials * (6 if mistake == "none" else 1)
            found = alarms(partial(simulate, mistake=mistake), runs, random)
            print(f"{simulate.__name__:14} {mistake:52} {found:4} of {runs}", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))

"""Ordinary slips in chambers and on sites, each made once in a sound example. None may pass."""

import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from emcflow.tools.example_lab import anechoic, reverberation

EDITS = runpy.run_path(str(Path(__file__).with_name("edits.py")))
text, table, column, drop = map(EDITS.get, ("text", "table", "column", "drop"))

STIRRED, AREA = "validations/reverberation-1-2026", "validations/sac-3m-vertical-2026"
NSA, VSWR = "validations/sac-3m-nsa-2026", "validations/sac-3m-vswr-2026"
FORWARD, RECEIVED, EX = "Forward power (W)", "Received power (dBm)", "Ex (V/m)"
FREQUENCY, STIRRER = "Frequency (MHz)", "Stirrer (deg)"
CENTRE, FRONT = "centre-vertical-1m.csv", "front-vertical-1m-{}cm.csv"


def copy_position(log):
    return pd.concat([log[log["Position"] != 8], log[log["Position"] == 7].assign(Position=8)])


def silence_a_step(log):
    return log[RECEIVED].mask(log[STIRRER] == 40, -120)


LOADING = {
    "loading in the wrong unit": text(r"Forward power \(W", "Forward power (mW", "loading.csv"),
    "forgotten coupler": column("loading.csv", FORWARD, lambda t: t[FORWARD] / 100),
    "stirrer stood still": column("loading.csv", RECEIVED, lambda t: -t[FREQUENCY] / 200 + 10),
    "half a turn of loading": table("loading.csv", lambda t: t[t[STIRRER] < 180]),
    "a heavier EUT": column("loading.csv", RECEIVED, lambda t: t[RECEIVED] - 10),
    "loading of the empty chamber": table("loading.csv", lambda t: t, f"../../{STIRRED}/empty.csv"),
    "misdate": text("2026-06", "2027-06"),
    "another site's validation": text(STIRRED, NSA),
    "simulated calibration": text("simulated = true", ""),
}
SLIPS = {
    STIRRED: {
        "drop a position": table("empty.csv", lambda t: t[t["Position"] != 5]),
        "drop a loaded position": table("loaded.csv", lambda t: t[t["Position"] != 5]),
        "drop a position at the top": table(
            "empty.csv", lambda t: t[(t["Position"] != 3) | (t[FREQUENCY] < 5000)]
        ),
        "copy a position": table("empty.csv", copy_position),
        "copy an axis": column("empty.csv", EX, lambda t: t["Ey (V/m)"]),
        "stuck axis": column("empty.csv", EX, lambda t: t[EX].mask(t["Position"] == 2, 20)),
        "dead step": column("empty.csv", RECEIVED, silence_a_step),
        "truncate": table("empty.csv", lambda t: t[:-7]),
        "truncate at a turn's end": table("loaded.csv", lambda t: t[:-36]),
        "loaded in part": table("loaded.csv", lambda t: t[t[FREQUENCY] < 2000]),
        "decimate the steps": table("empty.csv", lambda t: t[::2]),
        "a hole": table("empty.csv", lambda t: t[~t[FREQUENCY].between(900, 2000)]),
        "swap empty and loaded": text(
            r'(?s)"empty.csv"(.*)"loaded.csv"', r'"loaded.csv"\1"empty.csv"'
        ),
        "empty twice": text("loaded.csv", "empty.csv"),
        "swap the meters": text(
            r"Forward (power .W.),Received", r"Received \1,Forward", "empty.csv"
        ),
        "forgotten attenuator": column("empty.csv", RECEIVED, lambda t: t[RECEIVED] - 20),
        "forgotten coupler": column("empty.csv", FORWARD, lambda t: t[FORWARD] / 1000),
        "field in the wrong unit": text(r"Ex \(V", "Ex (mV", "empty.csv"),
        "frequency in the wrong unit": text("MHz", "kHz", "empty.csv"),
        "start in MHz": text("400e6", "400"),
    },
    AREA: {
        "drop a point": drop("vertical-6.csv"),
        "name a file twice": text("vertical-6.csv", "vertical-7.csv"),
        "copy with another power": column(
            "vertical-6.csv", "Forward power (dBm)", lambda t: 36.01, "vertical-7.csv"
        ),
        "stuck probe": column("vertical-6.csv", "E (V/m)", lambda t: 7.0),
        "truncate": table("vertical-6.csv", lambda t: t[:-9]),
        "misplace a point": text("x_m = -0.25", "x_m = -0.5"),
        "saturated": column(
            "saturation.csv", "Reduced power (dBm)", lambda t: t["Forward power (dBm)"] - 2
        ),
        "saturation at a lower level": text("test_field_v_per_m = 3", "test_field_v_per_m = 10"),
        "no date": text("date = .*", ""),
    },
    NSA: {
        "drop a position": drop(CENTRE),
        "name a file twice": text("front-vertical-1m.csv", CENTRE),
        "swap the polarisations": table(CENTRE, lambda t: t, "centre-horizontal-1m.csv"),
        "truncate": table(CENTRE, lambda t: t[:-5]),
        "decimate": table(CENTRE, lambda t: t.iloc[np.r_[0:59:10, 59]]),
        "wrong distance": text("distance_m = 3", "distance_m = 10"),
        "direct in the wrong unit": text("dBuV", "dBm", "direct.csv"),
        "short antenna factor": table("receive.csv", lambda t: t[:-3]),
    },
    VSWR: {
        "the antenna was not moved": table(FRONT.format(18), lambda t: t, FRONT.format(10)),
        "five readings": text(f'"{FRONT.format(40)}",', ""),
        "truncate": table(FRONT.format(18), lambda t: t[:-1]),
        "blank trace": column(FRONT.format(18), "Level (dBuV)", lambda t: 58.0),
    },
    "immunity/controller-stirred": {
        **LOADING,
        "a step is missing": table("log.csv", lambda t: t.drop(40)),
        "a step without power": column(
            "log.csv",
            "Forward power (dBm)",
            lambda t: t["Forward power (dBm)"].mask(t.index == 40, -20),
        ),
        "half a turn": table("log.csv", lambda t: t[::2]),
        "a lower level": text("= 50", "= 70"),
        "one short dwell": column(
            "log.csv", "Dwell (s)", lambda t: np.where(t.index == 40, 0.2, 1)
        ),
    },
    "emission/controller-stirred": {
        **LOADING,
        "half a turn": table("received.csv", lambda t: t[::2]),
        "dead step": column("received.csv", RECEIVED, silence_a_step),
        "short loading": table("loading.csv", lambda t: t[t[FREQUENCY] < 5000]),
    },
    "immunity/controller": {
        "one calibration": text(', "validations/sac-3m-horizontal-2026"', ""),
        "one polarisation logged": table("log.csv", lambda t: t[t["Polarisation"] == "vertical"]),
        "too large an EUT": text("0.4, 0.3", "1.8, 0.3"),
        "beyond the calibration": text("300e6", "1e9"),
    },
}
CASES = {
    f"slips/{number}-{name.replace(' ', '-')}": (campaign, slip)
    for number, (campaign, slips) in enumerate(SLIPS.items())
    for name, slip in slips.items()
}


@pytest.fixture(scope="module")
def slipped(module_lab):
    for family in (anechoic, reverberation):
        family.write(module_lab)
    for name, (campaign, slip) in CASES.items():
        slip(shutil.copytree(module_lab.root / campaign, module_lab.root / name))
    for site in ("sac-3m", "reverberation-1"):  # the slips are no part of its history
        module_lab.campaign(
            f"drift/{site}", f'kind = "cell-drift"\nsite = "{site}"\nsince = 2030-01-01'
        )
    module_lab.run()
    return module_lab


def test_the_sound_campaigns_pass_and_no_slip_does(slipped):
    """One test, so that parallel workers do not each compute the lab."""
    assert {slipped.result(campaign).record.status for campaign in SLIPS} == {"pass"}
    assert [name for name in CASES if not EDITS["is_told"](slipped, name)] == []

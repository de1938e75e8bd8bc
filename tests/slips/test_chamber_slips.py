"""Ordinary slips in chambers and on sites, each made once in a correct example campaign."""

import shutil

import numpy as np
import pandas as pd
import pytest

from emcflow.demo.example_lab import anechoic, reverberation

from .edits import Examples, cases, column, drop, table, text
from .outcomes import Refused

pytestmark = pytest.mark.slow

STIRRED, AREA = "validations/reverberation-1-2026", "validations/sac-3m-vertical-2026"
NSA, VSWR = "validations/sac-3m-nsa-2026", "validations/sac-3m-vswr-2026"
OTHER_CHAMBER = "validations/reverberation-2-2026"
FORWARD, RECEIVED, EX = "Forward power (W)", "Received power (dBm)", "Ex (V/m)"
FREQUENCY, STIRRER = "Frequency (MHz)", "Stirrer (deg)"
CENTRE, FRONT = "centre-vertical-1m.csv", "front-vertical-1m-{}cm.csv"


def copy_position(log):
    return pd.concat([log[log["Position"] != 8], log[log["Position"] == 7].assign(Position=8)])


def silence_a_step(log):
    return log[RECEIVED].mask(log[STIRRER] == 40, -120)


LOADING = {
    "loading in the wrong unit": (
        "loading",
        text(r"Forward power \(W", "Forward power (mW", "loading.csv"),
    ),
    "forgotten coupler": ("loading", column("loading.csv", FORWARD, lambda t: t[FORWARD] / 100)),
    "stirrer stood still": (
        "loading",
        column("loading.csv", RECEIVED, lambda t: -t[FREQUENCY] / 200 + 10),
    ),
    "half a turn of loading": ("loading", table("loading.csv", lambda t: t[t[STIRRER] < 180])),
    "a heavier EUT": ("loading", column("loading.csv", RECEIVED, lambda t: t[RECEIVED] - 10)),
    "loading of the empty chamber": (
        "loading",
        table("loading.csv", lambda t: t, f"../../{STIRRED}/empty.csv"),
    ),
    "misdate": ("validation", text("2026-06", "2027-06")),
    "another site's validation": (
        Refused("validates reverberation-2, not"),
        text(STIRRED, OTHER_CHAMBER),
    ),
    "simulated calibration": ("validation", text("simulated = true", "")),
}
SLIPS = {
    STIRRED: {
        "drop a position": ("uniformity", table("empty.csv", lambda t: t[t["Position"] != 5])),
        "drop a loaded position": (
            "uniformity",
            table("loaded.csv", lambda t: t[t["Position"] != 5]),
        ),
        "drop a position at the top": (
            "uniformity",
            table("empty.csv", lambda t: t[(t["Position"] != 3) | (t[FREQUENCY] < 5000)]),
        ),
        "copy a position": ("signal_level", table("empty.csv", copy_position)),
        "copy an axis": ("signal_level", column("empty.csv", EX, lambda t: t["Ey (V/m)"])),
        "stuck axis": (
            "signal_level",
            column("empty.csv", EX, lambda t: t[EX].mask(t["Position"] == 2, 20)),
        ),
        "step with no signal": ("signal_level", column("empty.csv", RECEIVED, silence_a_step)),
        "truncate": (Refused("and another has 18"), table("empty.csv", lambda t: t[:-7])),
        "truncate at a turn's end": ("uniformity", table("loaded.csv", lambda t: t[:-36])),
        "loaded in part": ("uniformity", table("loaded.csv", lambda t: t[t[FREQUENCY] < 2000])),
        "decimate the steps": ("uniformity", table("empty.csv", lambda t: t[::2])),
        "a hole": ("sweep_step", table("empty.csv", lambda t: t[~t[FREQUENCY].between(900, 2000)])),
        "swap empty and loaded": (
            "loading",
            text(r'(?s)"empty.csv"(.*)"loaded.csv"', r'"loaded.csv"\1"empty.csv"'),
        ),
        "empty twice": ("loading", text("loaded.csv", "empty.csv")),
        "swap the meters": (
            "power_balance",
            text(r"Forward (power .W.),Received", r"Received \1,Forward", "empty.csv"),
        ),
        "forgotten attenuator": (
            "power_balance",
            column("empty.csv", RECEIVED, lambda t: t[RECEIVED] - 20),
        ),
        "forgotten coupler": (
            "power_balance",
            column("empty.csv", FORWARD, lambda t: t[FORWARD] / 1000),
        ),
        "field in the wrong unit": ("uniformity", text(r"Ex \(V", "Ex (mV", "empty.csv")),
        "frequency in the wrong unit": (
            Refused("start_hz: the log covers 400 kHz"),
            text("MHz", "kHz", "empty.csv"),
        ),
        "start in MHz": (Refused("and the start is 400 Hz"), text("400e6", "400")),
    },
    AREA: {
        "drop a point": ("grid", drop("vertical-6.csv")),
        "name a file twice": (
            Refused("have the same readings"),
            text("vertical-6.csv", "vertical-7.csv"),
        ),
        "copy with another power": (
            "signal_level",
            column("vertical-6.csv", "Forward power (dBm)", lambda t: 36.01, "vertical-7.csv"),
        ),
        "stuck probe": ("signal_level", column("vertical-6.csv", "E (V/m)", lambda t: 7.0)),
        "truncate": (
            Refused("is missing, which point 1"),
            table("vertical-6.csv", lambda t: t[:-9]),
        ),
        "misplace a point": ("grid", text("x_m = -0.25", "x_m = -0.5")),
        "saturated": (
            "saturation",
            column("saturation.csv", "Reduced power (dBm)", lambda t: t["Forward power (dBm)"] - 2),
        ),
        "saturation at a lower level": (
            "saturation",
            text("test_field_v_per_m = 3", "test_field_v_per_m = 10"),
        ),
        "no date": ("date", text("date = .*", "")),
    },
    NSA: {
        "drop a position": ("coverage", drop(CENTRE)),
        "name a file twice": ("signal_level", text("front-vertical-1m.csv", CENTRE)),
        "swap the polarisations": (
            "attenuation",
            table(CENTRE, lambda t: t, "centre-horizontal-1m.csv"),
        ),
        "truncate": ("coverage", table(CENTRE, lambda t: t[:-5])),
        "decimate": ("sweep_step", table(CENTRE, lambda t: t.iloc[np.r_[0:59:10, 59]])),
        "wrong distance": ("attenuation", text("distance_m = 3", "distance_m = 10")),
        "direct in the wrong unit": ("attenuation", text("dBuV", "dBm", "direct.csv")),
        "short antenna factor": (
            Refused("but is needed from 30 MHz to 1 GHz"),
            table("receive.csv", lambda t: t[:-3]),
        ),
    },
    VSWR: {
        "the antenna was not moved": (
            "signal_level",
            table(FRONT.format(18), lambda t: t, FRONT.format(10)),
        ),
        "five readings": (Refused("has 5 files"), text(f'"{FRONT.format(40)}",', "")),
        "truncate": (Refused("it has 100 points"), table(FRONT.format(18), lambda t: t[:-1])),
        "blank trace": ("signal_level", column(FRONT.format(18), "Level (dBuV)", lambda t: 58.0)),
    },
    "immunity/controller-stirred": {
        **LOADING,
        "a step is missing": ("run_coverage", table("log.csv", lambda t: t.drop(40))),
        "a step without power": (
            "run_coverage",
            column(
                "log.csv",
                "Forward power (dBm)",
                lambda t: t["Forward power (dBm)"].mask(t.index == 40, -20),
            ),
        ),
        "half a turn": ("run_coverage", table("log.csv", lambda t: t[::2])),
        "a lower level": ("run_power", text("= 50", "= 70")),
        "one short dwell": (
            "run_dwell",
            column("log.csv", "Dwell (s)", lambda t: np.where(t.index == 40, 0.2, 1)),
        ),
    },
    "emission/controller-stirred": {
        **LOADING,
        "half a turn": ("stirring", table("received.csv", lambda t: t[::2])),
        "step with no signal": ("stirring", column("received.csv", RECEIVED, silence_a_step)),
        "short loading": (
            Refused("reverberation.loading: loading.csv covers"),
            table("loading.csv", lambda t: t[t[FREQUENCY] < 5000]),
        ),
    },
    "immunity/controller": {
        "one calibration": ("orientations", text(', "validations/sac-3m-horizontal-2026"', "")),
        "one polarisation logged": (
            "run_coverage",
            table("log.csv", lambda t: t[t["Polarisation"] == "vertical"]),
        ),
        "too large an EUT": ("eut_fit", text("0.4, 0.3", "1.8, 0.3")),
        "beyond the calibration": (
            Refused("the validation covers 80 MHz to 300 MHz"),
            text("300e6", "1e9"),
        ),
    },
}


@pytest.fixture(scope="module")
def examples(module_lab):
    for family in (anechoic, reverberation):
        family.write(module_lab)
    module_lab.site("reverberation-2", type="reverberation", **reverberation.SIZE_M)
    other = shutil.copytree(module_lab.root / STIRRED, module_lab.root / OTHER_CHAMBER)
    text('"reverberation-1"', '"reverberation-2"')(other)
    return Examples(module_lab)


@pytest.mark.parametrize("campaign", SLIPS)
def test_the_correct_campaign_passes(examples, campaign):
    assert examples.outcome(campaign).record.status == "pass"


@pytest.mark.parametrize(("campaign", "by", "slip"), cases(SLIPS))
def test_a_slip_is_caught_by_its_check(examples, campaign, by, slip):
    examples.slipped(campaign, slip).assert_caught(by)

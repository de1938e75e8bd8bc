"""Ordinary slips, each made once in a sound example campaign. None may end in a pass."""

import re
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest

from emcflow.tools.example_lab import cells, lines, probes, transients

PROBE, HEMP, FIDELITY = "probes/isotropic-1", "transients/hemp-r4", "transients/fidelity"
SEPTUM, TLS = "lines/four-septum", "lines/line-over-car"
CORNER, OTHER = "left-low-front.csv", "right-high-back.csv"


EDITS = runpy.run_path(str(Path(__file__).with_name("edits.py")))
text, table, column, drop, noise, swap = map(
    EDITS.get, ("text", "table", "column", "drop", "noise", "swap")
)

SLIPS = {
    PROBE: {
        "drop a level": drop("x-6.csv"),
        "drop a frequency": table("y-6.csv", lambda t: t.drop(4)),
        "truncate a sweep": table("z-20.csv", lambda t: t[:-2]),
        "start late": table("z-20.csv", lambda t: t[1:]),
        "copy an axis": table(
            "x-6.csv", lambda t: t.rename(columns={"Ey (V/m)": "Ex (V/m)"}), "y-6.csv"
        ),
        "name another level's file": text("y-6.csv", "y-2.csv"),
        "stuck probe": column("y-20.csv", "Ey (V/m)", lambda t: 19.5),
        "one reading ten times low": column(
            "y-20.csv", "Ey (V/m)", lambda t: t["Ey (V/m)"] / np.where(t.index == 4, 10, 1)
        ),
        "one sweep in the wrong unit": text("V/m", "mV/m", "x-60.csv"),
        "one sweep at half the field": column("x-60.csv", "Ex (V/m)", lambda t: t["Ex (V/m)"] / 2),
        "dead reverse meter": column("x-60.csv", "Reverse power (dBm)", lambda t: -70),
        "swap the meters": table("x-2.csv", swap("Forward power (dBm)", "Reverse power (dBm)")),
        "wrong coupler": text("30\nreverse_coupling_db = 30", "36\nreverse_coupling_db = 36"),
        "one sweep in kHz": text("MHz", "kHz", "x-2.csv"),
        "wrong cell": text("tem-calibration", "tem-large"),
        "wrong upstream": text("budgets/probe-calibration", "validations/gtem-1-2026"),
        "simulated budget": text("simulated = true", ""),
        "decimate the volume": table("volume.csv", lambda t: t[t["Frequency (MHz)"] % 100 != 0]),
        "truncate the volume": table("volume.csv", lambda t: t[:-27]),
        "volume in the wrong unit": text(r"x \(m\)", "x (mm)", "volume.csv"),
        "shift the volume": column("volume.csv", "y (m)", lambda t: t["y (m)"] - 0.05),
    },
    HEMP: {
        "drop a corner": drop(CORNER),
        "drop a component": text("hz = .*", ""),
        "name a file twice": text(OTHER, CORNER),
        "shifted copy": table(CORNER, lambda t: t[30:], OTHER),
        "scaled copy of a channel": column(CORNER, "CH6 (V)", lambda t: t["CH5 (V)"] * -0.3),
        "flat channel": column(CORNER, "CH2 (V)", lambda t: 0.0),
        "open channel": column(CORNER, "CH2 (V)", noise(0.004)),
        "one channel in the wrong unit": text(r"CH3 \(V", "CH3 (mV", CORNER),
        "one channel at the centre in the wrong unit": text(r"CH2 \(V", "CH2 (mV", "centre.csv"),
        "sensor factor in the wrong unit": text(
            '"CH5", field_per_volt = 1', '"CH5", field_per_volt = 1e-3'
        ),
        "swap two channels": table(CORNER, swap("CH1 (V)", "CH2 (V)")),
        "truncate": table(CORNER, lambda t: t[:500]),
        "decimate": table(CORNER, lambda t: t[::5]),
        "wrong level": text('level = "R4"', 'level = "R5"'),
    },
    FIDELITY: {
        "drop a corner": drop("point-1.csv"),
        "scaled copy": column(
            "point-2.csv", "Sensor (V)", lambda t: t["Sensor (V)"] * 2, "point-3.csv"
        ),
        "the reference as a point": table("point-2.csv", lambda t: t[20:], "feed.csv"),
        "open channel": column("point-2.csv", "Sensor (V)", noise(0.01)),
        "truncate": table("point-2.csv", lambda t: t[:600]),
        "decimate a point": table("point-2.csv", lambda t: t[::15]),
        "decimate the reference": table("feed.csv", lambda t: t[::15]),
        "wrong time unit": text(r"\(s\)", "(ms)", "point-2.csv"),
        "mislabel the sensor": text("reference =", 'sensor = "d-dot"\nreference ='),
        "misdate": text("2026-05", "2027-05"),
        "last year's validation": text("gtem-1-2026", "gtem-1-2025"),
        "another cell's validation": text("gtem-1-2026", "gtem-worn-2026"),
        "simulated validation": text("simulated = true", ""),
    },
    SEPTUM: {
        "swap two ports": text("1, 2, 3, 4", "1, 3, 2, 4"),
        "far ends for near": text("1, 2, 3, 4", "1, 2, 5, 6"),
        "wrong frequency unit": text("# Hz", "# kHz", "near-ends.s4p"),
        "truncate": text(r"(?s)\n300000000 .*", "\n", "near-ends.s4p"),
        "band past the cut-off": text("side_m", "max_frequency_hz = 499e6\nside_m"),
        "scaled copy of a probe": column("probes.csv", "CH2 (V)", lambda t: t["CH1 (V)"] * 0.99),
        "open probe": column("probes.csv", "CH2 (V)", lambda t: 0.03 + noise(0.002)(t)),
        "one probe in the wrong unit": text(r"CH2 \(V", "CH2 (mV", "probes.csv"),
        "wrong detector": text('"linear"', '"square-law"'),
    },
    TLS: {
        "swap the sweeps": text(
            r'(?s)"coupling.csv"(.*)"chamber.csv"', r'"chamber.csv"\1"coupling.csv"'
        ),
        "copy a sweep": table("chamber.csv", lambda t: t, "coupling.csv"),
        "truncate the chamber sweep": table("chamber.csv", lambda t: t[:400]),
        "decimate the chamber sweep": table("chamber.csv", lambda t: t[::20]),
        "blank stretch": column(
            "chamber.csv", "Level (dBm)", lambda t: t["Level (dBm)"].mask(t.index > 500, -80)
        ),
        "chamber sweep in kHz": text("MHz", "kHz", "chamber.csv"),
        "coupling sweep in GHz": text("MHz", "GHz", "coupling.csv"),
        "truncate the coupling sweep": table("coupling.csv", lambda t: t[:100]),
        "test on a resonance": text("15e6", "14.35e6"),
        "a longer vehicle": text("vehicle_length_m = 4.5", "vehicle_length_m = 8"),
        "wrong load": text("termination_ohm = 100", "termination_ohm = 50"),
    },
}
CASES = {
    f"slips/{campaign.split('/')[1]}-{re.sub('[^a-z]+', '-', name.lower())}": (campaign, slip)
    for campaign, slips in SLIPS.items()
    for name, slip in slips.items()
}


@pytest.fixture(scope="module")
def slipped(module_lab):
    for family in (cells, probes, transients, lines):
        family.write(module_lab)
    module_lab.site("tem-large", type="tem", width_m=0.36, septum_height_m=0.18)
    text(r"(?s)\[sweep\].*?\n\n", "")(
        module_lab.root / SEPTUM
    )  # it takes long, and is not at stake
    for name, (campaign, slip) in CASES.items():
        slip(shutil.copytree(module_lab.root / campaign, module_lab.root / name))
    module_lab.run()
    return module_lab


@pytest.mark.parametrize("campaign", SLIPS)
def test_the_sound_campaign_passes(slipped, campaign):
    assert slipped.result(campaign).record.status == "pass"


@pytest.mark.parametrize("name", CASES)
def test_a_slip_is_no_pass_and_says_what_to_do(slipped, name):
    assert EDITS["is_told"](slipped, name)

"""Ordinary slips with probes, pulses and lines, each made once in a correct example campaign."""

import numpy as np
import pytest

from emcflow.demo.example_lab import cells, lines, probes, transients

from .edits import Examples, cases, column, drop, noise, swap, table, text
from .outcomes import Refused

pytestmark = pytest.mark.slow

PROBE, HEMP, FIDELITY = "probes/isotropic-1", "transients/hemp-r4", "transients/fidelity"
SEPTUM, TLS = "lines/four-septum", "lines/line-over-car"
CORNER, OTHER = "left-low-front.csv", "right-high-back.csv"

SLIPS = {
    PROBE: {
        "drop a level": ("levels", drop("x-6.csv")),
        "drop a frequency": ("frequency_steps", table("y-6.csv", lambda t: t.drop(4))),
        "truncate a sweep": ("frequency_range", table("z-20.csv", lambda t: t[:-2])),
        "start late": ("frequency_range", table("z-20.csv", lambda t: t[1:])),
        "copy an axis": (
            "signal_level",
            table("x-6.csv", lambda t: t.rename(columns={"Ey (V/m)": "Ex (V/m)"}), "y-6.csv"),
        ),
        "name another level's file": ("signal_level", text("y-6.csv", "y-2.csv")),
        "stuck probe": ("signal_level", column("y-20.csv", "Ey (V/m)", lambda t: 19.5)),
        "one reading ten times low": (
            "signal_level",
            column("y-20.csv", "Ey (V/m)", lambda t: t["Ey (V/m)"] / np.where(t.index == 4, 10, 1)),
        ),
        "one sweep in the wrong unit": ("factor_size", text("V/m", "mV/m", "x-60.csv")),
        "one sweep at half the field": (
            "signal_level",
            column("x-60.csv", "Ex (V/m)", lambda t: t["Ex (V/m)"] / 2),
        ),
        "disconnected reverse meter": (
            "signal_level",
            column("x-60.csv", "Reverse power (dBm)", lambda t: -70),
        ),
        "swap the meters": (
            Refused("all the power is reflected"),
            table("x-2.csv", swap("Forward power (dBm)", "Reverse power (dBm)")),
        ),
        "wrong coupler": (
            "levels",
            text("30\nreverse_coupling_db = 30", "36\nreverse_coupling_db = 36"),
        ),
        "one sweep in kHz": ("frequency_range", text("MHz", "kHz", "x-2.csv")),
        "wrong cell": ("volume_coverage", text("tem-calibration", "tem-large")),
        "wrong upstream": (
            Refused("is of kind cell-validation"),
            text("budgets/probe-calibration", "validations/gtem-1-2026"),
        ),
        "simulated budget": ("uncertainty_budget", text("simulated = true", "")),
        "decimate the volume": (
            "volume_coverage",
            table("volume.csv", lambda t: t[t["Frequency (MHz)"] % 100 != 0]),
        ),
        "truncate the volume": ("volume_coverage", table("volume.csv", lambda t: t[:-27])),
        "volume in the wrong unit": ("volume_coverage", text(r"x \(m\)", "x (cm)", "volume.csv")),
        "shift the volume": (
            "volume_coverage",
            column("volume.csv", "y (m)", lambda t: t["y (m)"] - 0.05),
        ),
    },
    HEMP: {
        "drop a corner": ("points", drop(CORNER)),
        "drop a component": ("components", text("hz = .*", "")),
        "name a file twice": ("signal_level", text(OTHER, CORNER)),
        "shifted copy": ("signal_level", table(CORNER, lambda t: t[30:], OTHER)),
        "scaled copy of a channel": (
            "signal_level",
            column(CORNER, "CH6 (V)", lambda t: t["CH5 (V)"] * -0.3),
        ),
        "flat channel": ("signal_level", column(CORNER, "CH2 (V)", lambda t: 0.0)),
        "open channel": ("signal_level", column(CORNER, "CH2 (V)", noise(0.004))),
        "one channel in the wrong unit": ("signal_level", text(r"CH3 \(V", "CH3 (mV", CORNER)),
        "one channel at the centre in the wrong unit": (
            "signal_level",
            text(r"CH2 \(V", "CH2 (mV", "centre.csv"),
        ),
        "sensor factor in the wrong unit": (
            "signal_level",
            text('"CH5", field_per_volt = 1', '"CH5", field_per_volt = 1e-3'),
        ),
        "swap two channels": ("cross_components", table(CORNER, swap("CH1 (V)", "CH2 (V)"))),
        "truncate": ("records", table(CORNER, lambda t: t[:500])),
        "decimate": ("records", table(CORNER, lambda t: t[::5])),
        "wrong level": ("peak_field", text('level = "R4"', 'level = "R5"')),
    },
    FIDELITY: {
        "drop a corner": ("grid", drop("point-1.csv")),
        "scaled copy": (
            "signal_level",
            column("point-2.csv", "Sensor (V)", lambda t: t["Sensor (V)"] * 2, "point-3.csv"),
        ),
        "the reference as a point": (
            "signal_level",
            table("point-2.csv", lambda t: t[20:], "feed.csv"),
        ),
        "open channel": (
            Refused("no pulse stands clear of the noise"),
            column("point-2.csv", "Sensor (V)", noise(0.01)),
        ),
        "truncate": ("records", table("point-2.csv", lambda t: t[:600])),
        "decimate a point": ("records", table("point-2.csv", lambda t: t[::15])),
        "decimate the reference": ("records", table("feed.csv", lambda t: t[::15])),
        "wrong time unit": ("records", text(r"\(s\)", "(ms)", "point-2.csv")),
        "mislabel the sensor": ("records", text("reference =", 'sensor = "d-dot"\nreference =')),
        "misdate": ("validation", text("2026-05", "2027-05")),
        "last year's validation": ("validation", text("gtem-1-2026", "gtem-1-2025")),
        "another cell's validation": (
            Refused("validates gtem-worn, not gtem-1"),
            text("gtem-1-2026", "gtem-worn-2026"),
        ),
        "simulated validation": ("validation", text("simulated = true", "")),
    },
    SEPTUM: {
        "swap two ports": ("measured_opposite_coupling", text("1, 2, 3, 4", "1, 3, 2, 4")),
        "far ends for near": ("measured_coverage", text("1, 2, 3, 4", "1, 2, 5, 6")),
        "wrong frequency unit": ("measured_coverage", text("# Hz", "# kHz", "near-ends.s4p")),
        "truncate": ("measured_coverage", text(r"(?s)\n300000000 .*", "\n", "near-ends.s4p")),
        "band past the cut-off": ("tem_band", text("side_m", "max_frequency_hz = 499e6\nside_m")),
        "scaled copy of a probe": (
            "envelope_phase",
            column("probes.csv", "CH2 (V)", lambda t: t["CH1 (V)"] * 0.99),
        ),
        "open probe": (
            "rotation",
            column("probes.csv", "CH2 (V)", lambda t: 0.03 + noise(0.002)(t)),
        ),
        "one probe in the wrong unit": ("axial_ratio", text(r"CH2 \(V", "CH2 (mV", "probes.csv")),
        "wrong detector": ("rotation", text('"linear"', '"square-law"')),
    },
    TLS: {
        "swap the sweeps": (
            Refused("coupling_sweep: chamber.csv has no broad maximum"),
            text(r'(?s)"coupling.csv"(.*)"chamber.csv"', r'"chamber.csv"\1"coupling.csv"'),
        ),
        "copy a sweep": ("chamber_sweep", table("chamber.csv", lambda t: t, "coupling.csv")),
        "truncate the chamber sweep": ("chamber_sweep", table("chamber.csv", lambda t: t[:400])),
        "decimate the chamber sweep": ("chamber_sweep", table("chamber.csv", lambda t: t[::20])),
        "blank sub-range": (
            "chamber_sweep",
            column(
                "chamber.csv", "Level (dBm)", lambda t: t["Level (dBm)"].mask(t.index > 500, -80)
            ),
        ),
        "chamber sweep in kHz": ("chamber_sweep", text("MHz", "kHz", "chamber.csv")),
        "coupling sweep in GHz": ("coupling_ratio", text("MHz", "GHz", "coupling.csv")),
        "truncate the coupling sweep": (
            Refused("coupling_sweep: coupling.csv has no broad maximum"),
            table("coupling.csv", lambda t: t[:100]),
        ),
        "test on a resonance": ("resonances", text("15e6", "14.35e6")),
        "a longer vehicle": (
            "line_coverage",
            text("vehicle_length_m = 4.5", "vehicle_length_m = 8"),
        ),
        "wrong load": ("termination", text("termination_ohm = 100", "termination_ohm = 50")),
    },
}


@pytest.fixture(scope="module")
def examples(module_lab):
    for family in (cells, probes, transients, lines):
        family.write(module_lab)
    module_lab.site("tem-large", type="tem", width_m=0.36, septum_height_m=0.18)
    without_sweep = text(r"(?s)\[sweep\].*?\n\n", "")  # it takes long, and no slip concerns it
    without_sweep(module_lab.root / SEPTUM)
    return Examples(module_lab)


@pytest.mark.parametrize("campaign", SLIPS)
def test_the_correct_campaign_passes(examples, campaign):
    assert examples.outcome(campaign).record.status == "pass"


@pytest.mark.parametrize(("campaign", "by", "slip"), cases(SLIPS))
def test_a_slip_is_caught_by_its_check(examples, campaign, by, slip):
    examples.slipped(campaign, slip).assert_caught(by)

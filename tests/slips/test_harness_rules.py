"""Each rule for a pass in the harness kinds: a slip, and a sound scan that looks like it."""

from dataclasses import replace

import numpy as np
import pytest

from emcflow.demo.example_lab.harness import line_current, write_two_port
from emcflow.tasks.common.current_scan import receiver
from emcflow.tasks.common.limits import choice
from emcflow.tasks.common.rules.conclusion import first_sentence
from emcflow.tasks.kinds.chamber_calibration import antenna

from .harness_bench import SWEEP_HZ, calibration, decibels, doubts, product, trace

pytestmark = pytest.mark.slow

LINES_HZ = [150e6, 180e6, 240e6]


@pytest.fixture
def random():
    return np.random.default_rng(1)


def quiet(random, method="casm-fd", over_db=-10, **keys):
    keys = {"lines_hz": LINES_HZ, "load_ohm": 150, "positions": 11} | keys
    return product(random, method, over_db, **keys)


def run(lab, k=None, **scans):
    """Return each scan's checks that did not pass, once each is seen to say what to do."""
    (k or calibration(np.random.default_rng(0))).write(lab, "k")
    for name, scan in scans.items():
        scan.write(lab, name)
    lab.run()
    for name in ("k", *scans):
        for verdict in lab.result(name).record.verdicts:
            assert verdict.status == "pass" or verdict.remedy or verdict.follows
            assert verdict.clause and not verdict.remedy.endswith(".")
    return {name: doubts(lab, name) for name in scans}


def test_a_sound_scan_is_a_clean_pass_and_so_is_one_of_mere_noise(lab, random):
    found = run(
        lab,
        a=quiet(random),
        b=quiet(random, "csm-td"),
        c=quiet(random, over_db=-60, lines_hz=[240e6]),
    )
    assert found == {"a": {}, "b": {}, "c": {}}
    assert {lab.result(name).record.status for name in "abck"} == {"pass"}


@pytest.mark.parametrize("method", ["casm-fd", "csm-td"])
def test_a_position_with_another_gain_takes_a_pass_and_leaves_a_fail(lab, random, method):
    scans = {"low": quiet(random, method), "high": quiet(random, method, 8)}
    scans["step"], scans["copy"] = quiet(random, method), quiet(random, method)
    for file in (scans["low"].files[4], scans["high"].files[4], *scans["step"].files[5:]):
        file.scale(-10)
    scans["copy"].files[3] = scans["copy"].files[2].copy()
    scans["copy"].files[3].scale(-1)
    found = run(lab, **scans)
    for name in ("low", "step", "copy"):
        assert found[name] == {"signal_level": "inconclusive"}
        assert set(lab.table(name, "bands")["status"]) == {"inconclusive"}
        assert lab.status(name, "band_171_245_mhz") == lab.status(name, "limit") == "inconclusive"
    assert "04.csv" in first_sentence(lab.result("low").record.headline)
    assert (found["high"]["limit"], found["high"]["signal_level"]) == ("fail", "inconclusive")


def test_an_open_end_under_a_broadband_current_is_no_dead_trace(lab, random):
    scan = quiet(random, limit="none")
    source_v = 1e-2 * np.where(np.isin(SWEEP_HZ, LINES_HZ), 10, 1)
    for file, current in zip(
        scan.files, line_current(SWEEP_HZ, np.array(scan.at_m), 1e5).T, strict=True
    ):
        file.columns[1] = decibels(source_v * current) + random.normal(0, 0.3, len(SWEEP_HZ))
    run(lab, scan=scan)
    assert lab.status("scan", "signal_level") == "pass"


def test_a_silent_end_of_tpcm_and_a_silent_channel(lab, random):
    scans = {name: quiet(random, "csm-td", positions=2, line="l.s2p") for name in ("sound", "end")}
    for name, scan in scans.items():
        scan.keys["method"] = "tpcm"
        write_two_port(lab, f"{name}/l.s2p", SWEEP_HZ)
    scans["channel"] = quiet(random, "csm-td")
    for file in (scans["end"].files[1], *scans["channel"].files):
        file.columns[2] = random.normal(0, 1e-6, 400)
    run(lab, **scans)
    statuses = [lab.status(name, "signal_level") for name in scans]
    assert statuses == ["pass", "inconclusive", "inconclusive"]


def test_settings_are_checked_in_both_paths_of_a_calibration(lab, random, monkeypatch):
    read = receiver.read_spectrum

    def in_min_hold(*arguments, **keys):
        spectrum = read(*arguments, **keys)
        if not spectrum.path.endswith(("03.csv", "vertical.csv")):
            return spectrum
        return replace(spectrum, origins={spectrum.path: {"trace_mode": "min-hold"}})

    for module in (receiver, antenna):
        monkeypatch.setattr(module, "read_spectrum", in_min_hold)
    found = run(lab, scan=quiet(random))
    assert found["scan"] == {"instrument_settings": "inconclusive", "calibration": "inconclusive"}
    detail = lab.verdict("k", "instrument_settings").detail
    assert "03.csv" in detail and "vertical.csv" in detail


def test_bandwidth_and_gaps(lab, random):
    headers = {"narrow": "RBW,9 kHz\n", "unstated": "", "gaps": "Detector,Quasi-peak\n"}
    scans = {name: quiet(random) for name in headers}
    for name, header in headers.items():
        for file in scans[name].every_file:
            file.header = header
    assert run(lab, **scans) == {
        "narrow": {"bandwidth": "inconclusive"},
        "unstated": {},
        "gaps": {"limit_coverage": "warning"},
    }
    assert [lab.status(name, "limit") for name in scans] == ["inconclusive", "pass", "pass"]


def test_a_peak_is_not_moved_out_of_its_band(lab, random):
    # 244.9 MHz is over the limit that ends at 245 MHz; the first trace has it at 245.3 MHz.
    scans = {}
    for name, line_hz in (("inside", 244.9e6), ("outside", 247.9e6)):
        scan = scans[name] = quiet(random, over_db=5, lines_hz=[line_hz])
        for index, file in enumerate(scan.files):
            file.columns[0] += 0.3e6 if index == 0 else -0.1e6
    scans["stated"] = quiet(
        random, over_db=5, lines_hz=[180e6, 245e6], frequencies_hz=[180e6, 245.2e6]
    )
    scans["recorded"] = quiet(random, "csm-td", 5, lines_hz=[150e6, 180e6, 244.9e6])
    scans["recorded"].keys["frequencies_hz"][-1] = 245.05e6
    found = run(lab, **scans)
    assert found.pop("outside") == {}
    for name in found:
        verdict = lab.verdict(name, "band_171_245_mhz")
        assert verdict.status == "inconclusive" and "across the edge at 245 MHz" in verdict.detail


def test_a_peak_beside_the_stated_lines_keeps_its_band_from_passing(lab, random):
    missed = quiet(random, over_db=5, frequencies_hz=[150e6, 180e6, 235e6])
    run(lab, missed=missed, caught=quiet(random, frequencies_hz=LINES_HZ))
    assert "not evaluated, the first at 240 MHz" in lab.result("missed").record.headline
    assert doubts(lab, "caught") == {"limit_coverage": "warning"}


def test_a_limit_file_is_never_scaled(lab, random, monkeypatch):
    read = choice.read_limit

    def titled(source, load):
        line = read(source, load)
        return replace(line, detector="peak", distance_m=limits[line.path.split("/")[0]][0])

    monkeypatch.setattr(choice, "read_limit", titled)
    limits = {
        "sound": (1, {}),
        "title": (3, {}),
        "stated": (3, {"distance_m": 3}),
        "detector": (1, {"detector": "average"}),
    }
    scans = {}
    for name, (_, keys) in limits.items():
        rows = "Frequency (MHz),Limit (dBuV/m)\n142,30\n245,30\n"
        lab.text(f"{name}/oem.csv", rows)
        scans[name] = quiet(random, limit={"file": "oem.csv"} | keys)
    assert run(lab, **scans) == {
        "sound": {},
        "title": {"limit_file": "inconclusive"},
        "stated": {"geometry": "inconclusive"},
        "detector": {"limit_file": "inconclusive"},
    }
    for name in limits:
        assert lab.table(name, "limit_lines")["limit_db"].tolist() == pytest.approx([30, 30])


def test_the_classes_and_the_wording_of_a_margin(lab, random):
    scans = {f"c{n}": quiet(random, over_db=2, limit=f"cispr25-{n}") for n in (1, 4, 5)}
    run(lab, **scans)
    assert [lab.status(name, "limit") for name in scans] == ["pass", "warning", "fail"]
    assert lab.result("c5").record.headline.endswith(
        "over the average limit at 240 MHz. Reduce the emission there, and scan again. "
        "The scan covers 140 MHz to 250 MHz."
    )
    scans["c5"].keys["preamplifier_db"] -= lab.verdict("c5", "limit").value + 0.04
    run(lab, close=scans["c5"])
    assert "is 0.04 dB over" in lab.result("close").record.headline


def test_the_set_up_is_a_condition_of_the_limit(lab, random):
    short = quiet(random, calibration=None, harness_m=[[-0.5, 0, 0.05], [0.5, 0, 0.05]])
    short.at_m, short.files = short.at_m[:7], short.files[:7]
    assert run(lab, short=short)["short"]["geometry"] == "inconclusive"
    assert lab.status("short", "limit") == "inconclusive"


def test_a_calibration_that_is_old_or_simulated(lab, random):
    scans = {"old": quiet(random, date="2027-03-03"), "real": quiet(random, simulated=False)}
    assert run(lab, due=quiet(random, date="2027-03-02"), **scans) == {
        "due": {},
        "old": {"calibration": "warning"},
        "real": {"calibration": "inconclusive"},
    }


@pytest.mark.parametrize("slip", ["noise", "exchanged", "unit"])
def test_a_dead_antenna_trace_reaches_the_scan(lab, random, slip):
    k = calibration(random, swept=True)
    vertical, horizontal = k.others["vertical"], k.others["horizontal"]
    if slip == "noise":
        k.others["vertical"] = trace(random, sweep_hz=vertical.columns[0], floor_dbuv=-10)
    elif slip == "exchanged":
        k.others |= {"vertical": horizontal, "horizontal": vertical}
    else:
        vertical.scale(-107)
    assert run(lab, k, scan=quiet(random))["scan"]["calibration"] == "inconclusive"
    assert doubts(lab, "k")["polarisation_order" if slip == "exchanged" else "signal_level"]
    assert lab.result("scan").record.headline.startswith("This result depends on k, whose check")


def test_a_resonance_concerns_only_the_bands_that_hold_it(lab, random):
    k = calibration(random, comb_hz=np.arange(115e6, 296e6, 10e6))
    k.others["vertical"].columns[1][-4] -= 12  # at 265 MHz, between two bands
    lab.text("near/oem.csv", "Frequency (MHz),Limit (dBuV/m)\n142,20\n270,20\n")
    scans = {
        name: quiet(random, "csm-td", lines_hz=[*LINES_HZ, 265e6], **keys)
        for name, keys in (("far", {}), ("near", {"limit": "oem.csv"}))
    }
    assert run(lab, k, **scans) == {"far": {}, "near": {"trusted_frequencies": "inconclusive"}}
    assert doubts(lab, "k") == {"resonances": "warning"}


def test_k_is_not_trusted_across_a_step(lab, random):
    k = calibration(random)
    for file in k.others.values():
        file.columns[1][7:] -= 9  # from 205 MHz on
    scans = {"on": [150e6, 205e6, 240e6], "between": [150e6, 201e6, 240e6]}
    run(lab, k, **{name: quiet(random, "csm-td", lines_hz=lines) for name, lines in scans.items()})
    assert lab.table("on", "field")["flags"].tolist() == ["", "", ""]
    assert lab.table("between", "field")["flags"].tolist() == ["", "resonance", ""]


def test_a_comparison_rests_on_none_of_its_calibrations(lab, random):
    dead = calibration(random, date="2026-04-01")
    dead.others["vertical"].scale(-17)
    run(lab, dead=dead)
    record = lab.result("chamber-comparison").record
    assert [(v.check, v.status) for v in record.verdicts] == [("drift", "warning")]
    assert "dead is itself inconclusive" in " ".join(record.notes)

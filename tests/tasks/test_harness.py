"""The three harness kinds. Expected fields are nec2c's: see benchmarks/harness_test_data.py."""

import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from emcflow.demo.example_lab import harness
from emcflow.demo.example_lab.harness import (
    line_current,
    write_records,
    write_traces,
    write_two_port,
)
from emcflow.tasks.registry import KINDS

SOLVED = json.loads((Path(__file__).parents[1] / "data/harness_moments.json").read_text("utf-8"))
AT_M = np.linspace(0, 1.5, 16)
ENDS_M = AT_M[[0, -1]]
FIELDS = ["vertical_dbuv_m", "horizontal_dbuv_m"]
CLOCK_HZ = 40e6 * np.arange(1, 6)
SWEEP_HZ = np.arange(30e6, 54.1e6, 0.5e6)
CLOCK = {"fundamental_hz": 40e6, "harmonics": 5}


def solved(name):
    model = SimpleNamespace(**SOLVED[name])
    real, imaginary = np.array(model.current_a)
    model.scan = np.array(model.frequency_hz), np.array(model.at_m), real + 1j * imaginary
    model.field_db = 20 * np.log10(model.field_v_m) + 120
    return model


@pytest.fixture(autouse=True)
def _sites(lab):
    lab.site("plane", type="alse")
    for name in ("a", "b"):
        lab.site(name, type="alse", table_x_m=[-1.0, 1.0], table_y_m=[-0.5, 0.1])


def manifest(lab, name, scan, **keys):
    keys = {
        "kind": "harness-scan",
        "site": "plane",
        "harness_m": harness.HARNESS_M,
        "antenna_m": harness.ANTENNA_M,
    } | keys
    lab.campaign(name, "".join(f"{k} = {json.dumps(v)}\n" for k, v in keys.items()) + scan)


def traces(lab, frequency_hz, at_m, current, name="scan", more="", **keys):
    scan = more + write_traces(lab, name, frequency_hz, at_m, current)
    manifest(lab, name, scan, **{"method": "casm-fd"} | keys)


def records(lab, frequency_hz, at_m, current, name="scan", **keys):
    scan = write_records(lab, name, frequency_hz, at_m, current)
    manifest(lab, name, scan, **{"method": "csm-td"} | keys)


def wire(frequency_hz, volts=1.0, at_m=AT_M, **line):
    return frequency_hz, at_m, volts * line_current(frequency_hz, at_m, 1000, **line)


def spectrum(lab, path, frequency_hz, level):
    lab.csv(path, {"Frequency (Hz)": frequency_hz, "Level (dBuV)": level})


def calibration(lab, name, scan, field_db, write=traces, **keys):
    for polarisation, level in zip(("vertical", "horizontal"), field_db.T, strict=True):
        spectrum(lab, f"{name}/{polarisation}.csv", scan[0], level - 12)
    lab.csv(f"{name}/af.csv", {"Frequency (MHz)": [1, 2000], "Antenna factor (dB/m)": 12})
    keys = {"kind": "chamber-calibration", "site": "a", "antenna_factor": "af.csv"} | keys
    write(lab, *scan, name, **keys)
    with (lab.root / name / "campaign.toml").open("a", encoding="utf-8") as file:
        file.write('[traces]\nvertical = "vertical.csv"\nhorizontal = "horizontal.csv"\n')


def edit_records(lab, change, which=slice(None)):
    for path in sorted((lab.root / "scan/scan").iterdir())[which]:
        time_s, reference, probe = np.loadtxt(path, delimiter=",", skiprows=1).T
        reference, probe = change(time_s, reference, probe)
        columns = {"Time (s)": time_s, "CH1 (V)": reference, "CH2 (V)": probe}
        lab.csv(f"scan/scan/{path.name}", columns)


def hiss(time_s):
    return np.random.default_rng(0).normal(0, 1e-10, len(time_s))


def errors_db(lab, model, name="scan"):
    return np.abs(lab.table(name, "field")[FIELDS].to_numpy() - model.field_db)


def flagged_mhz(lab, flag, name="scan"):
    field = lab.table(name, "field")
    return (field["frequency_hz"][field["flags"].str.contains(flag)] / 1e6).round(1).tolist()


def band(lab, edges="30_54", name="scan"):
    return lab.verdict(name, f"band_{edges}_mhz")


@pytest.mark.parametrize(
    "lines",
    [
        {"fundamental_hz": 80e6, "harmonics": 12},
        {"fundamental_hz": 79.2e6, "harmonics": 12},
        {"frequencies_hz": [80e6 * n for n in range(12, 0, -1)]},
        {},
    ],
    ids=["fundamental", "clock 1 % off", "list", "found"],
)
@pytest.mark.slow
def test_noisy_8_bit_records_of_a_bent_harness(lab, lines):
    model = solved("bent")
    records(lab, *model.scan, harness_m=model.harness_m, **lines)
    lab.run()
    assert lab.table("scan", "field")["frequency_hz"].tolist() == pytest.approx(
        model.frequency_hz, rel=1e-4
    )
    assert errors_db(lab, model).mean(axis=0).max() < 0.7
    current = lab.table("scan", "current").query("frequency_hz < 90e6")
    true = model.scan[2][0]
    assert current["current_dbua"].tolist() == pytest.approx(
        20 * np.log10(abs(true) * 1e6), abs=0.2
    )
    turn = np.exp(1j * np.radians(current["phase_deg"].to_numpy()))
    assert np.abs(np.angle(turn / true * true[-1], deg=True)).max() < 1
    assert set(lab.table("scan", "fit")["model"]) == {"line"}


def test_amplitudes_of_a_bent_harness_behind_a_preamplifier(lab):
    model = solved("bent")
    frequency_hz, at_m, current = model.scan
    keys = {"harness_m": model.harness_m, "preamplifier_db": 23, "cable_loss_db": 3}
    traces(lab, frequency_hz, at_m[::-1], 10 * current[:, ::-1], **keys)
    lab.run()
    assert errors_db(lab, model).mean(axis=0).max() < 0.8
    assert lab.status("scan", "trusted_frequencies") == "pass"


@pytest.mark.slow
def test_low_frequencies_by_all_three_methods(lab):
    model = solved("low")
    frequency_hz, at_m, current = model.scan
    lines = {"fundamental_hz": 2e6, "harmonics": 7}
    records(lab, *model.scan, "records", **lines)
    records(lab, frequency_hz, ENDS_M, current[:, [0, -1]], method="tpcm", line="l.s2p", **lines)
    write_two_port(lab, "scan/l.s2p", np.linspace(1e6, 15e6, 20))
    traces(lab, frequency_hz, at_m, 1e-6 * current, "amplitudes")
    lab.run()
    assert errors_db(lab, model, "records")[:, 0].max() < 0.5
    assert errors_db(lab, model)[:, 0].max() < 0.5
    two_port = lab.table("scan", "two_port")
    assert two_port["impedance_ohm"].tolist() == pytest.approx([275] * 7, rel=0.01)
    at_load_db = 20 * np.log10(np.abs(current[:, -1]) * 1000 * 1e6)
    assert two_port["last_dbuv"].tolist() == pytest.approx(at_load_db, abs=0.7)
    assert len(flagged_mhz(lab, "low-frequency", "amplitudes")) == 7
    assert band(lab, "5p9_6p2", "amplitudes").status == "inconclusive"


def test_tpcm_flags_a_slow_line_and_half_waves(lab):
    frequency_hz = np.array([5e6, 40e6, 83e6])
    scan = wire(frequency_hz, at_m=ENDS_M, slowness=1.2)
    records(lab, *scan, method="tpcm", line="l.s2p", frequencies_hz=frequency_hz.tolist())
    write_two_port(lab, "scan/l.s2p", frequency_hz, slowness=1.2)
    lab.run()
    assert flagged_mhz(lab, "slow-line") == [40, 83]
    assert flagged_mhz(lab, "half-wave") == [83]
    write_two_port(lab, "scan/l.s2p", frequency_hz[:2])
    lab.run()
    assert "l.s2p" in lab.error("scan") and "never extrapolated" in lab.error("scan")


@pytest.mark.slow
def test_a_branch_is_taken_as_measured_from_records_and_flagged_from_traces(lab):
    frequency_hz, at_m, current = wire(CLOCK_HZ)
    current[2] *= np.where(at_m > 0.75, 0.3, 1) * (1 + 0.5 * np.sin(25 * at_m))
    records(lab, frequency_hz, at_m, current, **CLOCK)
    traces(lab, frequency_hz, at_m, current, "amplitudes")
    lab.run()
    assert lab.table("scan", "fit")["model"].tolist() == ["line"] * 2 + ["measured"] + ["line"] * 2
    assert "120 MHz, as on a bundle or a branch" in " ".join(lab.result("scan").record.notes)
    used = lab.table("scan", "current").query("frequency_hz == 120e6")["current_dbua"]
    assert used.tolist() == pytest.approx(20 * np.log10(np.abs(current[2]) * 1e6), abs=0.5)
    assert flagged_mhz(lab, "poor-fit", "amplitudes") == [120]
    assert flagged_mhz(lab, "jump") == []


def test_a_coarse_scan_cannot_pass(lab):
    traces(lab, *wire(np.array([200e6, 320e6]), 1e-5, AT_M[::3]), required_range_hz=[1e6, 2e6])
    lab.run()
    assert flagged_mhz(lab, "coarse") == [320]
    assert band(lab, "174_230").status == "pass"
    assert band(lab, "300_330").status == "inconclusive"


def test_a_line_in_the_noise_of_the_records_is_flagged(lab):
    volts = np.array([1, 1e-5, 1, 1, 1])[:, None] * 1e-6
    records(lab, *wire(CLOCK_HZ, volts), **CLOCK)
    lab.run()
    assert flagged_mhz(lab, "noise") == [80]
    assert (band(lab).status, band(lab, "68_87").status) == ("pass", "pass")
    assert lab.table("scan", "calculated_field")["noise_allowance_db"][1] > 0


def test_a_weak_harmonic_of_the_reference_takes_its_phase_from_the_fundamental(lab):
    records(lab, *wire(CLOCK_HZ), **CLOCK)
    lab.run()
    before = lab.table("scan", "field")["field_dbuv_m"].tolist()

    def only_the_fundamental(time_s, reference, probe):
        turn = np.exp(2j * np.pi * 40e6 * time_s)
        phasor = np.average(reference / turn, weights=np.hanning(len(turn)))
        return np.round(200 * (phasor * turn).real) / 100, probe

    edit_records(lab, only_the_fundamental)
    lab.run()
    assert lab.table("scan", "field")["field_dbuv_m"].tolist() == pytest.approx(before, abs=0.3)


@pytest.mark.parametrize(
    ("flag", "change", "status"),
    [
        ("clipped", lambda t, r, p: (r, p.clip(max=0.5 * p.max())), "inconclusive"),
        ("unsteady", lambda t, r, p: (r / 2, p), "warning"),
    ],
)
def test_a_bad_record_is_flagged(lab, flag, change, status):
    records(lab, *wire(CLOCK_HZ, 1e-6), **CLOCK)
    edit_records(lab, change, slice(3, 4))
    lab.run()
    assert len(flagged_mhz(lab, flag)) == 5
    assert band(lab).status == status


def test_lines_left_out_keep_their_band_from_passing(lab):
    records(lab, *wire(np.array([40e6, 47e6, 80e6]), 1e-6), fundamental_hz=40e6, harmonics=2)
    lab.run()
    assert band(lab).status == "inconclusive" and "line not evaluated" in band(lab).detail
    assert lab.table("scan", "other_lines")["frequency_hz"].tolist() == pytest.approx([47e6], 1e-3)
    assert band(lab, "68_87").status == "pass"
    assert "Nothing was measured" in band(lab, "142_175").detail


@pytest.mark.parametrize(
    ("over_average_limit_db", "keys", "status"),
    [
        (-10, {}, "pass"),
        (-3, {}, "warning"),
        (-3, {"caution_margin_db": 0}, "pass"),
        (3, {}, "inconclusive"),
        (3, {"steady": True}, "fail"),
        (3, {"detector": "average"}, "fail"),
        (-10, {"detector": "average"}, "inconclusive"),
        (23, {}, "fail"),
    ],
)
def test_detector_rules_in_the_band_of_30_to_54_mhz(lab, over_average_limit_db, keys, status):
    # The solver's field at 50 MHz, scaled to lie that far over the average limit of 20 dBµV/m.
    model = solved("small_table")
    frequency_hz, at_m, current = model.scan
    calibration(lab, "k", model.scan, model.field_db)
    volts = 10 ** ((20 + over_average_limit_db - model.field_db[0].max()) / 20)
    keys |= {"site": "a", "calibration": "k", "required_range_hz": [1e6, 2e6]}
    traces(lab, frequency_hz, at_m, volts * current, **keys)
    lab.run()
    assert band(lab).status == status
    rows = lab.table("scan", "bands").query("start_hz == 30e6")
    margins = np.array([20, 7, 0]) - over_average_limit_db
    assert rows["margin_db"].tolist() == pytest.approx(margins, abs=0.2)


@pytest.mark.parametrize(
    ("frequency_hz", "status", "words"),
    [
        (SWEEP_HZ, "pass", "under the average limit"),
        (SWEEP_HZ[10:], "inconclusive", "only a part"),
    ],
)
def test_a_sweep_must_cover_its_band(lab, frequency_hz, status, words):
    traces(lab, *wire(frequency_hz, 1e-6), required_range_hz=[30e6, 54e6])
    lab.run()
    assert band(lab).status == status and words in band(lab).detail
    assert band(lab, "76_108") is None


def test_wide_steps_warn_and_leave_the_band_as_it_is(lab):
    traces(lab, *wire(SWEEP_HZ[::8], 1e-5), required_range_hz=[30e6, 54e6])
    lab.run()
    gaps = lab.verdict("scan", "limit_coverage")
    assert gaps.status == "warning" and "Steps of up to 4 MHz" in gaps.detail
    assert band(lab).status == "pass"


def test_the_ambient_marks_noise_which_passes_under_the_limit_and_never_fails(lab):
    for name, volts in (("low", 1e-6), ("high", 1.0)):
        scan = wire(SWEEP_HZ, volts)
        traces(lab, *scan, name, ambient="off.csv", required_range_hz=[30e6, 54e6], steady=True)
        spectrum(lab, f"{name}/off.csv", SWEEP_HZ, 20 * np.log10(2.5e6 * abs(scan[2]).max(axis=1)))
    lab.run()
    assert (band(lab, name="low").status, band(lab, name="high").status) == (
        "pass",
        "inconclusive",
    )


def test_infinite_ground_allows_for_the_horizontal_field_that_a_table_would_add(lab):
    model = solved("earthed")
    frequency_hz, at_m, current = model.scan
    volts = 10 ** ((18 - model.field_db[6, 1]) / 20)  # on the bench, 3 dB over the limit at 72 MHz
    traces(lab, frequency_hz[6:], at_m, volts * current[6:], harness_m=model.harness_m, steady=True)
    lab.run()
    verdict = band(lab, "68_87")
    assert verdict.value > 0 and verdict.status == "inconclusive"
    assert "height and earth straps" in verdict.remedy and verdict.key == "site.earth_straps_m"
    assert lab.status("scan", "calibration") == "warning"


@pytest.mark.slow
def test_physical_optics_is_flagged_where_it_breaks_down(lab):
    scan, lines = wire(np.array([1e6, 6e6, 27e6])), {"frequencies_hz": [1e6, 6e6, 27e6]}
    lines |= {"site": "a", "ground": "physical-optics"}
    records(lab, *scan, **lines)
    records(lab, *scan, "aside", antenna_m=[0.6, 1, 0.1], **lines)
    lab.run()
    assert flagged_mhz(lab, "table-resonance") == [6, 27] and flagged_mhz(lab, "table-edge") == []
    assert flagged_mhz(lab, "table-edge", "aside")[0] == 1
    assert lab.table("scan", "field")["horizontal_dbuv_m"].isna().all()


@pytest.mark.parametrize("write", [traces, records])
def test_a_calibration_carries_the_chamber_over_to_another_load(lab, write):
    reference, eut = solved("small_table_wire"), solved("small_table")
    chamber_db = np.array([[3, -2]]) + np.linspace(0, 2, 8)[:, None]
    calibration(lab, "k", reference.scan, reference.field_db - chamber_db, write)
    traces(lab, *eut.scan, site="a", calibration="k")
    lab.run()
    assert lab.table("k", "calibration")["vertical_db"].tolist() == pytest.approx(
        chamber_db[:, 0], abs=1
    )
    eut.field_db -= chamber_db
    assert errors_db(lab, eut).mean(axis=0).max() < 0.4
    assert lab.status("scan", "calibration") == "pass"


def test_resonances_and_the_ends_of_k_are_flagged_in_a_prediction(lab):
    model = solved("small_table_wire")
    model.field_db[2, 0] -= 12
    calibration(lab, "k", model.scan, model.field_db, date="2025-01-10")
    frequency_hz = np.array([40e6, 50e6, 80e6, 160e6, 230e6])
    traces(lab, *wire(frequency_hz, 1e-7), site="a", calibration="k", date="2026-03-01")
    lab.run()
    found = lab.table("k", "resonances").query("polarisation == 'vertical'")
    assert found["frequency_hz"].tolist() == [170e6]
    assert flagged_mhz(lab, "resonance") == [160]
    assert flagged_mhz(lab, "sparse-calibration") == [80]
    assert flagged_mhz(lab, "uncalibrated") == [40]
    assert np.isnan(lab.table("scan", "field")["field_dbuv_m"][0])
    assert band(lab).status == "inconclusive"
    assert lab.status("scan", "calibration") == "warning"


def test_a_calibration_of_something_else_is_refused(lab):
    model = solved("small_table_wire")
    calibration(lab, "k", model.scan, model.field_db)
    cases = {
        "calibrates a, not b": {"site": "b"},
        "ground models": {"ground": "infinite"},
        "antennas stand 0.2 m apart": {"antenna_m": [0, 1.2, 0.1]},
        "harnesses lie up to": {"harness_m": solved("bent").harness_m},
        "0.06 m and 0.05 m high": {"harness_m": [[-0.75, 0, 0.06], [0.75, 0, 0.06]]},
        "never extrapolated": {},
    }
    for index, keys in enumerate(cases.values()):
        traces(lab, *wire(CLOCK_HZ[:1]), f"s{index}", **{"site": "a", "calibration": "k"} | keys)
    lab.run()
    for index, words in enumerate(cases):
        assert words in lab.error(f"s{index}")


@pytest.mark.slow
def test_chambers_are_compared_with_each_other_and_over_time(lab):
    model = solved("small_table_wire")
    step_db = np.where(np.arange(8) == 5, 4.0, 0)[:, None] * [1, 0]
    calibration(lab, "old", model.scan, model.field_db, date="2025-01-10")
    calibration(lab, "new", model.scan, model.field_db - step_db, date="2026-01-10")
    calibration(lab, "other", model.scan, model.field_db - step_db - 2, site="b")
    calibration(lab, "images", model.scan, model.field_db, ground="infinite")
    lab.run()
    pairs = lab.table("chamber-comparison", "pairs").query("polarisation == 'vertical'")
    assert pairs[["comparison", "calibration", "baseline"]].to_numpy().tolist() == [
        ["drift", "new", "old"],
        ["chambers", "other", "new"],
    ]
    drift = lab.verdict("chamber-comparison", "drift")
    assert (drift.status, drift.value) == ("warning", pytest.approx(4))
    between = lab.verdict("chamber-comparison", "chamber_difference")
    assert (between.status, between.value) == ("pass", pytest.approx(2))
    assert "2.0 dB RMS, and by 2.0 dB at" in between.detail
    assert "images" in lab.result("chamber-comparison").record.notes[-1]

    lab.campaign("mine", 'kind = "chamber-comparison"\nsite = "a"\ndrift_bound_db = 5\n')
    lab.run()
    assert [(v.check, v.status) for v in lab.result("mine").record.verdicts] == [("drift", "pass")]


def test_calibrations_with_nothing_in_common_are_no_error(lab):
    for name, frequency_hz in (("low", CLOCK_HZ[:2]), ("high", CLOCK_HZ[2:])):
        calibration(lab, name, wire(frequency_hz), np.full((len(frequency_hz), 2), 80.0))
    lab.run()
    assert lab.status("chamber-comparison", "comparable") == "inconclusive"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"harness_m": [[-750, 0, 50], [750, 0, 50]]}, "in metres"),
        ({"harness_m": [[-0.5, 0, 0.05], [0.5, 0, 0.05]]}, "beyond the harness"),
        ({"harness_m": [[-0.75, 0.05, 0], [0.75, 0.05, 0]]}, "above the table"),
        ({"harness_m": [[0, 0, 0.05], [1.5, 0, 0.05]], "site": "a"}, "table only from -1 to 1"),
        ({"antenna_m": [0, 0, 0.1]}, "within 0.1 m"),
        ({"ground": "table"}, "table_x_m"),
        ({"method": "tpcm", "line": "probe.csv"}, "two ends"),
        ({"method": "casm-fd"}, "belongs to csm-td"),
        ({"limit": "cispr32-b"}, "not a limit for a harness"),
        ({"harness_m": [[-0.75, 0, 5], [0.75, 0, 5]]}, "z in metres"),
        ({"required_range_hz": [30, 200]} | CLOCK, "no band from 30 Hz to 200 Hz"),
        ({"fundamental_hz": 40e6}, "both fundamental_hz and harmonics"),
        ({"fundamental_hz": 40, "harmonics": 5}, "give frequencies in Hz"),
        ({"fundamental_hz": 40e6, "harmonics": 50}, "Sample faster"),
        ({"frequencies_hz": [55e6]}, "no line stands above the noise"),
    ],
)
def test_mistakes_are_named(lab, keys, words):
    records(lab, *wire(CLOCK_HZ, at_m=AT_M[::3]), **keys)
    lab.run()
    assert words in lab.error("scan")


def test_a_comb_is_picked_from_sweeps_and_judged_against_the_labs_own_limit(lab):
    model = solved("bent")
    lines_hz, at_m, current = model.scan
    sweep_hz = np.arange(70.3e6, 250e6, 0.5e6)
    swept = np.random.default_rng(0).uniform(1e-8, 2e-8, (len(sweep_hz), len(at_m))) + 0j
    swept[np.searchsorted(sweep_hz, lines_hz[:3])] = current[:3]
    keys = {"harness_m": model.harness_m, "fundamental_hz": 80e6, "harmonics": 3}
    traces(lab, sweep_hz, at_m, swept, limit="oem.csv", **keys)
    lab.csv("scan/oem.csv", {"Frequency (MHz)": [76.5, 108], "Limit (dBuV/m)": 140})
    traces(lab, sweep_hz, at_m, swept, "free", limit="none", **keys)
    lab.run()
    verdict = band(lab, "76p5_108")
    assert verdict.value == pytest.approx(140 - model.field_db[0].max(), abs=0.3)
    assert verdict.status == "pass"
    assert "Only the stated lines" in lab.verdict("scan", "limit_coverage").detail
    assert lab.verdict("free", "limit") is None


def test_one_record_cannot_serve_two_positions(lab):
    records(lab, *wire(CLOCK_HZ, at_m=AT_M[::3]), **CLOCK)
    lab.text("scan/scan/02.csv", (lab.root / "scan/scan/01.csv").read_text("utf-8"))
    lab.run()
    assert "02.csv: at_m = 0.6 has the same record as at_m = 0.3" in lab.error("scan")


def test_lines_in_megahertz_are_named_once(lab):
    traces(lab, *wire(CLOCK_HZ, at_m=AT_M[::3]), fundamental_hz=40, harmonics=5)
    lab.run()
    assert lab.error("scan").count("Give frequencies in Hz") == 1


@pytest.mark.parametrize(
    ("change", "which", "words"),
    [
        (lambda t, r, p: (p, r), slice(None), "Exchange reference_channel and probe_channel"),
        (lambda t, r, p: (hiss(t), p), slice(2, 3), "02.csv: the reference channel shows only"),
    ],
    ids=["swapped", "no reference"],
)
def test_wrong_channels_are_refused(lab, change, which, words):
    records(lab, *wire(CLOCK_HZ, at_m=AT_M[::3]), **CLOCK)
    edit_records(lab, change, which)
    lab.run()
    assert words in lab.error("scan")


@pytest.mark.parametrize(
    ("change", "which"),
    [(lambda t, r, p: (r, -p), slice(7, None)), (lambda t, r, p: (r, hiss(t)), slice(7, 8))],
    ids=["turned round", "left open"],
)
def test_a_mishandled_probe_is_not_taken_for_a_branch(lab, change, which):
    records(lab, *wire(CLOCK_HZ, 1e-6), **CLOCK)
    edit_records(lab, change, which)
    lab.run()
    assert band(lab).status == "inconclusive" and "reverses" in band(lab).detail
    assert "reverses or vanishes at 0.7 m along" in " ".join(lab.result("scan").record.notes)


def test_a_standing_wave_that_fits_no_line_is_no_jump(lab):
    current = 1e-3 * np.cos(10.5 * AT_M + 1) * (1 + 0.4 * np.sin(5 * AT_M))
    records(lab, np.array([500e6]), AT_M, current[None] + 0j, frequencies_hz=[500e6])
    lab.run()
    assert lab.table("scan", "fit")[["model", "flags"]].to_numpy().tolist() == [["measured", ""]]


@pytest.mark.parametrize(
    ("keys", "status"),
    [
        ({}, "pass"),
        ({"antenna_m": [0, 3, 0.1]}, "inconclusive"),
        ({"harness_m": [[-0.75, 0, 0.005], [0.75, 0, 0.005]]}, "inconclusive"),
        ({"antenna_m": [0, 1, 0.02]}, "inconclusive"),
    ],
)
def test_the_limit_belongs_to_the_standard_set_up(lab, keys, status):
    traces(lab, *wire(CLOCK_HZ, 1e-6), **keys)
    lab.run()
    assert lab.status("scan", "geometry") == status


@pytest.mark.parametrize(
    ("keys", "status"),
    [
        ({}, "pass"),
        ({"antenna_m": [0.2, 1, 0.1]}, "warning"),
        ({"harness_m": SOLVED["bent"]["harness_m"]}, "warning"),
        ({"site": "long"}, "warning"),
    ],
    ids=["symmetric", "off the axis", "bent", "table to one side"],
)
def test_k_is_doubted_where_it_depends_on_the_load(lab, keys, status):
    # The wire's own scan, scaled to 6 dBµV/m horizontally; the limit at 50 MHz is 20.
    scan = wire(np.array([50e6, 110e6]))
    lab.site("long", type="alse", table_x_m=[-0.9, 1.6], table_y_m=[-0.5, 0.1])
    calibration(lab, "k", scan, np.array([[70.0, 76.0]] * 2), **keys)
    keys = {"site": "a", "calibration": "k", "required_range_hz": [1e6, 2e6]} | keys
    traces(lab, *scan[:2], 10 ** (-70 / 20) * scan[2], **keys)
    lab.run()
    assert band(lab).value == pytest.approx(14, abs=0.1)
    assert lab.status("scan", "calibration") == status
    assert band(lab).status == ("pass" if status == "pass" else "inconclusive")


def test_an_implausible_k_leaves_its_predictions_inconclusive(lab):
    model = solved("small_table_wire")
    calibration(lab, "k", model.scan, model.field_db - 30)
    traces(lab, *model.scan, site="a", calibration="k")
    lab.run()
    verdict = lab.verdict("scan", "calibration")
    assert verdict.status == "inconclusive" and "more than a chamber can explain" in verdict.detail


@pytest.mark.slow
def test_the_example_recovers_what_was_planted_and_has_its_figures(lab):
    harness.write(lab)
    lab.run()
    assert lab.table("chambers/alse-1-2026", "resonances")["frequency_hz"].tolist() == [120e6]
    fit = lab.table("harness/converter-clock", "fit")
    assert fit["velocity_factor"].median() == pytest.approx(1 / 1.06, abs=0.005)
    assert band(lab, "68_87", "harness/converter-clock").status == "fail"
    sections = KINDS["harness-scan"].sections(lab.result("harness/converter-clock"))
    assert {
        "Predicted field against the CISPR 25 bands",
        "Current against position and frequency",
        "K applied",
        "The bench from above",
        "Share of each section in the field",
    } <= {getattr(block, "title", "") for section in sections for block in section.blocks}

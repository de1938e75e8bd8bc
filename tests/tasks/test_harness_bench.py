"""Harness predictions on a bench, and their error bands, against nec2c's fields."""

import json
import time
import zipfile
from pathlib import Path

import numpy as np
import pytest

import emcflow
from emcflow.demo.example_lab import harness
from emcflow.demo.example_lab.harness import line_current, write_records, write_traces
from emcflow.engine import progress
from emcflow.engine.report_files import document
from emcflow.engine.reproduction import reproduce
from emcflow.physics.harness import bench_transfer
from emcflow.schemas.result import Result
from emcflow.tasks.common.current_scan import transfer
from emcflow.tasks.registry import KINDS

pytestmark = pytest.mark.slow

SOLVED = json.loads((Path(__file__).parents[1] / "data/harness_moments.json").read_text("utf-8"))
EARTHED = SOLVED["earthed"]
TABLE = {key: EARTHED["site"][key] for key in ("table_x_m", "table_y_m")}
FREQUENCY_HZ, AT_M = np.array(EARTHED["frequency_hz"]), np.array(EARTHED["at_m"])[::3]
CURRENT = np.tensordot([1, 1j], EARTHED["current_a"], 1)[:, ::3]
FIELD_DB = 120 + 20 * np.log10(
    np.where(FREQUENCY_HZ < 30e6, EARTHED["rod_v_m"], np.max(EARTHED["field_v_m"], axis=1))
)
HIGH = FREQUENCY_HZ > 30e6


@pytest.fixture(autouse=True)
def _sites(lab):
    lab.site("bench", type="alse", **EARTHED["site"])
    lab.site("table", type="alse", **TABLE)
    lab.site("plane", type="alse")


def scan(lab, name="scan", data=(FREQUENCY_HZ, AT_M, CURRENT), more="", **keys):
    keys = {
        "kind": "harness-scan",
        "site": "bench",
        "method": "csm-td",
        "harness_m": EARTHED["harness_m"],
        "antenna_m": harness.ANTENNA_M,
        "frequencies_hz": data[0].tolist(),
    } | keys
    write = write_traces if keys["method"] == "casm-fd" else write_records
    text = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
    lab.campaign(name, text + more + write(lab, name, *data))


def traces(lab, name="scan", volts=1.0, **keys):
    scan(lab, name, (FREQUENCY_HZ[HIGH], AT_M, volts * CURRENT[HIGH]), method="casm-fd", **keys)


def test_the_band_holds_the_truth_and_is_wider_for_what_the_site_leaves_out(lab):
    for site in ("bench", "table", "plane"):
        scan(lab, site, site=site, rod_m=1.0)
    lab.run()
    bench, table, plane = (lab.table(site, "field") for site in ("bench", "table", "plane"))
    assert np.abs(bench["field_dbuv_m"] - FIELD_DB).mean() < 0.6
    assert bench["error_db"].median() < 2 and set(bench["flags"]) == {""}
    assert bench["horizontal_dbuv_m"].notna().all()
    assert (FIELD_DB - table["field_dbuv_m"])[FREQUENCY_HZ == 24e6].item() > 10
    for field in (bench, table, plane):
        assert (field["upper_dbuv_m"] > FIELD_DB).all()
        assert not (field["lower_dbuv_m"] > FIELD_DB).any()
    assert not lab.table("bench", "field_errors")["bench_percent"].any()
    for site in ("table", "plane"):
        left_out = lab.table(site, "field_errors").query("polarisation == 'vertical'")
        assert left_out["bench_percent"].min() > 10
    assert table["error_db"][~HIGH].min() > table["error_db"].iloc[-1]
    assert "table's height and earth straps are not" in " ".join(lab.result("table").record.notes)


def test_a_level_under_the_limit_by_less_than_its_error_is_inconclusive(lab):
    keys = {"steady": True, "caution_margin_db": 0, "required_range_hz": [30e6, 40e6]}
    traces(lab, **keys)
    lab.run()
    level_db, error_db = lab.table("scan", "field")[["field_dbuv_m", "error_db"]].iloc[0]
    margins_db = {"pass": 1.2 * error_db, "inconclusive": 0.8 * error_db, "fail": -0.2 * error_db}
    for name, margin_db in margins_db.items():
        traces(lab, name, 10 ** ((20 - margin_db - level_db) / 20), **keys)
    lab.run()
    verdicts = {name: lab.verdict(name, "band_30_54_mhz") for name in margins_db}
    assert [verdict.status for verdict in verdicts.values()] == list(margins_db)
    assert "less than its error" in verdicts["inconclusive"].detail
    assert "within the error" in verdicts["fail"].detail


@pytest.mark.parametrize(("site", "turn"), [("bench", 1j), ("plane", np.exp(0.6j))])
def test_the_axes_may_be_turned(lab, site, turn):
    def turned(points):
        plan = [(turn * complex(x, y), *rest) for x, y, *rest in points]
        return [[place.real, place.imag, *rest] for place, *rest in plan]

    (left, right), (back, front) = TABLE.values()
    keys = {"table_x_m": [-front, -back], "table_y_m": [left, right], "table_height_m": 0.9}
    keys["earth_straps_m"] = turned(EARTHED["site"]["earth_straps_m"])
    lab.site("turned", type="alse", **keys if site == "bench" else {})
    traces(lab, site=site)
    places = {"harness_m": turned(EARTHED["harness_m"]), "antenna_m": turned([[0, 1, 0.1]])[0]}
    traces(lab, "turned", site="turned", **places)
    lab.run()
    columns = ["vertical_dbuv_m", "horizontal_dbuv_m", "upper_dbuv_m"]
    first, second = (lab.table(name, "field")[columns].to_numpy() for name in ("scan", "turned"))
    assert second == pytest.approx(first, abs=0.02)


def test_drift_that_hides_a_field_takes_the_pass_unless_a_repeat_measures_it(lab):
    # Into 50 ohm the current lags by 0.33° over the harness at 1 MHz, and the drift undoes that.
    frequency_hz, at_m = np.array([1e6]), np.r_[np.linspace(0, 1.5, 11), 0]
    current, drift = line_current(frequency_hz, at_m, 50), np.exp(0.0063j * np.linspace(0, 1, 12))
    keys = {"site": "plane", "harness_m": harness.HARNESS_M, "steady": True}
    keys |= {"required_range_hz": [0.53e6, 1.8e6]}

    def record(name, currents, positions):
        scan(lab, name, (frequency_hz, at_m[:positions], currents[:, :positions]), **keys)
        time_s = np.arange(100) / 9.7e6
        for index, phasor in enumerate(currents[0, :positions] * harness.PROBE_OHM):
            wave = np.sqrt(2) * np.exp(2j * np.pi * 1e6 * (time_s + 1e-7 * index))
            noise = np.random.default_rng(index).normal(0, 1e-5, (2, 100))
            columns = {
                "CH1 (V)": wave.real + noise[0],
                "CH2 (V)": (phasor * wave).real + abs(phasor) * noise[1],
            }
            lab.csv(f"{name}/scan/{index:02}.csv", {"Time (s)": time_s} | columns)

    record("exact", current, 11)
    lab.run()
    volts = 10 ** ((23 - lab.table("exact", "field")["field_dbuv_m"][0]) / 20)  # the limit is 20
    record("hidden", volts * current * drift, 11)
    record("repeated", volts * current * drift, 12)
    record("quiet", 0.15 * volts * current * drift, 12)
    record("turned round", volts * current * np.r_[np.ones(11), -1] / 1000, 12)
    lab.run()
    hidden = lab.verdict("hidden", "limit")
    assert hidden.value > 10 and hidden.status == "inconclusive"
    assert "repeat the first position" in hidden.remedy
    assert lab.table("repeated", "repeat")["phase_deg"][0] == pytest.approx(0.361, abs=0.002)
    assert lab.verdict("repeated", "limit").value == pytest.approx(-3, abs=0.1)
    assert [lab.status(name, "limit") for name in ("quiet", "turned round")] == [
        "pass",
        "inconclusive",
    ]
    assert lab.table("turned round", "field")["flags"][0] == "drift"


def test_a_receivers_repeat_widens_the_error_and_changes_no_level(lab):
    traces(lab)
    again = np.column_stack([CURRENT[HIGH], 1.1 * CURRENT[HIGH, 0]])
    scan(lab, "again", (FREQUENCY_HZ[HIGH], np.r_[AT_M, 0], again), method="casm-fd")
    lab.run()
    once, twice = (lab.table(name, "field") for name in ("scan", "again"))
    assert twice["field_dbuv_m"].tolist() == once["field_dbuv_m"].tolist()
    assert (twice["error_db"] > once["error_db"]).all()


def test_a_calibration_cancels_errors_only_for_its_own_wave_speed(lab):
    frequency_hz, at_m = np.array([150e6, 180e6, 230e6]), np.linspace(0, 1.5, 11)
    keys = {"site": "plane", "harness_m": harness.HARNESS_M, "method": "casm-fd"}
    lab.csv("k/af.csv", {"Frequency (MHz)": [1, 2000], "Antenna factor (dB/m)": 0})
    for name, level_db in (("v", [88, 80, 85]), ("h", [84, 85, 82])):
        lab.csv(f"k/{name}.csv", {"Frequency (Hz)": frequency_hz, "Level (dBuV)": level_db})
    more = 'antenna_factor = "af.csv"\ntraces = { vertical = "v.csv", horizontal = "h.csv" }\n'
    data = frequency_hz, at_m, line_current(frequency_hz, at_m, 150)
    scan(lab, "k", data, more, kind="chamber-calibration", **keys)
    for name, slowness in (("bare", 1.0), ("insulated", 1.2)):
        data = frequency_hz, at_m, line_current(frequency_hz, at_m, 1000, slowness)
        scan(lab, name, data, calibration="k", **keys)
    lab.run()
    bare, insulated = (lab.table(name, "field")["error_db"] for name in ("bare", "insulated"))
    assert (insulated > bare + 3).all()
    notes = [" ".join(lab.result(name).record.notes) for name in ("bare", "insulated")]
    assert ["0.83 times the speed of light" in text for text in notes] == [False, True]


def test_a_matched_line_hides_its_speed_from_a_receiver_and_the_band_allows_for_it(lab):
    frequency_hz, at_m = np.array([150e6, 187e6, 230e6]), np.linspace(0, 1.5, 16)
    data = frequency_hz, at_m, line_current(frequency_hz, at_m, 275, slowness=1.15)
    for method in ("csm-td", "casm-fd"):
        scan(lab, method, data, method=method, harness_m=harness.HARNESS_M, site="table")
    lab.run()
    phases, amplitudes = (lab.table(method, "field") for method in ("csm-td", "casm-fd"))
    assert (phases["field_dbuv_m"] - amplitudes["field_dbuv_m"]).max() > 2
    errors = lab.table("casm-fd", "field_errors").query("polarisation == 'vertical'")
    reach_db = 20 * np.log10(1 + errors["fit_percent"] / 100)
    assert (amplitudes["vertical_dbuv_m"] + reach_db > phases["vertical_dbuv_m"]).all()


def test_the_result_says_where_physical_optics_takes_over(lab):
    frequency_hz, at_m = np.array([100e6, 1.2e9]), np.linspace(0, 0.4, 9)
    lab.site("small", type="alse", table_x_m=[-0.3, 0.3], table_y_m=[-0.2, 0.1])
    data = frequency_hz, at_m, line_current(frequency_hz, at_m, 1000)
    scan(
        lab, data=data, site="small", method="casm-fd", harness_m=[[-0.2, 0, 0.05], [0.2, 0, 0.05]]
    )
    lab.run()
    models = lab.table("scan", "calculated_field")["ground_model"]
    assert models.tolist() == ["moments", "physical-optics"]
    assert "1.2 GHz, physical optics takes over" in " ".join(lab.result("scan").record.notes)


@pytest.mark.stored
def test_the_bench_is_solved_once_and_reuse_changes_no_number(lab, monkeypatch):
    solved = []
    monkeypatch.setattr(
        transfer,
        "solve",
        lambda span, tell: solved.append(span) or bench_transfer.solve(span, tell),
    )
    traces(lab, "first")
    lab.run()
    traces(lab, "second")
    lab.run()
    assert len(solved) == 1
    [kept] = (lab.store_path / "cache").glob("kept-*")
    kept.write_bytes(kept.read_bytes()[:-300] + bytes(300))
    monkeypatch.setattr(bench_transfer, "_solved", {})
    traces(lab, "third")
    lab.run()
    assert len(solved) == 2
    for name in ("second", "third"):
        assert lab.table(name, "field").equals(lab.table("first", "field"))
    assert reproduce(lab.store, lab.result("second").record).is_identical
    assert len(solved) > 2  # it trusts no cache


@pytest.mark.stored
def test_progress_is_shown_while_the_bench_is_solved(lab, monkeypatch):
    class Display:
        say = advance = lambda *_: None
        within = (shown := []).append

    def slowly(span, tell):
        tell(3)
        deadline = time.monotonic() + 20
        while not any(Display.shown) and time.monotonic() < deadline:
            time.sleep(0.02)
        return bench_transfer.solve(span)

    monkeypatch.setattr(transfer, "solve", slowly)
    traces(lab)
    token = progress.DISPLAY.set(Display())
    try:
        lab.run()
    finally:
        progress.DISPLAY.reset(token)
    activity, done, total = next(filter(None, Display.shown))
    assert activity == "Solving the bench up to 125 MHz" and 0 < done < total
    assert not (lab.store_path / "cache/progress.json").exists()


@pytest.mark.stored
def test_the_stretch_that_radiates_is_found_and_drawn(lab, command, tmp_path):
    # Over a plane the vertical field comes from the risers, and an open end carries no current.
    frequency_hz, at_m = np.array([421e6]), np.linspace(0, 1.5, 16)
    data = frequency_hz, at_m, line_current(frequency_hz, at_m, 1e6)
    scan(lab, data=data, site="plane", harness_m=harness.HARNESS_M, method="casm-fd")
    lab.run()
    shares = lab.table("scan", "stretches")["share_percent"]
    assert shares.sum() == pytest.approx(100) and shares.argmax() == 0 and shares[0] > 50
    page = document(lab.store, lab.store.pointer("scan"), lab.result("scan").record).html
    assert "riser at the EUT" in page
    assert "guarded acceptance" in page and "simple acceptance" not in page
    command("report", "scan", "-o", tmp_path / "a.docx")
    with zipfile.ZipFile(tmp_path / "a.docx") as word:
        assert "The bench from the side" in word.read("word/document.xml").decode()


def test_a_result_without_error_bands_still_has_its_page(lab):
    traces(lab)
    lab.run()
    new = lab.result("scan")
    since = ["lower_dbuv_m", "upper_dbuv_m", "error_db", "main_error", "ground_model"]
    tables = {n: t for n, t in new.record.tables.items() if n not in ("field_errors", "stretches")}
    record = new.record.model_copy(update={"tables": tables})
    old = Result(record, lambda name: new.table(name).drop(columns=since, errors="ignore"))
    sections = KINDS["harness-scan"].sections(old)
    assert "physical optics" in sections[2].blocks[0].items["Ground"]
    assert not sections[0].blocks[1].bands


@pytest.mark.stored
def test_two_scans_are_overlaid_and_compared(lab, tmp_path):
    traces(lab, "before")
    traces(lab, "ferrite", 10 ** (np.array([[-12], [0], [3]]) / 20))
    lab.run()
    found = emcflow.compare("before", "ferrite", store=lab.store_path, path=tmp_path / "a.html")
    peaks = found.peaks.sort_values("frequency_hz")
    assert peaks["frequency_hz"].tolist() == FREQUENCY_HZ[HIGH].tolist()
    assert peaks["b_change_db"].tolist() == pytest.approx([-12, 0, 3], abs=0.05)
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert all(f'"name":"{name}' in page for name in ("A", "B", "Limit"))
    assert "Predicted field" in page


@pytest.mark.parametrize(
    ("site", "keys", "words"),
    [
        (TABLE | {"earth_straps_m": [[0, -0.5]]}, {}, "add table_height_m"),
        ({"table_height_m": 0.9}, {}, "add table_x_m"),
        (TABLE | {"table_height_m": 900}, {}, "table_height_m"),
        (EARTHED["site"] | {"earth_straps_m": [[0, -0.9]]}, {}, "not on the table"),
        (EARTHED["site"] | {"earth_straps_m": [[0, -0.5]] * 2}, {}, "list each strap once"),
        ({}, {"ground": "physical-optics"}, "table_x_m"),
        ({}, {"rod_m": 1000}, "rod_m"),
    ],
)
def test_an_impossible_bench_is_refused(lab, site, keys, words):
    lab.site("wrong", type="alse", **site)
    traces(lab, site="wrong", **keys)
    lab.run()
    assert words.lower() in lab.error("scan").lower()


def test_a_rod_beside_the_table_is_undecided_for_its_counterpoise_unless_far_under_the_limit(lab):
    keys = {"rod_m": 1.0, "steady": True, "required_range_hz": [26e6, 28e6]}
    for name, margin_db in (("near", 20), ("far", 36)):
        volts = 10 ** ((20 - margin_db - FIELD_DB[4]) / 20)
        scan(lab, name, (FREQUENCY_HZ[4:5], AT_M, volts * CURRENT[4:5]), **keys)
    lab.run()
    near, far = (lab.verdict(name, "band_26_28_mhz") for name in ("near", "far"))
    assert (near.status, far.status) == ("inconclusive", "pass") and "counterpoise" in near.detail


def test_a_rod_must_be_the_standards_and_the_calibrations(lab):
    data, keys = (FREQUENCY_HZ[:3], AT_M, CURRENT[:3]), {"site": "plane", "method": "casm-fd"}
    lab.csv("k/af.csv", {"Frequency (MHz)": [1, 2000], "Antenna factor (dB/m)": 0})
    lab.csv("k/v.csv", {"Frequency (Hz)": data[0], "Level (dBuV)": FIELD_DB[:3]})
    more = 'antenna_factor = "af.csv"\ntraces = { vertical = "v.csv" }\n'
    scan(lab, "k", data, more, kind="chamber-calibration", **keys)
    scan(lab, "other", data, calibration="k", rod_m=1.0, **keys)
    scan(lab, "long", data, rod_m=2.0, **keys)
    lab.run()
    assert "a 1 m rod and a point" in lab.error("other")
    assert lab.status("long", "geometry") == "inconclusive"

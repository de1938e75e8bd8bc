import math

import numpy as np
import pandas as pd
import pytest

from emcflow.tasks.registry import KINDS

SIGMA_DB = math.sqrt(2.5 / 4)  # of -1, -0.5, 0, 0.5 and 1 dB


def spread(sigmas_db):
    """Offsets for 40 frequencies: σ = SIGMA_DB, but for the rows given."""
    offsets = np.tile([-1, -0.5, 0, 0.5, 1], (40, 1))
    for row, sigma_db in sigmas_db.items():
        offsets[row] *= sigma_db / SIGMA_DB
    return offsets


def edit(path, change):
    change(frame := pd.read_csv(path))
    frame.to_csv(path, index=False)


def test_statistics_in_closed_form(lab, write_validation):
    write_validation(keys="test_field_v_per_m = 20")
    assert lab.run().passed
    row = lab.table("val", "uniformity").iloc[7]
    assert row.sigma_db == pytest.approx(SIGMA_DB)
    assert row.q75 == pytest.approx(0.1 / math.sqrt(2) * 1.6651, rel=1e-4)
    assert row.field_factor == pytest.approx(10)
    assert row.test_power_dbm == pytest.approx(30 + 6.0206 + 1.15 * SIGMA_DB, abs=1e-4)
    power = lab.table("val", "test_power").groupby("field_v_per_m").forward_power_w.first()
    assert power[3] == pytest.approx(0.09 * 10 ** (0.115 * SIGMA_DB))
    assert lab.result("val").facts["valid_until"] == "2027-03-02"


def test_constant_field_gives_the_same_as_constant_power(lab, write_validation):
    write_validation()

    def level(log):
        scale = 5 / log["Ey (V/m)"]
        log["Forward power (dBm)"] += 20 * np.log10(scale)
        for axis in "xyz":
            log[f"E{axis} (V/m)"] *= scale

    for path in lab.root.glob("val/*.csv"):
        edit(path, level)
    lab.run()
    table = lab.table("val", "uniformity")
    assert table.sigma_db.to_numpy() == pytest.approx(SIGMA_DB)
    assert table.field_factor.to_numpy() == pytest.approx(10)


@pytest.mark.parametrize(
    ("sigmas", "status", "ranges"),
    [({3: 3, 9: 4}, "pass", 1), ({3: 3, 9: 4, 20: 3}, "fail", 4), ({20: 4.4}, "fail", 2)],
)
def test_exception_rule_and_usable_ranges(lab, write_validation, sigmas, status, ranges):
    write_validation(offsets_db=spread(sigmas))
    lab.run()
    assert lab.status("val", "uniformity") == status
    assert lab.status("val", "tem_mode") == "pass"
    assert len(lab.table("val", "usable_ranges")) == ranges


def test_a_range_leaves_failures_outside_it_unjudged_and_says_so(lab, write_validation):
    write_validation(keys="to_hz = 120e6", offsets_db=spread({30: 5}))
    assert lab.run().passed
    assert lab.table("val", "usable_ranges").to_hz.max() < 120e6
    assert any("21 measured frequencies" in note for note in lab.result("val").record.notes)


def test_one_long_table_equals_a_file_for_each_point(lab, write_validation):
    write_validation()
    places = [(-200, 200), (200, 200), (0, 400), (-200, 600), (200, 600)]
    logs = [
        pd.read_csv(lab.root / f"val/p{number}.csv").assign(**{"x (mm)": x, "y (mm)": y})
        for number, (x, y) in enumerate(places, start=1)
    ]
    lab.campaign("long", 'kind = "cell-validation"\nsite = "cell"\nfile = "all.csv"')
    pd.concat(logs).sample(frac=1, random_state=1).to_csv(lab.root / "long/all.csv", index=False)
    lab.run()
    pd.testing.assert_frame_equal(lab.table("long", "uniformity"), lab.table("val", "uniformity"))
    assert lab.status("long", "date") == "warning"


def test_missing_cross_components_never_pass(lab, write_validation):
    write_validation()
    edit(lab.root / "val/p2.csv", lambda log: log.pop("Ez (V/m)"))
    lab.run()
    assert lab.status("val", "tem_mode") == "inconclusive"
    assert lab.table("val", "usable_ranges").empty


def test_a_cut_off_log_is_named(lab, write_validation):
    write_validation()
    pd.read_csv(path := lab.root / "val/p4.csv").head(39).to_csv(path, index=False)
    lab.run()
    assert "val/p4.csv, line 40: 147.412 MHz is missing" in lab.error("val")


def test_a_copied_log_is_refused(lab, write_validation):
    write_validation()
    (lab.root / "val/p5.csv").write_bytes((lab.root / "val/p1.csv").read_bytes())
    lab.run()
    assert "have the same readings" in lab.error("val")


def test_a_forgotten_coupler_is_noticed(lab, write_validation):
    write_validation(keys="forward_coupling_db = 20")
    lab.run()
    assert lab.status("val", "field_factor") == "warning"
    assert lab.table("val", "uniformity").field_factor[0] == pytest.approx(1)


def test_coarse_sweep_and_sparse_grid_fail(lab, write_validation):
    write_validation.frequency_hz = np.arange(100e6, 200e6, 10e6)
    manifest = write_validation()
    text = manifest.read_text(encoding="utf-8")
    lab.campaign("val", text.replace("x_m = 0.2", "x_m = 0.6"))
    lab.run()
    step, grid = lab.verdict("val", "sweep_step"), lab.verdict("val", "grid")
    assert (step.status, step.value, step.bound) == ("fail", pytest.approx(10), 1)
    assert (grid.status, grid.value, grid.bound) == ("fail", 5, 6)


@pytest.mark.parametrize(
    ("forward", "drop", "status"),
    [
        (37, 5.1, "pass"),
        (37, 3.1, "pass"),
        (37, 3, "fail"),
        (37, 5.21, "pass"),
        (37, 7.1, "pass"),
        (37, 7.2, "warning"),
        (30, 5, "warning"),
    ],
)
def test_saturation(lab, write_validation, forward, drop, status):
    write_validation(keys='saturation = "amp.csv"')
    columns = {"Forward power (dBm)": forward, "Reduced power (dBm)": forward - drop}
    lab.csv("val/amp.csv", {"Frequency (MHz)": [100, 150], **columns})
    lab.run()
    assert lab.status("val", "saturation") == status


@pytest.mark.parametrize("name", ["cell.s2p", "cell.csv"])
def test_two_port_balance_alone(lab, name):
    lab.site("tem", type="tem")
    lab.campaign("val", f'kind = "cell-validation"\nsite = "tem"\ntwo_port = "{name}"')
    through = {100: 0.8, 101: 0.8, 102: 0.6}
    rows = "".join(f"{f} 0.6 0 {s} 0 {s} 0 0.6 0\n" for f, s in through.items())
    lab.text("val/cell.s2p", f"# MHz S MA R 50\n{rows}")
    powers = {
        "Forward power (W)": 1,
        "Reverse power (W)": 0.36,
        "Output power (W)": [0.64, 0.64, 0.36],
    }
    lab.csv("val/cell.csv", {"Frequency (MHz)": list(through), **powers})
    lab.run()
    assert list(lab.table("val", "two_port").balance_db) == pytest.approx([0, 0, -1.4267], abs=1e-4)
    assert lab.status("val", "two_port") == "fail"
    assert lab.table("val", "usable_ranges").to_numpy().tolist() == [[100e6, 101e6]]


@pytest.mark.parametrize(
    ("apply", "unit", "x", "y"),
    [("multiply", "", 1, 2), ("add-db", " (dB)", 0, 6.0206), ("subtract-db", " (dB)", 0, -6.0206)],
)
def test_certificate_corrects_each_axis(lab, write_validation, apply, unit, x, y):
    write_validation(keys=f'probe_certificate = {{ file = "c.csv", apply = "{apply}" }}')
    lab.csv(
        "val/c.csv", {"Frequency (MHz)": [50, 500], f"X{unit}": x, f"Y{unit}": y, f"Z{unit}": x}
    )
    lab.run()
    row = lab.table("val", "uniformity").iloc[0]
    assert row.field_factor == pytest.approx(20, rel=1e-5)
    assert row.q75 == pytest.approx(0.05 / math.sqrt(2) * 1.6651, rel=1e-4)


def test_a_certificate_is_never_extrapolated(lab, write_validation):
    write_validation(keys='probe_certificate = { file = "c.csv", apply = "multiply" }')
    lab.csv("val/c.csv", {"Frequency (MHz)": [50, 120], "Factor": 1.1})
    lab.run()
    assert "val/c.csv: the table covers 50 MHz to 120 MHz" in lab.error("val")


def edit_all(lab, column, change):
    for path in lab.root.glob("val/p*.csv"):
        log = pd.read_csv(path)
        log.assign(**{column: change(log[column])}).to_csv(path, index=False)


def test_an_axis_that_reads_only_zero_shows_no_tem_mode(lab, write_validation):
    write_validation()
    edit_all(lab, "Ez (V/m)", lambda field: 0 * field)
    lab.run()
    assert lab.status("val", "tem_mode") == "inconclusive"
    assert lab.table("val", "usable_ranges").empty


@pytest.mark.parametrize(
    ("column", "change", "message"),
    [
        ("Ey (V/m)", lambda field: 10, "as measured at each point, not as set"),
        ("Frequency (Hz)", lambda f: f / 1e6, "p1.csv: the sweep runs from 100 Hz"),
        ("Frequency (Hz)", lambda f: f * 1e6, "p1.csv, line 2: Frequency cannot be 1e+14 Hz"),
        ("Ex (V/m)", lambda field: -1, "line 2: Ex cannot be -1 V/m"),
    ],
)
def test_logs_that_no_cell_gives_are_refused(lab, write_validation, column, change, message):
    write_validation()
    edit_all(lab, column, change)
    lab.run()
    assert message in lab.error("val")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('method = "constant-field"\nforward_power_dbm = 30', "a power of its own"),
        ("coverage_factor = 0.75", "coverage_factor"),
    ],
)
def test_settings_that_would_flatter_the_cell_are_refused(lab, write_validation, keys, message):
    write_validation(keys=keys)
    lab.run()
    assert message in lab.error("val")


def test_what_was_not_swept_does_not_pass(lab, write_validation):
    write_validation(keys='to_hz = 1e9\nsaturation = "amp.csv"')
    powers = {"Forward power (dBm)": 45, "Reduced power (dBm)": 40}
    lab.csv("val/amp.csv", {"Frequency (MHz)": [100, 1000], **powers})
    lab.run()
    assert lab.status("val", "range") == "warning"
    assert "not checked at 101 MHz" in lab.verdict("val", "saturation").detail


@pytest.mark.parametrize(
    ("rows", "output_dbm", "status", "usable"),
    [
        (slice(None), 29.7, "pass", 40),
        (slice(20), 29.7, "inconclusive", 20),
        (slice(None), 27.0, "inconclusive", 0),
    ],
)
def test_the_power_balance_stands_in_for_the_cross_components(
    lab, write_validation, rows, output_dbm, status, usable
):
    write_validation(keys='two_port = "balance.csv"')
    lab.site("cell", type="tem")
    frequency_hz = write_validation.frequency_hz
    for number in range(1, 6):
        columns = {"Forward power (dBm)": 30, "Ey (V/m)": 10 + number / 10}
        lab.csv(f"val/p{number}.csv", {"Frequency (Hz)": frequency_hz, **columns})
    powers = {
        "Forward power (dBm)": 30,
        "Reverse power (dBm)": 10,
        "Output power (dBm)": output_dbm,
    }
    lab.csv("val/balance.csv", {"Frequency (Hz)": frequency_hz[rows], **powers})
    lab.run()
    assert lab.status("val", "tem_mode") == status
    assert lab.table("val", "uniformity")["usable"].sum() == usable


def test_the_earlier_counting_rule_is_told_where_it_differs(lab, write_validation):
    offsets_db, cross = np.tile([-1, -0.5, 0, 0.5, 1.0], (40, 1)), np.full((40, 5), 0.1)
    offsets_db[3] = [-12, -0.5, 0, 0.5, 1]  # four of five are within 6 dB, but σ is 5.5 dB
    cross[7, :2] = 0.55  # only three are 6 dB down, but Q75 is 0.42
    write_validation(offsets_db=offsets_db, cross=cross)
    lab.run()
    result = lab.result("val")
    assert result.facts["counting_rule_failures"] == 1
    notes = " ".join(result.record.notes)
    assert "would accept 1 frequency that the draft's rule does not: 103.03 MHz" in notes
    assert "would refuse 1 frequency that the draft's rule does not: 107.214 MHz" in notes
    rows = KINDS["cell-validation"].sections(result)[4].blocks[2].frame
    assert rows[["in_window", "in_tem_mode", "earlier_status"]].to_numpy().tolist() == [
        [4, 5, "pass"],
        [5, 3, "fail"],
    ]

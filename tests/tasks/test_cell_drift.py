import numpy as np
import pytest

from emcflow.tasks.kinds.cell_drift.page import sections

LINES = np.arange(3, 13) * 10e6
GTEM = {"type": "gtem", "field_factor": 8.0}
CORNERS = [(-0.2, 0.2), (0.2, 0.2), (0.0, 0.4), (-0.2, 0.6), (0.2, 0.6)]


@pytest.fixture
def lab(lab):
    lab.site("cell", **GTEM)
    return lab


def check(lab, date, drift_db=0.0, frequency_hz=LINES, detector="peak"):
    for offset, axis in enumerate("xyz"):
        level = 50 - offset + drift_db + 0 * frequency_hz
        lab.csv(f"{date}/{axis}.csv", {"Frequency (Hz)": frequency_hz, "Level (dBuV)": level})
    lab.campaign(
        date,
        f"""
        kind = "emission"
        site = "cell"
        date = {date}
        eut = "comb"
        reference_source = true
        detector = "{detector}"
        traces = {{ x = "x.csv", y = "y.csv", z = "z.csv" }}
        """,
    )


def validation(lab, date, drift_db=0.0, frequency_hz=LINES, points=CORNERS):
    manifest = f'kind = "cell-validation"\nsite = "cell"\ndate = {date}\n'
    for index, (x, y) in enumerate(points):
        columns = {
            "Frequency (Hz)": frequency_hz,
            "Forward power (dBm)": 30.0,
            "Ex (V/m)": 0.1,
            "Ey (V/m)": (8 + index / 10) * 10 ** (drift_db / 20),
            "Ez (V/m)": 0.1,
        }
        lab.csv(f"{date}/{index}.csv", columns)
        manifest += f'[[points]]\nx_m = {x}\ny_m = {y}\nfile = "{index}.csv"\n'
    lab.campaign(date, manifest)


def largest(lab, campaign="drift/cell"):
    drifts = lab.table(campaign, "summary")["largest_drift_db"]
    return pytest.approx(list(drifts), abs=1e-6, nan_ok=True)


@pytest.mark.stored
def test_a_cell_gets_its_drift_once_there_is_something_to_compare(lab):
    check(lab, "2026-01-05")
    validation(lab, "2026-02-01")
    lab.run()
    assert "drift/cell" not in lab.store.pointers()
    check(lab, "2026-03-05", 0.4, LINES + 30e3)
    lab.run()
    assert largest(lab) == [np.nan, np.nan, 0.4]
    assert lab.result("drift/cell").record.status == "pass"


def test_drift_is_from_the_first_and_flagged_past_the_bound(lab):
    validation(lab, "2024-02-01")
    validation(lab, "2025-02-01", -0.7, np.arange(25e6, 130e6, 7e6))
    validation(lab, "2026-02-01", np.where(LINES == 80e6, -1.3, -0.9))
    lab.run()
    summary = lab.table("drift/cell", "summary")
    assert largest(lab) == [np.nan, -0.7, -1.3]
    assert list(summary["flagged"]) == [False, False, True]
    assert summary["largest_at_hz"].iloc[2] == 80e6
    assert lab.status("drift/cell", "field_factor_drift") == "warning"
    assert sections(lab.result("drift/cell"))[0].blocks[0].curves[-1].style == "flagged"
    lab.site("cell", **GTEM, drift_bound_db=1.5)
    lab.run()
    assert lab.status("drift/cell", "field_factor_drift") == "pass"


def test_a_drift_that_has_gone_is_only_a_note(lab):
    for date, drift_db in {"2026-01-05": 0, "2026-02-05": 2, "2026-03-05": 0.1}.items():
        check(lab, date, drift_db)
    lab.run()
    assert lab.status("drift/cell", "reference_source_drift") == "pass"
    assert "2026-02-05" in lab.result("drift/cell").record.notes[0]


def test_only_the_lines_of_a_swept_comb_count(lab):
    sweep = np.arange(25e6, 125e6, 250e3)
    check(lab, "2026-01-05", np.where(sweep % 10e6 == 0, 0, -40), sweep)
    check(lab, "2026-02-05", np.where(sweep % 10e6 == 0, 0.3, -30), sweep)
    lab.run()
    assert largest(lab) == [np.nan, 0.3]


def test_a_change_to_the_cell_starts_anew(lab):
    lab.site("cell", **GTEM, changed="2026-02-01")
    for date, drift_db in {"2026-01-05": 0, "2026-02-05": 3, "2026-03-05": 3.2}.items():
        check(lab, date, drift_db)
    lab.run()
    assert largest(lab) == [np.nan, np.nan, 0.2]


@pytest.mark.parametrize(
    ("write", "keys", "reason"),
    [
        (check, {"detector": "average"}, "detector"),
        (check, {"frequency_hz": LINES + 3e6}, "frequencies"),
        (validation, {"frequency_hz": LINES * 10}, "frequencies"),
        (validation, {"points": [(x / 2, y) for x, y in CORNERS]}, "grid of points"),
    ],
)
def test_what_cannot_be_compared_is_a_warning_and_no_error(lab, write, keys, reason):
    write(lab, "2026-01-05")
    write(lab, "2026-02-05", 5, **keys)
    lab.run()
    result = lab.result("drift/cell")
    assert [(v.check, v.status) for v in result.record.verdicts] == [("comparable", "warning")]
    assert f"they differ in {reason}" in result.verdict("comparable").detail
    assert len(sections(result)) == 1


@pytest.mark.stored
def test_a_labs_own_campaign_replaces_the_automatic_one(lab):
    for month, drift_db in enumerate([5, 0, 9, 0.5], start=1):
        check(lab, f"2026-0{month}-05", drift_db)
    own = 'kind = "cell-drift"\nsite = "cell"\nsince = 2026-02-01\nexclude = ["2026-03-05"]'
    lab.campaign("own", own)
    lab.run()
    assert "drift/cell" not in lab.store.pointers()
    assert largest(lab, "own") == [np.nan, 0.5]


def test_a_cell_with_no_measurements_does_not_pass(lab):
    lab.campaign("own", 'kind = "cell-drift"\nsite = "cell"')
    lab.run()
    assert lab.status("own", "comparable") == "warning"
    assert sections(lab.result("own"))


def test_a_line_that_sank_into_the_noise_does_not_pass_unseen(lab):
    sweep = np.arange(25e6, 125e6, 250e3)
    check(lab, "2026-01-05", np.where(sweep % 10e6 == 0, 0, -40), sweep)
    check(lab, "2026-02-05", np.where((sweep % 10e6 == 0) & (sweep != 70e6), 0, -40), sweep)
    lab.run()
    verdict = lab.verdict("drift/cell", "comparable")
    assert verdict.status == "warning"
    assert "first at 70 MHz" in verdict.detail


def test_a_noise_source_is_followed_across_grids(lab):
    check(lab, "2026-01-05", 0, np.arange(30e6, 90e6, 250e3))
    check(lab, "2026-02-05", 0.6, np.arange(30.1e6, 90e6, 330e3))
    lab.run()
    assert largest(lab) == [np.nan, 0.6]
    assert lab.status("drift/cell", "comparable") == "pass"


@pytest.mark.stored
def test_a_validation_without_points_is_passed_over(lab):
    lab.site("cell", type="tem")
    for year in (2025, 2026):
        lab.text(f"{year}/s.s2p", "# MHz S MA R 50\n30 0 0 1 0 1 0 0 0\n40 0 0 1 0 1 0 0 0\n")
        manifest = f'kind = "cell-validation"\nsite = "cell"\ndate = {year}-01-05\n'
        lab.campaign(str(year), manifest + 'two_port = "s.s2p"')
    lab.run()
    assert {name: p.state for name, p in lab.store.pointers().items()} == {
        "2025": "current",
        "2026": "current",
    }


def test_an_old_export_under_a_new_date_is_no_proof_of_stability(lab):
    for date in ("2026-01-05", "2026-03-05"):
        check(lab, date, np.sin(LINES))
    lab.run()
    verdict = lab.verdict("drift/cell", "comparable")
    assert (verdict.status, "one is a copy" in verdict.detail) == ("warning", True)

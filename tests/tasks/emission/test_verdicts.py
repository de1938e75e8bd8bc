import numpy as np
import pytest
from pytest import approx

QUASI_PEAK = 'detector = "quasi-peak"\n'
VALID_HZ = np.linspace(100e6, 140e6, 101)


def lines(bench, **levels):
    """A floor of 10 dBµV/m, with lines such as at_100=35."""
    field = np.full(len(bench.frequency_hz), 10.0)
    for name, level in levels.items():
        field[bench.frequency_hz == int(name[3:]) * 1e6] = level
    return field


def test_margins_and_worst_peaks(bench, flat_limit):
    field = bench.run(QUASI_PEAK + flat_limit, lines(bench, at_100=29, at_400=33, at_700=31))
    assert field.status.value_counts()["fail"] == 2
    peaks = bench.lab.table("eut", "peaks").head(3)
    assert peaks.frequency_hz.tolist() == [400e6, 700e6, 100e6]
    assert peaks.margin_db.to_numpy() == approx([-3, -1, 1], abs=1e-4)
    assert bench.lab.verdict("eut", "limit").value == approx(-3, abs=1e-4)
    assert bench.record.headline == (
        "3.0 dB over the quasi-peak limit of limit.csv at 400 MHz. "
        "Reduce the emission there, and test again. "
        "Predicted for a fully anechoic room at 3 m, from 30 MHz to 1 GHz."
    )
    assert "detector_fields" not in bench.record.tables


def test_finals_settle_a_peak_scan_one_frequency_at_a_time(bench, flat_limit):
    scan = lines(bench, at_100=35, at_400=33)
    for finals, status in [
        ({}, "inconclusive"),
        ({100e6: 28}, "inconclusive"),
        ({100e6: 28, 400.05e6: 31}, "fail"),
        ({100e6: 28, 400.05e6: 27}, "pass"),
    ]:
        tables = finals and "[final_traces.QP]\n" + bench.traces(
            np.array(list(finals.values())), frequency_hz=np.array(list(finals)), prefix="qp"
        )
        field = bench.run(flat_limit, scan, tables=tables or "")
        assert bench.status("limit") == status
    decided = field[field.detector == "quasi-peak"]
    assert decided.margin_db.to_numpy() == approx([2, 3], abs=1e-4)
    assert len(field) == 195
    assert len(bench.lab.table("eut", "detector_fields")) == 197


def test_an_average_reading_cannot_pass_a_quasi_peak_limit(bench, flat_limit):
    bench.run('detector = "average"\n' + flat_limit)
    assert bench.status("limit") == "inconclusive"


@pytest.mark.parametrize(
    ("keys", "status"),
    [("", "warning"), ('limit = "none"', None), ("reference_source = true", None)],
)
def test_no_limit_warns_unless_that_is_meant(bench, keys, status):
    bench.run(keys)
    assert bench.status("limit") == status


def test_three_orientations_warn_in_their_own_check(bench, flat_limit):
    bench.run(flat_limit, names="xyz")
    assert (bench.status("limit"), bench.status("orientations")) == ("pass", "warning")
    assert bench.status("validation") == "warning"


@pytest.mark.parametrize(
    ("frequency_hz", "required", "status", "words"),
    [
        (np.linspace(30e6, 1e9, 200), "", "warning", "1 GHz to 6 GHz"),
        (np.linspace(30e6, 1e9, 200), "[30e6, 1e9]", "pass", "30 MHz to 1 GHz"),
        (np.linspace(30e6, 3e8, 200), "[30e6, 1e9]", "inconclusive", "300 MHz to 1 GHz"),
        (np.r_[30e6:2e8:99j, 3e8:1e9:99j], "[30e6, 1e9]", "inconclusive", "200 MHz to 300 MHz"),
        (np.geomspace(30e6, 1e9, 12), "[30e6, 1e9]", "warning", "list of 12"),
    ],
)
def test_coverage(bench, frequency_hz, required, status, words):
    keys = 'limit = "cispr32-b"\n' + (required and f"required_range_hz = {required}")
    bench.run(keys, frequency_hz=frequency_hz, target="oats")
    verdict = bench.lab.verdict("eut", "limit_coverage")
    assert (verdict.status, bench.status("limit")) == (status, "pass")
    assert words in verdict.detail


def test_a_sweep_outside_the_limit_is_inconclusive(bench):
    field = bench.run('limit = "cispr32-b"', frequency_hz=np.linspace(1e6, 20e6, 20))
    assert bench.status("limit") == "inconclusive"
    assert field.status.isna().all()


def test_a_ground_plane_limit_in_free_space_warns(bench):
    bench.run('limit = "cispr32-b"')
    assert bench.status("limit_site") == "warning"


def test_a_limit_file_is_scaled_from_its_distance(bench, flat_limit):
    field = bench.run('limit = { file = "limit.csv", distance_m = 30 }')
    assert field.limit_dbuv_m.to_numpy() == approx(50)
    assert any("scaled to 3 m" in note for note in bench.record.notes)


def test_a_port_voltage_limit_needs_no_correlation(bench, lab):
    lab.site("cell", type="tem")
    lab.csv("eut/port.csv", {"Frequency (MHz)": [30, 1000], "Limit (dBuV)": [40, 40]})
    field = bench.run('limit = "port.csv"\nattenuator_db = 3', names="xy", target="")
    assert field.margin_db.to_numpy() == approx(40 - 3 - bench.port_dbuv(20), abs=1e-3)
    assert "field_dbuv_m" not in field


def test_noise_over_the_limit_is_inconclusive_but_a_signal_above_it_fails(bench, flat_limit):
    bench.trace("off", bench.port_dbuv(lines(bench, at_100=33) - 2))
    keys = QUASI_PEAK + flat_limit + 'ambient = "off.csv"'
    field = bench.run(keys, lines(bench, at_100=34, at_400=25)).set_index("frequency_hz")
    assert field.reason[100e6] == "noise-limited"
    assert (~field.noise_limited).sum() == 1
    assert (bench.status("limit"), bench.status("ambient")) == ("inconclusive", "warning")
    bench.run(keys, lines(bench, at_100=38))
    assert (bench.status("limit"), bench.status("ambient")) == ("fail", "pass")


@pytest.mark.parametrize(
    ("date", "site", "frequency_hz", "status"),
    [
        ("2027-03-02", {}, VALID_HZ, "pass"),
        ("2027-03-03", {}, VALID_HZ, "inconclusive"),
        ("2026-06-01", {"changed": "2026-05-01"}, VALID_HZ, "inconclusive"),
        ("2026-06-01", {}, VALID_HZ * 1.2, "inconclusive"),
    ],
)
def test_only_a_validation_in_force_lets_a_frequency_pass(
    bench, write_validation, flat_limit, date, site, frequency_hz, status
):
    write_validation()
    bench.cell(field_factor=8.0, **site)
    bench.run(f'date = {date}\nvalidation = "val"\n{flat_limit}', frequency_hz=frequency_hz)
    assert bench.status("limit") == status


def test_a_frequency_where_the_cell_failed_cannot_pass(bench, write_validation, flat_limit):
    offsets_db = np.zeros((40, 5)) + np.array([-1, -0.5, 0, 0.5, 1])
    offsets_db[20] *= 8
    write_validation(offsets_db=offsets_db)
    field = bench.run(f'date = 2026-04-01\nvalidation = "val"\n{flat_limit}', frequency_hz=VALID_HZ)
    undecided_mhz = field.frequency_hz[field.status == "inconclusive"] / 1e6
    assert undecided_mhz.tolist() == approx([121.2, 121.6, 122, 122.4, 122.8, 123.2])
    assert bench.status("limit") == "inconclusive"


@pytest.mark.parametrize(("reference_db", "margin_db"), [(6.3, 1), (4.5, -0.5)])
def test_decision_rule(bench, lab, flat_limit, reference_db, margin_db):
    lab.campaign(
        "budget",
        f"""
        kind = "uncertainty-budget"
        reference_expanded_db = {reference_db}
        inputs = [{{ name = "All", distribution = "normal", value_db = 3, k = 1 }}]
        """,
    )
    field = bench.run(QUASI_PEAK + flat_limit + 'uncertainty = "budget"', 29)
    assert field.margin_db.to_numpy() == approx(margin_db, abs=1e-4)
    assert field.uncertainty_db.to_numpy() == approx(6)
    assert bench.status("limit") == ("pass" if margin_db > 0 else "fail")


def test_the_corrected_field_is_judged_and_the_uncorrected_one_is_kept(bench, lab, flat_limit):
    lab.site("far", type="far")
    bench.write('eut = "comb"\nreference_source = true', 40)
    (lab.root / "eut").rename(lab.root / "comb")
    for name, level in (("h", 36), ("v", 30)):
        lab.csv(f"ref/{name}.csv", {"Frequency (Hz)": bench.frequency_hz, "Level (dBuV/m)": level})
    lab.campaign(
        "ref",
        'kind = "site-emission"\nsite = "far"\neut = "comb"\ndistance_m = 3\n'
        'traces = { horizontal = "h.csv", vertical = "v.csv" }',
    )
    lab.campaign("study", 'kind = "correlation-study"\ncells = ["comb"]\nreferences = ["ref"]')
    field = bench.run('limit = "../comb/limit.csv"\ncorrection = "study"', 32)
    assert field.field_dbuv_m.to_numpy() == approx(32, abs=1e-4)
    assert field.corrected_dbuv_m.to_numpy() == approx(28, abs=1e-4)
    assert bench.status("limit") == "pass"


@pytest.mark.parametrize(
    ("keys", "fit", "small"),
    [
        ("eut_dimensions_m = [0.26, 0.1, 0.1]", "pass", "pass"),
        ("eut_dimensions_m = [0.1, 0.1, 0.27]", "warning", "pass"),
        ("eut_dimensions_m = [0.1, 0.31, 0.1]", "warning", "inconclusive"),
        ("eut_dimensions_m = [0.2, 0.1, 0.1]\neut_position_m = [0, 0.13]", "warning", "pass"),
        ("eut_cables = true", None, "inconclusive"),
    ],
)
def test_size_of_the_eut(bench, keys, fit, small):
    bench.cell(field_factor=8.0, septum_height_m=0.8, test_volume_width_m=1.0)
    bench.run(keys)
    assert (bench.status("eut_fit"), bench.status("small_eut")) == (fit, small)


def test_above_1_ghz_needs_the_large_method_and_that_needs_twelve(bench):
    bench.cell(septum_height_m=0.8, port_distance_m=3)
    bench.run(frequency_hz=np.linspace(1e9, 2e9, 11))
    assert bench.status("small_eut") == "inconclusive"
    bench.run('eut_size = "large"', frequency_hz=np.linspace(1e9, 2e9, 11))
    assert (bench.status("small_eut"), bench.status("orientations")) == (None, "inconclusive")


def test_dbm_taken_for_dbuv_does_not_pass(bench, flat_limit):
    bench.run(flat_limit, field=20.0 - 107)
    assert bench.status("signal_level") == bench.record.status == "inconclusive"


def test_mhz_headed_as_hz_is_refused(bench):
    error = bench.refusal("", frequency_hz=bench.frequency_hz / 1e6)
    assert "65.csv: the sweep runs from 30 Hz to 1 kHz" in error


def test_a_limit_that_ends_before_the_test_plan_is_a_warning(bench, flat_limit):
    bench.run(flat_limit + "required_range_hz = [30e6, 6e9]")
    verdict = bench.lab.verdict("eut", "limit_coverage")
    assert verdict.status == "warning"
    assert "no limit from 1 GHz to 6 GHz" in verdict.detail


def test_an_ambient_swapped_with_a_trace_does_not_pass(bench, flat_limit):
    bench.trace("off", bench.port_dbuv(40.0))
    bench.run(flat_limit + 'ambient = "off.csv"', field=5.0)
    verdict = bench.lab.verdict("eut", "ambient")
    assert (verdict.status, round(verdict.value)) == ("inconclusive", -10)

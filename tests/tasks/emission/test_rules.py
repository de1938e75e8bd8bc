"""The rules for a pass, at their thresholds. tests/slips/ tries them on whole simulated labs."""

import numpy as np
import pytest
from pytest import approx

QUASI_PEAK = 'detector = "quasi-peak"\n'
FINE_HZ = np.linspace(100e6, 120e6, 401)
SIX = ("65", "41", "24", "15", "31", "54")


def line(level, at_hz=110e6, frequency_hz=FINE_HZ):
    return np.where(np.isclose(frequency_hz, at_hz, rtol=1e-9), level, 0.0)


def with_final(bench, keys, at_hz, level):
    final = bench.traces(np.array([level]), frequency_hz=np.array([at_hz]), prefix="qp")
    skirts_db = np.maximum(40 - 6 * ((FINE_HZ - 110e6) / 60e3) ** 2, 0)  # of a 120 kHz filter
    bench.run(keys, skirts_db, frequency_hz=FINE_HZ, tables=f"[final_traces.QP]\n{final}")
    return bench.lab.table("eut", "finals").iloc[0]


@pytest.mark.parametrize(
    ("keys", "at_hz", "level", "status"),
    [
        ("", 110e6, 25, "pass"),
        ("", 110.05e6, 15, "pass"),  # within half the bandwidth
        ("", 110.1e6, 25, "inconclusive"),
        ("", 110e6, 13, "inconclusive"),  # more than 26 dB down
        ("", 110e6, -4, "inconclusive"),
        ("intermittent_hz = 110e6", 110e6, 5, "pass"),
        ("intermittent_hz = [115e6]", 110e6, 5, "inconclusive"),
    ],
)
def test_a_final_must_catch_its_peak(bench, flat_limit, keys, at_hz, level, status):
    row = with_final(bench, flat_limit + keys, at_hz, level)
    assert bench.status("limit") == status
    assert (row.peak_frequency_hz, row.frequency_hz) == (110e6, at_hz)
    assert (row.peak_db, row.final_db) == approx((40, level), abs=1e-3)
    assert row.outcome == ("settles the peak" if status == "pass" else "misses the peak")
    peak = bench.lab.table("eut", "peaks").iloc[0]
    assert (peak.reason == "final misses the peak") == (status != "pass")


@pytest.mark.parametrize(
    ("level", "keys", "status"),
    [(26, "", "inconclusive"), (25, "", "pass"), (26, "frequency_tolerance_hz = 50e3", "pass")],
)
def test_a_drifting_line_is_judged_by_its_whole_power(bench, flat_limit, level, keys, status):
    """Three equal parts are 4.77 dB more than one."""
    bench.write(QUASI_PEAK + flat_limit + keys, names="xyz", frequency_hz=FINE_HZ)
    for number, name in enumerate("xyz"):
        field = line(level, 110e6 + number * 200e3) - 5 * (110e6 + number * 200e3 != FINE_HZ)
        bench.trace(name, bench.port_dbuv(field - number / 100, FINE_HZ), FINE_HZ)
    bench.field()
    assert bench.status("limit") == status


@pytest.mark.parametrize(("at_hz", "margin_db"), [(229.9e6, -5), (230.3e6, 2)])
def test_resampling_leaves_a_peak_on_its_side_of_a_step(bench, at_hz, margin_db):
    fine_hz = np.linspace(30e6, 1e9, 9701)
    bench.write(QUASI_PEAK + 'limit = "cispr32-b"', names="xyz", field=5.0, target="far")
    bench.trace("y", bench.port_dbuv(np.where(fine_hz == at_hz, 45, 5), fine_hz), fine_hz)
    field = bench.field().set_index("frequency_hz")
    assert field.margin_db.idxmin() == at_hz
    assert field.margin_db.min() == approx(margin_db, abs=0.01)


@pytest.mark.parametrize(("first_hz", "status"), [(200.2e6, "inconclusive"), (200.6e6, "pass")])
def test_a_bin_that_straddles_a_step_decides_nothing(bench, first_hz, status):
    frequency_hz = first_hz + 1e6 * np.arange(101)
    field = np.where(np.arange(101) == 30, 45, 20)  # between the limits of 40 and 47
    field = bench.run('limit = "cispr11-b"', field, frequency_hz=frequency_hz)
    assert field.reason.eq("at a step of the limit").any() == (status == "inconclusive")


def test_a_broken_rule_takes_every_pass_and_leaves_a_fail(bench, flat_limit):
    keys = QUASI_PEAK + flat_limit + "eut_cables = true"
    field = bench.run(keys, 20)
    assert set(field.status) == set(bench.lab.table("eut", "bands").status) == {"inconclusive"}
    assert set(field.reason) == {"test in doubt"}
    assert bench.lab.verdict("eut", "limit").follows == "small_eut"
    (withheld,) = bench.lab.verdict("eut", "limit").findings
    assert (withheld.code, withheld.values) == ("pass_withheld", {"checks": ["small_eut"]})
    assert bench.lab.verdict("eut", "small_eut").key == "eut_size"
    assert bench.record.headline.startswith(
        "The small-EUT method does not apply, since the EUT has cables. Measure twelve "
        "orientations, and use the large-EUT method. As measured: 10.0 dB under"
    )
    bench.run(keys, 31)
    assert (bench.status("limit"), bench.status("small_eut")) == ("fail", "inconclusive")


@pytest.mark.parametrize(
    ("names", "status"),
    [
        (SIX, "pass"),
        (("45", "21", "14", "35", "51", "64"), "pass"),
        (("62", "46", "23", "12", "36", "53"), "pass"),  # the first pair, upside down
        (("65", "41", "24", "45", "21", "14"), "inconclusive"),
        (("65", "41", "24", "35", "51", "64"), "inconclusive"),
        (("45", "21", "14", "15", "31", "54"), "inconclusive"),
        (("15", "31", "54", "35", "51", "64"), "inconclusive"),
    ],
)
def test_only_two_pairs_of_triples_are_allowed(bench, flat_limit, names, status):
    bench.run(flat_limit, names=names)
    assert (bench.status("orientations"), bench.status("limit")) == (status, status)


def test_a_reference_source_waives_nothing_against_a_limit(bench, flat_limit):
    bench.run("reference_source = true\neut_cables = true", names="xyz")
    assert bench.record.status == "pass"
    bench.run(f"reference_source = true\n{flat_limit}", names="xyz")
    assert (bench.status("orientations"), bench.status("eut_fit")) == ("warning", "warning")


@pytest.mark.parametrize(
    ("keys", "status"),
    [
        ("eut_dimensions_m = [0.2, 0.1, 0.1]\neut_position_m = [0.1, 0.4]", "pass"),
        ("eut_dimensions_m = [0.1, 0.1, 0.2]\neut_position_m = [0.12, 0.4]", "inconclusive"),
        ("eut_dimensions_m = [0.2, 0.1, 0.1]\neut_position_m = [0, 0.52]", "inconclusive"),
    ],
)
def test_the_eut_lies_in_the_validated_area(bench, write_validation, keys, status):
    write_validation()
    bench.run(f'validation = "val"\n{keys}', frequency_hz=FINE_HZ)
    assert bench.status("eut_fit") == status


@pytest.mark.parametrize(("edge_m", "status"), [(0.24, "pass"), (0.25, "inconclusive")])
def test_the_septums_width_bounds_the_eut(bench, edge_m, status):
    bench.cell(width_m=0.6, gap_m=0.1, septum_height_m=0.8)  # 0.6 × (0.6 − 2 × 0.1)
    bench.run(f"eut_dimensions_m = [{edge_m}, 0.1, 0.1]")
    assert bench.status("eut_fit") == status


@pytest.mark.parametrize(
    ("position", "offset_db", "status"),
    [
        ("[0, 0.4]", 0, "pass"),
        ("[0, 0.3]", -1, "pass"),
        ("[0.2, 0.6]", 2, "pass"),
        ("[0, 0.1]", -2, "warning"),
    ],
)
def test_a_measured_field_factor_is_that_at_the_euts_centre(
    bench, write_validation, position, offset_db, status
):
    # The field factor rises 10 dB/m upwards, from 10 √Ω/m at the centre.
    write_validation(offsets_db=(-2, -2.0001, 0, 2.0001, 2))
    keys = f'validation = "val"\nfield_factor = "measured"\neut_position_m = {position}'
    field = bench.run(keys, frequency_hz=FINE_HZ)
    assert field.field_dbuv_m.to_numpy() == approx(20 + 20 * np.log10(8 / 10) - offset_db, abs=1e-3)
    assert bench.status("field_factor") == status


@pytest.mark.parametrize(
    ("title", "keys", "status"),
    [
        ("Limit QP 3 m", "", "pass"),
        ("Limit QP 10 m", "", "inconclusive"),
        ("Limit QP 10 m", ", distance_m = 10", "pass"),
        ("Limit QP 10 m", ", distance_m = 30", "inconclusive"),
        ("Limit peak", "", "inconclusive"),
        ("Limit peak", ', detector = "quasi-peak"', "inconclusive"),
    ],
)
def test_a_limit_files_title_counts(bench, title, keys, status):
    bench.lab.csv("eut/l.csv", {"Frequency (MHz)": [30, 1000], f"{title} (dBuV/m)": [30, 30]})
    bench.run(f'{QUASI_PEAK}limit = {{ file = "l.csv"{keys} }}')
    assert bench.status("limit") == status


@pytest.mark.parametrize(
    ("given_m", "from_hz", "status"),
    [
        (1, 250e6, "inconclusive"),
        (1, 300e6, "pass"),
        (10, 15e6, "inconclusive"),
        (10, 16e6, "pass"),
    ],
)
def test_a_limit_is_not_scaled_through_the_near_field(bench, given_m, from_hz, status):
    """A wavelength is 1 m at 299.8 MHz, and λ/2π is 3 m at 15.9 MHz."""
    bench.lab.csv("eut/l.csv", {"Frequency (MHz)": [1, 1000], "Limit (dBuV/m)": [60, 60]})
    keys = f'limit = {{ file = "l.csv", distance_m = {given_m} }}'
    bench.run(keys, frequency_hz=np.linspace(from_hz, 1e9, 200))
    assert bench.status("limit") == status


@pytest.mark.parametrize(("step_hz", "status"), [(120e3, "pass"), (125e3, "warning")])
def test_quasi_peak_steps_are_held_to_the_limits_bandwidth(bench, flat_limit, step_hz, status):
    keys = QUASI_PEAK + flat_limit + "required_range_hz = [100e6, 112e6]"
    bench.run(keys, frequency_hz=100e6 + step_hz * np.arange(101))
    assert (bench.status("limit_coverage"), bench.status("limit")) == (status, "pass")


@pytest.mark.parametrize(
    ("header", "keys", "status"),
    [
        ("Ref Offset,0 dB", "", None),
        ("Ref Offset,-20 dB", "", "inconclusive"),
        ("Ref Offset,-20 dB", "instrument_corrections = true", None),
        ("Ref Offset,10 dB", "", "warning"),
        ("Ref Offset,10 dB", "preamplifier_db = 20", "inconclusive"),
        ("Transducer,Cable 7", "", "inconclusive"),
        ("Trace Mode,Max Hold", "", None),
        ("Trace Mode,Min Hold", "instrument_corrections = true", "inconclusive"),
        ("RBW,120 kHz\nVBW,91 kHz", "", None),
        ("RBW,120 kHz\nVBW,1 kHz", "", "warning"),
    ],
)
def test_settings_that_the_files_state(bench, header, keys, status):
    bench.write(keys, names="xyz")
    path = bench.lab.root / "eut/y.csv"
    path.write_text(f"{header}\n{path.read_text()}")
    bench.field()
    assert bench.status("instrument_settings") == status


@pytest.mark.parametrize(("gain_db", "status"), [(15, "pass"), (25, "warning")])
def test_a_preamplifier_cannot_bring_the_noise_under_thermal(bench, gain_db, status):
    """Thermal noise in 120 kHz is −16.2 dBµV."""
    bench.write(f"preamplifier_db = {gain_db}", names="xyz")
    for seed, name in enumerate("xyz"):
        bench.trace(name, np.random.default_rng(seed).normal(0, 1, len(bench.frequency_hz)))
        path = bench.lab.root / f"eut/{name}.csv"
        path.write_text(f"RBW,120 kHz\n{path.read_text()}")
    bench.field()
    assert bench.status("signal_level") == status


def test_a_small_margin_never_reads_as_zero(bench, flat_limit):
    bench.run(QUASI_PEAK + flat_limit, 30.04)
    assert bench.record.headline.startswith("0.04 dB over the quasi-peak limit")
    assert "−0.04</td>" in bench.lab.page("eut")

import numpy as np
import pytest
from scipy.stats import pearsonr

from emcflow.demo.example_lab.transients import oscilloscope

TIME_NS = np.arange(-300, 3000) * 0.1
PLACES = [(-0.2, 0.2), (0.2, 0.2), (0, 0.4), (-0.2, 0.6), (0.2, 0.6), (0, 0.2)]


def pulse(time_ns=TIME_NS, ringing=0.0):
    after = np.maximum(time_ns, 0)
    ring = ringing * np.sin(0.6 * np.maximum(after - 5, 0)) * np.exp(-after / 20)
    return np.exp(-0.04 * after) - np.exp(-0.6 * after) + ring


def run(lab, records, keys="", *, reference=None, places=PLACES):
    lab.site("cell", type="gtem", width_m=1.6, septum_height_m=0.8)
    lab.csv(
        "f/feed.csv", {"t (ns)": TIME_NS, "CH1 (V)": pulse() if reference is None else reference}
    )
    manifest = f"""kind = "transient-fidelity"\nsite = "cell"\nreference = "feed.csv"
        absorber_distance_m = 3\n{keys}\n"""
    for number, record in enumerate(records):
        lab.csv(f"f/{number}.csv", {"t (ns)": TIME_NS[: record.size], "E (V/m)": record})
        place = "\n".join(
            f"{axis}_m = {at}" for axis, at in zip("xyz", places[number], strict=False)
        )
        manifest += f'[[points]]\n{place}\nfile = "{number}.csv"\n'
    lab.campaign("f", manifest)
    lab.run()


def faithful(count=5):
    random = np.random.default_rng(0)
    return [oscilloscope(90 * pulse(TIME_NS - 3.33 * n), random) for n in range(count)]


def test_delay_scale_offset_and_noise_do_not_count(lab):
    run(lab, faithful())
    assert lab.table("f", "correlations")["correlation"].min() > 0.9995
    assert lab.result("f").record.status == "pass"


@pytest.mark.parametrize(("bound", "status"), [("", "fail"), ("min_correlation = 0.8", "pass")])
def test_a_distorted_point_has_pearsons_coefficient_over_the_window(lab, bound, status):
    distorted = pulse(ringing=0.9)
    run(lab, [*faithful(), distorted], bound)
    last = max(TIME_NS[np.abs(r) > 0.05 * r.max()][-1] for r in (distorted, pulse()))
    window = (TIME_NS > 0.1) & (last + 20 >= TIME_NS)
    verdict = lab.verdict("f", "correlation")
    assert verdict.value == pytest.approx(
        pearsonr(distorted[window], pulse()[window])[0], abs=0.003
    )
    assert verdict.status == status
    assert "at point 6" in verdict.detail


def test_an_inverted_reference_is_allowed_but_an_inverted_point_fails(lab):
    run(lab, [*faithful(), -pulse(TIME_NS - 1)], reference=-pulse())
    assert list(lab.table("f", "correlations")["status"]) == ["pass"] * 5 + ["fail"]
    assert "inverted at 6" in lab.verdict("f", "correlation").detail


def test_a_derivative_sensor_is_integrated(lab):
    slope = pulse(TIME_NS + 0.05) - pulse(TIME_NS - 0.05)
    run(lab, [oscilloscope(slope, np.random.default_rng(0), noise=0.004)], 'sensor = "d-dot"')
    assert lab.verdict("f", "correlation").value > 0.995
    assert lab.status("f", "grid") == "inconclusive"


@pytest.mark.parametrize(
    ("record", "flaw"), [(2 * pulse()[:1100], "ends too early"), (pulse().clip(0, 0.7), "clipped")]
)
def test_a_flawed_record_cannot_pass(lab, record, flaw):
    run(lab, [*faithful(), record])
    verdict = lab.verdict("f", "correlation")
    assert (verdict.status, verdict.follows) == ("inconclusive", "records")
    assert f"at 6 cannot be trusted ({flaw})" in lab.result("f").record.headline


def test_a_point_may_bring_the_reference_of_its_own_shot(lab):
    shot = {"t (ns)": TIME_NS, "CH1 (V)": pulse(ringing=0.9), "CH2 (V)": pulse(TIME_NS - 4, 0.9)}
    lab.csv("f/shot.csv", shot)
    keys = """[[points]]\nx_m = 9\ny_m = 9\nz_m = 1
        file = { file = "shot.csv", trace = 2 }\nreference = { file = "shot.csv", trace = 1 }"""
    run(lab, [], keys)
    assert lab.verdict("f", "correlation").value == pytest.approx(1, abs=1e-6)


def test_every_bad_file_is_named_at_once(lab):
    run(lab, [pulse(), np.zeros(TIME_NS.size)])
    error = lab.error("f")
    assert "0.csv: this waveform is the reference itself" in error
    assert "1.csv: E: the record is a flat line" in error


def test_two_points_in_one_place_are_refused(lab):
    run(lab, faithful(1), '[[points]]\nx_m = -0.2\ny_m = 0.2\nfile = "0.csv"')
    assert "2 points are at (-0.2, 0.2, 0)" in lab.error("f")


def test_one_record_cannot_serve_two_points(lab):
    run(lab, faithful(4) + faithful(1))
    assert "4.csv: point 5 has the same waveform as point 1" in lab.error("f")


@pytest.mark.parametrize(
    ("file", "right", "wrong", "words"),
    [
        ("campaign.toml", "y_m = 0.4", "y_m = 400", "in metres"),
        ("campaign.toml", "distance_m = 3", "distance_m = 3000", "in metres"),
        ("feed.csv", "(ns)", "(s)", "0.1 s apart"),
    ],
)
def test_wrong_units_are_refused(lab, file, right, wrong, words):
    run(lab, faithful())
    lab.text(f"f/{file}", (lab.root / "f" / file).read_text("utf-8").replace(right, wrong))
    lab.run()
    assert words in lab.error("f")


@pytest.mark.parametrize(
    "places",
    [
        [(x, 0.4) for x in (-0.2, -0.1, 0, 0.1, 0.2)],
        [(2 * x, y) for x, y in PLACES],
        [(x, y, n / 10) for n, (x, y) in enumerate(PLACES)],
    ],
    ids=["a line", "0.8 m needs more", "no common plane"],
)
def test_points_that_are_no_grid_take_the_pass_away(lab, places):
    run(lab, faithful(), places=places)
    assert lab.verdict("f", "correlation").follows == "grid"
    assert set(lab.table("f", "correlations")["status"]) == {"inconclusive"}


def test_a_fail_stays_on_a_bad_grid(lab):
    run(lab, [*faithful(1), pulse(ringing=0.9)])
    assert lab.status("f", "correlation") == "fail"


def test_a_rescaled_and_shifted_copy_is_no_second_point(lab):
    records = faithful()
    run(lab, [*records[:4], -(-0.37 * records[1][40:] + 2)])
    assert lab.verdict("f", "correlation").follows == "signal_level"
    assert "point 5 is a copy of that of point 2" in lab.result("f").record.headline


@pytest.mark.parametrize(
    ("top_hz", "date", "cause"),
    [
        (200e6, "2026-06-01", ""),
        (90e6, "2026-06-01", "validated_range"),
        (200e6, "2027-06-01", "validation"),
    ],
)
def test_the_cell_must_be_valid_over_the_pulses_band(lab, write_validation, top_hz, date, cause):
    """The pulse rises in 2.5 ns, so its band ends at 140 MHz."""
    write_validation.frequency_hz = np.round(np.geomspace(80e6, top_hz, 100))
    write_validation()
    run(lab, faithful(), f'validation = "val"\ndate = {date}')
    verdict = lab.verdict("f", "correlation")
    assert (verdict.status, verdict.follows) == ("inconclusive" if cause else "pass", cause)

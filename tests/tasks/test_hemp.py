import numpy as np
import pytest

from emcflow.demo.example_lab.transients import oscilloscope

TIME_S = np.arange(-400, 3000) * 1e-10
NINE = ["centre", *(f"corner-{number}" for number in range(1, 9))]


def pulse(delay_ns=0.0, alpha=0.68, beta=0.0325):
    """Peak 1. By default it rises in 2.25 ns and is 27.4 ns wide."""
    after = np.maximum(TIME_S * 1e9 - delay_ns, 0)
    top = np.log(alpha / beta) / (alpha - beta)
    return (np.exp(-beta * after) - np.exp(-alpha * after)) / (
        np.exp(-beta * top) - np.exp(-alpha * top)
    )


def fields(ey=None, ohm=377, cross=0.04):
    ey = 6000 * pulse() if ey is None else ey
    electric = {"Ey (V/m)": ey, "Ex (V/m)": cross * ey, "Ez (V/m)": -0.02 * ey}
    return electric | {
        "Hx (A/m)": ey / ohm,
        "Hy (A/m)": 0.03 * ey / ohm,
        "Hz (A/m)": 0.01 * ey / ohm,
    }


def run(lab, points, keys='level = "R4"', *, noise=0.002, part=slice(None)):
    lab.site("cell", type="gtem")
    manifest, random = f'kind = "hemp"\nsite = "cell"\n{keys}\n', np.random.default_rng(0)
    for name, channels in points.items():
        if noise:
            channels = {key: oscilloscope(v, random, noise=noise) for key, v in channels.items()}
        columns = {"Time (s)": TIME_S, **channels}
        lab.csv(f"h/{name}.csv", {key: values[part] for key, values in columns.items()})
        manifest += f'[[points]]\nname = "{name}"\nfile = "{name}.csv"\n'
    lab.campaign("h", manifest)
    lab.run()


def checks(lab, status):
    return {v.check for v in lab.result("h").record.verdicts if v.status == status}


def causes(lab):
    verdicts = lab.result("h").record.verdicts
    return {v.check for v in verdicts if v.status != "pass" and not v.follows}


def test_a_sound_facility_passes_everything(lab):
    run(lab, {name: fields(-6000 * pulse()) for name in NINE})
    assert lab.result("h").record.status == "pass"
    pulses = lab.table("h", "pulses")
    assert list(pulses["point"]) == NINE
    assert pulses["peak_v_per_m"].to_numpy() == pytest.approx(6000, rel=0.005)
    assert pulses["wave_impedance_ohm"].to_numpy() == pytest.approx(377, rel=0.005)
    assert pulses["cross_percent"].to_numpy() == pytest.approx(4, abs=0.1)


def bump(at_ns, width_ns):
    return np.exp(-(((TIME_S * 1e9 - at_ns) / width_ns) ** 2))


@pytest.mark.parametrize(
    ("check", "faulty"),
    [
        ("peak_field", fields(4900 * pulse())),
        ("peak_field", fields(10200 * pulse())),
        ("rise_time", fields(6000 * pulse(alpha=0.5, beta=0.034))),
        ("rise_time", fields(6000 * pulse(alpha=0.9))),
        ("width", fields(6000 * pulse(beta=0.027))),
        ("monotonic_rise", fields(6000 * (pulse() - 0.2 * bump(1.4, 0.2)))),
        ("pre_pulse", fields(6000 * (pulse() + 0.085 * bump(-9, 2)))),
        ("reflection", fields(6000 * (pulse() - 0.12 * pulse(40)))),
        ("cross_components", fields(cross=0.11)),
        ("cross_components", fields() | {"Hz (A/m)": 2 * pulse()}),
        ("wave_impedance", fields(ohm=440)),
    ],
)
def test_each_fault_at_one_corner_fails_its_own_check_alone(lab, check, faulty):
    run(lab, {"centre": fields(), "corner": faulty})
    assert checks(lab, "fail") == {check}
    assert list(lab.table("h", "pulses")["status"]) == ["pass", "fail"]
    assert "at corner" in lab.verdict("h", check).detail


def test_missing_points_and_components_never_pass(lab):
    run(lab, {"Center": {"E (kV/m)": 6 * pulse()}})
    assert checks(lab, "inconclusive") == {
        "points",
        "components",
        "cross_components",
        "wave_impedance",
    }
    assert causes(lab) == {"points", "components"}
    assert {"rise_time", "width", "spectrum", "peak_field"} <= checks(lab, "pass")


def test_nine_corners_do_not_make_up_for_the_centre(lab):
    run(lab, {f"c{number}": fields() for number in range(9)})
    assert checks(lab, "inconclusive") == {"points", "spectrum"}


def test_a_copied_record_is_no_second_point(lab):
    run(lab, dict.fromkeys(NINE, fields()), noise=0)
    assert causes(lab) == {"signal_level"}
    assert "Ey at corner-1 is a copy of that of Ey at centre" in lab.result("h").record.headline


def test_the_ideal_pulse_fails_the_width_and_says_why(lab):
    run(lab, {"centre": fields(6000 * pulse(alpha=0.6, beta=0.04))}, noise=0)
    assert checks(lab, "fail") == {"width"}
    assert "22.98 ns wide" in lab.result("h").record.notes[0]


@pytest.mark.parametrize(("facility", "status"), [("small", "fail"), ("large", "pass")])
def test_the_spectrum_bound_depends_on_the_facility(lab, facility, status):
    run(lab, {"centre": fields(6000 * pulse(beta=0.02))}, f'level = "R4"\nfacility = "{facility}"')
    assert lab.status("h", "spectrum") == status


def test_noise_alone_fails_nothing(lab):
    run(lab, {"centre": fields()}, noise=0.02)
    assert not checks(lab, "fail")
    assert lab.status("h", "spectrum") == "inconclusive"


def test_an_excess_within_the_scatter_is_left_open(lab):
    run(lab, {f"c{n}": fields(6000 * pulse(alpha=0.61)) for n in range(6)}, noise=0.008)
    assert lab.table("h", "pulses")["rise_time_ns"].max() > 2.5
    assert lab.status("h", "rise_time") == "inconclusive"


def test_a_clipped_record_passes_no_tolerance(lab):
    run(lab, {"centre": fields(np.minimum(11000 * pulse(), 9900))}, noise=0)
    assert not checks(lab, "fail")
    assert checks(lab, "pass") == {"components", "signal_level", "levels", "orientations"}
    assert causes(lab) == {"points", "records"}
    assert "at centre cannot be trusted (clipped)" in lab.verdict("h", "records").detail


@pytest.mark.parametrize(
    ("options", "flaw", "left_open"),
    [
        ({"part": slice(None, None, 10)}, "sampled too slowly", {"rise_time", "spectrum"}),
        ({"part": slice(None, 900)}, "ends too early", {"reflection", "spectrum"}),
        ({"part": slice(None, 600)}, "ends too early", {"width", "reflection"}),
        ({"part": slice(404, None)}, "starts too late", {"peak_field", "rise_time", "width"}),
        ({"noise": 0.04}, "too noisy", {"rise_time", "pre_pulse", "reflection"}),
    ],
)
def test_a_flawed_record_leaves_open_what_it_spoils(lab, options, flaw, left_open):
    run(lab, {"centre": fields()}, **options)
    assert flaw in lab.table("h", "pulses")["flaws"][0]
    assert left_open | {"records"} <= checks(lab, "inconclusive")
    assert not checks(lab, "fail")


def test_derivative_sensors_and_attenuators_give_the_field(lab):
    slope = 6000 * (pulse(-0.05) - pulse(0.05)) / 1e-10
    volts = {
        "C1 (V)": -slope * 100 * 1e-3 * 8.854e-12 / 100,
        "C2 (mV)": slope / 377 * 4e-7 * np.pi * 1e-4 * 1e3,
        "C3 (V)": 0.05 * slope * 50 * 1e-3 * 8.854e-12,
        "C4 (V)": 0.03 * 6000 * pulse() / 250,
    }
    keys = """level = "R4"
        [channels]
        Ey = { trace = 1, sensor = "D-dot", area_m2 = 1e-3, load_ohm = 100, attenuation_db = 40 }
        hx = { trace = "CH2", sensor = "b-dot", area_m2 = 1e-4 }
        ex = { trace = 3, sensor = "d-dot", area_m2 = 1e-3 }
        ez = { trace = 4, field_per_volt = 250 }"""
    run(lab, {"centre": volts}, keys, noise=0.003)
    found = lab.table("h", "pulses").iloc[0]
    assert found["peak_v_per_m"] == pytest.approx(6000, rel=0.015)
    assert found["wave_impedance_ohm"] == pytest.approx(377, rel=0.02)
    assert found["cross_percent"] == pytest.approx(5, abs=0.2)
    assert causes(lab) == {"points", "components"}
    assert not checks(lab, "fail")


def test_a_component_may_have_a_file_of_its_own(lab):
    run(lab, {"centre": {"Ey (V/m)": 6000 * pulse()}})
    lab.csv("h/h.csv", {"Time (ns)": TIME_S[::2] * 1e9, "Probe (A/m)": 15 * pulse(3)[::2]})
    manifest = (lab.root / "h/campaign.toml").read_text(encoding="utf-8")
    lab.campaign("h", manifest + 'files.hx = "h.csv"\n')
    lab.run()
    assert lab.verdict("h", "wave_impedance").value == pytest.approx(400, rel=0.005)


@pytest.mark.parametrize(
    ("keys", "levels", "total"),
    [
        ('level = "R4"', [1e3, 2e3, 5e3], 3 * 12 * 2),
        ('level = "R1"\noperating_modes = ["a", "b"]', [500], 12 * 2 * 2),
        ('level = "R7"\nlower_levels = 0\npulses_per_case = 5', [5e4], 12 * 5),
        ('peak_v_per_m = 7500\norientations = ["front"]', [2e3, 5e3, 7500], 6),
    ],
)
def test_the_exposure_plan_needs_no_measurement(lab, keys, levels, total):
    run(lab, {}, keys)
    plan = lab.table("h", "exposure_plan")
    assert list(plan["peak_v_per_m"].unique()) == levels
    assert plan["pulses"].sum() == total
    assert lab.result("h").record.status == "inconclusive"


@pytest.mark.parametrize(
    ("channels", "keys", "message"),
    [
        ({"CH1 (V)": pulse()}, "", "Describe the sensor under [channels.ey]"),
        ({"Ey (V/m)": pulse()}, "channels.ey.field_per_volt = 9", "already applied"),
        ({"Ey (V/m)": pulse()}, "channels.ey.attenuation_db = 20", "already applied"),
        ({"CH1 (V)": pulse(), "CH2 (V)": pulse()}, "", "not clear which is ey: CH1, CH2"),
        ({"Ex (V/m)": pulse()}, "", "not clear which is ey"),
        ({"CH1 (A/m)": pulse()}, "channels.ey.trace = 1\nchannels.hx.trace = 2", "V or V/m"),
        ({"Ey (V/m)": 0 * pulse()}, "", "centre.csv: Ey: the record is a flat line"),
        ({"Ey (V/m)": pulse()}, 'channels.ex.trace = "Ey"', "given for both ey and ex"),
        ({}, 'channels.ey = { sensor = "b-dot", area_m2 = 1 }', "does not measure ey"),
        ({}, 'channels.ey.sensor = "d-dot"', "takes area_m2"),
        ({}, "peak_v_per_m = 5000", "give either a level"),
    ],
)
def test_bad_input_is_named(lab, channels, keys, message):
    run(lab, {"centre": channels}, f'level = "R4"\n{keys}', noise=0)
    assert message in lab.error("h")


def test_a_record_with_a_gap_is_refused(lab):
    run(lab, {"centre": fields()}, part=np.r_[:1000, 1500:3000])
    assert "not evenly sampled" in lab.error("h")


@pytest.mark.parametrize("interval_s", [1e-10, 1e-7, 1e-5])
@pytest.mark.parametrize("wrong", [TIME_S / 3e-7, 1.0 * (TIME_S > 0), np.sin(TIME_S / 1e-8)])
def test_a_ramp_step_or_sine_on_any_time_base_is_no_pass_and_no_crash(lab, interval_s, wrong):
    run(lab, {"centre": {"Ey (V/m)": pulse()}})
    lab.csv("h/centre.csv", {"Time (s)": TIME_S * interval_s / 1e-10, "Ey (V/m)": 6000 * wrong})
    lab.run()
    if lab.outcome("h") not in ("error", "blocked"):
        assert not {"rise_time", "spectrum"} & checks(lab, "pass")
    else:
        assert "no pulse" in lab.error("h")


NOISE = np.random.default_rng(1).normal(0, 1, (9, TIME_S.size))


@pytest.mark.parametrize("dead", [0 * TIME_S, 0.4 * NOISE[0]], ids=["flat", "noise"])
def test_a_dead_cross_channel_at_one_corner_is_no_pass(lab, dead):
    points = {name: fields((6000 + n) * pulse(), cross=0.04) for n, name in enumerate(NINE)}
    points["corner-3"]["Ex (V/m)"] = dead
    run(lab, points, noise=0)
    assert causes(lab) == {"signal_level"}
    assert lab.verdict("h", "cross_components").follows == "signal_level"
    assert "Ex at corner-3" in lab.result("h").record.headline


@pytest.mark.parametrize(
    ("quiet", "noise_v_per_m", "status"),
    [(["centre"], 0.5, "pass"), (NINE, 10, "warning"), (NINE, 0.5, "inconclusive")],
)
def test_only_the_centre_may_show_nothing_but_noise(lab, quiet, noise_v_per_m, status):
    points = {name: fields() for name in NINE}
    for name, noise in zip(quiet, NOISE, strict=False):
        points[name]["Ex (V/m)"] = noise_v_per_m * noise
    run(lab, points)
    assert lab.result("h").record.status == status


def test_a_dead_channel_does_not_hide_a_failing_one(lab):
    run(lab, {"centre": fields(cross=0.2) | {"Hz (A/m)": 0 * TIME_S}}, noise=0)
    assert checks(lab, "fail") == {"cross_components"}


def test_four_components_are_not_six(lab):
    four = {key: values for key, values in fields().items() if key[:2] not in ("Hy", "Hz")}
    run(lab, dict.fromkeys(NINE, four))
    assert causes(lab) == {"components"}
    assert lab.status("h", "cross_components") == "inconclusive"


@pytest.mark.parametrize(("delay_ns", "status"), [(0, "fail"), (40, "inconclusive")])
def test_another_trigger_does_not_hide_a_cross_component(lab, delay_ns, status):
    run(lab, {"centre": {k: v for k, v in fields().items() if k != "Ex (V/m)"}})
    lab.csv("h/ex.csv", {"Time (s)": TIME_S, "Ex (V/m)": 1200 * pulse(delay_ns)})
    lab.campaign("h", (lab.root / "h/campaign.toml").read_text("utf-8") + 'files.ex = "ex.csv"')
    lab.run()
    assert lab.status("h", "cross_components") == status


def sides(count, polarisations=("vertical", "horizontal")):
    return f"orientations = {[f'side {n} {p}' for n in range(count) for p in polarisations]}"


PLACED = "eut_dimensions_m = [0.5, 0.2, 0.1]\neut_height_m = {}\neut_clearance_m = {}"


@pytest.mark.parametrize(
    ("keys", "check", "status"),
    [
        ('level = "R4"\nlower_levels = 1', "levels", "inconclusive"),
        ('level = "R2"\nlower_levels = 1', "levels", "pass"),
        ('level = "R2"\nlower_levels = 0', "levels", "inconclusive"),
        ('level = "R1"\nlower_levels = 0', "levels", "pass"),
        (sides(6), "orientations", "pass"),
        (sides(4), "orientations", "warning"),
        (sides(12, ["vertical"]), "orientations", "inconclusive"),
        (f"orientations = {['x', 'y', 'z'] * 4}", "orientations", "inconclusive"),
        ("reference_field = false", "reference_field", "inconclusive"),
        ("reference_field = true", "reference_field", "pass"),
        ("", "reference_field", None),
        (PLACED.format(0.11, 0.15), "eut_placing", "pass"),
        (PLACED.format(0.12, 0.15), "eut_placing", "inconclusive"),
        (PLACED.format(0.1, 0.14), "eut_placing", "inconclusive"),
        ("", "eut_placing", None),
    ],
)
def test_the_rules_of_the_plan(lab, keys, check, status):
    run(lab, {}, keys if keys.startswith("level") else f'level = "R4"\n{keys}')
    assert lab.status("h", check) == status


@pytest.mark.parametrize(("septum_m", "status"), [(0.75, "pass"), (0.74, "inconclusive")])
def test_the_septum_bounds_the_clearance(lab, septum_m, status):
    lab.site("cell", type="gtem", septum_height_m=septum_m)
    lab.campaign("h", f'kind = "hemp"\nsite = "cell"\nlevel = "R4"\n{PLACED.format(0.1, 1)}')
    lab.run()
    assert lab.status("h", "eut_placing") == status

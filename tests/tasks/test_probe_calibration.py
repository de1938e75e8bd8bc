import math

import numpy as np
import pytest

from emcflow.tasks.common.upstream.probe_factors import ProbeFactors
from emcflow.tasks.context import Context

MEGAHERTZ = [50, 100, 150]
HEAD = 'kind = "probe-calibration"\nsite = "tem"\ndate = 2026-02-02\n'


@pytest.fixture(autouse=True)
def _cell(lab, write_validation):
    lab.site("tem", type="tem", septum_height_m=0.5)


def log(lab, name, forward_w=2.02, reverse_w=0.02, **columns):
    """By default 2 W net, which gives √(50 · 2) / 0.5 = 20 V/m."""
    powers = {"Forward power (W)": forward_w, "Reverse power (W)": reverse_w}
    powers = {header: value for header, value in powers.items() if value}
    lab.csv(f"cal/{name}", {"Frequency (MHz)": MEGAHERTZ, **powers, **columns})


def write_volume(lab, step_m=0.05, *, ripple_db=0.3, y_m=0.25, megahertz=MEGAHERTZ, keep=None):
    """27 points, whose σ is `ripple_db`."""
    x, y, z, f = (g.ravel() for g in np.meshgrid(*[[-1, 0, 1]] * 3, megahertz))
    columns = {
        "x (m)": x * step_m,
        "y (m)": y * step_m + y_m,
        "z (m)": z * step_m,
        "Frequency (MHz)": f,
        "Ey (V/m)": 14 * 10 ** (x * ripple_db * math.sqrt(26 / 18) / 20),
    }
    rows = keep(x, y, z) if keep else slice(None)
    lab.csv("cal/v.csv", {k: v[rows] for k, v in columns.items()} | {"Forward power (dBm)": 30})


def write_levels(lab, levels, keys=""):
    text = f'{HEAD}method = "standard-field"\n{keys}\n'
    for axis, level, gain in levels:
        net_w = (level * 0.5) ** 2 / 50
        log(
            lab,
            f"{axis}{level}.csv",
            net_w * 1.01,
            net_w * 0.01,
            **{f"E{axis} (V/m)": level * gain},
        )
        text += f'[[readings]]\naxis = "{axis}"\nfile = "{axis}{level}.csv"\n'
    lab.campaign("cal", text)


def test_standard_field_behind_couplers(lab):
    keys = 'file = "r.csv"\nforward_coupling_db = 30\nreverse_coupling_db = 20'
    lab.campaign("cal", f'{HEAD}method = "standard-field"\n{keys}')
    log(lab, "r.csv", 2.02e-3, 0.02e-2, **{"Ey (V/m)": [20, 22, 10]})
    lab.run()
    table = lab.table("cal", "calibration")
    assert table.reference_v_per_m.to_numpy() == pytest.approx(20)
    assert list(table.factor_db) == pytest.approx([0, 0.8279, -6.0206], abs=1e-4)
    assert list(table.multiplier) == pytest.approx([1, 1 / 1.1, 2])
    gamma = math.sqrt(0.02 / 2.02)
    assert lab.verdict("cal", "vswr").value == pytest.approx((1 + gamma) / (1 - gamma))
    for check in ("head_size", "head_frequency", "harmonics", "perturbation", "volume_uniformity"):
        assert lab.status("cal", check) == "warning"


def test_net_power_from_the_reflection(lab):
    lab.campaign("cal", f'{HEAD}method = "standard-field"\nfile = "r.csv"\nreflection = "c.s1p"')
    lab.text("cal/c.s1p", "# MHz S MA R 50\n10 0.6 0\n200 0.6 90\n")
    log(lab, "r.csv", 2 / 0.64, None, **{"Ey (V/m)": 20})
    lab.run()
    assert lab.table("cal", "calibration").reference_v_per_m.to_numpy() == pytest.approx(20)
    assert lab.status("cal", "vswr") == "fail"


def test_forward_power_alone_is_not_net_power(lab):
    lab.campaign("cal", f'{HEAD}method = "standard-field"\nfile = "r.csv"')
    log(lab, "r.csv", 2, None, **{"Ey (V/m)": 20})
    lab.run()
    assert "cal/r.csv: net power needs a reverse power column" in lab.error("cal")


def test_no_standard_field_in_a_gtem(lab):
    lab.campaign(
        "cal", HEAD.replace('"tem"', '"cell"') + 'method = "standard-field"\nfile = "r.csv"'
    )
    log(lab, "r.csv", **{"Ey (V/m)": 20})
    lab.run()
    assert "line 4: method: the standard-field method is valid in two-port" in lab.error("cal")


def test_transfer_is_scaled_to_equal_net_power(lab):
    known = 'file = "k.csv"\ncertificate = { file = "c.csv", apply = "multiply" }'
    lab.campaign("cal", f'{HEAD}method = "transfer"\nfile = "r.csv"\n[known_probe]\n{known}')
    lab.csv("cal/c.csv", {"Frequency (MHz)": [10, 200], "Factor": 1.5})
    log(lab, "k.csv", 0.505, 0.005, **{"Ey (V/m)": 4})
    log(lab, "r.csv", **{"Ey (V/m)": 12})
    lab.run()
    assert lab.table("cal", "calibration").factor_db.to_numpy() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("sensor", "unit", "at_point"), [("field", "V/m", 2), ("power", "W", 4)])
def test_monopole(lab, sensor, unit, at_point):
    keys = f'length_m = 0.02\nfile = "m.csv"\nimpedance = "m.s1p"\nsensor = "{sensor}"'
    lab.campaign("cal", f'{HEAD}method = "monopole"\nfile = "r.csv"\n[monopole]\n{keys}')
    gamma = (-1200j - 50) / (-1200j + 50)
    rows = "".join(f"{f} {gamma.real} {gamma.imag}\n" for f in (10, 200))
    lab.text("cal/m.s1p", f"# MHz S RI R 50\n{rows}")
    sensors = {f"Sensor at monopole ({unit})": 1, f"Sensor at point ({unit})": at_point}
    log(lab, "m.csv", **{"Monopole voltage (mV)": 5}, **sensors)
    log(lab, "r.csv", **{"Ey (V/m)": 20})
    lab.run()
    short_rod = 2 * 0.005 * math.hypot(50, 1200) / (50 * 0.01)
    found = lab.table("cal", "calibration").reference_v_per_m.to_numpy()
    assert found == pytest.approx(short_rod, rel=5e-4)


@pytest.mark.parametrize(
    ("head_m", "harmonics", "change", "step_m", "ripple_db", "status"),
    [(0.04, 20, 0.1, 0.05, 0.5, "pass"), (0.6, 19, -0.3, 0.08, 0.7, "fail")],
)
def test_conditions(lab, head_m, harmonics, change, step_m, ripple_db, status):
    lab.campaign(
        "cal",
        f'{HEAD}method = "standard-field"\nfile = "r.csv"\nvolume = "v.csv"\n'
        f"probe_head_m = {head_m}\nharmonics_below_db = {harmonics}\n"
        f"monitor_change_db = {change}\nmonitor_uncertainty_db = 0.2",
    )
    log(lab, "r.csv", **{"Ey (V/m)": 20})
    write_volume(lab, step_m, ripple_db=ripple_db)
    lab.run()
    checks = "head_size head_frequency harmonics perturbation volume_size volume_grid"
    assert {lab.status("cal", check) for check in checks.split()} == {status}
    verdict = lab.verdict("cal", "volume_uniformity")
    assert (verdict.status, verdict.value, verdict.bound) == (status, pytest.approx(ripple_db), 0.6)


def test_a_validation_takes_each_axis_at_the_nearest_level(lab, write_validation):
    write_levels(lab, (("y", 2, 3.0), ("y", 20, 1.25), ("z", 2, 0.5)))
    write_validation(keys='probe = "cal"')
    lab.run()
    centre = lab.table("val", "measurements").query("point == '3'").iloc[0]
    assert [centre.ex_v_per_m, centre.ey_v_per_m, centre.ez_v_per_m] == pytest.approx([0.5, 8, 2])
    assert lab.status("val", "probe") != "pass"
    assert lab.verdict("val", "probe").value == 1  # axis x is not corrected


def test_a_forgotten_coupler_reaches_the_validation(lab, write_validation):
    head = HEAD.replace("date = 2026-02-02", 'method = "standard-field"\nfile = "r.csv"')
    lab.campaign("cal", head)
    log(lab, "r.csv", 2.02e-3, 0.02e-3, **{"Ey (V/m)": 20})
    write_validation(keys='probe = "cal"')
    lab.run()
    assert lab.verdict("cal", "factor_size").value == pytest.approx(30)
    verdict = lab.verdict("val", "probe")
    assert verdict.status == "inconclusive"
    assert "30.0 dB from the reference field" in verdict.detail
    assert "valid_until" not in lab.result("cal").facts


def test_a_calibration_holds_for_a_year_and_one_missing_fact_is_one_cause(lab):
    write_levels(lab, [("y", 2, 1)])
    lab.run()
    result = lab.result("cal")
    assert result.facts["valid_until"] == "2027-02-02"
    remedies = [v.remedy for v in result.record.verdicts if v.status != "pass" and not v.follows]
    assert all(remedies) and len(set(remedies)) == len(remedies)


@pytest.mark.parametrize(
    ("volume", "words"),
    [
        ({}, None),
        ({"keep": lambda x, y, z: (x >= 0) & (y >= 0) & (z >= 0), "y_m": 0.225}, None),
        ({"keep": lambda x, y, z: z == 0}, "fewer than three dimensions"),
        ({"keep": lambda x, y, z: abs(x) + abs(y) + abs(z) < 2}, "no point at 20 of its nodes"),
        ({"step_m": 0.015}, "not larger than the probe"),
        ({"y_m": 0.06}, "around y = 0.06 m"),
        ({"megahertz": [50, 150]}, "not measured at 100 MHz"),
        ({"ripple_db": 0}, "has the same readings"),
    ],
)
def test_the_volume_is_a_grid_around_the_probe(lab, volume, words):
    write_levels(lab, [("y", 2, 1)], 'volume = "v.csv"\nprobe_head_m = 0.04')
    write_volume(lab, **volume)
    lab.run()
    for check in ("volume_coverage", "volume_uniformity"):
        assert lab.status("cal", check) == ("inconclusive" if words else "pass")
    assert not words or words in lab.result("cal").record.headline


@pytest.mark.parametrize(
    ("levels", "field", "status"),
    [
        ((2, 6), 3, "pass"),
        ((2, 6), 10, "inconclusive"),
        ((2, 6), 5, "inconclusive"),
        ((2, 6, 20), 5, "pass"),
        ((2, 6, 20, 60), 100, "inconclusive"),
        ((2, 6, 20), None, "pass"),
        ((2, 6), None, "warning"),
        ((2, 20, 60), None, "inconclusive"),
    ],
)
def test_levels_reach_twice_the_test_field(lab, levels, field, status):
    keys = f"test_field_v_per_m = {field}" if field else ""
    write_levels(lab, [("y", level, 1) for level in levels], keys)
    lab.run()
    assert lab.status("cal", "levels") == status


@pytest.mark.parametrize(
    ("width_m", "keys", "check", "status"),
    [
        (0.99, "", "tem_range", "pass"),
        (1.01, "", "tem_range", "inconclusive"),
        (1, "probe_lowest_hz = 50e6", "frequency_range", "pass"),
        (1, "probe_lowest_hz = 10e6", "frequency_range", "inconclusive"),
    ],
)
def test_frequencies_run_from_the_probes_lowest_to_the_cells_cut_off(
    lab, width_m, keys, check, status
):
    lab.site("tem", type="tem", septum_height_m=0.5, width_m=width_m)
    write_levels(lab, [("y", 2, 1)], keys)
    lab.run()
    assert lab.status("cal", check) == status


@pytest.mark.parametrize(("steps", "status"), [(45, "pass"), (30, "inconclusive")])
def test_a_gtem_cell_shows_its_range_by_a_validation(lab, write_validation, steps, status):
    write_validation.frequency_hz = np.round(100e6 * 1.01 ** np.arange(steps))
    write_validation(date="2026-01-05")
    keys = 'method = "transfer"\nvalidation = "val"\nfile = "r.csv"\nknown_probe.file = "k.csv"'
    lab.campaign("cal", HEAD.replace('"tem"', '"cell"') + keys)
    log(lab, "r.csv", **{"Ey (V/m)": 20})
    log(lab, "k.csv", **{"Ey (V/m)": 21})
    lab.run()
    assert lab.status("cal", "validated_range") == status
    assert lab.status("cal", "known_probe") is None


def test_a_probe_is_not_its_own_standard(lab):
    lab.campaign("cal", f'{HEAD}method = "transfer"\nfile = "r.csv"\nknown_probe.file = "r.csv"')
    log(lab, "r.csv", **{"Ey (V/m)": 20})
    lab.run()
    assert lab.status("cal", "known_probe") == "inconclusive"


@pytest.mark.parametrize(("highest", "warned"), [(6.0, False), (4.0, True)])
def test_factors_do_not_serve_far_above_their_level(highest, warned):
    factors = ProbeFactors("cal", {"y": {}}, highest_v_per_m=highest)
    context = Context(None, None, None, None, {})
    factors.publish(context, {"y": np.full(3, 10.0)})
    assert (context.verdicts[0].status == "warning") == warned

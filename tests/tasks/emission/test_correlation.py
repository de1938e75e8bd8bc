import numpy as np
import pytest
from pytest import approx

from emcflow.physics.orientations import POSITIONS

ETA, C = 376.73, 299_792_458.0
SHAPE = {"width_m": 1.6, "septum_height_m": 0.8, "gap_m": 0.288}


def test_both_source_models_give_a_dipoles_field_and_differ_in_power(bench):
    combined, dipole = bench.run(), bench.run('source_model = "dipole"')
    assert combined.field_dbuv_m.to_numpy() == approx(20, abs=1e-4)
    assert dipole.field_dbuv_m.to_numpy() == approx(20, abs=1e-4)
    watts = (10e-6 * 3) ** 2 * 4 * np.pi / (1.5 * ETA)
    assert dipole.trp_dbm.to_numpy() == approx(30 + 10 * np.log10(watts), abs=1e-4)
    assert (dipole.trp_dbm - combined.trp_dbm).to_numpy() == approx(3.0103, abs=1e-4)
    assert bench.status("directivity") is None


def test_a_low_directivity_with_eq_a1_warns(bench):
    field = bench.run('directivity = "short-dipole"')
    assert field.field_dbuv_m.to_numpy() == approx(20 - 3.0103, abs=1e-3)
    assert bench.status("directivity") == "warning"


def test_directivity_from_the_size(bench):
    field = bench.run('directivity = "from-size"\neut_dimensions_m = [0.4, 0.8, 0.8]')
    ka = 2 * np.pi * 1e9 / C * 0.6
    top = (0.577 + np.log(4 * ka**2 + 8 * ka) + 1 / (8 * ka**2 + 16 * ka)) / 2
    expected = 20 + 10 * np.log10(np.array([1.55, top]) / 3)
    assert field.field_dbuv_m.iloc[[0, -1]].to_numpy() == approx(expected, abs=1e-3)


def test_over_ground_the_scan_stays_under_the_bound(bench):
    bound = bench.run('target = { type = "sac", distance_m = 3, height_scan = "bound" }', target="")
    assert bound.field_dbuv_m.to_numpy() == approx(26.0206, abs=1e-3)
    fixed = bench.run(
        'target = { type = "sac", distance_m = 3, antenna_height_m = [1, 1] }', target=""
    )
    phase = np.exp(-2j * np.pi * bench.frequency_hz / C * (13**0.5 - 3))
    expected = 20 + 20 * np.log10(np.abs(1 - 3 / 13**0.5 * phase))
    assert fixed.horizontal_dbuv_m.to_numpy() == approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("site", "keys", "source", "factor", "status"),
    [
        ({**SHAPE, "field_factor": 8.0}, "field_factor = 9.0", "campaign", 9, "pass"),
        ({**SHAPE, "field_factor": 8.0}, "", "site", 8, "pass"),
        ({**SHAPE, "field_factor": 18.8}, "", "site", 18.8, "warning"),
        (SHAPE, "", "geometry", 8.659, "pass"),
        (SHAPE, "eut_position_m = [0.2, 0.2]", "geometry", 6.967, "pass"),
        ({"field_factor": 0.008}, "", "site", 0.008, "warning"),
        ({"septum_height_m": 0.8}, "", "septum-height", 8.839, "warning"),
    ],
)
def test_field_factor_precedence(bench, site, keys, source, factor, status):
    bench.cell(**site)
    field = bench.run(keys)
    assert field.field_dbuv_m.to_numpy() == approx(20 + 20 * np.log10(8 / factor), abs=1e-3)
    assert bench.record.facts["field_factor_source"] == source
    assert bench.status("field_factor") == status


def test_a_measured_field_factor_is_never_extrapolated(bench, write_validation):
    write_validation()
    keys = 'validation = "val"\nfield_factor = "measured"'
    field = bench.run(keys, frequency_hz=np.linspace(100e6, 140e6, 9))
    assert field.field_dbuv_m.to_numpy() == approx(20 + 20 * np.log10(8 / 10), abs=1e-3)
    assert "never extrapolated" in bench.refusal(keys)


def test_path_losses_add_and_gain_subtracts(bench, lab):
    lab.csv("eut/cable.csv", {"Frequency (MHz)": [10, 1000], "Loss (dB)": [1, 3]})
    lab.csv("eut/gain.csv", {"Frequency (MHz)": [10, 1000], "Gain (dB)": [25, 25]})
    field = bench.run('cable_loss = "cable.csv"\nattenuator_db = 6\npreamplifier = "gain.csv"')
    expected = 20 + np.log10(bench.frequency_hz / 1e6) + 6 - 25
    assert field.field_dbuv_m.to_numpy() == approx(expected, abs=1e-4)


@pytest.mark.parametrize(("target", "ground"), [("oats", 2), ("far", 1)])
def test_large_eut(bench, target, ground):
    bench.cell(septum_height_m=0.8, port_distance_m=2.5)
    field = bench.run('eut_size = "large"', names=POSITIONS[::-1], target=target)
    gain = ETA * 0.8 * bench.frequency_hz / (50 * C) * ground / 3
    assert field.field_dbuv_m.to_numpy() == approx(
        bench.port_dbuv(20) + 20 * np.log10(gain), abs=1e-3
    )
    assert set(field.orientation) == {"64"}
    assert bench.status("orientations") == "pass"


def test_pattern_is_correlated_like_the_main_traces(bench):
    pattern = "[pattern]\n"
    for angle in range(0, 360, 45):
        bench.traces(20 - angle / 100, "abc", prefix=str(angle))
        pattern += f'{angle} = ["{angle}a.csv", "{angle}b.csv", "{angle}c.csv"]\n'
    bench.run("attenuator_db = 10", tables=pattern)
    table = bench.lab.table("eut", "pattern")
    assert table.field_dbuv_m.to_numpy() == approx(30 - table.start_angle_deg / 100, abs=1e-4)
    assert len(table) == 8 * 195


def write_two_port(lab, wires, loops, site_type="tem"):
    frequency_hz = np.array([50e6, 100e6])
    k = 2 * np.pi * frequency_hz / C
    lab.site("cell", type=site_type, field_factor=8.0)
    for name, wire, loop in zip("xyz", wires, loops, strict=True):
        columns = {"Frequency (MHz)": frequency_hz / 1e6}
        for port, sign, path_m in ((1, 1, 1.0), (2, -1, 2.2)):
            volts = 8 * 50**0.5 / 2 * (wire + sign * 1j * k * loop) * np.exp(-1j * k * path_m)
            columns[f"Port {port} level (dBuV)"] = 120 + 20 * np.log10(np.abs(volts))
            columns[f"Port {port} phase (deg)"] = np.angle(volts, deg=True) % 360
        lab.csv(f"eut/{name}.csv", columns)
    lab.campaign(
        "eut",
        """
        kind = "emission"
        site = "cell"
        port_paths_m = [1.0, 2.2]
        target = { type = "far", distance_m = 3 }
        two_port_traces = { x = "x.csv", y = "y.csv", z = "z.csv" }
        """,
    )


def test_two_ports_separate_the_moments(bench, lab):
    write_two_port(lab, wires=(3e-6, 4e-6, 0), loops=(0, 2e-6j, 1e-6))
    field, moments = bench.field(), lab.table("eut", "moments")
    assert moments.electric_moment_a_m[::2].to_numpy() == approx([3e-6, 4e-6, 0], abs=1e-12)
    assert moments.magnetic_moment_a_m2[::2].to_numpy() == approx([0, 2e-6, 1e-6], abs=1e-12)
    wavelength = C / field.frequency_hz.to_numpy()
    watts = 80 * np.pi**2 * 25e-12 / wavelength**2 + 320 * np.pi**4 * 5e-12 / wavelength**4
    assert field.trp_dbm.to_numpy() == approx(30 + 10 * np.log10(watts), abs=0.005)


def test_a_gtem_has_no_second_port(bench, lab):
    write_two_port(lab, (1e-6, 2e-6, 3e-6), (0, 0, 0), "gtem")
    assert "has one port" in bench.refusal()

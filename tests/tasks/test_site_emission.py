import numpy as np
import pytest
from pytest import approx

FREQUENCY_HZ = np.linspace(30e6, 1e9, 195)
BOTH = 'traces = { horizontal = "h.csv", vertical = "v.csv" }\n'
CHAMBER = """
[reverberation]
received = ["a.csv", "b.csv"]
reference_received = ["ra.csv", "rb.csv"]
"""


def write(lab, site_type, keys, unit="dBuV", **levels):
    lab.site("site", type=site_type)
    for name, level in levels.items():
        lab.csv(f"eut/{name}.csv", {"Frequency (Hz)": FREQUENCY_HZ, f"Level ({unit})": level})
    lab.csv("eut/af.csv", {"Frequency (MHz)": [10, 1000], "Antenna factor (dB/m)": [5, 25]})
    lab.campaign("eut", f'kind = "site-emission"\nsite = "site"\n{keys}')
    lab.run()


def test_field_is_voltage_plus_antenna_factor_plus_loss(lab):
    keys = 'distance_m = 3\nantenna_factor = "af.csv"\ncable_loss_db = 2\nlimit = "cispr11-b"\n'
    vertical = np.where(FREQUENCY_HZ == 100e6, 24.0, 5.0)
    write(lab, "sac", keys + 'detector = "quasi-peak"\n' + BOTH, h=10.0, v=vertical)
    field = lab.table("eut", "field").set_index("frequency_hz")
    assert field.field_dbuv_m[[100e6, 1e9]].tolist() == approx([41, 37])
    assert field.polarisation[[100e6, 1e9]].tolist() == ["vertical", "horizontal"]
    verdict = lab.verdict("eut", "limit")
    assert (verdict.status, verdict.value) == ("fail", approx(-1))


def test_one_polarisation_cannot_pass(lab):
    keys = 'distance_m = 10\nlimit = "cispr11-b"\ntraces = { vertical = "v.csv" }'
    write(lab, "oats", keys, "dBuV/m", v=10.0)
    assert lab.status("eut", "polarisations") == "inconclusive"


def test_finals_settle_the_scan(lab):
    for name, level in (("fh", 28), ("fv", 25)):
        lab.csv(f"eut/{name}.csv", {"Frequency (MHz)": [100], "Level (dBuV/m)": [level]})
    finals = 'final_traces.quasi-peak = { horizontal = "fh.csv", vertical = "fv.csv" }'
    scan = np.where(FREQUENCY_HZ == 100e6, 35.0, 5.0)
    write(
        lab,
        "oats",
        f'distance_m = 10\nlimit = "cispr11-b"\n{BOTH}{finals}',
        "dBuV/m",
        h=scan,
        v=4.0,
    )
    assert lab.result("eut").record.status == "pass"
    assert lab.verdict("eut", "limit").value == approx(2)


@pytest.mark.parametrize("power", ["reference_power_dbm = 10", 'reference_power = "p.csv"'])
def test_chamber_power_by_substitution_averages_watts(lab, power):
    keys = f'directivity = "isotropic"\ntarget = {{ type = "far", distance_m = 1 }}{CHAMBER}{power}'
    write(lab, "reverberation", keys, "dBm", a=-60.0, b=-70.0, ra=-20.0, rb=-20.0001, p=10.0)
    field = lab.table("eut", "field")
    power_dbm = 10 * np.log10(0.55e-6) + 30
    assert field.trp_dbm.to_numpy() == approx(power_dbm, abs=1e-3)
    assert field.field_dbuv_m.to_numpy() == approx(power_dbm + 104.77, abs=0.01)


@pytest.mark.parametrize(
    ("site_type", "keys", "unit", "words"),
    [
        ("oats", BOTH, "dBuV/m", "add distance_m"),
        ("oats", f"distance_m = 3\n{BOTH}", "dBuV", "antenna_factor"),
        ("oats", f'distance_m = 3\nantenna_factor = "af.csv"\n{BOTH}', "dBuV/m", "count twice"),
        ("reverberation", f"distance_m = 3\n{BOTH}", "dBuV/m", "under [reverberation]"),
        ("reverberation", CHAMBER, "dBm", "reference_power"),
        (
            "reverberation",
            'reverberation = { received = "h.csv", reference_received = "h.csv", '
            "reference_power_dbm = 0 }",
            "dBm",
            "same file",
        ),
    ],
)
def test_refusals(lab, site_type, keys, unit, words):
    write(lab, site_type, keys, unit, h=1.0, v=2.0)
    assert words.lower() in lab.error("eut").lower()


def test_an_antenna_factor_of_the_wrong_sign_is_a_warning(lab):
    lab.csv("eut/k.csv", {"Frequency (MHz)": [10, 1000], "Antenna factor (dB/m)": [-5, -25]})
    write(lab, "oats", 'distance_m = 10\nantenna_factor = "k.csv"\n' + BOTH, h=10.0, v=12.0)
    assert lab.status("eut", "antenna_factor") == "warning"


def test_a_distance_in_centimetres_is_refused(lab):
    write(lab, "oats", "distance_m = 300\n" + BOTH, "dBuV/m", h=10.0, v=12.0)
    assert "give it in metres" in lab.error("eut").lower()


@pytest.mark.parametrize(
    ("keys", "directivity", "status"),
    [
        ("", 3, "warning"),
        ("eut_dimensions_m = [0.1, 0.1, 0.1]", 3, None),
        ("eut_dimensions_m = [1.0, 1.0, 1.0]", 3.9332, None),  # H.23 with ka = 18.15
        ("eut_dimensions_m = [1.0, 1.0, 1.0]\ndirectivity = 3", 3, "warning"),
        ("directivity = 2", 2, None),
    ],
)
def test_a_chambers_directivity_goes_by_the_euts_size(lab, keys, directivity, status):
    lab.csv("eut/limit.csv", {"Frequency (MHz)": [30, 1000], "Limit (dBuV/m)": [80, 80]})
    keys += f'\nlimit = "limit.csv"\ntarget = {{ type = "far", distance_m = 1 }}{CHAMBER}'
    levels = {"a": -60.0, "b": -60.0001, "ra": -20.0, "rb": -20.0001}
    write(lab, "reverberation", keys + "reference_power_dbm = 10", "dBm", **levels)
    field_db = lab.table("eut", "field").field_dbuv_m.iloc[-1]
    assert field_db == approx(-30 + 104.77 + 10 * np.log10(directivity), abs=0.01)
    assert lab.status("eut", "directivity") == status

"""The check `plausibility`. Each lab has the mistake, and correct campaigns that resemble it."""

import numpy as np
import pytest

from emcflow.physics.plausibility import antenna_gain_dbi, first_resonance_hz
from emcflow.physics.tls import chamber_modes
from emcflow.schemas.model import Model, Plausible
from emcflow.tasks.registry import KINDS

CHECK = "plausibility"
HORN_MHZ, ROD_MHZ = np.arange(1010, 6001, 10.0), np.linspace(0.15, 30, 200)


def test_the_gain_of_a_half_wave_dipole():
    """Its antenna factor is 9.73 / (λ √1.64), and its gain 2.15 dBi."""
    factor_db_m = 20 * np.log10(9.73 / (2.998 * np.sqrt(1.64)))
    assert antenna_gain_dbi(np.array([100e6]), factor_db_m) == pytest.approx([2.15], abs=0.05)


def test_the_first_resonance_is_the_lowest_of_all_modes():
    modes_hz, _ = chamber_modes((2.5, 5.0, 3.0), 200e6)
    assert first_resonance_hz(2.5, 5.0, 3.0) == pytest.approx(modes_hz[0])


def test_antenna_factors(lab, write):
    write.antenna_test("log-periodic", factor=(12, 22))
    write.antenna_test("best", factor=(12, 13.3))
    write.antenna_test("better", factor=(12, 13.1))
    write.antenna_test("horn", factor=(16, 25), mhz=HORN_MHZ)
    write.antenna_test("active-horn", factor=(-6, 5), mhz=HORN_MHZ)
    write.antenna_test("stated-horn", factor=(-6, 5), mhz=HORN_MHZ, antenna_preamplifier_db=30)
    write.antenna_test("rod", factor=(-6, -6), mhz=ROD_MHZ, limit="none")
    write.antenna_test("negated-loop", factor=(-20, -20), mhz=ROD_MHZ, limit="none")
    write.antenna_test("unused-range", mhz=write.mhz[:130])
    write.table("unused-range/af.csv", "Antenna factor (dB/m)", [30, 300, 1000], [12, 12, -20])
    found = write.found(CHECK)
    assert found.keys() == {"better", "active-horn", "negated-loop"}
    assert "17.1 dBi at 1 GHz" in found["better"]
    assert lab.result("rod").record.status == lab.result("best").record.status == "pass"
    assert lab.verdict("negated-loop", "antenna_factor").follows == CHECK


def test_a_site_validation(write):
    position = {"name": "centre", "polarisation": "vertical", "height_m": 1, "file": "site.csv"}
    for name, (factor, level) in {"ok": (15, 70), "gain": (7, 70), "beats": (15, 110)}.items():
        write.sweep(f"{name}/direct.csv", 100)
        write.sweep(f"{name}/site.csv", level)
        write.table(f"{name}/af.csv", "Antenna factor (dB/m)", [30, 1000], factor)
        keys = {"direct": "direct.csv", "transmit_factor": "af.csv", "receive_factor": "af.csv"}
        keys |= {"method": "nsa", "distance_m": 3, "positions": [position]}
        write.manifest(name, kind="site-validation", site="sac", **keys)
    found = write.found(CHECK)
    assert found.keys() == {"gain", "beats"}
    assert "23.2 dBi" in found["gain"]
    assert "cannot amplify" in found["beats"]


def test_a_chamber_calibrations_antenna_factor(write):
    mhz = np.array([100.0, 200.0, 400.0])
    for name, factor in {"ok": 15, "gain": 2}.items():
        write.sweep(f"{name}/antenna.csv", 60, mhz)
        write.table(f"{name}/af.csv", "Antenna factor (dB/m)", [30, 1000], factor)
        keys = {"antenna_factor": "af.csv", "traces": {"vertical": "antenna.csv"}}
        write.harness_scan(name, mhz, kind="chamber-calibration", **keys)
    found = write.found(CHECK)
    assert found.keys() == {"gain"}
    assert "20.2 dBi at 400 MHz" in found["gain"]


def test_paths(lab, write):
    for name, s21_db in {"cable": -2, "short": 0.2, "amplifier": 6}.items():
        write.antenna_test(name, cable_loss="cable.s2p")
        rows = "".join(f"{mhz} -40 0 {s21_db} 0 -50 0 -40 0\n" for mhz in (30, 1000))
        lab.text(f"{name}/cable.s2p", f"# MHz S DB R 50\n{rows}")
    write.antenna_test("negated", attenuator={"file": "pad.csv", "sign": "negative"})
    write.table("negated/pad.csv", "Loss (dB)", [30, 1000], 10)
    write.antenna_test("linear-gain", floor=100, preamplifier="gain.csv")
    write.table("linear-gain/gain.csv", "Gain (dB)", [30, 1000], 100)
    found = write.found(CHECK)
    assert found.keys() == {"amplifier", "negated", "linear-gain"}
    assert "gain of 6.0 dB" in found["amplifier"]


def test_a_budgets_cable(lab, write):
    for name, s21_db in {"passive": -1, "active": 3}.items():
        rows = "".join(f"{mhz} -40 0 {s21_db} 0 {s21_db} 0 -40 0\n" for mhz in (30, 1000))
        lab.text(f"{name}/cable.s2p", f"# MHz S DB R 50\n{rows}")
        mismatch = {"source": {"vswr": 2}, "receiver": {"vswr": 1.2}, "cable": "cable.s2p"}
        inputs = [{"name": "Mismatch", "mismatch": mismatch}]
        write.manifest(name, kind="uncertainty-budget", trials=10_000, inputs=inputs)
    assert write.found(CHECK).keys() == {"active"}


def test_thermal_noise(lab, write):
    """It is -16.2 dBµV in 120 kHz, -27.4 dBµV in 9 kHz, and -7 dBµV in 1 MHz."""
    write.antenna_test("amplified", floor=18, preamplifier_db=28)
    write.antenna_test("not-amplified", floor=5, preamplifier_db=28)
    write.antenna_test("peak", floor=10, preamplifier_db=28, detector="peak")
    write.antenna_test("average", floor=10, preamplifier_db=28, detector="average")
    write.antenna_test("narrow", floor=5, preamplifier_db=28, header="RBW,9 kHz\n")
    write.antenna_test("no-limit", floor=5, preamplifier_db=28, limit="none")
    write.antenna_test("offset", floor=-25, attenuator_db=20)
    write.antenna_test("horn", factor=(25, 35), floor=-14, mhz=HORN_MHZ)
    write.antenna_test("field", floor=5, unit="dBuV/m")
    write.antenna_test("no-transducer", floor=-15, unit="dBuV/m")
    found = write.found(CHECK)
    assert found.keys() == {"not-amplified", "peak", "offset", "horn", "no-transducer"}
    assert lab.verdict("peak", "signal_level").follows == CHECK
    assert any("under thermal noise" in note for note in lab.result("no-limit").record.notes)


def test_thermal_noise_in_one_band(write):
    bands = {"horizontal": ["h-1.csv", "h-2.csv"], "vertical": ["v-1.csv", "v-2.csv"]}
    write.antenna_test("eut", preamplifier_db=28, traces=bands)
    for file in "hv":
        write.sweep(f"eut/{file}-1.csv", 5, write.mhz[:100])
        write.sweep(f"eut/{file}-2.csv", 18, write.mhz[100:])
    assert "from 30 MHz to 228 MHz" in write.found(CHECK)["eut"]


def test_thermal_noise_in_a_harness_scan(write):
    mhz = np.linspace(30, 54, 121)
    write.harness_scan("with", mhz, volts=1e-4, preamplifier_db=10)
    write.harness_scan("without", mhz, volts=1e-4, preamplifier_db=60)
    found = write.found(CHECK)
    assert found.keys() == {"without"}
    assert "under thermal noise" in found["without"]


def test_a_chamber_that_receives_more_than_was_sent(lab, write):
    mhz = np.arange(400, 1001, 4.0)
    write.chamber_test("loss", mhz)
    write.chamber_test("gain", mhz, reference=5)
    write.chamber_test("stated", mhz, reference=5, preamplifier_db=30)
    write.chamber_test("noisy", mhz, floor=-80, reference=5)
    write.chamber_test("unit", mhz, floor=-40, reference=50)
    write.chamber_test("under-noise", mhz, floor=-135)
    assert write.found(CHECK).keys() == {"gain", "unit", "under-noise"}
    assert lab.status("unit", "chamber_loss") == "inconclusive"


def test_a_chamber_under_its_first_resonance(lab, write):
    lab.site("rc", type="reverberation", length_m=4, width_m=2, height_m=3)  # 62.5 MHz
    for start in (60, 65, 200):
        write.chamber_test(str(start), np.arange(start, 400, 2.0))
    write.manifest("tls", kind="tls", site="rc", max_frequency_hz=30e6)
    assert write.found(CHECK).keys() == {"60"}
    assert lab.status("60", CHECK) == "inconclusive"
    notes = {name: " ".join(lab.result(name).record.notes) for name in ("65", "200")}
    assert "first resonance at 62.5 MHz" in notes["65"]
    assert "first resonance" not in notes["200"]


def test_the_powers_of_a_calibration(write):
    write.area("ok", more={"Reverse power (dBm)": 15.0})
    write.area("exchanged", more={"Reverse power (dBm)": 45.0})
    write.area("coupled", power_dbm=-10.0, forward_coupling_db=40)
    write.area("no-coupling", power_dbm=-10.0)
    found = write.found(CHECK)
    assert found.keys() == {"exchanged", "no-coupling"}
    assert "15 dB over the forward power" in found["exchanged"]


def test_keys(lab, write):
    lab.site("large", type="sac", length_m=90, drift_bound_db=10)
    lab.site("lenient", type="sac", drift_bound_db=10)
    write.antenna_test("ok", site="lenient", ambient_margin_db=6, eut_dimensions_m=[1, 1, 2])
    write.antenna_test("margin", ambient_margin_db=0.6)
    write.antenna_test("size", site="lenient", eut_dimensions_m=[0.2, 35, 0.1])
    write.antenna_test("site", site="large")
    write.antenna_test("too-far", distance_m=30)
    write.antenna_test("too-large", eut_dimensions_m=[1, 15, 1])
    bands = [{"from_hz": 30e6, "to_hz": 1e9, "reference_expanded_db": 63}]
    inputs = [{"name": "All", "value_db": 8, "k": 2}]
    write.manifest("budget", kind="uncertainty-budget", trials=10_000, bands=bands, inputs=inputs)
    write.antenna_test("product", uncertainty="budget")
    found = write.found(CHECK)
    assert found.keys() == {"margin", "size", "site", "too-far", "too-large", "budget"}
    assert found["site"] == (
        'The site\'s value "Length" is 90 m, but only values from 0.3 to 80 are plausible.'
    )
    assert lab.verdict("site", CHECK).key == "site.length_m"
    assert lab.verdict("budget", CHECK).key == "bands.reference_expanded_db"
    assert '"Reference expanded" is 63 dB' in lab.result("product").record.headline


def test_a_field_factor_in_a_cell_of_unknown_size(lab, write):
    cases = {"ok": ("gtem", 8.2), "slip": ("gtem", 82), "small": ("tem", 82), "full": ("tem", 200)}
    for name, (cell, factor) in cases.items():
        lab.site(name, type=cell, field_factor=factor)
        for axis in "xyz":
            write.sweep(f"{name}/{axis}.csv")
        traces, size_m = {axis: f"{axis}.csv" for axis in "xyz"}, [0.05, 0.05, 0.05]
        write.manifest(name, kind="emission", site=name, traces=traces, eut_dimensions_m=size_m)
    assert write.found(CHECK).keys() == {"slip", "full"}


def test_every_default_is_plausible():
    assert all(kind.manifest for kind in KINDS.values())  # imports every model
    models, defaults = [Model], []
    for model in models:
        models += model.__subclasses__()
        for name, field in model.model_fields.items():
            for rule in field.metadata:
                if isinstance(rule, Plausible) and isinstance(field.default, int | float):
                    defaults.append(name)
                    assert rule.low <= field.default <= rule.high, name
    assert {"dwell_s", "impedance_ohm", "ambient_margin_db"} <= set(defaults)

"""A file that contradicts its manifest takes the pass away, and one that agrees does not."""

import numpy as np
import pytest

FREQUENCY_MHZ = np.arange(30, 1000.5, 2.5)
REGISTER = """
[A1]
name = "antenna"
serial = "1001"
calibrations = [
  { date = 2023-01-10, due = 2024-01-10, file = "old.csv" },
  { date = 2026-01-10, due = 2027-01-10, file = "a1.csv" },
]
[A3]
name = "antenna"
serial = "1003"
calibrations = [{ date = 2026-01-10, due = 2027-01-10, file = "a3.csv" }]
[A4]
name = "antenna"
calibrations = [{ date = 2026-01-10, due = 2027-01-10, file = "a4.csv" }]
[R1]
name = "EMI receiver"
serial = "5001"
calibrations = [{ date = 2026-01-10, due = 2027-01-10 }]
[R2]
name = "EMI receiver"
serial = "5002"
calibrations = [{ date = 2022-01-10, due = 2023-01-10 }]
"""
CABLE = 'cable_loss = "cable.csv"\nequipment = [{ name = "cable", serial = "42" }]'
FINALS = '[final_traces.{}]\nhorizontal = "fh.csv"\nvertical = "fv.csv"'


def scan(seed, heading="", title="Level"):
    level = np.random.default_rng(seed).normal(5, 1, len(FREQUENCY_MHZ))
    level[FREQUENCY_MHZ == 200] = 17 + seed
    rows = "".join(f"{f:g},{value:.2f}\n" for f, value in zip(FREQUENCY_MHZ, level, strict=True))
    return f"{heading}\nFrequency (MHz),{title} (dBuV)\n{rows}"


def factor(heading="", value=12):
    return f"{heading}\nFrequency (MHz),Antenna factor (dB/m)\n30,{value}\n1000,22\n"


def loss(heading):
    return f"{heading}\nFrequency (MHz),Loss (dB)\n30,0.5\n1000,2\n"


def both(heading, title="Level"):
    return {"h.csv": scan(1, heading, title), "v.csv": scan(2, heading, title)}


def finals(title, cell):
    text = "Frequency (MHz),Level (dBuV),{}\n200,{},{}\n"
    return {"fh.csv": text.format(title, 16, cell), "fv.csv": text.format(title, 17, cell)}


QP, AVERAGE = FINALS.format("quasi-peak"), FINALS.format("average")
CONSISTENCY, CALIBRATION = "file_consistency", "equipment_calibration"
# By name: files, keys, and the check that must object with its words. None: a clean pass.
EMISSION = {
    "plain": ({}, "", None),
    "own polarisation": ({"h.csv": scan(1, "Polarisation,H")}, "", None),
    "other polarisation": ({"h.csv": scan(1, "Pol,V")}, "", (CONSISTENCY, "is vertical, but")),
    "other title": ({"v.csv": scan(2, title="Horizontal")}, "", (CONSISTENCY, "is horizontal")),
    "ambient of one polarisation": (
        {"a.csv": scan(3, "Pol,V").replace("\n200,20.00", "\n200,5")}, 'ambient = "a.csv"', None,
    ),
    "factor of one polarisation": ({"af.csv": factor("Polarisation,H")}, "", None),
    "fast peak scan": (both("Detector,Peak\nMeas time,1 ms\nSweep time,20 ms"), "", None),
    "slow quasi-peak sweep": (both("Sweep time,400 s", "QP"), "", ("limit_coverage", "Steps")),
    "fast quasi-peak sweep": (both("Sweep time,2 s", "QP"), "", (CONSISTENCY, "leaves 5.14 ms")),
    "claimed quasi-peak": (both("Dwell,10 ms"), 'detector = "QP"', (CONSISTENCY, "is 10 ms")),
    "final of 1 s": (finals("Meas time (s)", 1), QP, None),
    "final in zero span": (finals("Sweep time (s)", 1), QP, None),
    "final of 1 ms": (finals("Meas time (ms)", 1), QP, (CONSISTENCY, "time is 1 ms")),
    "short average": (finals("Meas time (ms)", 1), AVERAGE, (CONSISTENCY, "can miss pulses")),
    "final in 120 kHz": (finals("RBW (kHz)", 120), QP, None),
    "final in 9 kHz": (finals("RBW (kHz)", 9), QP, ("bandwidth", "is 9 kHz")),
    "final overloaded": (finals("Overload", 1), QP, ("instrument_settings", "overload")),
    "finals never turned": (finals("Pol", "V"), QP, (CONSISTENCY, "In fh.csv, the polarisation")),
    "own distance": (both("Distance,3 m"), "", None),
    "other distance": (both("Distance,10 m"), "", (CONSISTENCY, "distance_m is 3")),
    "idle generators": ({"h.csv": scan(1, "TG,0 dBm"), "v.csv": scan(2, "TG,-20 dBm")}, "", None),
    "listed receiver": (both("Serial,SN-005001/03"), 'equipment = ["R1"]', None),
    "unknown receiver": (both("Serial,7777"), "", None),
    "unknown receiver, listed antenna": (both("Serial,7777"), 'equipment = ["A1"]', None),
    "second receiver": (
        {"h.csv": scan(1, "Serial,5001"), "v.csv": scan(2, "Serial,7777")}, 'equipment = ["R1"]',
        None,
    ),
    "serial of the EUT": (
        both("Serial,88"), 'equipment = ["R1"]\neut_details = { serial = "88" }', None,
    ),
    "other EUT": (both("EUT S/N,89"), 'eut_details = { serial = "88" }', (CONSISTENCY, "EUT's")),
    "other receiver": (both("Serial,7777"), 'equipment = ["R1"]', (CONSISTENCY, "receiver R1")),
    "overdue receiver": (both("Serial,5002"), "", (CALIBRATION, "that of EMI receiver R2")),
    "item": ({}, 'antenna_factor = { equipment = "A1" }', None),
    "certificate in force": ({}, 'antenna_factor = "../a1.csv"\nequipment = ["A1"]', None),
    "old certificate": ({}, 'antenna_factor = "../old.csv"', (CALIBRATION, "has replaced")),
    "copy of the old certificate": ({"af.csv": factor(value=9)}, "", (CALIBRATION, "has replaced")),
    "misfiled": ({}, 'antenna_factor = { equipment = "A3" }', (CONSISTENCY, "number is 1003")),
    "certificate of another item": (
        {}, 'antenna_factor = "../a4.csv"\nequipment = ["A1"]', (CONSISTENCY, "of antenna A4"),
    ),
    "own cable": ({"cable.csv": loss("Serial,0042")}, CABLE, None),
    "cable on an analyser": ({"cable.csv": loss("Instrument,ZNB8\nSerial,101")}, CABLE, None),
    "other cable": ({"cable.csv": loss("Serial,43")}, CABLE, (CONSISTENCY, "serial number 42")),
}  # fmt: skip


def write_emission(lab, name, files, keys):
    for file, text in {**both(""), "af.csv": factor(), **files}.items():
        lab.text(f"{name}/{file}", text)
    own_factor = "" if "antenna_factor" in keys else 'antenna_factor = "af.csv"'
    lab.text(
        f"{name}/campaign.toml",
        'kind = "site-emission"\nsite = "sac"\ndate = 2026-06-10\ndistance_m = 3\n'
        'limit = "cispr32-b"\nrequired_range_hz = [30e6, 1e9]\n'
        f'traces = {{ horizontal = "h.csv", vertical = "v.csv" }}\n{own_factor}\n{keys}\n',
    )


def write_register(lab):
    lab.site("sac", type="sac", length_m=9, width_m=6, height_m=5.5)
    lab.text("equipment.toml", REGISTER)
    lab.text("old.csv", factor(value=9))
    lab.text("a1.csv", factor("Serial,1001"))
    lab.text("a3.csv", factor("Serial,1002"))
    lab.text("a4.csv", factor(value=11))


@pytest.fixture(scope="module")
def emission(module_lab):
    write_register(module_lab)
    for name, (files, keys, _) in EMISSION.items():
        write_emission(module_lab, name, files, keys)
    module_lab.run()
    return module_lab


@pytest.mark.parametrize("name", EMISSION)
def test_emission(emission, name):
    record, expected = emission.result(name).record, EMISSION[name][2]
    if expected is None:
        assert record.status == "pass", record.headline
    else:
        verdict = emission.verdict(name, expected[0])
        assert verdict.status != "pass" and expected[1] in verdict.detail
        assert expected[0] == CONSISTENCY or emission.status(name, CONSISTENCY) is None


def test_each_trace_of_one_file_is_compared_with_its_own_key(lab):
    write_register(lab)
    rows = zip(scan(1).split()[3:], scan(2).split()[3:], strict=True)
    text = "f (MHz),Horizontal (dBuV),Vertical (dBuV)\n"
    text += "".join(f"{one},{other.partition(',')[2]}\n" for one, other in rows)
    for name, (first, second) in {"right": (1, 2), "swapped": (2, 1)}.items():
        write_emission(lab, name, {"hv.csv": text}, "")
        manifest = (lab.root / name / "campaign.toml").read_text(encoding="utf-8")
        for file, trace in (("h", first), ("v", second)):
            manifest = manifest.replace(f'"{file}.csv"', f'{{ file = "hv.csv", trace = {trace} }}')
        lab.text(f"{name}/campaign.toml", manifest)
    lab.run()
    assert [lab.status(n, CONSISTENCY) for n in ("right", "swapped")] == [None, "inconclusive"]


@pytest.mark.stored
def test_a_change_in_the_register_is_a_new_version_only_where_it_matters(lab):
    write_register(lab)
    write_emission(lab, "with", both("Serial,5002"), "")
    write_emission(lab, "without", {}, "")
    lab.run()
    lab.text("equipment.toml", REGISTER.replace("due = 2023-01-10", "due = 2027-01-10"))
    lab.run()
    last = lab.store.pointer("with").history[-1]
    assert (last.status, last.reasons) == ("pass", ("equipment register changed",))
    assert not last.by_software
    assert len(lab.store.pointer("without").history) == 1

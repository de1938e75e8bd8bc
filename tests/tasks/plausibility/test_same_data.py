"""The check `same_data`. Each lab has the mistake, and sharing that is legitimate."""

import shutil

import numpy as np
import pandas as pd

CHECK = "same_data"
IMMUNITY = {"kind": "immunity", "date": "2026-06-01", "test_field_v_per_m": 3}


def save_again(lab, source, target, decimals=6):
    """The same table with semicolons and decimal commas."""
    table = pd.read_csv(lab.root / source)
    last = table.columns[-1]
    table[last] = table[last].round(decimals)
    lab.text(target, table.to_csv(sep=";", decimal=",", index=False, lineterminator="\n"))


def test_one_calibration_for_both_polarisations(lab, write):
    write.area("vertical")
    for name in ("own", "copied", "saved"):
        write.area(name, "horizontal")
        keys = {"site": "sac", "to_hz": 100e6, "validation": ["vertical", name]}
        write.manifest(f"test-{name}", **IMMUNITY, **keys)
    for number in range(4):
        shutil.copy(lab.root / f"vertical/{number}.csv", lab.root / "copied")
    save_again(lab, "vertical/1.csv", "saved/2.csv", decimals=2)
    found = write.found(CHECK)
    assert found.keys() == {"test-copied", "test-saved"}
    assert "vertical/0.csv and copied/0.csv are identical" in found["test-copied"]
    assert "3 more pairs" in found["test-copied"]
    assert "point 2 of vertical and point 3 of saved" in found["test-saved"]
    assert lab.status("test-copied", CHECK) == "inconclusive"


def test_one_measurement_may_be_evaluated_twice_but_not_dated_twice(lab, write):
    write.area("first")
    for name, date in {"again": "2026-02-17", "later": "2026-05-01"}.items():
        write.area(name, date=date, to_hz=100e6)
        for number in range(4):
            shutil.copy(lab.root / f"first/{number}.csv", lab.root / name)
        inputs = [{"name": each, "from_validation": each} for each in ("first", name)]
        write.manifest(f"budget-{name}", kind="uncertainty-budget", trials=10_000, inputs=inputs)
    assert write.found(CHECK).keys() == {"budget-later"}
    assert lab.verdict("drift/sac", CHECK) is None


def write_study(lab, write):
    lines = range(30, 1001, 10)
    lab.site("far", type="far")
    write.sweep("tables/ambient.csv")
    write.table("tables/cable.csv", "Loss (dB)", write.mhz, np.sqrt(write.mhz) / 10)

    def cell(name, site=None, **keys):
        lab.site(site or name, type="gtem", width_m=1.6, septum_height_m=0.8, gap_m=0.288)
        for axis in "xyz":
            write.sweep(
                f"{name}/{axis}.csv", lines={at: 30 + write.random.normal() for at in lines}
            )
        keys |= {"ambient": "../tables/ambient.csv", "cable_loss": "../tables/cable.csv"}
        keys |= {"traces": {axis: f"{axis}.csv" for axis in "xyz"}}
        target = {"type": "far", "distance_m": 3}
        write.manifest(name, kind="emission", site=site or name, target=target, **keys)

    cell("c1")
    cell("c2")
    write.antenna_test("site", site="far", floor=40, limit="none")
    members = {"cells": ["c1", "c2"], "references": ["site"], "source_type": "noise"}
    write.manifest("study", kind="correlation-study", **members)
    return cell


def test_two_members_of_a_study(lab, write):
    write_study(lab, write)
    assert not write.found(CHECK)
    save_again(lab, "c1/x.csv", "c2/z.csv", decimals=1)
    assert write.found(CHECK) == {
        "study": "The readings of trace x (peak) of c1 and trace z (peak) of c2 are the same, "
        "point for point."
    }


def test_a_product_with_the_traces_of_a_reference_source_further_up(lab, write):
    cell = write_study(lab, write)
    cells = {"own": "cispr32-b", "named": "cispr32-b", "saved": "cispr32-b", "trial": "none"}
    for name, limit in cells.items():
        cell(name, "c1", limit=limit, correction="study")
    for name in ("named", "trial"):
        shutil.copy(lab.root / "c2/y.csv", lab.root / name)
    save_again(lab, "c2/y.csv", "saved/y.csv", decimals=2)
    found = write.found(CHECK)
    assert found.keys() == {"named", "saved"}
    assert "the traces (y) and the traces (y) of c2" in found["named"]


def test_finals_and_scans(lab, write):
    scan = {"horizontal": "h.csv", "vertical": "v.csv"}
    finals = {"horizontal": "qh.csv", "vertical": "qv.csv"}
    write.antenna_test("scan", final_traces={"quasi-peak": scan})
    write.antenna_test("saved", final_traces={"quasi-peak": finals})
    write.antenna_test("own", final_traces={"quasi-peak": finals})
    write.antenna_test("average", final_traces={"quasi-peak": finals, "average": finals})
    for file in "hv":
        save_again(lab, f"saved/{file}.csv", f"saved/q{file}.csv", decimals=2)
        for name in ("own", "average"):
            write.sweep(f"{name}/q{file}.csv", -2, write.mhz[:3])
    write.antenna_test("columns", detector="peak", final_traces={"quasi-peak": scan})
    for file in "hv":
        peak, quasi_peak = write.random.normal(0, 1, (2, len(write.mhz)))
        columns = {"Peak (dBuV)": peak, "Quasi-peak (dBuV)": quasi_peak - 3}
        lab.csv(f"columns/{file}.csv", {"Frequency (MHz)": write.mhz} | columns)
    assert write.found(CHECK).keys() == {"scan", "saved", "average"}


def test_a_chambers_reference_that_is_the_product(lab, write):
    for name in ("own", "saved"):
        write.chamber_test(name, write.mhz[200:])
    save_again(lab, "saved/ref-1.csv", "saved/eut-1.csv", decimals=1)
    assert write.found(CHECK).keys() == {"saved"}


def test_tables(lab, write):
    write.antenna_test(
        "twice", cable_loss="t.csv", preamplifier={"file": "t.csv", "sign": "positive"}
    )
    write.antenna_test("two-cables", cable_loss="t.csv", attenuator="t.csv")
    write.antenna_test("columns", cable_loss="t.csv", preamplifier="t.csv")
    for name in ("twice", "two-cables"):
        write.table(f"{name}/t.csv", "Loss (dB)", [30, 1000], [1, 3])
    lab.csv("columns/t.csv", {"Frequency (MHz)": [30, 1000], "Loss (dB)": 2, "Gain (dB)": 10})
    assert write.found(CHECK).keys() == {"twice"}
    assert lab.status("twice", CHECK) == "warning"


def test_a_site_reading_that_is_the_direct_reading_or_another_positions(write):
    write.sweep("direct.csv", 100)
    write.table("af.csv", "Antenna factor (dB/m)", [30, 1000], 15)
    for name, file in {"own": "2.csv", "direct": "../direct.csv", "twice": "1.csv"}.items():
        write.sweep(f"{name}/1.csv", 70, write.mhz[:3])  # too short for `signal_level` to compare
        write.sweep(f"{name}/2.csv", 70, write.mhz[:3])
        place = {"name": "centre", "polarisation": "vertical", "direct": "../direct.csv"}
        positions = [
            place | {"height_m": 1, "file": "1.csv"},
            place | {"height_m": 2, "file": file},
        ]
        keys = {"transmit_factor": "../af.csv", "receive_factor": "../af.csv", "distance_m": 3}
        keys |= {"method": "nsa", "positions": positions}
        write.manifest(name, kind="site-validation", site="sac", **keys)
    assert write.found(CHECK).keys() == {"direct", "twice"}


def test_a_probe_that_is_its_own_transfer_standard(lab, write):
    lab.site("cell", type="tem", septum_height_m=0.3)
    powers = {"Forward power (dBm)": 30.0, "Reverse power (dBm)": 10.0}
    for name, known in {"own": "known.csv", "itself": "probe.csv"}.items():
        for file in ("probe.csv", "known.csv"):
            field = {"Ey (V/m)": write.random.normal(23, 0.5, 6)}
            lab.csv(f"{name}/{file}", {"Frequency (MHz)": 10.0 * np.arange(1, 7)} | powers | field)
        keys = {"method": "transfer", "file": "probe.csv", "known_probe": {"file": known}}
        write.manifest(name, kind="probe-calibration", site="cell", **keys)
    assert write.found(CHECK).keys() == {"itself"}


def test_a_loading_log_from_the_empty_calibration(lab, write):
    empty = pd.DataFrame(write.stirred_log("cal/empty.csv", 8))
    keys = {"site": "rc", "date": "2026-02-03", "antenna_efficiency": 0.75, "empty": "empty.csv"}
    write.manifest("cal", kind="reverberation-calibration", **keys)
    write.stirred_log("own/log.csv", 1, loading=1.2)
    third = empty[empty["Position"] == empty["Position"].unique()[2]]
    lab.csv("part/log.csv", {name: third[name].to_numpy() for name in third}, digits=8)
    for name, log in {"own": "log.csv", "part": "log.csv", "whole": "../cal/empty.csv"}.items():
        write.manifest(name, **IMMUNITY, site="rc", validation="cal", loading=log)
    found = write.found(CHECK)
    assert found.keys() == {"part", "whole"}
    assert "position 3 in the empty chamber's log of cal" in found["part"]

"""Corrections in several files. The biconical has 18 dB/m, and the log-periodic 14 dB/m."""

import numpy as np
import pytest

ANTENNAS = {"bicon.csv": ([30, 300], 18.0), "lpda.csv": ([200, 1000], 14.0)}


def true_field(lines_mhz):
    """The lines differ in level, since equal peaks would be a sign of clipping."""
    return 30 + np.array(lines_mhz) / 1000


def sweeps(write, name, bands, lines, antennas=ANTENNAS, **keys):
    """Each band is (first MHz, last MHz, the factor that it was measured with)."""
    files = {p: [f"{p}-{n}.csv" for n in range(len(bands))] for p in ("horizontal", "vertical")}
    defaults = {"antenna_factor": list(antennas), "traces": files}
    write.antenna_test(name, **defaults | keys)
    for file, (mhz, factor) in antennas.items():
        write.table(f"{name}/{file}", "Antenna factor (dB/m)", mhz, factor)
    for names in files.values():
        for file, (first, last, factor) in zip(names, bands, strict=True):
            own = dict(zip(lines, true_field(lines) - factor, strict=True))
            write.sweep(f"{name}/{file}", -5, np.arange(first, last + 1, 2.0), lines=own)


def field(lab, name, lines, table="field", column="field_dbuv_m", **labels):
    rows = lab.table(name, table)
    for label, value in labels.items():
        rows = rows[rows[label] == value]
    return rows.set_index("frequency_hz")[column][[1e6 * mhz for mhz in lines]].tolist()


def notes(lab, name):
    return " ".join(lab.result(name).record.notes)


def test_each_sweep_gets_its_own_antenna(lab, write):
    lines = [100, 200, 220, 250, 300, 600]
    layouts = {
        "at-200": [(30, 200, 18), (200, 1000, 14)],
        "at-250": [(30, 250, 18), (250, 1000, 14)],
        "at-300": [(30, 300, 18), (302, 1000, 14)],
        "overlap": [(30, 300, 18), (200, 1000, 14)],
        "three": [(30, 220, 18), (220, 500, 14), (500, 1000, 14)],
    }
    for name, bands in layouts.items():
        sweeps(write, name, bands, lines)
    meeting = {"lpda.csv": ([200, 1000], 14.0), "bicon.csv": ([30, 200], 18.0)}
    sweeps(write, "meeting", layouts["at-200"], lines, meeting)
    nested = {"bilog.csv": ([30, 1000], 18.0), "lpda.csv": ([200, 1000], 14.0)}
    sweeps(write, "nested", layouts["at-250"], lines, nested)
    lab.run()
    for name in (*layouts, "meeting", "nested"):
        assert field(lab, name, lines) == pytest.approx(true_field(lines)), name
        assert lab.result(name).record.status == "pass"
    assert "taken to be measured with nested/lpda.csv" in notes(lab, "nested")
    assert "table" not in notes(lab, "at-300")


def test_where_sweeps_overlap_the_higher_field_counts_and_not_the_higher_reading(lab, write):
    sweeps(write, "eut", [(30, 300, 18), (200, 1000, 14)], [])
    write.sweep("eut/vertical-0.csv", -5, np.arange(30, 301, 2.0), lines={240: 12, 260: 10})
    write.sweep("eut/vertical-1.csv", -5, np.arange(200, 1001, 2.0), lines={240: 14, 260: 17})
    lab.run()
    assert field(lab, "eut", [240, 260]) == pytest.approx([12 + 18, 17 + 14])


def test_an_unknown_antenna_gives_the_higher_level_and_a_note(lab, write):
    sweeps(write, "one-file", [(30, 1000, 14)], [250, 600])
    sweeps(write, "middle", [(30, 198, 18), (200, 300, 14), (302, 1000, 14)], [250, 600])
    lab.run()
    for name in ("one-file", "middle"):
        assert field(lab, name, [250, 600]) == pytest.approx(
            true_field([250, 600]) + np.array([4, 0])
        )
        assert "applies at 200 MHz to 300 MHz" in notes(lab, name)


def test_a_final_gets_the_antenna_of_its_scan(lab, write):
    finals = {"quasi-peak": {"horizontal": "qh.csv", "vertical": "qv.csv"}}
    sweeps(write, "eut", [(30, 250, 18), (250, 1000, 14)], [220, 280], final_traces=finals)
    write.table("eut/qh.csv", "Level (dBuV)", [220, 280], [11, 15])
    write.table("eut/qv.csv", "Level (dBuV)", [220, 280], [10, 14])
    lab.run()
    found = field(lab, "eut", [220, 280], "detector_fields", detector="quasi-peak")
    assert found == pytest.approx([29, 29])


def test_preamplifiers_and_cables(lab, write):
    paths = {
        "gains": ("preamplifier", "Gain (dB)", ([10, 400], 4), ([200, 2000], 9)),
        "series": ("cable_loss", "Loss (dB)", ([10, 1000], 1), ([20, 2000], 2)),
        "nested": ("cable_loss", "Loss (dB)", ([10, 2000], 1), ([200, 1000], 2)),
        "gap": ("cable_loss", "Loss (dB)", ([10, 200], 1), ([400, 2000], 2)),
    }
    for name, (key, title, *tables) in paths.items():
        bands, antenna = [(30, 300, 18 - 4), (300, 1000, 18 - 9)], {"af.csv": ([30, 1000], 18)}
        sweeps(write, name, bands, [250, 300, 350], antenna, **{key: ["0.csv", "1.csv"]})
        for number, (mhz, value_db) in enumerate(tables):
            write.table(f"{name}/{number}.csv", title, mhz, value_db)
    lab.run()
    assert field(lab, "gains", [250, 300, 350]) == pytest.approx(true_field([250, 300, 350]))
    assert "not added up" in lab.error("series")
    assert "not added up" in lab.error("nested")
    assert "needed at 202 MHz to 398 MHz" in lab.error("gap")


def test_a_site_validation(lab, write):
    """Each pair of antennas measures a site attenuation of 10 dB."""
    layouts = {"bands": [(30, 250, 18), (250, 1000, 14)], "one-file": [(30, 1000, 14)]}
    for name, bands in layouts.items():
        write.table(f"{name}/direct.csv", "Level (dBuV)", write.mhz, 100.0)
        for file, (mhz, factor) in ANTENNAS.items():
            write.table(f"{name}/{file}", "Antenna factor (dB/m)", mhz, factor)
        for first, last, factor in bands:
            mhz = np.arange(first, last + 1, 2.0)
            write.table(f"{name}/{first}.csv", "Level (dBuV)", mhz, 90.0 - 2 * factor)
        files = [f"{first}.csv" for first, _, _ in bands]
        position = {"name": "centre", "polarisation": "vertical", "height_m": 1, "file": files}
        keys = {key: list(ANTENNAS) for key in ("transmit_factor", "receive_factor")}
        keys |= {"method": "nsa", "distance_m": 3, "direct": "direct.csv", "positions": [position]}
        write.manifest(name, kind="site-validation", site="sac", **keys)
    assert write.found("correction_tables").keys() == {"one-file"}
    assert lab.table("bands", "attenuation")["measured_db"].to_numpy() == pytest.approx(10)


def test_two_current_probes(lab, write):
    """The probe of the upper band reads 6 dB more, and the current is 1 µA throughout."""
    write.table("scan/low.csv", "Transfer impedance (dBOhm)", [1, 60], 0)
    write.table("scan/high.csv", "Transfer impedance (dBOhm)", [20, 200], 6)
    positions = []
    for number in range(8):
        write.table(f"scan/{number}-low.csv", "Level (dBuV)", [10, 30, 40], 0.01 * number)
        write.table(f"scan/{number}-high.csv", "Level (dBuV)", [40, 50, 80], 6 + 0.01 * number)
        positions.append(
            {"at_m": 0.2 * number, "file": [f"{number}-low.csv", f"{number}-high.csv"]}
        )
    keys = {"harness_m": [[0, 0, 0.05], [1.4, 0, 0.05]], "antenna_m": [0.7, 1, 0.1]}
    keys |= {"transfer_impedance": ["low.csv", "high.csv"], "positions": positions}
    write.manifest("scan", kind="harness-scan", site="alse", method="casm-fd", **keys)
    lab.run()
    assert lab.table("scan", "measurements")["current_dbua"].to_numpy() == pytest.approx(0, abs=0.1)

import numpy as np
import pytest

import emcflow
from emcflow.schemas.errors import InputError


def changes(comparison):
    return comparison.peaks.set_index(comparison.peaks["frequency_hz"] / 1e6)


def test_each_peaks_change_is_that_of_its_readings(lab, write_product, command, tmp_path):
    write_product(lines={100: 60, 300: 30, 800: 25})
    lab.run()
    write_product(lines={100: 48, 300: 33, 801: 20, 500: 28}, keys='title = "With a ferrite"')
    lab.run()
    found = emcflow.compare("product", store=lab.store_path, path=tmp_path / "a.html")
    peaks = changes(found)
    assert peaks.loc[[100, 300, 800], "b_change_db"].tolist() == pytest.approx(
        [-12, 3, -5], abs=0.03
    )
    assert (801 in peaks.index, peaks.loc[500, "b_change_db"] > 45) == (False, True)
    assert found.set_up_differences == {}
    printed = command("compare", "product@1", "product@2")
    assert "At A's worst peak, 100 MHz, B is 12.0 dB lower. At 500 MHz it is 4" in printed
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert all(
        f'"name":"{name}"' in page
        for name in ("A, quasi-peak", "B, quasi-peak", "Limit, quasi-peak")
    )


def test_it_says_when_the_set_ups_differ(lab, write_product, command):
    lab.csv("cable.csv", {"Frequency (MHz)": [1, 2000], "Loss (dB)": [2, 2]})
    write_product("a")
    write_product("b", keys='cable_loss = "../cable.csv"\nconditions = "Radio off"')
    manifest = lab.root / "b/campaign.toml"
    manifest.write_text(manifest.read_text("utf-8").replace("= 1.0", "= 0.8"), "utf-8")
    lab.run()
    found = emcflow.compare("a", "b", store=lab.store_path).set_up_differences
    assert set(found) == {"cable_loss", "conditions", "target.eut_height_m"}
    assert found["target.eut_height_m"] == ("1.0", "0.8")
    assert "The set-ups differ" in command("compare", "a", "b")


def test_a_frequency_that_one_has_not_measured_has_no_change(lab, write_product):
    write_product("a", {100: 40, 900: 40})
    write_product("b", {100: 30})
    for path in lab.root.glob("b/*.csv"):
        path.write_text("".join(path.read_text("utf-8").splitlines(True)[:400]), "utf-8")
    lab.run()
    found = emcflow.compare("a", "b", store=lab.store_path)
    assert np.isnan(changes(found).loc[900, ["b_level_db", "b_change_db"]].astype(float)).all()
    assert "frequencies" in found.set_up_differences


def test_other_kinds_are_compared_by_their_checks(lab, write_validation, command, tmp_path):
    write_validation("a", date="")
    write_validation("b", date="", cross=0.9)
    lab.run()
    printed = command("compare", "a", "b", "-o", tmp_path / "a.docx")
    assert "only their checks are compared" in printed
    checks = emcflow.compare("a", "b", store=lab.store_path).checks.set_index("check")
    assert checks.loc["tem_mode", ["a_status", "b_status"]].tolist() == ["pass", "fail"]
    with pytest.raises(InputError, match="no earlier version"):
        emcflow.compare("a", store=lab.store_path)

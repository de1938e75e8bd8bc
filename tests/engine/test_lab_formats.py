"""Descriptions in `formats.toml` and the readers' warnings, through a whole run."""

import shutil
import tomllib

import pytest

from emcflow.engine.manifest_draft import write_manifest
from emcflow.engine.reproduction import reproduce

FORMATS = """\
[scanner]
contains = "Scanner report"
after = "<rows>"
separator = ":"
columns.frequency = { column = 3, unit = "MHz" }
columns.QP = { column = 2, unit = "dBuV/m", scale = 0.1 }
"""
MANIFEST = """\
kind = "site-emission"
site = "site"
distance_m = 10
limit = "none"
[traces]
horizontal = { file = "h.txt", format = "scanner" }
vertical = { file = "v.txt", format = "scanner" }
"""


@pytest.fixture
def described(lab):
    lab.site("site", type="oats")
    lab.text("formats.toml", FORMATS)
    for name, tenths in (("h", 215), ("v", 180)):
        rows = "".join(f"r:{tenths + n}:{30 + 10 * n}\n" for n in range(3))
        lab.text(f"eut/{name}.txt", f"Scanner report\nStop = 50 MHz\n<rows>\n{rows}")
    lab.campaign("eut", MANIFEST)
    return lab


def test_a_description_is_part_of_the_result(described):
    lab = described
    lab.run()
    first = lab.result("eut").record
    assert lab.table("eut", "field").field_dbuv_m.tolist() == pytest.approx([21.5, 21.6, 21.7])
    lab.text("formats.toml", FORMATS + "# a remark\n[other]\nfirst_line = 2\n")
    lab.run()
    assert lab.result("eut").record.key == first.key
    lab.text("formats.toml", FORMATS.replace("0.1", "0.2"))
    lab.run()
    assert lab.table("eut", "field").field_dbuv_m[0] == pytest.approx(43)
    shutil.rmtree(lab.root)
    assert reproduce(lab.store, first).is_identical


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[scanner]", "[scaner]", "line 6: traces.horizontal.format: formats.toml has no format"),
        ("after", "afer", 'formats.toml, line 3: scanner.afer: unknown key. Did you mean "after"'),
        ("column = 3", 'column = "3"', "Remove the quotes: 3"),
    ],
)
def test_a_fault_names_its_place(described, old, new, message):
    described.text("formats.toml", FORMATS.replace(old, new))
    described.run()
    assert message in described.error("eut")


def test_init_names_the_description(described):
    (described.root / "eut/campaign.toml").unlink()
    drafted = write_manifest(described.root / "eut", "site-emission", {})
    traces = tomllib.loads(drafted.path.read_text(encoding="utf-8"))["traces"]
    assert traces == tomllib.loads(MANIFEST)["traces"]


def test_a_doubt_warns_until_its_key_is_given(lab, write_validation, command):
    manifest = write_validation().read_text(encoding="utf-8")
    log = (lab.root / "val/p2.csv").read_text(encoding="utf-8")
    lab.text("val/p2.csv", f"Stop frequency: 1 GHz\n{log}")
    lab.run()
    verdict = lab.verdict("val", "file_reading")
    assert verdict.status == "warning" and "In p2.csv, line 1 states" in verdict.detail
    assert verdict.remedy.endswith("mark line 1 as ignored")
    assert verdict.key == "points.2.file.ignore_lines"
    assert "add `ignore_lines = [1]` to the entry of p2.csv" in command("status", "val")
    assert "doubt" not in str(lab.result("val").record.instruments)
    lab.campaign("val", manifest.replace('"p2.csv"', '{ file = "p2.csv", ignore_lines = [1] }'))
    lab.run()
    assert lab.verdict("val", "file_reading") is None

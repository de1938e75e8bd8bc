"""A file that is sent holds its result and what that rests on. All else is planted as SECRET."""

import base64
import io
import re
import shutil
import warnings
import zipfile

import docx
import pytest
from PIL import Image, PngImagePlugin

import emcflow
from emcflow.demo.example_lab import write_example_lab
from emcflow.engine.report_files import document
from emcflow.records.issuing import issue_report
from emcflow.reports.redaction import Redaction

OURS = "jobs/SECRET-folder/product"


def everything_in(path):
    content = path.read_bytes()
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return b"\n".join(name.encode() + archive.read(name) for name in archive.namelist())
    pictures = re.findall(rb"data:image/\w+;base64,([\w+/]{40,}=*)", content)
    return content + b"".join(map(base64.b64decode, pictures))


@pytest.fixture
def planted(lab, write_product, write_validation):
    write_validation("jobs/SECRET-beta/val", keys='customer = "SECRET Beta"\ntitle = "SECRET job"')
    write_product("jobs/SECRET-gamma/other", keys='customer = "SECRET Gamma"')
    lab.csv("jobs/SECRET-gamma/cable.csv", {"Frequency (MHz)": [1, 2000], "Loss (dB)": [1, 2]})
    keys = """validation = "../../SECRET-beta/val"  # SECRET comment
cable_loss = '..\\..\\SECRET-gamma\\cable.csv'
photos = [{ file = "a.jpg" }, { file = "b.png" }]
"""
    write_product(OURS, keys=f'{keys}customer = "SECRET entered before"')
    exif, notes = Image.Exif(), PngImagePlugin.PngInfo()
    exif[0x010E], exif[0x0112] = "SECRET place", 6  # a description, and "turn it to the right"
    notes.add_text("Comment", "SECRET note")
    Image.new("RGB", (40, 20)).save(lab.root / OURS / "a.jpg", exif=exif, comment="SECRET")
    Image.new("RGB", (40, 20)).save(lab.root / OURS / "b.png", pnginfo=notes)
    lab.run()
    write_product(OURS, keys=f'{keys}customer = "Alpha Ltd"')
    assert lab.run().processed


@pytest.mark.usefixtures("planted")
@pytest.mark.parametrize("ending", ["html", "docx", "xlsx"])
@pytest.mark.slow
def test_a_report_leaks_nothing(lab, tmp_path, ending):
    emcflow.write_report(OURS, path := tmp_path / f"sent.{ending}", lab.store_path)
    content = everything_in(path)
    assert re.findall(rb".{0,60}(?:SECRET[ -]|jobs[/\\]).{0,30}", content) == []
    assert tmp_path.name.encode() not in content
    for kept in ("Alpha Ltd", "cable.csv", lab.store.pointer("jobs/SECRET-beta/val").key[:12]):
        assert kept.encode() in content


@pytest.mark.usefixtures("planted", "no_browser")
@pytest.mark.slow
def test_nor_does_an_amendment_a_comparison_or_an_outdated_draft(lab, tmp_path):
    manifest = lab.root / OURS / "campaign.toml"
    text = manifest.read_text(encoding="utf-8")
    for customer, reason in (("SECRET wrong name", None), ("Alpha Ltd", "The name was wrong")):
        manifest.write_text(text.replace("Alpha Ltd", customer), encoding="utf-8")
        lab.run()
        amendment = issue_report(lab.store, OURS, "Approver 1", reason=reason).html
    emcflow.compare(OURS, store=lab.store_path, path=tmp_path / "comparison.html")
    manifest.write_text(f"SECRET-key = 1\n{text}", encoding="utf-8")
    lab.run()
    with pytest.warns(UserWarning, match="no current result"):
        emcflow.write_report(OURS, tmp_path / "outdated.html", lab.store_path)
    for path in (amendment, tmp_path / "comparison.html", tmp_path / "outdated.html"):
        assert re.findall(rb".{0,60}SECRET[ -].{0,30}", everything_in(path)) == []
    assert b"The entry for customer." in amendment.read_bytes()


@pytest.mark.usefixtures("planted")
def test_the_labs_own_page_keeps_the_trail(lab):
    page = lab.store.page_path(OURS).read_text(encoding="utf-8")
    assert all(words in page for words in ("SECRET comment", "SECRET entered before", OURS))


@pytest.mark.usefixtures("planted")
def test_an_earlier_version_is_its_own_and_photographs_stand_upright(lab, tmp_path):
    with pytest.warns(UserWarning, match="Version 1"):
        emcflow.write_report(OURS, tmp_path / "first.html", lab.store_path, version=1)
    page = (tmp_path / "first.html").read_text(encoding="utf-8")
    assert ["SECRET entered before" in page, "Alpha Ltd" in page] == [True, False]
    assert "It shows an earlier result" in page
    photo = base64.b64decode(re.search(r"data:image/jpeg;base64,([^\"]+)", page)[1])
    assert Image.open(io.BytesIO(photo)).size == (20, 40)


@pytest.mark.parametrize(
    ("text", "sent"),
    [
        (r"from C:\Jobs\Beta GmbH\ant.tdf today", "from ant.tdf today"),
        (r"\\server\emc\beta\ant.tdf", "ant.tdf"),
        ("in /srv/emc/beta/ant.csv", "in ant.csv"),
        ("8 dB/m, 1/r, and 3 V/m/s, see https://example.org/a/b/c", None),
    ],
)
def test_paths_that_an_instrument_states_are_cut(text, sent):
    assert Redaction((), ()).text(text) == (sent or text)


@pytest.mark.slow
def test_no_kind_names_a_folder_and_each_makes_a_word_file(lab, tmp_path):
    write_example_lab(lab.root)
    shutil.rmtree(lab.root / "spares")
    pointers = lab.run().pointers
    folders = "|".join({name.partition("/")[0] for name in pointers if "/" in name})
    for pointer in {pointer.kind: pointer for pointer in pointers.values()}.values():
        page = document(lab.store, pointer, lab.store.record(pointer.campaign, pointer.key))
        with warnings.catch_warnings(action="error"):
            for ending in ("docx", "xlsx"):
                emcflow.write_report(pointer.campaign, tmp_path / f"a.{ending}", lab.store_path)
        shown = page.html.partition("plotly.js v")[0].encode() + everything_in(tmp_path / "a.xlsx")
        assert re.findall(rf"\b(?:{folders})/[\w-]+".encode(), shown) == [], pointer.campaign
        assert len(docx.Document(tmp_path / "a.docx").inline_shapes) == len(page.figures)

import re
import shutil
import subprocess
import sys

import pytest
from python_calamine import CalamineWorkbook
from typer.testing import CliRunner

from emcflow.cli.main import build_app
from emcflow.reports import pdf
from emcflow.reports.blocks import Curve, Plot
from emcflow.schemas.errors import EmcflowError
from emcflow.schemas.findings import Finding


def report(shelf, *arguments):
    arguments = ["report", *map(str, arguments), "--store", str(shelf.store.root)]
    return CliRunner().invoke(build_app("report"), arguments, catch_exceptions=False)


@pytest.mark.parametrize("campaign", [["tests\\e"], []])
def test_a_single_file_refers_to_nothing_else(shelf, tmp_path, campaign):
    shelf.publish("v", kind="cell-validation")
    photo = {"manifest": {"photos": [{"file": "a.png"}]}, "files": {"a.png": shelf.png()}}
    shelf.publish("tests/e", upstream=["v"], **photo)
    report(shelf, *campaign, "-o", tmp_path / "out.html")
    page = (tmp_path / "out.html").read_text(encoding="utf-8")
    markup = re.sub(r"(?s)(<script[^>]*>).*?</script>", r"\1", page)
    addresses = re.findall(r'(?:src|href)="(.*?)"', markup)
    assert all(address.startswith(("data:", "#")) for address in addresses)
    assert ("data:image/png" in markup) == ("plotly.js v" in page) == bool(campaign)


def test_a_workbook_holds_the_tables_and_where_they_came_from(shelf, tmp_path):
    record = shelf.publish("e", "fail", manifest={"simulated": True})
    report(shelf, "e", "-o", tmp_path / "out.xlsx")
    book = CalamineWorkbook.from_path(tmp_path / "out.xlsx")
    about = dict(book.get_sheet_by_name("about").to_python())
    assert (about["Verdict"], about["Data"], about["Result key"]) == (
        "fail",
        "Simulated",
        record.key,
    )
    assert book.get_sheet_by_name("field").to_python()[2] == [100e6, 33.2]


def test_an_outdated_result_does_not_leave_unmarked(shelf, tmp_path):
    shelf.publish("e")
    shelf.mark("e", "error", Finding.of_input("no unit"))
    assert "no current result" in report(shelf, "e", "-o", tmp_path / "out.html").stderr
    with pytest.raises(EmcflowError, match="out of date"):
        report(shelf, "e", "-o", tmp_path / "out.xlsx")


@pytest.mark.parametrize(
    ("campaign", "name", "message"),
    [
        (["node"], "out.odt", r"\.html, \.pdf, \.docx or \.xlsx"),
        (["node"], "absent/out.html", "folder does not exist"),
        (["nodes"], "out.html", 'did you mean "node"'),
        ([], "out.xlsx", "Name a campaign"),
        (["broken"], "out.html", "incomplete, so it was not written"),
    ],
)
def test_mistakes_are_named(shelf, tmp_path, monkeypatch, campaign, name, message):
    monkeypatch.delenv("EMCFLOW_DEBUG")
    shelf.publish("node")
    shelf.publish("broken")
    shelf.blocks["broken"] = ValueError("no")
    with pytest.raises(EmcflowError, match=message):
        report(shelf, *campaign, "-o", tmp_path / name)
    assert not (tmp_path / name).exists()


def test_without_a_browser_the_way_out_is_named(monkeypatch):
    monkeypatch.delenv(pdf.VARIABLE, raising=False)
    monkeypatch.setattr(shutil, "which", lambda _: None)
    with pytest.raises(EmcflowError, match=r"Chromium, Chrome or Edge.*EMCFLOW_BROWSER.*\.html"):
        pdf.find_browser()
    monkeypatch.setenv(pdf.VARIABLE, "nowhere")
    with pytest.raises(EmcflowError, match="nowhere, which is not a program"):
        pdf.find_browser()


def test_edge_is_found_where_windows_keeps_it(tmp_path, monkeypatch):
    edge = tmp_path / "Microsoft/Edge/Application/msedge.exe"
    edge.parent.mkdir(parents=True)
    edge.touch(mode=0o755)
    for name in (pdf.VARIABLE, "PROGRAMFILES"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("PROGRAMFILES(X86)", str(tmp_path))
    assert pdf.find_browser() == str(edge)


def test_a_program_that_prints_nothing_is_an_error(tmp_path, monkeypatch):
    monkeypatch.setenv(pdf.VARIABLE, sys.executable)
    with pytest.raises(EmcflowError, match="made no PDF"):
        pdf.print_pdf("<p>", tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
@pytest.mark.usefixtures("browser_path")
def test_a_pdf_is_a4_with_its_plots_and_marks_on_numbered_pages(shelf, tmp_path):
    shelf.publish('Prüfung "1"', manifest={"simulated": True, "distance_m": 3.0})
    shelf.blocks['Prüfung "1"'] = [Plot("", "", [Curve("a", [30e6, 1e9], [1, 2])])] * 8
    report(shelf, 'Prüfung "1"', "-o", tmp_path / "out.pdf")
    size = re.search(rb"/MediaBox \[0 0 (\S+) (\S+)\]", (tmp_path / "out.pdf").read_bytes())
    assert (float(size[1]), float(size[2])) == pytest.approx((595.3, 841.9), abs=1)
    if not shutil.which("pdftotext"):
        pytest.skip("reading the PDF's text needs pdftotext")
    text = subprocess.check_output(["pdftotext", "-layout", tmp_path / "out.pdf", "-"]).decode()
    pages = text.split("\f")[:-1]
    for number, page in enumerate(pages, start=1):
        assert f"Page {number} of {len(pages)}" in page
        assert "SIMULATED DATA" in page
        assert 'Prüfung "1" · result' in page
    assert text.count("Frequency (MHz)") == 8
    assert "distance_m" in text

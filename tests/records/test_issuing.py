import datetime
import hashlib
import json
import shutil
import subprocess
import sys

import pytest

import emcflow
from emcflow.engine.service.notices import Snapshot, notices
from emcflow.engine.verification import repair, verify
from emcflow.records.issuing import issue_report
from emcflow.schemas.errors import EmcflowError, InputError, StoreError

YEAR = datetime.datetime.now(datetime.UTC).year
FIRST, SECOND = f"{YEAR}-0001", f"{YEAR}-0002"


@pytest.fixture
def issued(lab, write_product, write_validation, no_browser):
    write_validation("val")
    write_product(keys='validation = "val"\ncustomer = "Alpha Ltd"')
    lab.run()
    return issue_report(lab.store, "product", "Approver 1")


def frozen(lab):
    files = sorted(path for path in (lab.store_path / "issued").rglob("*") if path.is_file())
    return {path: hashlib.sha256(path.read_bytes()).hexdigest() for path in files}


def text(path):
    return path.read_text(encoding="utf-8")


def test_without_a_browser_the_html_is_issued_alone(lab, issued, tmp_path):
    assert (issued.number, issued.pdf) == (FIRST, None)
    assert "The HTML is issued alone" in issued.cautions[0]
    assert f"Report {FIRST}" in text(issued.html)
    assert ["Approver 1" in text(issued.html), "DRAFT" in text(issued.html)] == [True, False]
    assert "DRAFT" in text(lab.store.page_path("product"))
    with pytest.raises(StoreError, match="issued without a PDF"):
        emcflow.write_report("product", tmp_path / "a.pdf", lab.store_path, issued=True)


def test_nothing_later_changes_a_byte(lab, issued, write_product, tmp_path):
    before = frozen(lab)
    lab.text("lab.toml", 'name = "Another name"')
    write_product(lines={100: 80})
    lab.run()
    next(lab.store.campaign_path("product").glob("*/field.parquet")).write_bytes(b"")
    (lab.store.campaign_path("product") / "current.json").write_bytes(b"")
    repair(lab.store)
    lab.run()
    assert frozen(lab) == before
    with pytest.warns(UserWarning, match=f"Changed since report {FIRST}"):
        emcflow.write_report("product", tmp_path / "a.html", lab.store_path, issued=True)
    assert (tmp_path / "a.html").read_bytes() == issued.html.read_bytes()


@pytest.mark.parametrize("name", ["report.html", "issue.json", ""])
def test_verify_covers_it(lab, issued, tmp_path, name):
    assert (verify(lab.store).issued, verify(lab.store).damage) == (1, {})
    path = issued.html.parent / name
    path.write_bytes(
        path.read_bytes().replace(b"Approver 1", b"Approver 2")
    ) if name else shutil.rmtree(path)
    (damage,) = repair(lab.store).damage.values()
    assert f"of the issued report {FIRST} is" in damage.what
    with pytest.raises(StoreError, match="Restore it from a backup"):
        emcflow.write_report("product", tmp_path / "a.html", lab.store_path, issued=True)
    assert issue_report(lab.store, "val", "Approver 1").number == SECOND


@pytest.mark.usefixtures("issued")
def test_a_change_upstream_is_told_until_the_report_is_amended(lab, write_validation, command):
    before = Snapshot.of(lab.store.pointer("product"))
    write_validation("val", cross=0.2)
    lab.run()
    told = f"Changed since report {FIRST} was issued: upstream val changed."
    assert told in command("status")
    assert told in text(lab.store.reports / "index.html")
    assert emcflow.status(lab.store_path)["product"].changed_since_issue == (
        "upstream val changed",
    )
    after = lab.store.pointer("product")
    assert [(n.event, n.message) for n in notices(lab.store, before, after)] == [
        ("emcflow.report.outdated", told)
    ]
    assert notices(lab.store, Snapshot.of(after), after) == []

    with pytest.raises(InputError, match="this is an amendment"):
        issue_report(lab.store, "product", "Approver 1", reason=" ")
    amended = issue_report(lab.store, "product", "Approver 2", reason="A log was <mixed> up")
    assert (amended.number, amended.replaces) == (SECOND, FIRST)
    for words in (f"replaces report {FIRST}", "A log was &lt;mixed&gt; up", "The result of val."):
        assert words in text(amended.html)
    assert "Changed since" not in command("status") + text(lab.store.reports / "index.html")
    stand = emcflow.query("SELECT number, stands FROM issued_reports", lab.store_path)
    assert stand.to_numpy().tolist() == [[FIRST, False], [SECOND, True]]


@pytest.mark.usefixtures("issued")
def test_a_report_stands_after_a_rename_and_after_a_change_that_is_undone(lab):
    whole = (lab.root / "product/x.csv").read_bytes()
    lab.text("product/x.csv", "broken")
    assert lab.run().pointers["product"].since_issue == (
        "its inputs have changed, and give no result",
    )
    (lab.root / "product/x.csv").write_bytes(whole)
    lab.run()
    (lab.root / "product").rename(lab.root / "renamed")
    pointer = lab.run().pointers["renamed"]
    assert ([issue.number for issue in pointer.issues], pointer.since_issue) == ([FIRST], ())
    assert not verify(lab.store).damage


@pytest.mark.usefixtures("no_browser")
def test_only_a_current_result_is_issued(lab, write_product):
    write_product()
    lab.run()
    write_product(lines={100: 80})
    with pytest.raises(StoreError, match="Run the lab first"):
        issue_report(lab.store, "product", "Approver 1")
    lab.text("product/x.csv", "broken")
    lab.run()
    with pytest.raises(StoreError, match="no current result"):
        issue_report(lab.store, "product", "Approver 1")
    assert (frozen(lab), (lab.store_path / ".lock.json").exists()) == ({}, False)


@pytest.mark.usefixtures("issued")
@pytest.mark.parametrize(
    ("by", "number", "message"),
    [(" ", None, "its approver"), ("A", FIRST, "already"), ("A\x1b[2J", None, "control")],
)
def test_mistakes_are_refused(lab, by, number, message):
    with pytest.raises(EmcflowError, match=message):
        issue_report(lab.store, "val", by, number)


@pytest.mark.usefixtures("issued")
def test_the_labs_own_numbers(lab):
    assert issue_report(lab.store, "val", "A", "../TR 7/b").html.parents[1].name == "issued"
    with pytest.raises(InputError, match="already"):
        issue_report(lab.store, "val", "A", "../tr 7/B", "again")
    lab.text("lab.toml", 'report_prefix = "EMC/"')
    lab.run()
    assert issue_report(lab.store, "val", "A", reason="again").number == f"EMC/{FIRST}"


@pytest.mark.usefixtures("no_browser")
@pytest.mark.slow
def test_people_who_issue_at_once_get_different_numbers(lab, write_product):
    for number in range(3):
        write_product(f"p{number}", {100: number})
    lab.run()
    start = [sys.executable, "-m", "emcflow", "issue", "--by", "A", "--store", lab.store_path]
    processes = [subprocess.Popen([*start, f"p{n}"], stdout=subprocess.DEVNULL) for n in range(3)]
    assert [process.wait(300) for process in processes] == [0, 0, 0]
    records = (json.loads(text(path)) for path in lab.store_path.glob("issued/*/issue.json"))
    assert sorted(record["number"] for record in records) == [FIRST, SECOND, f"{YEAR}-0003"]


@pytest.mark.slow
@pytest.mark.usefixtures("browser_path")
def test_the_pdf_bears_the_number_on_every_page_and_no_path(lab, write_product, tmp_path):
    write_product("customers/alpha/product", keys="# a comment")
    lab.run()
    pdf = issue_report(lab.store, "customers/alpha/product", "Approver 1").pdf
    emcflow.write_report(
        "customers/alpha/product", tmp_path / "a.pdf", lab.store_path, issued=FIRST
    )
    assert (tmp_path / "a.pdf").read_bytes() == pdf.read_bytes()
    assert b"file:" not in pdf.read_bytes()
    if not shutil.which("pdftotext"):
        pytest.skip("reading the PDF's text needs pdftotext")
    pages = subprocess.check_output(["pdftotext", pdf, "-"]).decode().split("\f")[:-1]
    assert all(f"Report {FIRST}" in page for page in pages)
    assert not any(word in page for page in pages for word in ("DRAFT", "customers/", "a comment"))

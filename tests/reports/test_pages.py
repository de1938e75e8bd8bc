import html
import re
import shutil
import subprocess
import sys

import pytest

from emcflow.engine import report_pages
from emcflow.engine.report_files import document
from emcflow.engine.report_pages import refresh_reports, write_page
from emcflow.schemas.findings import Finding
from emcflow.schemas.store_records import CampaignState, Letterhead


def words(page):
    body = re.sub(r"(?s)<(style|script).*?</\1>", "", page)
    return " ".join(html.unescape(re.sub(r"<[^>]+>", " ", body)).split())


def test_a_page_holds_what_the_standard_asks_of_a_report(shelf):
    logo = shelf.keep(shelf.png(9, 9))
    shelf.store.set_letterhead(Letterhead(name="North lab", accreditation="A-1", logo_sha256=logo))
    validation = shelf.publish("v", kind="cell-validation", facts={"valid_until": "2027-03-02"})
    manifest = {
        "date": "2026-05-04",
        "eut": "Node",
        "eut_details": {"maker": "Maker M", "model": "N-1", "serial": "0042"},
        "associated_equipment": [{"name": "Supply"}],
        "equipment": [{"name": "Receiver", "calibration_due": "2026-05-03"}],
        "test_plan": "TP-7",
        "conditions": "Transmitting",
        "environment": {"temperature_c": 22.5},
        "photos": [{"file": "a.png", "caption": "In the cell"}],
        "target": {"distance_m": 10.0},
    }
    record = shelf.publish(
        "e",
        "fail",
        manifest=manifest,
        upstream=["v"],
        files={"a.png": shelf.png(), "x.csv": b"abc"},
        notes=("A remark.",),
        instruments={"e/x.csv": {"instrument": "ESR7", "rbw_hz": 120e3}},
    )
    refresh_reports(shelf.store)
    page = shelf.page("e")
    in_order = [
        "North lab A-1",
        "Fail Headline of e.",
        "Field Checks",
        "Fail Limit −3.20 dB at least 0 dB Draft, A.6",
        "A remark.",
        "Test plan TP-7 Conditions Transmitting Environment temperature 22.5 °C",
        "EUT Node Maker M N-1 0042 Associated Supply",
        "GTEM cell Width 1.6 m Septum height 0.8 m",
        "2026-05-03 Overdue at the test",
        "ESR7 RBW 120 kHz x.csv",
        "In the cell",
        f"2027-03-02 {validation.key[:12]}",
        record.key,
        "e/x.csv 3 ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad",
        "target.distance_m 10",
        "Authorisation",
    ]
    assert re.search(".*".join(map(re.escape, in_order)), words(page)), words(page)
    assert '<a href="v.html">' in page
    pictures = [shelf.store.reports / name for name in re.findall(r'<img src="(.*?)"', page)]
    assert [path.read_bytes() for path in pictures] == [shelf.png(9, 9), shelf.png()]
    assert "Simulated" not in words(page)


def test_only_real_pictures_are_shown(shelf):
    files = {"a.png": b'<svg xmlns="http://www.w3.org/2000/svg"/>'}
    record = shelf.publish("e", manifest={"photos": [{"file": "a.png"}]}, files=files)
    page = document(shelf.store, shelf.store.pointer("e"), record).html
    assert "a.png cannot be shown" in words(page)
    assert "<img src" not in page.split("<script")[0]


@pytest.mark.parametrize("state", ["pending", "waiting", "error", "blocked", "removed"])
def test_a_result_that_is_not_current_never_looks_it(shelf, state):
    shelf.publish("e")
    refresh_reports(shelf.store)
    assert '<div class="verdict" data-status="pass">' in shelf.page("e")
    shelf.mark("e", state, Finding.of_input("no unit", "e/x.csv", 3))
    index = refresh_reports(shelf.store)[0].read_text(encoding="utf-8")
    page = shelf.page("e")
    assert '<div class="verdict" data-status="outdated">' in page
    assert "This report is out of date." in words(page)
    assert "e/x.csv, line 3: no unit." in words(page)
    assert "Authorisation" not in page
    assert "Its last result (pass) is out of date." in words(index)
    assert "Headline of e." not in index


def test_a_withdrawn_page_is_marked_before_anything_is_drawn(shelf):
    shelf.publish("e")
    index = refresh_reports(shelf.store)[0]
    shelf.store.point(shelf.store.pointer("e").model_copy(update={"state": "pending"}))
    shelf.drawn.clear()
    report_pages.withdraw_pages(shelf.store, ["e"])
    assert "This report is out of date." in words(shelf.page("e"))
    assert "is out of date" in words(index.read_text(encoding="utf-8"))
    assert not shelf.drawn
    refresh_reports(shelf.store)
    assert shelf.drawn


def test_a_campaign_that_never_had_a_result_shows_its_problems(shelf):
    shelf.store.point(
        CampaignState(campaign="e", state="error", problems=(Finding.of_input("no kind"),))
    )
    refresh_reports(shelf.store)
    assert re.search(r"This campaign has no result\..*no kind\.", words(shelf.page("e")))


def test_only_stale_pages_are_written_again(shelf, monkeypatch):
    def redrawn():
        shelf.drawn.clear()
        refresh_reports(shelf.store)
        return shelf.drawn

    for name in "abc":
        shelf.publish(name)
    write_page(shelf.store, "a")
    assert redrawn() == ["b", "c"]
    assert redrawn() == []
    shelf.publish("a", manifest={"title": "New"})
    shelf.store.page_path("c").unlink()
    assert redrawn() == ["a", "c"]
    shelf.store.set_letterhead(Letterhead(name="Renamed"))
    assert redrawn() == ["a", "b", "c"]
    monkeypatch.setattr(report_pages, "renderer_version", lambda: "next")
    assert redrawn() == ["a", "b", "c"]
    shutil.rmtree(shelf.store.reports / "assets")
    assert redrawn() == ["a", "b", "c"]
    assert len(list(shelf.store.reports.rglob("plotly*"))) == 1
    assert shelf.store.page_path("a").stat().st_size < 40_000


def test_a_refresh_with_nothing_to_draw_imports_no_array_library(shelf):
    shelf.publish("e")
    refresh_reports(shelf.store)[0].unlink()
    code = (
        "import pathlib, sys; from emcflow.engine.report_pages import Store, refresh_reports;"
        "print(refresh_reports(Store.open(pathlib.Path(sys.argv[1])))[0].exists(),"
        "{'numpy', 'pandas', 'plotly'} & set(sys.modules))"
    )
    output = subprocess.check_output([sys.executable, "-c", code, shelf.store.root], text=True)
    assert output.strip() == "True set()"


def test_a_fault_in_one_page_is_visible_and_loses_nothing_else(shelf, monkeypatch, caplog):
    monkeypatch.delenv("EMCFLOW_DEBUG")
    shelf.publish("a", "fail")
    shelf.publish("b")
    shelf.blocks["a"] = KeyError("margin_db")
    index = refresh_reports(shelf.store)[0]
    assert "1 report is incomplete or out of date: a" in words(index.read_text(encoding="utf-8"))
    assert re.search(
        r"KeyError: 'margin_db'.*Fail Limit.*not for signature", words(shelf.page("a"))
    )
    assert "The report of a is incomplete" in caplog.text
    assert "Authorisation" in shelf.page("b")
    del shelf.blocks["a"]
    assert "incomplete" not in words(refresh_reports(shelf.store)[0].read_text(encoding="utf-8"))
    assert "Authorisation" in shelf.page("a")


@pytest.mark.parametrize("name", ["field.parquet", "result.json"])
def test_a_damaged_result_is_named_on_its_page(shelf, name):
    record = shelf.publish("e")
    (shelf.store.result_path("e", record.key) / name).write_bytes(b"damaged")
    refresh_reports(shelf.store)
    assert re.search(rf"{name} is (missing or )?damaged", words(shelf.page("e")))

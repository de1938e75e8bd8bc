"""The pages in a real browser, offline. Any console error or outside request fails a test."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from emcflow.demo.example_lab import write_example_lab
from emcflow.engine.report_files import write_report
from emcflow.engine.report_pages import refresh_reports, write_page
from emcflow.reports.blocks import Band, Bars, Curve, Facts, Heatmap, Plot, Table, Text
from emcflow.schemas.service_records import Heartbeat
from emcflow.schemas.store_records import CampaignState, Letterhead, Summary
from emcflow.storage.heartbeat import write_heartbeat

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def browser(browser_path):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=browser_path)


@pytest.fixture
def visit(browser):
    context = browser.new_context(offline=True, viewport={"width": 1100, "height": 900})
    page, complaints = context.new_page(), []

    def note_request(request):
        if not request.url.startswith(("file:", "data:", "blob:")):
            complaints.append(request.url)

    def note_message(message):
        if message.type == "error":
            complaints.append(f"{page.url}: {message.text}")

    page.on("request", note_request)
    page.on("console", note_message)
    page.on("pageerror", lambda error: complaints.append(f"{page.url}: {error}"))

    def visit(path):
        page.goto(path.as_uri())
        if plots := page.locator(".plot").count():
            page.wait_for_selector("body.drawn")
            assert page.locator(".plot .cartesianlayer").count() == plots, path
        assert page.evaluate("document.documentElement.scrollWidth <= innerWidth"), path
        return page

    yield visit
    context.close()
    assert complaints == []


def test_the_index_tells_by_its_readers_clock_that_the_service_has_died(shelf, visit):
    shelf.publish("e")
    for age_s, troubles, words in (
        (0, (), "is running;"),
        (0, ("The <lab> is gone.",), "The <lab> is gone."),
        (90, (), "has not responded since"),
    ):
        beat_at = datetime.now(UTC) - timedelta(seconds=age_s)
        write_heartbeat(shelf.store, Heartbeat.this(beat_at=beat_at, troubles=troubles))
        page = visit(refresh_reports(shelf.store)[0])
        assert words in page.wait_for_selector("#service").inner_text()


def test_every_page_of_the_example_lab(lab, visit):
    write_example_lab(lab.root)
    lab.run()
    pages = sorted(lab.store.reports.glob("*.html"))
    assert len(pages) == len(lab.store.pointers()) + 1
    for path in pages:
        page = visit(path)
        assert "simulated data" in page.locator("main").inner_text().lower(), path
        assert page.locator(".notice").count() == 0, path
        links = page.evaluate("[...document.links].map(link => link.href.split('#')[0])")
        assert set(links) <= {path.as_uri().replace("%2B", "+") for path in pages} | {page.url}


def test_a_million_points_show_their_peak_and_zoom(shelf, visit, tmp_path):
    frequency = np.linspace(30e6, 1030e6, 1_000_001)
    level = np.random.default_rng(1).normal(20, 1, frequency.size)
    level[403_921] = 55.5
    shelf.publish("e")
    shelf.blocks["e"] = [Plot("Field", "dBµV/m", [Curve("Peak", frequency, level)])]
    write_report(shelf.store, "e", tmp_path / "alone.html")
    assert (tmp_path / "alone.html").stat().st_size < 6_000_000
    page = visit(tmp_path / "alone.html")
    page.locator(".plot").scroll_into_view_if_needed()
    line = page.locator(".scatterlayer .js-line").bounding_box()
    peak_x = line["x"] + line["width"] * np.log(433.921 / 30) / np.log(1030 / 30)
    page.mouse.move(peak_x, line["y"] + 2)
    expect(page.locator(".hovertext")).to_contain_text("433.921 MHz: 55.5")

    page.mouse.move(peak_x - 15, line["y"] + 60)
    page.mouse.down()
    page.mouse.move(peak_x + 15, line["y"] + 60, steps=3)
    page.mouse.up()
    expect(page.locator(".xtick", has_text="430")).to_be_visible()
    page.pdf()  # redraws for paper and back, and keeps the zoom
    expect(page.locator(".xtick", has_text="430")).to_be_visible()
    page.mouse.dblclick(peak_x, line["y"] + 60)
    expect(page.locator(".xtick text")).to_have_text(
        ["30", "50", "70", "100", "200", "300", "500", "700", "1000"]
    )
    buttons = page.evaluate(
        "[...document.querySelectorAll('.modebar-btn')].map(b => b.dataset.title)"
    )
    assert len(buttons) == 4
    assert not any(word in " ".join(buttons).lower() for word in ("plotly", "share", "cloud"))


def test_packed_curves_come_out_within_half_a_step(shelf, visit):
    frequency = np.geomspace(30e6, 1e9, 5000)
    noise = np.random.default_rng(1).normal(-20, 2, 5000) + 90 * (np.arange(5000) == 1234)
    levels = [noise, noise + np.linspace(0, 30, 5000), np.linspace(1, -1, 5000)]
    shelf.publish("e")
    shelf.blocks["e"] = [Plot("P", "dB", [Curve("c", frequency, y)]) for y in levels]
    write_page(shelf.store, "e")
    assert shelf.page("e").count('"counts"') == 3
    drawn = visit(shelf.store.page_path("e")).evaluate(
        "[...document.querySelectorAll('.plot')]"
        ".map(p => [p.calcdata[0].map(at => at.x), [...p.data[0].y]])"
    )
    for (x, y), level, step in zip(drawn, levels, (0.01, 0.01, 0.001), strict=True):
        assert x == pytest.approx(frequency / 1e6, rel=1e-7)
        assert y == pytest.approx(level, abs=0.51 * step)


def test_users_text_stays_text(shelf, visit):
    text = "</script></style><b>R&amp;D</b> <a href='x'>%{y}</a> $x^2$ \"{{ 1 }}\" \\"
    shelf.store.set_letterhead(Letterhead(name=text, address=text))
    manifest = {"title": text, "eut": text, "description": text, "equipment": [{"name": text}]}
    shelf.publish("v")
    shelf.publish(
        text, site=text, manifest=manifest, notes=(text,), manifest_text=text, upstream=["v"]
    )
    band = Band(text, [text, "b"], [0, 1], [2, 3])
    shelf.blocks[text] = [
        Plot("t", text, [Curve(text, [text, "b"], [1, 2])], text, bounds={text: 1}, bands=[band]),
        Heatmap(text, [text, "b"], [0, 1], [[1, 2], [3, 4]], text, text, text),
        Bars(text, [text], [1.0], text),
        Table(text, pd.DataFrame({"a": [text], "status": [text]}), {"a": text, "status": text}),
        Facts({text: text}),
        Text(text),
    ]
    index = refresh_reports(shelf.store)[0]
    page = visit(shelf.store.page_path(text))
    assert page.locator("h1").text_content() == text
    labels = page.locator(".plot text", has_text="R&").all_text_contents()
    assert len(labels) == 12
    assert set(labels) == {text}
    assert page.locator("b, .plot a[*|href]").count() == 0
    page = visit(index)
    assert page.locator("b").count() == 0
    page.locator("tbody").get_by_role("link", name=text).click()
    expect(page.locator("h1")).to_have_text(text)


def test_a_page_copied_without_its_assets_says_so(shelf, browser, tmp_path):
    shelf.publish("e")
    write_page(shelf.store, "e")
    page = browser.new_page()
    page.goto(shelf.store.page_path("e").rename(tmp_path / "copy.html").as_uri())
    expect(page.locator(".plot")).to_contain_text("emcflow report")
    page.close()


def test_the_index_of_a_thousand_campaigns_can_be_narrowed(shelf, visit, tmp_path, monkeypatch):
    def pointer(name, status, kind="emission", **summary):
        summary = Summary(status=status, **summary)
        return CampaignState(campaign=name, kind=kind, state="current", summary=summary)

    pointers = [pointer(f"v{n}", "pass", "cell-validation", site_id=f"g{n}") for n in range(2)] + [
        pointer(
            f"e{n:04}", "pass" if n % 100 else "fail", site_id=f"g{n % 2}", upstream=(f"v{n % 2}",)
        )
        for n in range(1000)
    ]
    monkeypatch.setattr(shelf.store, "pointers", lambda: {p.campaign: p for p in pointers})
    write_report(shelf.store, None, tmp_path / "index.html")
    page = visit(tmp_path / "index.html")
    rows, showing = page.locator("tbody tr:visible"), page.locator("#narrowed span")
    expect(rows).to_have_count(10)
    page.locator(".tiles [data-status=pass]").first.click()
    expect(rows).to_have_count(50)
    page.locator(".tiles [data-status=fail]").first.click()
    expect(rows).to_have_count(10)
    page.fill("#words", "E03")
    expect(rows).to_have_count(1)
    rows.get_by_role("button").click()
    expect(showing).to_have_text("Showing 2 of 1002: the chain of e0300.")
    page.get_by_text("Clear the filter").click()
    page.select_option("#site", "g1")
    page.click("#more")
    expect(rows).to_have_count(501)
    page.locator(".box", has_text="500 × emission, g0").click()
    expect(showing).to_contain_text("Showing 500 of 1002")

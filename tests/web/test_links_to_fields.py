"""A check that names a manifest key leads to that key's field."""

import html
import re

import pytest

from emcflow.engine import steps
from emcflow.schemas.findings import Finding

INPUTS = {  # from a finding's key to the name of its input
    "target.distance_m": "key/target/distance_m",
    "operator": "key/operator",
    "environment.humidity_percent": "key/environment/humidity_percent",
    "traces.y.ignore_lines": "key/traces/y/1/ignore_lines",
    "associated_equipment.serial": "key/associated_equipment/1/serial",
    "cable_loss": "key/cable_loss/1/file",
    "site.port_distance_m": "key/port_distance_m",
    "no_such_key": None,
}


@pytest.fixture
def warned(lab, write_product, monkeypatch):
    """The campaign `product`, with a check that has a finding for each key."""
    check_file_reading = steps.check_file_reading

    def with_findings(context):
        found = [Finding("warning", "It is not stated.", "state it", key=key) for key in INPUTS]
        context.judge("made_up", found, "", clause="none")
        check_file_reading(context)

    monkeypatch.setattr(steps, "check_file_reading", with_findings)
    write_product()
    lab.run()


def buttons(client):
    """What each button in the check's row sends."""
    text = client.get("/campaign", params={"id": "product"}).text
    row = re.search(r"<strong>Made up</strong>.*?</tr>", text, re.S)[0]
    forms = re.findall(r'<form method="post" action="/edit".*?</form>', row)
    return [dict(re.findall(r'name="(\w+)" value="(.*?)"', html.unescape(f))) for f in forms]


def test_each_key_opens_its_form_with_the_focus_on_its_field(warned, page):
    for (key, name), sent in zip(INPUTS.items(), buttons(page), strict=True):
        wanted = ("site", "cell") if key.startswith("site.") else ("campaign", "product")
        assert (sent["subject"], sent["name"]) == wanted
        form = page.post("/edit", data=sent, follow_redirects=True)
        assert form.status_code == 200
        focused = re.findall(r'<\w+ name="([^"]*)"[^>]* autofocus', form.text)
        assert focused == ([name] if name else [])


def test_a_viewer_gets_no_buttons(warned, person):
    assert len(buttons(person("Engineer"))) == len(INPUTS)
    assert buttons(person("Viewer")) == []


@pytest.mark.slow
def test_the_browser_shows_the_field_unfolded_and_focused(warned, start, browser_path):
    from playwright.sync_api import expect, sync_playwright  # not installed under Wine

    server, _ = start()
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=browser_path).new_page()
        tab.goto(server.link)
        for key, name in list(INPUTS.items())[:-1]:
            tab.goto(f"{server.url}/campaign?id=product")
            row = tab.get_by_role("row").filter(has_text="Made up")
            row.get_by_role("button", name=f"Edit {key.removeprefix('site.')}").click()
            field = tab.locator(f"[name='{name}']")
            expect(field).to_be_focused(timeout=60_000)
            expect(field).to_be_in_viewport()

"""`emcflow serve --web-port` as its users meet it: in Chromium, and with Prefect's API locked."""

import base64
import json
import re
import shutil
from socket import create_connection

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

pytestmark = pytest.mark.slow

_DROP = """files => {
  const data = new DataTransfer();
  for (const [name, text] of Object.entries(files)) data.items.add(new File([text], name));
  const drop = new DragEvent("drop", {dataTransfer: data, bubbles: true});
  document.querySelector(".drop").dispatchEvent(drop);
}"""
_UNNAMED = """[...document.querySelectorAll("input:not([type=hidden]), select, textarea")]
  .filter(field => !field.labels.length && !field.ariaLabel).map(field => field.name)"""


class Engineer:
    """Uses the page on a tablet. Any console error or outside request is noted."""

    def __init__(self, browser, link):
        self.page = browser.new_page(viewport={"width": 768, "height": 1024})
        self.page.set_default_timeout(120_000)
        self.complaints, own = [], (link.partition("?")[0], "data:", "blob:")
        note = self.complaints.append
        self.page.on("console", lambda message: message.type == "error" and note(message.text))
        self.page.on("pageerror", note)
        self.page.on("request", lambda request: request.url.startswith(own) or note(request.url))
        self.page.goto(link)

    def press(self, name, role="button"):
        """By keyboard, on a page that fits the screen and names every field."""
        control = self.page.get_by_role(role, name=name, exact=True)
        control.wait_for()
        assert self.page.evaluate("document.documentElement.scrollWidth <= innerWidth")
        assert self.page.evaluate(_UNNAMED) == []
        with self.page.expect_navigation():
            control.press("Enter")

    def fill(self, **keys):
        for key, value in keys.items():
            field = self.page.locator(f"[name='key/{key.replace('__', '/')}']")
            is_list = field.evaluate("field => field.tagName") == "SELECT"
            (field.select_option if is_list else field.fill)(value)

    def verdict(self):
        self.page.get_by_role("link", name="Open the report").wait_for()
        return self.page.locator(".verdict").inner_text()


def from_an_empty_folder_to_an_amended_report(me, exports):
    page = me.page
    me.press("Enter the lab's details")
    me.fill(name="Example lab")
    me.press("Save")
    page.get_by_label("Name of the site").fill("cell")
    me.press("Add the site")
    me.fill(width_m="1,6", septum_height_m="0.8", gap_m="0.288")
    expect(page.locator("[id='key/width_m:problems']")).to_contain_text(
        "not a number", timeout=60_000
    )
    me.fill(width_m="1.6")
    me.press("Save")
    page.get_by_label("Your number for it").fill("C7")
    me.press("Add the equipment")
    with page.expect_navigation():
        page.evaluate(_DROP, {"c7.csv": "Frequency (MHz),Loss (dB)\n1,3\n2000,3\n"})
    me.fill(name="Cable", calibrations__1__date="2026-01-05", calibrations__1__due="2027-01-05")
    me.fill(calibrations__1__file="certificates/c7.csv")
    me.press("Save")

    with page.expect_navigation():  # until the script that takes dropped files has run
        page.get_by_role("navigation").get_by_text("New measurement").click()
    page.get_by_label("What was measured?").select_option("emission")
    page.get_by_label("A name for it").fill("emission/lamp")
    page.evaluate(_DROP, exports)
    me.press("Continue")
    expect(page.get_by_role("img", name="Plot of")).to_have_count(3)
    me.fill(date="2026-05-04", eut="lamp", limit__1__file="cispr32-b", equipment__1="C7")
    me.fill(target__type="oats", target__distance_m="10")
    page.get_by_label("quasi-peak", exact=True).check()
    me.press("Save and compute")
    first = me.verdict()
    me.press("Open the report", "link")
    page.wait_for_selector("body.drawn")
    expect(page.locator("header").first).to_contain_text("Example lab")
    page.go_back()
    page.get_by_text("Issue the report").click()
    page.get_by_label("Authorised by").fill("Approver 1")
    me.press("Issue it")
    with page.expect_download() as download:
        page.get_by_role("link", name="PDF of report").click()
    assert download.value.path().read_bytes().startswith(b"%PDF")

    me.press("Edit")
    page.get_by_text("More settings").click()
    me.fill(cable_loss__1__file="equipment:C7")
    me.press("Save and compute")
    margins = [float(re.search(r"([\d.]+) dB under", text)[1]) for text in (first, me.verdict())]
    assert margins[0] - margins[1] == pytest.approx(3, abs=0.11)
    expect(page.locator("#issued")).to_contain_text("Changed since issue")
    me.press("Compare with version 1", "link")
    page.wait_for_selector("body.drawn")
    page.go_back()
    page.get_by_text("Amend the report").click()
    page.get_by_label("Authorised by").fill("Approver 1")
    page.get_by_label("Reason").fill("The cable was left out")
    me.press("Issue the amendment")
    me.press("Overview", "link")
    me.press("Sites and equipment", "link")
    me.press("Overview", "link")


def prefect_is_locked(port, password):
    url = f"http://127.0.0.1:{port}"
    for path in ("/api/flows/count", "/api/deployments/", "/api/events", "//api/flows/count"):
        assert httpx.post(url + path, json={}, trust_env=False).status_code in (401, 404, 405), path
    assert httpx.get(f"{url}/api/variables/name/health", trust_env=False).status_code == 401
    for path in ("/api/events/in", "/api/events/out", "/api/logs/out"):
        line = create_connection(("127.0.0.1", port))  # past any proxy
        with connect(f"ws://127.0.0.1:{port}{path}", sock=line, subprotocols=["prefect"]) as socket:
            socket.send(json.dumps({"type": "auth", "token": "wrong"}))
            with pytest.raises(ConnectionClosed):
                assert "auth_failure" in socket.recv(30)
                socket.recv(30)
    secret = {"Authorization": f"Basic {base64.b64encode(password.encode()).decode()}"}
    return lambda path: httpx.post(url + path, json={}, headers=secret, trust_env=False).json()


def test_the_whole_way(machine, lab, write_product, browser_path):
    write_product()
    exports = {path.name: path.read_text("utf-8") for path in lab.root.glob("product/*.csv")}
    shutil.rmtree(lab.root)
    lab.root.mkdir()
    options = ("--port", 0, "--web-port", 0, "--cron", "0 0 29 2 *")
    with machine.serving(lab, *options) as (service, printed):
        link = re.search(r"http://127\.0\.0\.1:\d+/\?token=\S+", printed())[0]
        port, password = re.search(r":(\d+) \(password: (\S+)\)", printed()).groups()
        with sync_playwright() as playwright:
            me = Engineer(playwright.chromium.launch(executable_path=browser_path), link)
            from_an_empty_folder_to_an_amended_report(me, exports)
        assert me.complaints == []
        assert [issue.version for issue in lab.store.pointer("emission/lamp").issues] == [1, 2]

        ask = prefect_is_locked(port, password)
        (upload,) = (d["id"] for d in ask("/api/deployments/filter") if "upload" in d["name"])
        begun = [run for run in ask("/api/flow_runs/filter") if run["start_time"]]
        assert {run["deployment_id"] for run in begun} == {upload}
        for artifact in ask("/api/artifacts/filter"):
            assert f":{port}/reports" not in json.dumps(artifact)
        stored = (path.read_bytes() for path in lab.store_path.rglob("*.json"))
        assert not any(password.encode() in content for content in stored)
        by_hand = machine.emcflow("run", lab.root, "--store", machine.folder / "another")
        assert "1 computed" in by_hand.stdout, by_hand.stderr
        assert any(run["deployment_id"] is None for run in ask("/api/flow_runs/filter"))

        for child in service.children():  # the process that waits for the next run
            is_server = any(line.status == "LISTEN" for line in child.net_connections())
            if "popen_loky" in " ".join(child.cmdline()) and not is_server:
                child.kill()
        manifest = lab.root / "emission/lamp/campaign.toml"
        manifest.write_bytes(b"title = 'New'\n" + manifest.read_bytes())
        machine.until(lambda: "is repeated" in printed())
        machine.until(lambda: lab.store.pointer("emission/lamp").summary.title == "New")
    assert machine.left_running() == []

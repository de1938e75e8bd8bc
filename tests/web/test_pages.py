"""Editing, finding, comparing and issuing."""

import io
import zipfile

import pytest

from emcflow.demo.example_lab import harness
from emcflow.engine.run import open_run
from emcflow.engine.verification import verify
from emcflow.storage.changes import read_changes
from emcflow.storage.lab_address import open_lab


def test_an_edit_changes_only_its_own_line(page, product, command):
    manifest = product / "campaign.toml"
    before = b"# Checked twice\n" + manifest.read_bytes().replace(b"\r\n", b"\n")
    manifest.write_bytes(before.replace(b"\n", b"\r\n"))
    page.save(page.edit("product"), eut="torch")
    assert manifest.read_bytes() == before.replace(b"lamp", b"torch").replace(b"\n", b"\r\n")
    assert 'eut: "lamp" -> "torch"' in " ".join(command("history", "product").split())


def test_a_change_made_meanwhile_is_never_overwritten(page, product, lab, snapshot):
    first, second, site = page.edit("product"), page.edit("product"), page.edit("cell", "site")
    page.save(first, eut="first")
    lab.site("other", type="oats")
    before = snapshot()
    for answer in (page.save(second, eut="second"), page.save(site, maker="second")):
        assert answer.status_code == 409 and "has been changed since" in answer.text
        assert 'value="second"' in answer.text  # what was typed is not lost
    assert snapshot() == before


def test_a_manifest_that_is_no_toml_is_mended_as_text(page, product, lab):
    sound = (product / "campaign.toml").read_text("utf-8")
    lab.text("product/campaign.toml", f"title = two words\n{sound}")
    lab.run()
    form = page.edit("product")
    assert "line 1" in page.read(form) and "line 1" in page.read("/campaign", id="product")
    page.post(form, data={"do": "save", "text": f'title = "two words"\n{sound}'})
    assert lab.store.pointer("product").summary.title == "two words"


def test_mistakes_are_told_beside_their_fields(page, product):
    form = page.edit("product")
    (product / "y.csv").write_text("Frequency (MHz),Level\n30,1\n31,2\n", encoding="utf-8")
    answers = {"key/target/distance_m": "-1", "key/site": "none"}
    found = page.post(f"{form}/check", data=answers).json()
    assert set(found["fields"]) >= {"key/target/distance_m"} and not found["general"]
    found = page.post(
        f"{form}/check", data={"key/target/distance_m": "3", "key/site": "cell"}
    ).json()
    ((name, (text,)),) = found["fields"].items()
    assert name.startswith("key/traces/y") and "unit" in text


def test_no_verdict_is_shown_that_a_save_has_outdated(page, start, product, lab):
    start.runs, key = False, lab.store.pointer("product").key
    for form, keys in (
        (page.edit("product"), {"target__distance_m": "3"}),
        (page.edit("cell", "site"), {"septum_height_m": "0.9"}),
    ):
        assert "under the quasi-peak limit" in page.read("/")
        page.save(form, **keys)
        for words in (page.read("/"), page.read("/campaign", id="product")):
            assert "under the quasi-peak limit" not in words
        answer = page.post("/campaign/issue", data={"id": "product", "key": key, "by": "A"})
        assert answer.status_code == 409
        lab.run()
    assert not lab.store.pointer("product").issues


def test_the_overview_is_searched_by_product_customer_site_status_and_date(
    page, product, lab, write_product
):
    write_product("loud", {100: 90}, 'eut = "drill"\ncustomer = "Customer B"', "2026-07-01")
    lab.run()
    for query, wanted in (
        ({}, ["loud", "product"]),
        ({"words": "LAMP"}, ["product"]),
        ({"words": "customer drill"}, ["loud"]),
        ({"status": "fail"}, ["loud"]),
        ({"site": "cell", "until": "2026-05-04"}, ["product"]),
        ({"since": "2026-05-05"}, ["loud"]),
        ({"site": "other"}, []),
    ):
        listed = page.get("/", params=query).text.split('aria-label="Compare ')[1:]
        assert [part.partition('"')[0] for part in listed] == wanted, query
    compared = page.read("/compare", id=["product", "loud"])
    assert "lamp" in compared and "drill" in compared


@pytest.mark.slow
def test_a_report_is_issued_downloaded_and_amended(page, product, lab):
    def issue(**more):
        keys = {"id": "product", "key": lab.store.pointer("product").key, "by": "Approver 1"}
        return page.post("/campaign/issue", data=keys | more)

    def download(ending, **more):
        return page.get("/download", params={"id": "product", "as": ending, **more})

    assert issue(by="").status_code == issue(key="an older one").status_code == 409
    assert "PDF" in page.words(issue(number="R-1"))  # it says that it had no browser to print one
    first = download("html", issued="R-1").content
    page.save(page.edit("product"), eut="torch")
    assert "Changed since issue" in page.read("/")
    assert "needs a reason" in page.words(issue())
    issue(reason="The product's name was wrong")
    assert [one.replaces for one in lab.store.pointer("product").issues] == [None, "R-1"]
    assert download("html", issued="R-1").content == first and b"lamp" in first
    with zipfile.ZipFile(io.BytesIO(download("docx").content)) as word:
        assert b"torch" in word.read("word/document.xml")
    page.edit("product")
    assert not verify(lab.store).damage


def test_a_repeated_set_up_has_the_settings_and_none_of_the_readings(page, exports, lab):
    lab.csv("product/cable.csv", {"Frequency (MHz)": [1, 2000], "Loss (dB)": 1.0})
    page.save(page.edit("product"), cable_loss__1__file="cable.csv", intermittent_hz="100 MHz")
    form = page.begin("again", {"x.csv": exports["x.csv"]}, like="product").headers["location"]
    assert "2 errors to correct" in page.read(form)
    page.save(form, [("files", (f"second-{axis}.csv", exports[f"{axis}.csv"])) for axis in "yz"])
    text = (lab.root / "again/campaign.toml").read_text("utf-8")
    assert "# the blue one" in text and "second-y.csv" in text
    assert "date" not in text and "intermittent" not in text
    assert lab.table("again", "field").equals(lab.table("product", "field"))
    assert [change.name for change in read_changes(lab.store)] == ["product", "again"]


def test_final_readings_wait_for_their_detector_and_unused_files_are_named(page, exports, lab):
    files = {f"{step}-{name}": data for name, data in exports.items() for step in ("scan", "final")}
    form = page.begin("new", files).headers["location"]
    assert "Not used: final-x.csv, final-y.csv, final-z.csv." in page.read(form)
    page.post(form, data={"confirm": "The final readings are average"})
    words = page.read(form)
    assert "As final trace average x" in words and "Not used" not in words


def test_a_form_leaves_the_solving_of_a_bench_to_the_run(page, lab):
    harness.write_site(lab, "alse", harness.BENCH)
    lab.csv("scan/probe.csv", {"Frequency (MHz)": [1, 1000], "Transfer impedance (dBOhm)": 14.0})
    text = 'kind = "harness-scan"\nsite = "alse"\nmethod = "casm-fd"\n'
    text += 'transfer_impedance = "probe.csv"\n'
    text += f"harness_m = {harness.HARNESS_M}\nantenna_m = {harness.ANTENNA_M}\n"
    for n in range(31):
        lab.csv(
            f"scan/{n}.csv",
            {"Frequency (MHz)": [800, 900], "Level (dBuV)": [20 + n / 9, 30 - n / 7]},
        )
        text += f'[[positions]]\nat_m = {n / 20}\nfile = "{n}.csv"\n'
    lab.campaign("scan", text)
    assert "only its first steps were checked" in page.read(page.edit("scan"))
    assert not list(lab.store_path.glob("cache/kept-*"))


@pytest.mark.parametrize(
    ("deployment", "text"),
    [("lab-upload", "Computing the result."), (None, "Waiting for a run by hand to end.")],
)
def test_progress_tells_the_services_run_from_other_work(page, product, lab, deployment, text):
    with open_run([open_lab(lab.root)], lab.store_path, deployment=deployment):
        assert page.get("/campaign/progress", params={"id": "product"}).json()["text"] == text

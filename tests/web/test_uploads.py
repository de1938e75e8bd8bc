"""What an upload or a form can and cannot do to the lab's folders."""

import socket
import time
from contextlib import suppress

import pytest

from emcflow.web import security as guard
from emcflow.web.editing import edit

MARKUP = "<script>alert(1)</script><img src=x onerror=alert(1)>"
TARGET = {"target__type": "oats", "target__distance_m": "10"}


def test_files_reach_the_lab_only_with_a_form_that_has_no_mistakes(page, exports, lab, snapshot):
    before = snapshot()
    form = page.begin("new/lamp", exports).headers["location"]
    assert "971 points, 30 MHz to 1 GHz" in page.read(form)
    answer = page.save(form, target__type="oats", target__distance_m="ten")
    assert answer.status_code == 400 and '"ten" is not a number' in page.words(answer)
    assert snapshot() == before
    assert page.save(form, **TARGET).headers["location"] == "/campaign?id=new%2Flamp"
    assert {p.name: p.read_bytes() for p in (lab.root / "new/lamp").glob("*.csv")} == exports
    assert lab.store.pointer("new/lamp").state == "current"
    assert not list(lab.store_path.glob("edits/*"))


def test_no_name_leads_out_of_the_lab_or_is_that_of_a_program(page, exports, snapshot, tmp_path):
    before = snapshot()
    for name in (
        *("../out", "a/../../out", "..\\out", str(tmp_path / "out"), "C:\\out", "\\\\host\\share"),
        *(".hidden", "a/con", "a:stream", "a\0b", "a.", "emcflow-store/a", "product", "PRODUCT"),
        *("sites.toml/a", "product/x.csv", ""),
    ):
        assert page.begin(name, exports).status_code == 400, name
    for name in (
        *("../x.csv", "/x.csv", "..\\x.csv", "..", "NUL.csv", "x.csv:a", "campaign.toml"),
        *("x.py", "x.HTML", "x.svg", "x.bat", "prefect.yaml", ".env", "x\u202evsc.exe", "x" * 300),
    ):
        assert page.begin("new", {name: b"1"}).status_code == 400, name
    for name in ("..", "../store", str(tmp_path), "a\0"):
        assert page.post("/edit", data={"subject": "campaign", "name": name}).status_code == 404
    assert snapshot() == before and {p.name for p in tmp_path.iterdir()} == {"lab", "store"}


def test_no_path_in_a_form_or_an_address_reads_outside_the_lab(page, product, tmp_path, lab):
    (secret := tmp_path / "secret.csv").write_text("secret words", encoding="utf-8")
    lab.text(".private/secret.csv", "secret words")
    form = page.edit("product")
    for path in ("../../secret.csv", str(secret), "..\\..\\secret.csv", "../.private/secret.csv"):
        answer = page.save(form, ambient__1__file=path)
        assert answer.status_code == 400 and "secret words" not in answer.text, path
        assert page.get("/export", params={"id": "product", "name": path}).status_code == 404
        issued = {"id": "product", "as": "html", "issued": path}
        assert page.get("/download", params=issued).status_code == 400
    for route in ("reports", "reports/assets", "static", "forms"):
        for path in ("..%2F..%2Fsecret.csv", "..%5C..%5Csecret.csv", "%2E%2E"):
            assert page.get(f"/{route}/{path}").status_code == 404


def test_a_link_that_leaves_the_lab_is_not_followed(page, exports, lab, tmp_path):
    (outside := tmp_path / "outside").mkdir()
    with suppress(OSError):
        (lab.root / "link").symlink_to(outside, target_is_directory=True)
    if not (lab.root / "link").is_symlink():
        pytest.skip("this account may not make links")
    assert page.begin("link/new", exports).status_code == 400
    assert not list(outside.iterdir())


def test_an_upload_never_replaces_an_export(page, exports, lab, snapshot):
    form, other = page.edit("product"), page.begin("new", exports).headers["location"]
    lab.text("new/y.csv", "copied meanwhile")
    before = snapshot()
    answer = page.save(form, files={"files": ("X.CSV", b"other")})
    assert "an export is never replaced" in page.words(answer)
    assert page.save(other, **TARGET).status_code == 409
    assert snapshot() == before


def test_an_upload_that_breaks_off_or_stalls_leaves_nothing(page, lab, snapshot, monkeypatch):
    monkeypatch.setattr(guard, "_STALL_TIMEOUT_S", 0.2)
    before, files = snapshot(), {"files": ("x.csv", b"1,2\n" * 500_000)}
    request = page.build_request(
        "POST", "/new", data={"name": "a", "kind": "emission"}, files=files
    )
    head = "".join(f"{name}: {value}\r\n" for name, value in request.headers.items())
    half = f"POST /new HTTP/1.1\r\n{head}\r\n".encode() + request.read()[:1_500_000]
    for waits in (False, True):
        with socket.create_connection(("127.0.0.1", page.server.port)) as connection:
            connection.sendall(half)
            assert not waits or b" 408 " in connection.recv(100)
    time.sleep(0.1)
    assert snapshot() == before and not list(lab.store_path.glob("edits/*"))


def test_uploads_keep_to_their_stated_limits(page, exports, lab, monkeypatch):
    assert "Up to 1,000 files and 1,000 MB" in page.read("/new")
    monkeypatch.setattr(edit, "MAX_FILES", 2)
    assert "up to 2 files" in page.words(page.begin("new", exports))
    monkeypatch.setattr(guard, "_UPLOAD_BYTES", 5000)
    assert page.begin("new", {"x.csv": b"1" * 5000}).status_code == 413
    form = {"Content-Type": "application/x-www-form-urlencoded"}
    assert page.post("/new", content=iter([b"a=" + b"1" * 6000]), headers=form).status_code == 413
    assert not list(lab.store_path.glob("edits/*"))


def test_users_text_stays_text_and_a_file_is_only_ever_a_download(page, product, lab):
    export = f"# {MARKUP}\n".encode() + (product / "x.csv").read_bytes()
    files = [("files", ("'onload=a&b.csv", export)), ("files", ("notes.txt", MARKUP.encode()))]
    keys = {"eut": MARKUP, "customer": f'">{MARKUP}', "description": f"</textarea>{MARKUP}"}
    page.save(page.edit("product"), files, traces__x__1__file="'onload=a&b.csv", **keys)
    page.save(page.edit("", "lab"), name=MARKUP)
    page.save(page.edit("<b>C7", "item"), name=MARKUP)
    report = f"/reports/{lab.store.page_path('product').name}"
    for path in (
        "/",
        f"/?words={MARKUP}",
        "/setup",
        "/campaign?id=product",
        page.edit("product"),
        report,
    ):
        answer = page.get(path)
        assert "&lt;script&gt;" in answer.text, path
        assert not any(raw in answer.text for raw in ("<script>alert", "<img src=x", "<b>C7")), path
        assert "default-src 'none'" in answer.headers["content-security-policy"]
    assert "<img src=x" not in page.get("/campaign", params={"id": MARKUP}).text
    answer = page.get("/export", params={"id": "product", "name": "'onload=a&b.csv"})
    assert answer.content == export and answer.headers["content-type"] == "application/octet-stream"
    assert answer.headers["content-disposition"].startswith("attachment")
    assert answer.headers["x-content-type-options"] == "nosniff"

"""Who gets in: the token, Host and Origin, accounts, and where the page may listen."""

import datetime
import ssl

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from typer.testing import CliRunner

from emcflow.cli.main import build_app
from emcflow.schemas.errors import InputError
from emcflow.web import sessions
from emcflow.web.accounts import read_accounts, remove_account, set_account
from emcflow.web.options import WebOptions
from emcflow.web.routes import campaign, downloads, forms, lab, login

ROUTES = [
    (method, route.path.replace("{name}", "a.html").replace("{edit_id}", "0" * 16))
    for module in (campaign, downloads, forms, lab, login)
    for route in module.router.routes
    for method in route.methods
]
URL = "https://emc.example.org"


def test_without_the_token_nothing_is_shown(page, product):
    assert page.server.link.startswith(f"http://127.0.0.1:{page.server.port}/?token=")
    for method, path in [*ROUTES, ("GET", "/static/page.js"), ("GET", "/docs")]:
        for query in ({"id": "product"}, {"token": ""}, {"token": "wröng"}):
            answer = page.stranger.request(method, path, params=query)
            assert (answer.status_code, "product" in answer.text) == (401, False), path
    assert "product" in page.read("/")


def test_the_token_is_fresh_and_leaves_the_address_for_a_cookie(page, start):
    answer = page.stranger.get(f"{page.server.link}&words=a")
    assert answer.headers["location"] == "/?words=a"
    cookie, token = answer.headers["set-cookie"], page.server.link.rpartition("=")[2]
    assert "HttpOnly" in cookie and "SameSite=lax" in cookie and token not in cookie
    assert start()[1]().get("/", params={"token": token}).status_code == 401


def test_another_host_or_origin_is_refused_even_with_the_cookie(page, snapshot):
    port, before = page.server.port, snapshot()
    for host in (
        "example.org",
        f"example.org:{port}",
        "127.0.0.1",
        f"127.0.0.1.example.org:{port}",
    ):
        assert page.get("/", headers={"Host": host}).status_code == 400
    for origin in ("null", "http://example.org", "http://127.0.0.1:1", f"https://127.0.0.1:{port}"):
        for method, path in ROUTES:
            assert page.request(method, path, headers={"Origin": origin}).status_code == 403
    del page.headers["Origin"]
    assert page.post("/edit", data={"subject": "lab"}).status_code == 403
    for destination, status in (("document", 200), ("script", 403), ("iframe", 403)):
        headers = {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": destination}
        assert page.get("/", headers=headers).status_code == status
    assert snapshot() == before


def test_with_accounts_a_stranger_sees_only_the_login(person, product, lab):
    lab.text("lab.toml", 'name = "Secret name"')
    lab.run()
    stranger = person()
    for method, path in (route for route in ROUTES if route[1] != "/login"):
        answer = stranger.request(method, path, params={"id": "product", "token": "None"})
        assert answer.status_code == (303 if method == "GET" else 401)
        assert answer.headers.get("location", "/login").startswith("/login")
    assert "Secret" not in stranger.read("/login")
    assert "Secret" in person("viewer").read("/")


def test_each_role_may_do_its_own_work_and_no_more(person, product, lab):
    viewer, engineer, approver = map(person, ("viewer", "engineer", "approver"))
    form = engineer.edit("product")
    for method, path in ROUTES:
        if path not in ("/login", "/logout"):
            is_open = method == "GET" and not path.startswith(("/new", "/forms"))
            assert (viewer.request(method, path).status_code != 403) == is_open, path
    assert approver.get(form).status_code == 404  # a form is its owner's
    engineer.save(form, eut="torch")
    issue = {"id": "product", "key": lab.store.pointer("product").key, "by": "Somebody else"}
    assert engineer.post("/campaign/issue", data=issue).status_code == 403
    assert "Issue it" not in engineer.read("/campaign", id="product")
    approver.post("/campaign/issue", data=issue)
    assert [one.by for one in lab.store.pointer("product").issues] == ["Approver"]
    assert 'Engineer saved: eut: "lamp" -> "torch"' in viewer.read("/campaign", id="product")


def test_attempts_are_limited_by_name_and_by_address(person, monkeypatch):
    client = person()
    assert [client.log_in("Viewer", "wrong").status_code for _ in range(6)] == [401] * 5 + [429]
    assert client.log_in(" VIEWER").status_code == 429
    assert person().log_in("engineer").status_code == 303
    statuses = [client.log_in(f"name {n}", "wrong").status_code for n in range(16)]
    assert statuses == [401] * 15 + [429]
    monkeypatch.setattr(sessions, "ATTEMPTS_S", 0)
    assert client.log_in("viewer").status_code == 303


def test_a_session_ends_with_a_logout_its_account_or_its_time(person, accounts_file, monkeypatch):
    viewer, engineer, approver = map(person, ("viewer", "engineer", "approver"))
    cookies = dict(viewer.cookies)
    viewer.post("/logout")
    viewer.cookies = cookies
    remove_account(accounts_file, "engineer")
    set_account(accounts_file, "Approver", "viewer", "another long password")
    monkeypatch.setattr(sessions, "SESSION_S", 0)
    for client in (viewer, engineer, approver, person("viewer")):
        assert client.get("/").status_code == 303


def test_a_login_leads_only_to_this_page(person):
    for wanted, reached in (("/setup", "/setup"), ("//example.org", "/"), ("/\\example.org", "/")):
        assert person().log_in("viewer", next=wanted).headers["location"] == reached


@pytest.mark.slow
def test_the_command_keeps_hashes_and_no_password(tmp_path):
    def account(*words, password="a long password"):
        words = ["account", str(tmp_path / "a.json"), *words]
        typed = f"{password}\n" * 2
        return CliRunner().invoke(build_app("account"), words, typed, catch_exceptions=False).output

    account("Approver 1", "--role", "approver")
    assert "approver" in account() and "long" not in (tmp_path / "a.json").read_text("utf-8")
    (made,) = read_accounts(tmp_path / "a.json").values()
    assert made.accepts("a long password") and not made.accepts("a long passworD")
    with pytest.raises(InputError, match="short"):
        set_account(tmp_path / "a.json", "Viewer 1", "viewer", "short")
    account("approver 1", "--remove")
    assert read_accounts(tmp_path / "a.json") == {}


@pytest.mark.parametrize("exposing", [{"host": "0.0.0.0"}, {"host": "::"}, {}])
def test_a_page_for_the_whole_lab_needs_accounts_and_tls(exposing, accounts_file, tmp_path):
    """Only the options are checked: nothing listens."""
    whole = {"accounts": accounts_file, "proxy": "127.0.0.1", "url": URL, **exposing}
    WebOptions(1, **whole).check([])
    for lacking, word in (("accounts", "accounts"), ("proxy", "TLS"), ("url", "--web-url")):
        with pytest.raises(InputError, match=word):
            WebOptions(1, **whole | {lacking: None}).check([])
    with pytest.raises(InputError, match="https"):
        WebOptions(1, **whole | {"url": "http://emc.example.org"}).check([])
    with pytest.raises(InputError, match="is in the lab"):
        WebOptions(1, **whole).check([tmp_path])


def test_behind_a_proxy_only_that_is_answered_and_each_visitor_counted(start, accounts_file):
    client = start(accounts=accounts_file, url=URL, proxy="127.0.0.2")[1]()
    assert client.get("/login").status_code == 403
    client = start(accounts=accounts_file, url=URL, proxy="127.0.0.1")[1]()
    for number in range(21):
        client.headers["X-Forwarded-For"] = f"claimed-{number}, visitor-1"
        answer = client.log_in(f"name {number}", "wrong")
    assert answer.status_code == 429
    client.headers["X-Forwarded-For"] = "visitor-2"
    cookie = client.log_in("viewer").headers["set-cookie"]
    assert cookie.startswith("__Host-") and "Secure" in cookie


def test_it_serves_tls_itself(start, accounts_file, tmp_path):
    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.datetime.now(datetime.UTC)
    name, day = x509.Name.from_rfc4514_string("CN=emc.example.org"), datetime.timedelta(1)
    builder = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    public = builder.sign(key, hashes.SHA256()).public_bytes(pem := serialization.Encoding.PEM)
    (cert := tmp_path / "cert.pem").write_bytes(public)
    with pytest.raises(InputError, match="TLS cannot use it"):
        start(accounts=accounts_file, url=URL, cert=cert)
    plain = serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    cert.write_bytes(public + key.private_bytes(pem, *plain))
    trust = ssl.create_default_context(cadata=public.decode())
    trust.check_hostname = False
    client = start(accounts=accounts_file, url=URL, cert=cert)[1](verify=trust)
    assert client.log_in("viewer").status_code == 303

"""The page on loopback, with no Prefect: a save runs the lab at once."""

import html
import re
import threading
from contextlib import ExitStack

import httpx
import pytest

from emcflow.engine.run import run_labs
from emcflow.schemas.errors import EmcflowError
from emcflow.storage.lab_address import open_lab
from emcflow.storage.store import Store
from emcflow.web import accounts
from emcflow.web.options import WebOptions
from emcflow.web.server import Server

PASSWORD = "twelve letters or more"


class Client(httpx.Client):
    """Sends what a browser on the page would."""

    def __init__(self, server, **options):
        headers = {"Origin": server.url, "Host": server.url.partition("//")[2]}
        scheme = "https" if "verify" in options else "http"
        address = f"{scheme}://127.0.0.1:{server.port}"
        super().__init__(base_url=address, headers=headers, trust_env=False, timeout=60, **options)

    def log_in(self, name, password=PASSWORD, **more):
        return self.post("/login", data={"name": name, "password": password, **more})

    def begin(self, name, files, kind="emission", **more):
        uploads = [("files", pair) for pair in files.items()]
        return self.post("/new", data={"name": name, "kind": kind, **more}, files=uploads or None)

    def edit(self, name, subject="campaign"):
        """The address of a form."""
        return self.post("/edit", data={"subject": subject, "name": name}).headers["location"]

    def save(self, form, files=None, **keys):
        fields = {f"key/{key.replace('__', '/')}": value for key, value in keys.items()}
        return self.post(form, data={"do": "save", **fields}, files=files)

    def read(self, path, **query):
        return self.words(self.get(path, params=query or None))

    @staticmethod
    def words(answer):
        return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", answer.text)).split())


@pytest.fixture
def start(lab, no_browser):
    """Starts a server, and gives it with a function that makes clients."""
    lab.root.mkdir(exist_ok=True)

    def run(_folders):
        if start.runs:
            try:
                run_labs([open_lab(lab.root)], lab.store_path)
            except EmcflowError:  # a lab that is being set up has no campaign
                assert not list(lab.root.rglob("campaign.toml"))

    def start(**options):
        server, stop = (
            Server(WebOptions(0, **options), [open_lab(lab.root)], lab.store_path),
            threading.Event(),
        )
        thread = threading.Thread(target=server.run, args=(Store.create(lab.store_path), run, stop))
        thread.start()
        stack.callback(thread.join)
        stack.callback(stop.set)
        return server, lambda **more: stack.enter_context(Client(server, **more))

    start.runs = True
    with ExitStack() as stack:
        yield start


@pytest.fixture
def page(start):
    """A client that has followed the printed link."""
    server, connect = start()
    client = connect()
    client.get(server.link)
    client.server, client.stranger = server, connect()
    return client


@pytest.fixture
def accounts_file(tmp_path, monkeypatch):
    """An account of each role, named as the role is."""
    monkeypatch.setattr(accounts, "_COST", 4)
    monkeypatch.setattr(
        "emcflow.web.sessions.NOBODY", accounts.NOBODY.model_copy(update={"cost": 4})
    )
    for role in accounts.ROLES:
        accounts.set_account(tmp_path / "accounts.json", role.title(), role, PASSWORD)
    return tmp_path / "accounts.json"


@pytest.fixture
def person(start, accounts_file):
    """Gives a client that has logged in, or with no name one that has not."""
    _, connect = start(accounts=accounts_file)

    def person(name=None):
        client = connect()
        assert not name or client.log_in(name).status_code == 303
        return client

    return person


@pytest.fixture
def product(lab, write_product):
    """The campaign `product`, computed."""
    write_product(keys='eut = "lamp"  # the blue one\ncustomer = "Customer A"')
    lab.run()
    return lab.root / "product"


@pytest.fixture
def exports(product):
    return {path.name: path.read_bytes() for path in product.glob("*.csv")}


@pytest.fixture
def snapshot(lab):
    """Gives every file and folder of the lab, with its content."""
    return lambda: {path: path.is_file() and path.read_bytes() for path in lab.root.rglob("*")}

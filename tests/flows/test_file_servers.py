import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path

import fsspec
import pytest

from emcflow.engine.run import run_labs
from emcflow.engine.service.alerts import Alerts
from emcflow.engine.service.watcher import Watcher, list_files
from emcflow.storage import retries
from emcflow.storage.lab_address import open_lab
from emcflow.storage.store import Store

pytestmark = pytest.mark.slow
pytest.importorskip("pyftpdlib")
pytest.importorskip("asyncssh")


class Server:
    def __init__(self, kind, machine):
        self.kind, self.machine, self.port = kind, machine, machine.free_port()
        self.scheme = kind.removeprefix("plain-")
        self.url = f"{self.scheme}://lab@127.0.0.1:{self.port}/lab"

    @contextmanager
    def running(self):
        program = Path(__file__).with_name("file_server.py")
        arguments = (program, self.kind, self.machine.folder, self.port)
        with self.machine.background(*arguments) as (process, printed):
            self.machine.until(lambda: "ready" in printed() or process.poll() is not None, 60, 0.05)
            assert process.poll() is None, printed()
            yield lambda: printed().count("listed")


@pytest.fixture(params=["ftp", "plain-ftp", "sftp"])
def server(request, machine, monkeypatch):
    made, options = Server(request.param, machine), {"password": "not-a-secret"}
    if made.scheme == "sftp":
        options |= {"look_for_keys": False, "allow_agent": False}
    monkeypatch.setitem(fsspec.config.conf, made.scheme, options)
    monkeypatch.setattr(retries, "RETRY_DELAYS_S", ())
    return made


def test_results_are_those_of_the_folder(lab, write_emission, server, table_hashes, tmp_path):
    write_emission("products/Gerät 1")
    write_emission("products/loud", 80)
    (lab.root / "empty").mkdir()
    lab.run()

    def run():
        return run_labs([open_lab(server.url)], tmp_path / "remote")

    with server.running():
        assert len(run().computed) == 2
        assert table_hashes(tmp_path / "remote") == table_hashes(lab.store_path)
        assert run().computed == ()
    with pytest.raises(ConnectionError, match=server.url):
        run()
    assert len(Store.open(tmp_path / "remote").present()) == 2

    write_emission("products/loud", 70)
    lab.text("closed/x.csv", "1")
    with server.running():
        report = run()
    assert report.computed == ("products/loud",)
    assert "cannot be listed" in str(report.pointers["closed"].problems[0])


def test_a_wrong_password_is_not_tried_again(lab, server):
    fsspec.config.conf[server.scheme]["password"] = "wrong"
    with server.running(), pytest.raises(OSError, match="Authentication failed") as caught:
        list_files(open_lab(server.url))
    assert not retries.is_transient(caught.value)


@contextmanager
def watching(url, store, poll_s):
    asked, said, stop = [], [], threading.Event()
    alerts = Alerts(said.append, lambda notice: None)
    watcher = Watcher([open_lab(url)], store, asked.append, alerts, settle_s=0.3, poll_s=poll_s)
    thread = threading.Thread(target=watcher.run, args=(stop,))
    thread.start()
    try:
        yield asked, said
    finally:
        stop.set()
        thread.join()


def test_it_settles_and_then_keeps_to_the_poll(lab, server, machine):
    lab.text("a/x.csv", "1")
    store = Store.create(lab.store_path)
    with server.running() as listings, watching(server.url, store, 3600) as (asked, _):
        machine.until(lambda: asked)
        threading.Event().wait(1.0)
        assert (len(asked), listings()) == (1, 2)


def test_the_watcher_outlives_the_server(lab, server, machine):
    lab.text("a/x.csv", "1")
    with ExitStack() as stack:
        with server.running():
            asked, said = stack.enter_context(
                watching(server.url, Store.create(lab.store_path), 0.2)
            )
            machine.until(lambda: asked)
        machine.until(lambda: said)
        lab.text("b/x.csv", "1")
        with server.running():
            machine.until(lambda: f"{server.url}/b" in asked[-1])
            stack.close()
    assert said[0].startswith(f"Nothing can be read from the lab at {server.url}")
    assert said[1:] == ["The lab can be read again."]

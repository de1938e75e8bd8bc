import json
import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from typer.testing import CliRunner

from emcflow.cli.main import build_app
from emcflow.demo.example_lab.writer import LabWriter
from emcflow.engine.discovery import find_campaigns
from emcflow.engine.evaluation import evaluate_jobs
from emcflow.engine.plan import make_plan
from emcflow.engine.run import run_labs
from emcflow.reports.body import lay_out
from emcflow.reports.pdf import find_browser
from emcflow.schemas import table_validation
from emcflow.schemas.errors import EmcflowError
from emcflow.schemas.findings import STATUSES
from emcflow.schemas.result import Result
from emcflow.storage.hashes import Hashes
from emcflow.storage.lab_address import open_lab
from emcflow.storage.lookup import find_record
from emcflow.storage.store import Store
from emcflow.tasks.registry import KINDS

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


class Lab(LabWriter):
    """A lab to write, run without Prefect, and read results from."""

    def __init__(self, folder):
        super().__init__(folder / "lab")
        self.store_path = folder / "store"

    @property
    def store(self):
        return Store.open(self.store_path)

    def run(self):
        return run_labs([open_lab(self.root)], self.store_path)

    def result(self, campaign):
        record, _ = find_record(self.store, campaign)
        return self.store.result(campaign, record.key)

    def table(self, campaign, name):
        return self.result(campaign).table(name)

    def verdict(self, campaign, check):
        return self.result(campaign).verdict(check)

    def status(self, campaign, check):
        verdict = self.verdict(campaign, check)
        return verdict and verdict.status

    def outcome(self, campaign):
        """Its status or, if it has no result, its state."""
        return self.store.pointer(campaign).outcome

    def page(self, campaign):
        return self.store.page_path(campaign).read_text(encoding="utf-8")

    def error(self, campaign):
        pointer = self.store.pointer(campaign)
        assert pointer.state != "current", f"{campaign} was processed"
        return "\n".join(map(str, pointer.problems))


class MemoryLab(Lab):
    """Evaluates without a store. Each result's figures and tables are drawn, but not its page."""

    def __init__(self, folder):
        super().__init__(folder)
        self._by_key, self._outcomes = {}, {}

    def run(self):
        plan = make_plan(find_campaigns([open_lab(self.root)])[0], Hashes(), {})
        new = [job for job in plan.jobs.values() if job.key not in self._by_key]
        outcomes = plan.faults | {name: self._by_key.get(j.key) for name, j in plan.jobs.items()}
        for job, outcome in evaluate_jobs(
            new, plan.faults, lambda used: self._by_key.get(used.key)
        ):
            outcomes[job.campaign] = outcome
            if isinstance(outcome, Result):
                self._by_key[job.key], kind = outcome, KINDS[outcome.kind]
                lay_out(kind.sections(outcome), kind.counts)
                kind.basis(outcome)
        self._outcomes = outcomes
        words = set(map(self.outcome, outcomes))
        return SimpleNamespace(processed=words <= set(STATUSES), passed=words == {"pass"})

    @property
    def store(self):
        raise AssertionError("This test needs a store: mark it `stored`.")

    def result(self, campaign):
        assert isinstance(self._outcomes[campaign], Result), self.error(campaign)
        return self._outcomes[campaign]

    def outcome(self, campaign):
        found = self._outcomes[campaign]
        return found.record.status if isinstance(found, Result) else found.state

    def page(self, campaign):
        super().run()
        return Store.open(self.store_path).page_path(campaign).read_text(encoding="utf-8")

    def error(self, campaign):
        found = self._outcomes[campaign]
        assert not isinstance(found, Result), f"{campaign} was processed"
        return "\n".join(map(str, found.problems))


def _lab_for(request, folder):
    """The kinds are tested in memory, unless a test is marked `stored`."""
    tests_a_kind = request.path.is_relative_to(Path(__file__).parent / "tasks")
    needs_store = request.node.get_closest_marker("stored") or "command" in request.fixturenames
    return MemoryLab(folder) if tests_a_kind and not needs_store else Lab(folder)


@pytest.fixture(scope="session", autouse=True)
def _environment(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PREFECT_HOME", str(tmp_path_factory.mktemp("prefect")))
        patch.setenv("EMCFLOW_DEBUG", "1")  # a bug is a traceback, not a campaign's error
        patch.delenv("EMCFLOW_STORE", raising=False)
        yield


@pytest.fixture(scope="session", autouse=True)
def _tables_also_go_through_pandera():
    """pandera must agree with the quick check, once for each schema and set of column types."""
    quick_check, seen = table_validation.quick_check, {}

    def both(schema, frame):
        checked = quick_check(schema, frame)
        form = id(schema), frame.empty, *frame.columns, *(dtype.name for dtype in frame.dtypes)
        if checked is not None and form not in seen:
            pd.testing.assert_frame_equal(checked, schema.validate(frame.reset_index(drop=True)))
            seen[form] = schema  # which keeps its id in use
        return checked

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(table_validation, "quick_check", both)
        yield


@pytest.fixture
def lab(request, tmp_path):
    return _lab_for(request, tmp_path)


@pytest.fixture(scope="module")
def module_lab(request, tmp_path_factory):
    """One lab for a whole test module."""
    return _lab_for(request, tmp_path_factory.mktemp("module"))


@pytest.fixture
def write_validation(lab):
    """Writes a five-point validation of the site `cell` that gives 10 V/m for 1 W.

    `offsets_db` and `cross` (over the primary field) broadcast to (frequencies, points).
    """
    places = [(-0.2, 0.2), (0.2, 0.2), (0, 0.4), (-0.2, 0.6), (0.2, 0.6)]
    lab.site("cell", type="gtem", width_m=1.6, septum_height_m=0.8, gap_m=0.288)

    def write(name="val", keys="", offsets_db=(-1, -0.5, 0, 0.5, 1), cross=0.1, date="2026-03-02"):
        frequency_hz = write.frequency_hz
        primary = 10 * 10 ** (np.broadcast_to(offsets_db, (len(frequency_hz), 5)) / 20)
        secondary = primary * cross
        text = f'kind = "cell-validation"\nsite = "cell"\n{date and "date = " + date}\n{keys}\n'
        for index, (x, y) in enumerate(places):
            columns = {
                "Frequency (Hz)": frequency_hz,
                "Forward power (dBm)": 30.0,
                "Ex (V/m)": secondary[:, index] / 2,
                "Ey (V/m)": primary[:, index],
                "Ez (V/m)": secondary[:, index],
            }
            lab.csv(f"{name}/p{index + 1}.csv", columns)
            text += f'[[points]]\nx_m = {x}\ny_m = {y}\nfile = "p{index + 1}.csv"\n'
        return lab.campaign(name, text)

    write.frequency_hz = np.round(100e6 * 1.01 ** np.arange(40))
    return write


class Webhook(ThreadingHTTPServer):
    """Keeps what is posted to it while `status` is one of success."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), self.Handler)
        self.url, self.status, self.received = f"http://127.0.0.1:{self.server_port}/hook", 204, []

    @property
    def events(self):
        return [message["event"].removeprefix("emcflow.") for message in self.received]

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            status = 400 if "unwelcome" in message["text"] else self.server.status
            if status < 300:
                self.server.received.append(message)
            self.send_response(status)
            self.end_headers()


@pytest.fixture
def webhook():
    with Webhook() as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def write_product(lab):
    """Writes a three-axis scan in the site `cell`, with the lines in `lines` as {MHz: dBuV}."""
    lab.site("cell", type="gtem", width_m=1.6, septum_height_m=0.8, gap_m=0.288)

    def write(name="product", lines=None, keys="", date="2026-05-04"):
        frequency_mhz, random = np.arange(30, 1000.5, 1.0), np.random.default_rng(7)
        for axis in "xyz":
            level_dbuv = random.normal(-20, 0.5, len(frequency_mhz))
            for at_mhz, line_dbuv in (lines or {100: 20}).items():
                level_dbuv[frequency_mhz == at_mhz] = line_dbuv
            lab.csv(
                f"{name}/{axis}.csv", {"Frequency (MHz)": frequency_mhz, "Level (dBuV)": level_dbuv}
            )
        text = f"""{keys}
kind = "emission"
site = "cell"
{date and "date = " + date}
detector = "quasi-peak"
limit = "cispr32-b"
target = {{ type = "oats", distance_m = 10, eut_height_m = 1.0 }}
traces = {{ x = "x.csv", y = "y.csv", z = "z.csv" }}
"""
        lab.text(f"{name}/campaign.toml", text)

    return write


@pytest.fixture
def no_browser(monkeypatch):
    monkeypatch.setenv("EMCFLOW_BROWSER", "none")


@pytest.fixture
def command(lab):
    """Runs a command on the lab's store, and gives what it printed."""

    def run(name, *arguments, exits=0):
        words = [name, *map(str, arguments), "--store", str(lab.store_path)]
        done = CliRunner().invoke(build_app(name), words, catch_exceptions=False)
        assert done.exit_code == exits, done.output
        return done.output

    return run


@pytest.fixture(scope="session")
def browser_path():
    try:
        return find_browser()
    except EmcflowError as error:
        if os.environ.get("CI"):
            raise
        pytest.skip(str(error))

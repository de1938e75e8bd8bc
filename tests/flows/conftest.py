import asyncio
import inspect
import json
import os
import socket
import subprocess
import sys
import time
import uuid
from contextlib import contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path

import httpx
import numpy as np
import psutil
import pytest

from emcflow.storage.store import Store

# A server's URL without a database, such as postgresql://user:password@127.0.0.1:5432
POSTGRESQL = os.environ.get("EMCFLOW_TEST_POSTGRESQL")
DEPLOYMENTS = Path(__file__).parents[2] / "deployments"
EMISSION = """
kind = "emission"
site = "cell"
detector = "quasi-peak"
limit = "cispr32-b"
target = { type = "oats", distance_m = 10, eut_height_m = 1.0 }
traces = { x = "x.csv", y = "y.csv", z = "z.csv" }
"""


class Machine:
    """Runs real commands with a Prefect folder of their own, and finds what they leave running."""

    postgresql = None  # or a function from SQL to rows, if Prefect's database is there

    def __init__(self, folder, api_url=None):
        self.folder, self.home, self._mark = folder, folder / "prefect", uuid.uuid4().hex
        self.env = {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_")}
        self.env |= {"PREFECT_HOME": str(self.home), "TEST_MACHINE": self._mark}
        self.env |= {"DO_NOT_TRACK": "1"} | ({"PREFECT_API_URL": api_url} if api_url else {})
        del self.env["EMCFLOW_DEBUG"]

    def run_at_start(self, code):
        """Has every Python process that is started from now on run this code first."""
        (folder := self.folder / "site").mkdir()
        (folder / "sitecustomize.py").write_text(code, encoding="utf-8")
        paths = (str(folder), self.env.get("PYTHONPATH"))
        self.env["PYTHONPATH"] = os.pathsep.join(filter(None, paths))

    def start(self, *arguments, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "env": self.env} | options
        command = [sys.executable, *map(str, arguments)]
        return psutil.Popen(command, encoding="utf-8", **{"cwd": self.folder} | options)

    def python(self, *arguments, **options):
        process = self.start(*arguments, **options)
        out, err = process.communicate(timeout=400)
        return subprocess.CompletedProcess(arguments, process.returncode, out, err)

    def emcflow(self, *arguments):
        return self.python("-m", "emcflow", *arguments)

    @contextmanager
    def background(self, *arguments):
        """A process, with a function that reads what it has printed."""
        path = self.folder / f"{uuid.uuid4().hex}.log"
        with path.open("wb") as log:
            process = self.start(*arguments, stdout=log, stderr=subprocess.STDOUT)
        try:
            yield process, lambda: path.read_text(encoding="utf-8")
        finally:
            with suppress(psutil.NoSuchProcess):
                process.terminate()
                process.wait(60)

    @contextmanager
    def serving(self, lab, *options):
        arguments = ("-m", "emcflow", "serve", lab.root, "--store", lab.store_path, *options)
        with self.background(*arguments) as (process, printed):
            self.until(lambda: "Ctrl-C stops" in printed() or process.poll() is not None)
            assert process.poll() is None, printed()
            yield process, printed

    def processes(self):
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get("TEST_MACHINE") == self._mark:
                    found.append(process)
        return found

    def left_running(self):
        """A child process notices a moment later that its parent has ended."""
        with suppress(AssertionError):
            self.until(lambda: not self.processes(), 10)
        return self.processes()

    @staticmethod
    def until(condition, timeout_s=240, every_s=0.25):
        deadline = time.monotonic() + timeout_s
        while not (found := condition()):
            assert time.monotonic() < deadline, "it never happened"
            time.sleep(every_s)
        return found

    @staticmethod
    def free_port():
        with socket.create_server(("127.0.0.1", 0)) as listener:
            return listener.getsockname()[1]


class Api:
    """A Prefect server, asked over HTTP so that the tests' own process never imports Prefect."""

    def __init__(self, port):
        self.url = f"http://127.0.0.1:{port}/api"

    def post(self, path, **body):
        def answered():
            answer = httpx.post(self.url + path, json=body, timeout=120, trust_env=False)
            return answer.status_code != 503 and answer  # SQLite is busy: clients ask again

        return Machine.until(answered).raise_for_status().json()

    def deployments(self, store):
        found = self.post("/deployments/filter")
        return {d["name"]: d for d in found if d["parameters"]["store"] == str(store)}

    def runs(self, store, deployment=None, states=("COMPLETED", "FAILED", "CRASHED")):
        """The runs on a store, oldest first. By default, those that have ended."""
        wanted = {"state": {"type": {"any_": states}}}
        named = {"deployments": {"name": {"like_": deployment}}} if deployment else {}
        found = self.post("/flow_runs/filter", flow_runs=wanted, sort="START_TIME_ASC", **named)
        return [run for run in found if run["parameters"]["store"] == str(store)]

    def tasks(self, run, count):
        """A run's tasks by name, once so many have ended."""

        def ended():
            found = self.post("/task_runs/filter", flow_runs={"id": {"any_": [run["id"]]}})
            found = {task["name"]: task for task in found if task["end_time"]}
            return len(found) >= count and found

        return Machine.until(ended, 60)


def ask_postgresql(database, statement):
    import asyncpg

    async def ask():
        connection = await asyncpg.connect(f"{POSTGRESQL}/{database}")
        try:
            return [tuple(row) for row in await connection.fetch(statement)]
        finally:
            await connection.close()

    return asyncio.run(ask())


@contextmanager
def with_database(machine):
    """Gives the machine's Prefect servers an empty PostgreSQL database, if the tests have one."""
    if not POSTGRESQL:
        yield machine
        return
    ask_postgresql("postgres", f"CREATE DATABASE {(name := f'test_{uuid.uuid4().hex}')}")
    url = f"{POSTGRESQL}/{name}".replace("://", "+asyncpg://", 1)
    machine.env["PREFECT_SERVER_DATABASE_CONNECTION_URL"] = url
    machine.postgresql = partial(ask_postgresql, name)
    try:
        yield machine
    finally:
        ask_postgresql("postgres", f"DROP DATABASE {name} WITH (FORCE)")
    assert not (machine.home / "prefect.db").exists(), "a server has used SQLite"


@pytest.fixture
def machine(tmp_path, request):
    """A test that names SQLite's file gets SQLite, whatever the others run on."""
    needs_sqlite = "prefect.db" in inspect.getsource(request.function)
    with (nullcontext if needs_sqlite else with_database)(Machine(tmp_path)) as made:
        yield made


@pytest.fixture(scope="session")
def api(tmp_path_factory):
    """The server of an `emcflow serve` on an empty lab."""
    host, port = Machine(tmp_path_factory.mktemp("server")), Machine.free_port()
    (host.folder / "idle").mkdir()
    arguments = ("-m", "emcflow", "serve", "idle", "--port", port)
    with with_database(host), host.background(*arguments) as (process, printed):
        host.until(lambda: "Ctrl-C stops" in printed() or process.poll() is not None)
        assert process.poll() is None, printed()
        yield Api(port)


@pytest.fixture
def client(tmp_path, api):
    """A machine whose PREFECT_API_URL names that server."""
    return Machine(tmp_path, api.url)


@pytest.fixture
def deploy_to_pool(lab, client):
    """Deploys prefect.yaml for the lab, and returns the arguments that start a worker."""

    def deploy():
        text = (DEPLOYMENTS / "prefect.yaml").read_text(encoding="utf-8")
        text = text.replace("/srv/emc/lab", json.dumps(str(lab.root)))
        lab.text("../prefect.yaml", text.replace("/srv/emc/store", json.dumps(str(lab.store_path))))
        assert client.python(DEPLOYMENTS / "create_pool.py").returncode == 0
        done = client.python("-m", "prefect", "deploy", "--all")
        assert done.returncode == 0, done.stdout + done.stderr
        return "-m", "prefect", "worker", "start", "--pool", "emcflow", "--type", "process"

    return deploy


@pytest.fixture
def api_at():
    return Api


@pytest.fixture
def write_emission(lab):
    """Writes an emission campaign: 0 dBuV is far under its limit, and 80 dBuV far over."""
    lab.site("cell", type="gtem", width_m=1.6, septum_height_m=0.8, gap_m=0.288)

    def write(name, level_dbuv=0.0, axes="xyz"):
        for axis in axes:
            levels = level_dbuv + np.sin(np.arange(98) + ord(axis))
            columns = {"Frequency (MHz)": np.linspace(30, 1000, 98), "Level (dBuV)": levels}
            lab.csv(f"{name}/{axis}.csv", columns)
        lab.campaign(name, EMISSION)

    return write


@pytest.fixture
def table_hashes():
    def read(path):
        store = Store.open(path)
        assert {pointer.state for pointer in store.pointers().values()} == {"current"}
        return {name: store.record(name, p.key).tables for name, p in store.pointers().items()}

    return read

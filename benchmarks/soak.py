"""Serve the example lab through many uploads, with faults injected at random.

Nobody helps the service, except that it is started again when it has been killed, as a service
manager would. After every 25 uploads it must catch up by itself. At the end:

- every campaign's state, key, verdicts and table hashes equal those of one clean run;
- `verify` finds no damage, and no study was ever published without a member that had vanished;
- a renamed campaign has kept its history, and the group can write every file;
- the webhook has been told of every failing product, and nothing is left undelivered.

It needs Linux or macOS, since it moves folders that hold open files.
"""

import argparse
import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import httpx
import psutil
from simulated_lab import EMCFLOW, SITES, use_own_prefect, write_campaign

import emcflow
from emcflow.demo.example_lab import write_example_lab
from emcflow.engine.store_lock import holder_of, locked
from emcflow.engine.verification import verify
from emcflow.flows.server_address import announced_api
from emcflow.storage.heartbeat import health
from emcflow.storage.store import Store

CATCH_UP_S = 240
# Sums that are shared among threads differ in their last bit, and tables are compared by hash.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
IMPATIENT = {"EMCFLOW_LOCK_TIMEOUT": "5"}  # so that some runs give up on a held lock
FAULTS: dict[Callable[["Soak"], object], float] = {}


class Webhook(HTTPServer):
    """Takes notifications, unless it is down."""

    def __init__(self) -> None:
        super().__init__(("127.0.0.1", 0), self.Handler)
        self.down_until, self.received = 0.0, list[dict[str, str]]()
        threading.Thread(target=self.serve_forever, daemon=True).start()

    class Handler(BaseHTTPRequestHandler):
        server: "Webhook"

        def do_POST(self) -> None:
            message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            if is_up := time.monotonic() > self.server.down_until:
                self.server.received.append(message)
            self.send_response_only(204 if is_up else 503)
            self.end_headers()


class Soak:
    """The lab, its store, the service, and what has been done to them."""

    def __init__(self, folder: Path, seed: int) -> None:
        self.folder, self.lab, self.chance = folder, folder / "lab", random.Random(seed)
        write_example_lab(self.lab)
        with (self.lab / "sites.toml").open("a", encoding="utf-8") as sites:
            sites.write(f"\n{SITES}")
        (folder / "store").mkdir()
        (folder / "store").chmod(0o2770)
        self.store, self.webhook = Store(folder / "store"), Webhook()
        self.uploads, self.faults = 0, Counter[str]()
        self.inherited: dict[str, set[str]] = {}
        self.start()

    def start(self) -> None:
        """Start the service."""
        url = f"http://127.0.0.1:{self.webhook.server_port}/"
        command = [*EMCFLOW, "serve", self.lab, "--store", self.store.root, "--port", "0"]
        with (self.folder / "service.log").open("ab") as log:
            self.service = psutil.Popen(
                [*command, "--settle", "0.5", "--notify", url],
                stdout=log,
                stderr=log,
                env=os.environ | IMPATIENT,
            )

    def products(self) -> list[Path]:
        """The folders that have been uploaded."""
        return sorted(self.lab.glob("uploads/*"))

    def upload(self) -> None:
        """A new product or new data for one, file by file. About one in five fails its limit."""
        self.uploads += 1
        target = self.lab / f"uploads/product-{self.uploads}"
        if self.products() and self.chance.random() < 0.5:
            target = self.chance.choice(self.products())
        gain_db = 30 if self.chance.random() < 0.2 else -10
        write_campaign(self.folder / "bench", "next", self.uploads, points=2000, gain_db=gain_db)
        target.mkdir(parents=True, exist_ok=True)
        for file in self.chance.sample(sorted((self.folder / "bench/next").iterdir()), 4):
            shutil.copyfile(file, target / file.name)
            time.sleep(self.chance.choice((0, 0, 0, 0.3, 0.8)))

    def a_run(self, *, with_the_lock: bool) -> psutil.Process | None:
        """Upload, and give the process of the next run."""
        self.upload()
        deadline = time.monotonic() + 40
        while time.monotonic() < deadline:
            with suppress(psutil.Error):
                holder = holder_of(self.store)
                for child in self.service.children():
                    is_run = "PREFECT__FLOW_RUN_ID" in child.environ()
                    if is_run and (not with_the_lock or (holder and holder.pid == child.pid)):
                        return child
            time.sleep(0.01)
        return None

    def catch_up(self) -> float:
        """Seconds until the store is that of a clean run, and the service has no alert."""
        began = time.monotonic()
        emcflow.run(self.lab, self.folder / "calm", direct=True)
        expected = contents(Store(self.folder / "calm"))
        while not (
            self.store.is_there
            and contents(self.store) == expected
            and (health(self.store).state, holder_of(self.store)) == ("running", None)
        ):
            assert self.service.poll() is None, "the service has ended"
            assert time.monotonic() - began < CATCH_UP_S, f"no catching up: {health(self.store)}"
            time.sleep(0.5)
        return time.monotonic() - began


def contents(store: Store) -> dict[str, object]:
    """All that a store says of the campaigns in the lab."""
    return {
        name: (
            p.state,
            p.problems,
            p.current and (p.key, p.current, store.record(name, p.key or "").tables),
        )
        for name, p in store.present().items()
    }


def fault(weight: float) -> Callable[[Callable[[Soak], object]], None]:
    """Enter a fault among those to choose from. One that gives False has found no target."""
    return lambda function: FAULTS.__setitem__(function, weight)


@contextmanager
def away(soak: Soak, folder: Path, *, mount_point: bool) -> Iterator[None]:
    """The folder is gone for the block and some seconds more."""
    folder.rename(soak.folder / "away")
    if mount_point:
        folder.mkdir()
    yield
    time.sleep(soak.chance.uniform(2, 12))
    (soak.folder / "away").replace(folder)  # which fails if anything was written there


@fault(4)
def run_killed(soak: Soak) -> bool:
    if process := soak.a_run(with_the_lock=soak.chance.random() < 0.8):
        time.sleep(soak.chance.uniform(0, 0.8))
        with suppress(psutil.NoSuchProcess):
            process.kill()
            return True
    return False


@fault(0)
def run_hung(soak: Soak) -> bool:
    if process := soak.a_run(with_the_lock=True):
        process.suspend()
    return bool(process)


@fault(0.5)
def service_killed(soak: Soak) -> None:
    soak.a_run(with_the_lock=True)
    for process in [soak.service, *soak.service.children(recursive=True)]:
        with suppress(psutil.NoSuchProcess):
            process.kill()
    soak.service.wait()
    assert health(soak.store).state == "dead"
    soak.start()


@fault(2)
def store_dropped(soak: Soak) -> None:
    if soak.chance.random() < 0.5:
        soak.a_run(with_the_lock=True)
        time.sleep(soak.chance.uniform(0, 0.8))
    with away(soak, soak.store.root, mount_point=True):
        soak.upload()


@fault(1)
def lab_dropped(soak: Soak) -> None:
    soak.upload()
    time.sleep(soak.chance.uniform(0, 3))
    with away(soak, soak.lab, mount_point=True):
        pass


@fault(2)
def folder_vanished(soak: Soak) -> None:
    folders = sorted(path.parent for path in soak.lab.rglob("campaign.toml"))
    members = [folder for folder in folders if folder.parent.name != "uploads"]
    with away(soak, soak.chance.choice(members), mount_point=False):
        soak.upload()


@fault(2)
def folder_renamed(soak: Soak) -> bool:
    soak.catch_up()  # it is known by the files of its last result
    if not (products := soak.products()):
        return False
    old = soak.chance.choice(products)
    new = old.rename(old.with_name(f"renamed-{soak.uploads}"))
    soak.inherited.pop(f"uploads/{old.name}", None)
    history = soak.store.pointer(f"uploads/{old.name}").history
    soak.inherited[f"uploads/{new.name}"] = {version.key for version in history}
    soak.catch_up()
    return True


@fault(1)
def run_scheduled_ahead(soak: Soak) -> bool:
    if not (api := announced_api(soak.store.root)):
        return False
    with httpx.Client(base_url=api, trust_env=False, timeout=60) as client:
        found = client.get("/deployments/name/emcflow/lab-on-upload")
        when = {"scheduled_time": (datetime.now(UTC) + timedelta(days=1)).isoformat()}
        body = {"state": {"type": "SCHEDULED", "state_details": when}}
        path = f"/deployments/{found.json().get('id')}/create_flow_run"
        return client.post(path, json=body).is_success


@fault(1)
def lock_held(soak: Soak) -> None:
    with locked(soak.store, "the soak"):
        soak.upload()
        time.sleep(soak.chance.uniform(3, 15))


@fault(1)
def run_by_hand_with_another_umask(soak: Soak) -> None:
    soak.upload()
    command = [*EMCFLOW, "run", soak.lab, "--store", soak.store.root, "--direct"]
    subprocess.run(command, umask=0o077, capture_output=True)


@fault(2)
def webhook_down(soak: Soak) -> None:
    soak.webhook.down_until = time.monotonic() + soak.chance.uniform(5, 30)


@fault(1)
def absurd_manifest(soak: Soak) -> None:
    texts = ("a = " + "[" * 900 + "]" * 900, "a = " + "7" * 6000, "a." * 30_000 + "a = 1")
    (folder := soak.lab / "absurd").mkdir(exist_ok=True)
    (folder / "campaign.toml").write_text(soak.chance.choice(texts), encoding="utf-8")


def check_the_end(soak: Soak, examples: list[str]) -> None:
    """What must hold beyond the equal results."""
    shutil.rmtree(soak.folder / "calm")
    soak.catch_up()
    pointers = soak.store.present()
    assert not verify(soak.store).damage
    assert {name: len(pointers[name].history) for name in examples} == dict.fromkeys(examples, 1)
    for name, keys in soak.inherited.items():
        assert keys < {version.key for version in pointers[name].history}, name
    assert all(
        path.stat().st_mode & 0o060 == 0o060 for path in soak.store.root.glob("[crw]*/**/[!.]*")
    )
    failing = {name for name, pointer in pointers.items() if pointer.outcome == "fail"}
    deadline = time.monotonic() + 90
    while untold := failing - {
        m["campaign"] for m in soak.webhook.received if m["status"] == "fail"
    }:
        assert time.monotonic() < deadline, f"never told: {untold}"
        time.sleep(1)
    assert "Traceback" not in (soak.folder / "service.log").read_text(encoding="utf-8")


def main(folder: Path, uploads: int, seed: int, minutes: float) -> None:
    """Print the faults, and how long catching up took."""
    use_own_prefect(folder)
    began, soak = time.monotonic(), Soak(folder, seed)
    try:
        soak.catch_up()
        examples, catch_ups = list(soak.store.present()), []
        each_once = soak.chance.sample(list(FAULTS), len(FAULTS))
        while soak.uploads < uploads or each_once:
            assert time.monotonic() - began < 60 * minutes, "the time is up"
            soak.upload()
            if soak.chance.random() < 0.25:
                (chosen,) = each_once[-1:] or soak.chance.choices(
                    list(FAULTS), list(FAULTS.values())
                )
                print(
                    f"{time.strftime('%X')} upload {soak.uploads}: {chosen.__name__}",
                    file=sys.stderr,
                )
                if chosen(soak) is not False:
                    soak.faults[chosen.__name__.replace("_", " ")] += 1
                    each_once = each_once[:-1]
            if soak.uploads // 25 > len(catch_ups):
                catch_ups.append(soak.catch_up())
        check_the_end(soak, examples)
    except BaseException:
        print((folder / "service.log").read_text(encoding="utf-8")[-6000:], file=sys.stderr)
        raise
    finally:
        soak.service.terminate()
        soak.service.wait(90)
    print(
        f"{soak.uploads} uploads and {soak.faults.total()} faults in "
        f"{(time.monotonic() - began) / 60:.1f} minutes. The {len(soak.store.present())} campaigns "
        f"equal a clean run's. Catching up took {max(catch_ups, default=0):.0f} s at most."
    )
    print(f"Faults: {dict(soak.faults)}")
    print(f"Notifications: {dict(Counter(message['event'] for message in soak.webhook.received))}")


if __name__ == "__main__":
    if os.environ | ONE_THREAD != os.environ:
        os.execve(sys.executable, [sys.executable, *sys.argv], os.environ | ONE_THREAD)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--uploads", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--minutes", type=float, default=30, help="fail if it takes longer")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch).resolve(), options.uploads, options.seed, options.minutes)

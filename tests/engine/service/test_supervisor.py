from dataclasses import replace
from itertools import pairwise
from types import SimpleNamespace

import pytest

from emcflow.engine import store_lock
from emcflow.engine.service import alerts, supervisor
from emcflow.engine.service.supervisor import FlowRun, OrchestratorError, Supervisor
from emcflow.engine.store_lock import locked, try_lock
from emcflow.schemas.service_records import Holder
from emcflow.storage.store import Store


class Service:
    """A supervisor on a clock of its own, whose runs go through the states in `script`."""

    def __init__(self, store):
        self.store, self.now, self.script = store, 1000.0, ("starting", "running", "finished")
        self.all, self.ahead, self.requests, self.notices = [], {}, [], []
        self.answers = self.is_own = True
        self.alerts = alerts.Alerts(lambda line: None, self.notices.append)
        self.supervisor = Supervisor(store, self, self.alerts, print, self.notices.append)

    def runs(self, *, refresh=False):
        if not self.answers:
            raise OrchestratorError("No answer.")
        return list(self.all)

    def request(self, folders):
        self.requests.append(self.now)
        if self.script:
            self.all.append(FlowRun(str(len(self.all)), "scheduled", "It broke."))
            self.ahead[len(self.all) - 1] = list(self.script)

    def stop(self, run, why):
        if self.is_own:
            self.all[int(run.id)] = replace(run, state="crashed", message=why)
        return self.is_own

    def owns(self, holder):
        return self.is_own

    def wait(self, seconds):
        for _ in range(seconds):
            self.now += 1
            for number, states in self.ahead.items():
                if states:
                    self.all[number] = replace(self.all[number], state=states.pop(0))
            self.supervisor.step()

    def upload(self, then_wait_s=10):
        self.supervisor.request_run(["a"])
        self.wait(then_wait_s)

    @property
    def events(self):
        return [notice.event.removeprefix("emcflow.") for notice in self.notices]


@pytest.fixture
def service(tmp_path, monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: made.now if made else 1000.0)
    made = None
    for module in (supervisor, alerts, store_lock):
        monkeypatch.setattr(module, "time", clock)
    made = Service(Store.create(tmp_path / "store"))
    return made


def test_an_upload_is_one_run(service):
    service.upload(600)
    assert (len(service.requests), service.notices) == (1, [])


@pytest.mark.parametrize(("after_s", "runs"), [(1, 1), (3, 2)], ids=["before", "after"])
def test_an_upload_before_or_after_a_run_reads_the_lab(service, after_s, runs):
    service.upload(after_s)
    service.upload(60)
    assert len(service.requests) == runs


def test_a_run_that_someone_has_scheduled_does_not_stand_in(service):
    service.all.append(FlowRun("0", "scheduled", is_triggered=False))
    service.upload(600)
    assert [run.state for run in service.all] == ["scheduled", "finished"]


@pytest.mark.parametrize(
    ("script", "events"),
    [
        (("running", "crashed"), ["service.trouble"]),
        (("running", "failed"), ["run.error", "service.trouble"]),
        ((), ["service.trouble"]),
    ],
    ids=["crash", "fault", "lost event"],
)
@pytest.mark.slow
def test_repeats_back_off_and_are_reported_once(service, script, events):
    service.script = script
    service.upload(4000)
    gaps_s = [later - earlier for earlier, later in pairwise(service.requests)]
    assert gaps_s == sorted(gaps_s)
    assert (gaps_s[0] < 60, 900 <= gaps_s[-1] < 960) == (True, True)
    assert service.events == events
    assert "3 runs in a row have not finished" in service.notices[-1].message

    service.script = ("running", "finished")
    service.upload(40)
    assert (service.events[-1], service.alerts.messages) == ("service.recovered", ())


def test_one_crash_is_repeated_and_sends_no_alert(service):
    service.script = ("running", "crashed")
    service.upload(1)
    service.script = ("running", "finished")
    service.wait(600)
    assert ([run.state for run in service.all], service.notices) == (["crashed", "finished"], [])


def test_what_a_run_by_hand_leaves_unfinished_is_taken_up(service):
    service.wait(5)
    with locked(service.store, "a run by hand") as hold:
        service.wait(30)
        hold.unfinished = "It was stopped."
    assert service.requests == []
    service.wait(5)
    assert len(service.requests) == 1


def test_nothing_is_asked_for_while_the_store_is_gone(service):
    service.wait(1)
    service.store.root.rename(away := service.store.root.with_name("away"))
    service.store.root.mkdir()
    service.upload(300)
    assert (service.requests, service.events) == ([], ["service.trouble"])
    service.store.root.rmdir()
    away.rename(service.store.root)
    service.wait(1)
    assert (len(service.requests), service.events[-1]) == (1, "service.recovered")


def test_an_upload_is_remembered_while_the_server_does_not_answer(service):
    service.answers = False
    service.upload(60)
    service.answers = True
    service.wait(10)
    assert [run.state for run in service.all] == ["finished"]
    assert service.events == ["service.trouble", "service.recovered"]


def test_its_own_run_that_hangs_with_the_lock_is_ended(service):
    service.script = ("running",)
    service.upload(2)
    lock = try_lock(service.store, ".lock")
    note = Holder.this(work="a run").model_dump_json().encode()
    service.store.write(service.store.root / ".lock.json", note)
    service.wait(55)
    assert service.all[0].state == "running"
    service.wait(10)
    lock.release()
    assert service.all[0].state == "crashed"


@pytest.mark.parametrize("is_own", [True, False], ids=["its runner", "a pool"])
def test_a_run_that_never_reaches_the_store(service, is_own):
    service.script, service.is_own = ("starting",), is_own
    service.upload(190)
    assert len(service.requests) == (2 if is_own else 1)
    assert [n.message for n in service.notices] == (
        [] if is_own else ["A run was requested, and no worker has taken it. Is one running?"]
    )


@pytest.mark.parametrize("is_locked", [False, True], ids=["starting", "with the lock"])
def test_a_cancelled_run_that_does_not_stop_is_ended_and_the_next_starts(service, is_locked):
    service.script = ("running", "cancelling")
    service.upload(3)
    service.script = ("running", "finished")
    lock = is_locked and try_lock(service.store, ".lock")
    service.wait(3)
    assert service.all[0].state == "cancelling"
    service.wait(3)
    assert service.all[0].message == "It was cancelled in Prefect."
    if lock:
        lock.release()
    service.wait(10)
    assert ([run.state for run in service.all], service.notices) == (["crashed", "finished"], [])

"""Making sure that every change of the lab ends in a finished run.

A run is due when the watcher requests one, and again whenever a run has not finished: it was killed
or cancelled, it hangs, or it met a fault of the machine. The intervals between repeats grow. A
change in the lab, or the return of the store, starts the next run at once.
"""

import queue
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from emcflow.engine import store_lock
from emcflow.engine.service.alerts import Alerts
from emcflow.engine.service.notices import RUN_ERROR, Notice
from emcflow.schemas.errors import EmcflowError
from emcflow.schemas.service_records import Holder
from emcflow.storage.store import Store
from emcflow.storage.store_folder import StoreGoneError

DELAYS_S = (3.0, 10.0, 30.0, 60.0, 120.0, 300.0, 900.0)
FAILURES_BEFORE_ALERT = 3
APPEAR_TIMEOUT_S = 30.0
"""The time in which a requested run must appear."""
START_TIMEOUT_S = 180.0
"""The time in which a run must lock the store, if that is free."""
CANCEL_TIMEOUT_S = 5.0
"""The time in which a cancelled run must stop. A run that is in a long step cannot do so itself."""

RunState = Literal[
    "scheduled", "starting", "running", "cancelling", "finished", "failed", "crashed"
]


@dataclass(frozen=True)
class FlowRun:
    """One of the deployments' runs. It is `finished` if it handled every campaign."""

    id: str
    state: RunState
    message: str = ""
    is_triggered: bool = True
    """The supervisor requested it, and not a person or a schedule."""
    is_whole_lab: bool = True

    @property
    def has_started(self) -> bool:
        """Whether the run has a process."""
        return self.state in ("starting", "running", "cancelling")

    @property
    def has_ended(self) -> bool:
        """Whether the run's state is final."""
        return self.state != "scheduled" and not self.has_started


class OrchestratorError(EmcflowError):
    """The orchestrator does not answer."""


class Orchestrator(Protocol):
    """Starts the store's runs, and knows their states. `flows` implements it with Prefect."""

    def runs(self, *, refresh: bool = False) -> Sequence[FlowRun]:
        """Return the latest and all open runs. Without `refresh`, they may be seconds old."""

    def request(self, folders: list[str]) -> None:
        """Request a run for these changed folders."""

    def stop(self, run: FlowRun, why: str) -> bool:
        """End a run by force. Return False if the service is not responsible for it."""

    def owns(self, holder: Holder) -> bool:
        """Whether the service has started the process that holds the lock."""


class Supervisor:
    """Requests, repeats and stops runs. Call `step` at least twice a second."""

    def __init__(
        self,
        store: Store,
        orchestrator: Orchestrator,
        alerts: Alerts,
        say: Callable[[str], None],
        notify: Callable[[Notice], None],
    ) -> None:
        self._store, self._orchestrator, self._alerts = store, orchestrator, alerts
        self._say, self._notify = say, notify
        self._requests: queue.SimpleQueue[list[str]] = queue.SimpleQueue()
        self._folders: set[str] = set()
        self._due: float | None = None
        """When to request the next run, if one is needed."""
        self._requested_at: float | None = None
        self._known_ended: set[str] | None = None
        self._waiting_since: dict[str, float] = {}
        self._cancelling_since: dict[str, float] = {}
        self._left_by: Holder | None = None
        """The last known holder of the lock that left its work unfinished."""
        self._inactivity, self._was_locked = store_lock.InactivityTimer(), False
        self._has_new_note = False
        """Work was just left unfinished, perhaps by a run that the orchestrator has not shown."""
        self._failures: list[str] = []
        self.is_busy = True
        """Whether the store may have changed since the step before."""

    def request_run(self, folders: list[str]) -> None:
        """Request a run that has not yet read the lab. Any thread may call this."""
        self._requests.put(folders)

    def step(self) -> None:
        """Check the store and the runs, and do what is due."""
        is_requested = not self._requests.empty()
        while not self._requests.empty():
            self._folders.update(self._requests.get())
            self._due = 0.0
        try:
            is_locked = self._check_store()
            runs = self._orchestrator.runs(refresh=is_requested or self._has_new_note)
            self._alerts.end("server", "The Prefect server answers again.")
            self._stop_cancelled(runs)
            self._stop_stalled(runs, is_locked)
            if not any(run.has_started for run in runs):
                self._repeat_unfinished(runs)
            self._request(runs)
            self._alerts.end("access", "The store can be written again.")
        except OrchestratorError as error:
            self._alerts.begin("server", f"{error} Uploads wait until it does.")
        except StoreGoneError as error:
            self._alerts.begin("store", f"{error} Uploads wait until it is back.")
        except OSError as error:
            self._alerts.begin("access", f"The store cannot be written: {error}")
        if len(self._failures) >= FAILURES_BEFORE_ALERT:
            message = f"{len(self._failures)} runs in a row have not finished, and they are still "
            self._alerts.begin(
                "runs", f"{message}being repeated. The last: {self._failures[-1]}", 0
            )

    def _check_store(self) -> bool:
        """Return whether the store is locked. The lock is only tested if that seems likely."""
        self._store.require_there()
        if self._alerts.end("store", f"The store at {self._store.root} is back."):
            self._due = 0.0
        holder = store_lock.holder_of(self._store)
        is_locked = bool(holder or self._failures or self._waiting_since) and store_lock.is_locked(
            self._store
        )
        became_free = (self._was_locked and not is_locked) or (self._left_by and not holder)
        if became_free and self._due is not None and not holder:
            self._due = 0.0
        self._has_new_note = bool(holder and not is_locked and holder != self._left_by)
        self.is_busy, self._was_locked = is_locked or self._was_locked, is_locked
        self._left_by = holder and self._left_by
        return is_locked

    def _stop_cancelled(self, runs: Sequence[FlowRun]) -> None:
        now = time.monotonic()
        cancelling = [run for run in runs if run.state == "cancelling"]
        self._cancelling_since = {r.id: self._cancelling_since.get(r.id, now) for r in cancelling}
        for run in cancelling:
            if now - self._cancelling_since[run.id] >= CANCEL_TIMEOUT_S:
                self._orchestrator.stop(run, "It was cancelled in Prefect.")

    def _stop_stalled(self, runs: Sequence[FlowRun], is_locked: bool) -> None:
        now, stuck = time.monotonic(), None
        open_runs = [r for r in runs if r.has_started or (r.is_triggered and not r.has_ended)]
        self._waiting_since = {
            run.id: now if is_locked else self._waiting_since.get(run.id, now) for run in open_runs
        }
        is_hanging = self._inactivity.seconds(self._store) >= store_lock.MAX_INACTIVE_S
        holder = store_lock.holder_of(self._store) if is_locked else None
        for run in open_runs:
            is_overdue = now - self._waiting_since[run.id] >= START_TIMEOUT_S
            if run.has_started and holder and is_hanging and self._orchestrator.owns(holder):
                self._orchestrator.stop(run, "It had locked the store, and stopped responding.")
            elif is_overdue and not self._orchestrator.stop(
                run, f"It did not reach the store in {START_TIMEOUT_S:.0f} s."
            ):
                stuck = "A run was requested, and no worker has taken it. Is one running?"
        if holder and not holder.unfinished and holder.age_s >= store_lock.MAX_WAIT_S:
            stuck = f"The store is still held by {holder}. Uploads wait until that ends."
        if stuck:
            self._alerts.begin("stall", stuck, 0)
        else:
            self._alerts.end("stall", "Runs no longer wait.")

    def _repeat_unfinished(self, runs: Sequence[FlowRun]) -> None:
        """Repeat the runs that have not finished, as their states or the lock's note show."""
        ended = [run for run in runs if run.has_ended]
        newly_ended = [
            run
            for run in ended
            if self._known_ended is not None and run.id not in self._known_ended
        ]
        self._known_ended = {run.id for run in ended}
        self.is_busy |= bool(newly_ended)
        left = store_lock.holder_of(self._store)
        if left and (
            store_lock.is_locked(self._store) or left != store_lock.holder_of(self._store)
        ):
            left = None
        is_new, self._left_by = left and left != self._left_by, left or self._left_by
        if any(run.is_triggered for run in newly_ended):
            self._requested_at = None
        if failed := next((run for run in newly_ended if run.state == "failed"), None):
            if failed.message not in self._failures:
                self._notify(Notice(RUN_ERROR, failed.message))
            self._repeat(failed.message)
        elif crashed := next((run for run in newly_ended if run.state == "crashed"), None):
            self._repeat(crashed.message)
        elif left and is_new:
            self._repeat(left.unfinished or f"The process of {left} has ended unexpectedly.")
        elif not left and any(run.is_whole_lab for run in newly_ended):
            self._failures = []
            self._alerts.end("runs", "Runs finish again, and the store is up to date.")

    def _repeat(self, why: str) -> None:
        delay_s = DELAYS_S[min(len(self._failures), len(DELAYS_S) - 1)]
        self._failures.append(why)
        self._due = min(
            time.monotonic() + delay_s, float("inf") if self._due is None else self._due
        )
        self._say(f"A run has not finished, and is repeated within {delay_s:.0f} s. {why}")

    def _request(self, runs: Sequence[FlowRun]) -> None:
        now = time.monotonic()
        states = {run.state for run in runs if run.is_triggered and not run.has_ended}
        if states:
            self._requested_at = None
            if self._due is not None and states & {"scheduled", "starting"}:
                self._due, self._folders = None, set()  # that run has not read the lab yet
        elif self._requested_at is not None:
            if now - self._requested_at >= APPEAR_TIMEOUT_S:
                self._requested_at = None
                self._repeat("It was requested, but never appeared. Is its automation paused?")
        elif self._due is not None and now >= self._due:
            self._orchestrator.request(sorted(self._folders))
            self._due, self._folders, self._requested_at = None, set(), now

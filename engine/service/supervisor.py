"""Seeing to it that every change of the lab ends in a finished run.

A run is owed from the moment that the watcher asks for one, and again whenever a run has not
finished: it was killed, it hangs, or it met a fault of the machine. Repeats come at growing
intervals. A change in the lab, or the return of the store, has the next one start at once.
"""

import queue
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from emcflow.engine import store_lock
from emcflow.engine.service.notices import RUN_ERROR, Notice
from emcflow.engine.service.troubles import Troubles
from emcflow.schemas.errors import EmcflowError
from emcflow.schemas.service_records import Holder
from emcflow.storage.store import Store
from emcflow.storage.store_folder import StoreGoneError

DELAYS_S = (3.0, 10.0, 30.0, 60.0, 120.0, 300.0, 900.0)
FAILURES_TO_TELL = 3
CONFIRM_S = 30.0
"""For a run to appear once it has been asked for."""
STALLED_S = 180.0
"""For a run to get as far as the store, while that is free."""


@dataclass(frozen=True)
class FlowRun:
    """One of the deployments' runs. It is `finished` if it dealt with every campaign."""

    id: str
    state: Literal["scheduled", "starting", "running", "finished", "failed", "crashed"]
    message: str = ""
    is_triggered: bool = True
    """It is the answer to a request, and not one that a person or the clock has scheduled."""
    is_whole: bool = True

    @property
    def has_begun(self) -> bool:
        """Whether it has a process."""
        return self.state in ("starting", "running")

    @property
    def has_ended(self) -> bool:
        """Whether its state is final."""
        return self.state != "scheduled" and not self.has_begun


class OrchestratorError(EmcflowError):
    """What starts the runs does not answer."""


class Orchestrator(Protocol):
    """What starts runs on the store, and knows how they stand."""

    def runs(self, *, afresh: bool = False) -> Sequence[FlowRun]:
        """The latest, with every one that had not ended before. Unless `afresh`, seconds old."""

    def request(self, folders: list[str]) -> None:
        """Ask for a run."""

    def abandon(self, run: FlowRun, why: str) -> bool:
        """End a run that is getting nowhere, if that is the service's to do."""

    def owns(self, holder: Holder) -> bool:
        """Whether the service has started that process."""


class Supervisor:
    """Call `step` about twice a second. `ask` may be called from another thread."""

    def __init__(
        self,
        store: Store,
        orchestrator: Orchestrator,
        troubles: Troubles,
        say: Callable[[str], None],
        notify: Callable[[Notice], None],
    ) -> None:
        self._store, self._orchestrator, self._troubles = store, orchestrator, troubles
        self._say, self._notify = say, notify
        self._asked: queue.SimpleQueue[list[str]] = queue.SimpleQueue()
        self._folders: set[str] = set()
        self._due: float | None = None
        """When to request the run that is owed."""
        self._requested: float | None = None
        self._judged: set[str] | None = None
        self._waiting_since: dict[str, float] = {}
        self._left_by: Holder | None = None
        self._silence, self._was_locked = store_lock.Silence(), False
        self._has_ended = False
        """A note has just been left, perhaps by a run that the orchestrator has not shown yet."""
        self._failures: list[str] = []
        self.is_busy = True
        """Whether the store may have changed since the step before."""

    def ask(self, folders: list[str]) -> None:
        """Have the lab read again, by a run that has not begun to read it yet."""
        self._asked.put(folders)

    def step(self) -> None:
        """Look at the store and at the runs, and do what is due."""
        is_asked = not self._asked.empty()
        while not self._asked.empty():
            self._folders.update(self._asked.get())
            self._due = 0.0
        try:
            is_locked = self._look_at_store()
            runs = self._orchestrator.runs(afresh=is_asked or self._has_ended)
            self._troubles.end("server", "The Prefect server answers again.")
            self._end_stalled(runs, is_locked)
            if not any(run.has_begun for run in runs):
                self._judge(runs)
            self._request(runs)
            self._troubles.end("access", "The store can be written again.")
        except OrchestratorError as error:
            self._troubles.begin("server", f"{error} Uploads wait until it does.")
        except StoreGoneError as error:
            self._troubles.begin("store", f"{error} Uploads wait until it is back.")
        except OSError as error:
            self._troubles.begin("access", f"The store cannot be written: {error}")
        if len(self._failures) >= FAILURES_TO_TELL:
            message = f"{len(self._failures)} runs in a row have not finished, and they are still "
            self._troubles.begin(
                "runs", f"{message}being repeated. The last: {self._failures[-1]}", 0
            )

    def _look_at_store(self) -> bool:
        """Whether it is locked. Only a note or a failure makes it worth touching the lock."""
        self._store.require_there()
        if self._troubles.end("store", f"The store at {self._store.root} is back."):
            self._due = 0.0
        holder = store_lock.holder_of(self._store)
        is_locked = bool(holder or self._failures or self._waiting_since) and store_lock.is_locked(
            self._store
        )
        is_eased = (self._was_locked and not is_locked) or (self._left_by and not holder)
        if is_eased and self._due is not None and not holder:
            self._due = 0.0
        self._has_ended = bool(holder and not is_locked and holder != self._left_by)
        self.is_busy, self._was_locked = is_locked or self._was_locked, is_locked
        self._left_by = holder and self._left_by
        return is_locked

    def _end_stalled(self, runs: Sequence[FlowRun], is_locked: bool) -> None:
        now, stuck = time.monotonic(), None
        open_runs = [r for r in runs if r.has_begun or (r.is_triggered and not r.has_ended)]
        self._waiting_since = {
            run.id: now if is_locked else self._waiting_since.get(run.id, now) for run in open_runs
        }
        is_silent = self._silence.seconds(self._store) >= store_lock.LONGEST_SILENCE_S
        holder = store_lock.holder_of(self._store) if is_locked else None
        for run in open_runs:
            if run.has_begun and holder and is_silent and self._orchestrator.owns(holder):
                self._orchestrator.abandon(run, "It held the store, and showed no sign of life.")
            elif now - self._waiting_since[run.id] >= STALLED_S and not self._orchestrator.abandon(
                run, f"It did not reach the store in {STALLED_S:.0f} s."
            ):
                stuck = "A run was asked for, and no worker has taken it. Is one running?"
        if holder and not holder.unfinished and holder.age_s >= store_lock.LONGEST_WAIT_S:
            stuck = f"The store is still held by {holder}. Uploads wait until that ends."
        if stuck:
            self._troubles.begin("stall", stuck, 0)
        else:
            self._troubles.end("stall", "Runs no longer wait.")

    def _judge(self, runs: Sequence[FlowRun]) -> None:
        """Take in how runs have ended: by their states, and by a note that is left in the store."""
        ended = [run for run in runs if run.has_ended]
        fresh = [run for run in ended if self._judged is not None and run.id not in self._judged]
        self._judged = {run.id for run in ended}
        self.is_busy |= bool(fresh)
        left = store_lock.holder_of(self._store)
        if left and (
            store_lock.is_locked(self._store) or left != store_lock.holder_of(self._store)
        ):
            left = None
        is_new, self._left_by = left and left != self._left_by, left or self._left_by
        if any(run.is_triggered for run in fresh):
            self._requested = None
        if failed := next((run for run in fresh if run.state == "failed"), None):
            if failed.message not in self._failures:
                self._notify(Notice(RUN_ERROR, failed.message))
            self._repeat(failed.message)
        elif crashed := next((run for run in fresh if run.state == "crashed"), None):
            self._repeat(crashed.message)
        elif left and is_new:
            self._repeat(left.unfinished or f"The process of {left} has ended without a word.")
        elif not left and any(run.is_whole for run in fresh):
            self._failures = []
            self._troubles.end("runs", "Runs finish again, and the store is up to date.")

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
            self._requested = None
            if self._due is not None and states & {"scheduled", "starting"}:
                self._due, self._folders = None, set()  # that run has not read the lab yet
        elif self._requested is not None:
            if now - self._requested >= CONFIRM_S:
                self._requested = None
                self._repeat("It was asked for, and never appeared. Is its automation paused?")
        elif self._due is not None and now >= self._due:
            self._orchestrator.request(sorted(self._folders))
            self._due, self._folders, self._requested = None, set(), now

"""Telling an upload in progress from a mistake, for runs that nobody started by hand.

A campaign waits while its files are changing. If a file is missing or cut off, it waits until
its folder has stood still for the patience, and is an error from then on. A folder that has
vanished is waited for just as long.
"""

import hashlib
import json
import posixpath
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from emcflow.engine.job import Fault, Job
from emcflow.schemas.errors import InUseError
from emcflow.schemas.findings import Finding
from emcflow.schemas.store_records import CampaignState
from emcflow.storage.changes import unread_changes
from emcflow.storage.labs import FileStat, Lab
from emcflow.storage.store import Store

LONGEST_WAIT_S = 6 * 3600
"""A folder that never stands still must not hide an error for ever."""

_LOOK_AGAIN_S = 30.0


@dataclass(frozen=True)
class Patience:
    """How long files must be unchanged to count as whole, and how long to wait for the rest."""

    settle_s: float = 2.0
    wait_s: float = 600.0


@dataclass(frozen=True)
class _Wait:
    """Times are this machine's, so that a share's wrong clock cannot stretch them."""

    began: float | None
    """None once the folder has stood still to the end: a later upload is a new one."""
    files: str
    files_since: float
    due: float | None
    """When to look again; None once the wait is over."""


def next_look(store: Store) -> float | None:
    """When a waiting campaign needs another run even if no file changes."""
    return min((wait.due for wait in _read(store).values() if wait.due), default=None)


class Arrivals:
    """One run's decisions on who waits.

    `before` are the pointers as the run found them. `is_partial`: it leaves some campaigns out.
    """

    def __init__(
        self,
        store: Store,
        labs: Sequence[Lab],
        patience: Patience,
        before: Mapping[str, CampaignState],
        *,
        is_partial: bool,
    ) -> None:
        self._store, self._labs, self._patience, self._before = store, labs, patience, before
        self._old = _read(store)
        self._whole = {file for change in unread_changes(store) for file in change.written.items()}
        self._new = dict(self._old) if is_partial else {}

    def hold(self, job: Job) -> Fault | None:
        """Why the job must wait: a file that is being written may well parse, cut short."""
        paths = [job.inputs.manifest_path, *(file.path for file in job.inputs.files.values())]
        for file in filter(None, (job.lab.stat(path.removeprefix(job.prefix)) for path in paths)):
            if self._is_moving(file):
                problem = Finding.of_input("the file keeps changing", file=job.prefix + file.path)
            elif job.lab.is_being_written(file.path):
                (problem,) = InUseError.at(job.prefix + file.path).problems
            else:
                continue
            fault = Fault("error", (problem,), job.inputs.kind, incomplete=True)
            return self._wait(job.campaign, fault, "", is_moving=True)
        return None

    def miss(self, campaign: str) -> Fault:
        """The state of a campaign that is not in the lab: `waiting` at first, then `removed`."""
        problem = Finding.of_input(
            "It has gone from the lab, and is marked as removed unless it comes back"
        )
        fault = self._wait(campaign, Fault("removed", (problem,)), "gone", is_moving=False)
        return fault if fault.state == "waiting" else Fault("removed", ())

    def excuse(self, campaign: str, fault: Fault) -> Fault:
        """The fault, as `waiting` if an upload explains it."""
        if fault.in_use:  # closing a file changes nothing that the watcher would see
            return self._wait(campaign, replace(fault, state="error"), "", is_moving=True)
        if fault.state != "error":
            return fault
        files = self._files(campaign)
        is_moving = any(map(self._is_moving, files))
        before = self._before.get(campaign)
        is_known = before and before.state == "error" and before.problems == fault.problems
        if not (fault.incomplete or is_moving) or (is_known and campaign not in self._old):
            return fault
        listing = repr(sorted((file.path, file.fingerprint) for file in files))
        signature = hashlib.sha256(listing.encode()).hexdigest()
        return self._wait(campaign, fault, signature, is_moving=is_moving)

    def save(self) -> None:
        """Remember the waits."""
        if self._new != self._old:
            content = json.dumps({name: asdict(wait) for name, wait in self._new.items()})
            self._store.write(_path(self._store), content.encode(), durable=False)

    def _wait(self, campaign: str, fault: Fault, files: str, *, is_moving: bool) -> Fault:
        now = time.time()
        wait = self._old.get(campaign) or _Wait(now, files, now, None)
        if wait.files != files:
            wait = replace(wait, files=files, files_since=now)
        end = now + _LOOK_AGAIN_S if is_moving else wait.files_since + self._patience.wait_s
        began = wait.began or now
        due = min(end, began + max(LONGEST_WAIT_S, self._patience.wait_s))
        self._new[campaign] = replace(
            wait, began=began if now < end else None, due=due if now < due else None
        )
        return replace(fault, state="waiting") if now < due else fault

    def _is_moving(self, file: FileStat) -> bool:
        is_recent = abs(time.time() - file.modified) < self._patience.settle_s
        return is_recent and (file.path, file.fingerprint) not in self._whole

    def _files(self, campaign: str) -> list[FileStat]:
        """The files in a campaign's folder, and in the folders just below it."""
        name, _, folder = campaign.partition(":") if len(self._labs) > 1 else ("", "", campaign)
        lab = next((lab for lab in self._labs if lab.name == name), self._labs[0])
        try:
            return lab.files(folder, depth=2) or lab.files(posixpath.dirname(folder), depth=1)
        except OSError:
            return []


def _path(store: Store) -> Path:
    return store.root / "cache" / "waiting.json"


def _read(store: Store) -> dict[str, _Wait]:
    try:
        return {name: _Wait(**wait) for name, wait in json.loads(_path(store).read_bytes()).items()}
    except (OSError, ValueError, TypeError, AttributeError):
        return {}

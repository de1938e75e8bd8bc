"""Distinguishing an upload in progress from a mistake, in unattended runs.

A campaign waits while its files are changing. If a file is missing or cut off, it waits until its
folder has been unchanged for `UploadTimes.wait_s`, and is an error from then on. A folder that has
disappeared gets the same time to come back.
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

MAX_WAIT_S = 6 * 3600
"""A folder that never stops changing must not hide an error for ever."""

_CHECK_AGAIN_S = 30.0


@dataclass(frozen=True)
class UploadTimes:
    """How long files must be unchanged to be complete, and how long to wait for missing ones."""

    settle_s: float = 2.0
    wait_s: float = 600.0


@dataclass(frozen=True)
class _Wait:
    """One campaign's wait. It uses this machine's clock, because a share's clock may be wrong."""

    began: float | None
    """None once the folder was unchanged for the whole wait. A later upload starts a new one."""
    files: str
    files_since: float
    due: float | None
    """When to check again; None once the wait is over."""


def next_check(store: Store) -> float | None:
    """Return when a waiting campaign needs another run, even if no file changes."""
    return min((wait.due for wait in _read(store).values() if wait.due), default=None)


class UploadTracker:
    """Decides which campaigns of a run wait for an upload.

    `before` holds their states at the start of the run. `is_partial` means that the run leaves some
    campaigns out.
    """

    def __init__(
        self,
        store: Store,
        labs: Sequence[Lab],
        times: UploadTimes,
        before: Mapping[str, CampaignState],
        *,
        is_partial: bool,
    ) -> None:
        self._store, self._labs, self._times, self._before = store, labs, times, before
        self._old = _read(store)
        self._saved_on_page = {
            file for change in unread_changes(store) for file in change.written.items()
        }
        self._new = dict(self._old) if is_partial else {}

    def wait_for_files(self, job: Job) -> Fault | None:
        """Return a fault if a file is still being written: its first part could look valid."""
        paths = [job.inputs.manifest_path, *(file.path for file in job.inputs.files.values())]
        for file in filter(None, (job.lab.stat(path.removeprefix(job.prefix)) for path in paths)):
            if self._is_changing(file):
                problem = Finding.of_input("the file keeps changing", file=job.prefix + file.path)
            elif job.lab.is_being_written(file.path):
                (problem,) = InUseError.at(job.prefix + file.path).problems
            else:
                continue
            fault = Fault("error", (problem,), job.inputs.kind, incomplete=True)
            return self._wait(job.campaign, fault, "", is_changing=True)
        return None

    def wait_for_campaign(self, campaign: str) -> Fault:
        """Return the state of a campaign that has left the lab: `waiting`, then `removed`."""
        problem = Finding.of_input(
            "It has gone from the lab, and is marked as removed unless it comes back"
        )
        fault = self._wait(campaign, Fault("removed", (problem,)), "gone", is_changing=False)
        return fault if fault.state == "waiting" else Fault("removed", ())

    def wait_if_uploading(self, campaign: str, fault: Fault) -> Fault:
        """Return the fault, changed to `waiting` if an upload in progress explains it."""
        if fault.in_use:  # closing a file changes nothing that the watcher would see
            return self._wait(campaign, replace(fault, state="error"), "", is_changing=True)
        if fault.state != "error":
            return fault
        files = self._files(campaign)
        is_changing = any(map(self._is_changing, files))
        before = self._before.get(campaign)
        is_known = before and before.state == "error" and before.problems == fault.problems
        if not (fault.incomplete or is_changing) or (is_known and campaign not in self._old):
            return fault
        listing = repr(sorted((file.path, file.fingerprint) for file in files))
        signature = hashlib.sha256(listing.encode()).hexdigest()
        return self._wait(campaign, fault, signature, is_changing=is_changing)

    def save(self) -> None:
        """Save the waits for the next run."""
        if self._new != self._old:
            content = json.dumps({name: asdict(wait) for name, wait in self._new.items()})
            self._store.write(_path(self._store), content.encode(), durable=False)

    def _wait(self, campaign: str, fault: Fault, files: str, *, is_changing: bool) -> Fault:
        now = time.time()
        wait = self._old.get(campaign) or _Wait(now, files, now, None)
        if wait.files != files:
            wait = replace(wait, files=files, files_since=now)
        end = now + _CHECK_AGAIN_S if is_changing else wait.files_since + self._times.wait_s
        began = wait.began or now
        due = min(end, began + max(MAX_WAIT_S, self._times.wait_s))
        self._new[campaign] = replace(
            wait, began=began if now < end else None, due=due if now < due else None
        )
        return replace(fault, state="waiting") if now < due else fault

    def _is_changing(self, file: FileStat) -> bool:
        is_recent = abs(time.time() - file.modified) < self._times.settle_s
        return is_recent and (file.path, file.fingerprint) not in self._saved_on_page

    def _files(self, campaign: str) -> list[FileStat]:
        """List the files in a campaign's folder, and in the folders just below it."""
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

"""A run: lock the store, plan, have the stale jobs executed, and bring the reports up to date."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout

from emcflow.engine.discovery import MANIFEST_NAME
from emcflow.engine.letterhead import read_letterhead
from emcflow.engine.plan import Fault, Job, Plan, blocked_by, make_plan
from emcflow.engine.report_pages import refresh_reports, withdraw_pages
from emcflow.engine.uploads import Arrivals, Patience
from emcflow.schemas.errors import InputError, Problem, suggest
from emcflow.schemas.records import Pointer
from emcflow.storage.hashes import Hashes
from emcflow.storage.labs import Lab, LocalLab
from emcflow.storage.lookup import DEFAULT_NAME, VARIABLE
from emcflow.storage.ownership import claim
from emcflow.storage.retries import with_retries
from emcflow.storage.store import Store


class Progress:
    """Told what a run is doing. This one tells nobody."""

    def say(self, activity: str) -> None:
        """The run has begun something that may take a while."""

    def advance(self, done: int, total: int) -> None:
        """So many of the stale campaigns are dealt with."""


@dataclass
class Work:
    """The stale jobs of a run, upstream first, and what has become of them."""

    store: Store
    labs: Sequence[Lab]
    progress: Progress
    jobs: list[Job] = field(default_factory=list)
    faults: dict[str, Fault] = field(default_factory=dict)
    """Campaigns that did not get as far as a job."""
    before: dict[str, Pointer] = field(default_factory=dict)
    """The pointers of both, as the run found them."""
    arrivals: Arrivals | None = None
    outcomes: dict[str, Fault | None] = field(default_factory=dict)

    def finish(self, job: Job, fault: Fault | None) -> None:
        """Record a job's outcome."""
        pointer = self.store.pointer(job.campaign)
        if fault is None and (pointer.state, pointer.key) != ("current", job.key):
            problem = Problem("its result did not reach this store", fix="run again")
            fault = Fault("error", (problem,), job.inputs.kind)
        if fault:
            fault = self.excuse(job.campaign, fault)
            _mark(self.store, pointer, fault)
        self.outcomes[job.campaign] = fault
        self.progress.advance(len(self.outcomes), len(self.jobs))

    def blocked(self, job: Job) -> Fault | None:
        """The job's fault, if one that it builds on has failed in this run."""
        broken = job.blockers(self.fault)
        return blocked_by(broken, job.inputs.manifest_path, job.inputs.kind) if broken else None

    def fault(self, campaign: str) -> Fault | None:
        """What has stopped a campaign in this run, if anything."""
        return self.faults.get(campaign) or self.outcomes.get(campaign)

    def excuse(self, campaign: str, fault: Fault) -> Fault:
        """The fault, as `waiting` if an upload explains it, or that of all that it builds on."""
        causes = {cause.state for cause in map(self.fault, fault.upstream) if cause}
        if causes == {"waiting"}:
            message = f"it builds on {', '.join(fault.upstream)}, whose files are still arriving"
            return Fault("waiting", (Problem(message),), fault.kind)
        return self.arrivals.excuse(campaign, fault) if self.arrivals else fault


Execute = Callable[[Work], None]
"""Calls `finish` for every job. There may be none."""


@dataclass(frozen=True)
class RunReport:
    """The state of a store after a run."""

    store: Path
    index: Path
    pointers: dict[str, Pointer]
    computed: tuple[str, ...]
    problems: tuple[Problem, ...]
    """Faults in `sites.toml` or `lab.toml` that stopped no campaign."""

    @property
    def processed(self) -> bool:
        """Every campaign has a current result, whatever its verdict."""
        return all(pointer.state == "current" for pointer in self.pointers.values())

    @property
    def passed(self) -> bool:
        """Every verdict of every campaign is a pass."""
        summaries = (pointer.summary for pointer in self.pointers.values())
        return self.processed and all(s is not None and s.status == "pass" for s in summaries)


def default_store(labs: Sequence[Lab]) -> Path:
    """Inside a single local lab; otherwise in the current folder."""
    if given := os.environ.get(VARIABLE):
        return Path(given)
    is_local = len(labs) == 1 and isinstance(labs[0], LocalLab)
    return Path(labs[0].location if is_local else ".") / DEFAULT_NAME


def execute_directly(work: Work) -> None:
    """Process the jobs in this process, one after another."""
    for job in work.jobs:
        from emcflow.engine.publication import process  # pandas, only if there is work

        work.progress.say(job.campaign)
        work.finish(job, work.blocked(job) or process(job, work.store))


def run_labs(
    labs: Sequence[Lab],
    store_path: Path | None = None,
    execute: Execute = execute_directly,
    progress: Progress | None = None,
    *,
    patience: Patience | None = None,
    only: str | None = None,
) -> RunReport:
    """Bring the store up to date with the labs.

    With `patience`, campaigns whose files are still arriving wait and do not fail. With `only`,
    just that campaign and those that it builds on are computed; other stale ones stay pending.
    """
    progress = progress or Progress()
    store = _open_store(labs, store_path)
    with locked(store, progress):
        progress.say("Reading the lab")
        store.tidy()
        pointers, hashes = store.pointers(), Hashes(store.root / "cache" / "hashes.json")
        plan = with_retries(lambda: make_plan(labs, hashes, pointers))
        hashes.save()
        wanted = _wanted(plan, only)
        claim(store, labs, plan.jobs.keys() | plan.faults.keys(), pointers)
        problems = [*plan.problems, *_update_letterhead(store, labs[0])]
        arrivals = Arrivals(store, labs, patience, pointers) if patience else None
        work = Work(store, labs, progress, arrivals=arrivals)
        _withdraw_stale(work, plan, pointers)
        work.jobs = [job for job in work.jobs if job.campaign in wanted]
        work.faults = {name: fault for name, fault in work.faults.items() if name in wanted}
        if work.jobs:
            were_current = [name for name, old in work.before.items() if old.state == "current"]
            withdraw_pages(store, were_current)
        execute(work)
        if arrivals:
            arrivals.save(keep_others=only is not None)
        progress.say("Writing the reports")
        index = refresh_reports(store)
        pointers = {name: p for name, p in store.pointers().items() if p.state != "removed"}
    told = {problem for pointer in pointers.values() for problem in pointer.problems}
    done = {name for name, fault in work.outcomes.items() if fault is None}
    computed = tuple(job.campaign for job in work.jobs if job.campaign in done)
    untold = tuple(problem for problem in problems if problem not in told)
    return RunReport(store.root, index, pointers, computed, untold)


def _open_store(labs: Sequence[Lab], store_path: Path | None) -> Store:
    """The labs' store. None is made for a folder that turns out not to be a lab."""
    root = store_path or default_store(labs)
    if not root.exists():
        for lab in labs:
            names = (name.lower() for _, names in lab.walk() for name in names)
            if not any(name.startswith(MANIFEST_NAME) for name in names):
                make_plan([lab], Hashes(), {})  # says what is missing
    return Store.create(root)


@contextmanager
def locked(store: Store, progress: Progress) -> Iterator[None]:
    """One writer at a time. The system frees the lock when its holder dies."""
    lock = FileLock(store.root / ".lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        progress.say("Waiting for another run on this store")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _wanted(plan: Plan, only: str | None) -> set[str]:
    every = plan.jobs.keys() | plan.faults.keys()
    if only is None:
        return every
    if only not in every:
        raise InputError(f'there is no campaign "{only}"', fix=suggest(only, every))
    wanted, found = set(), {only}
    while found:
        wanted.add(name := found.pop())
        found.update(plan.jobs[name].needs if name in plan.jobs else plan.faults[name].upstream)
        found -= wanted
    return wanted


def _update_letterhead(store: Store, lab: Lab) -> tuple[Problem, ...]:
    try:
        letterhead, logo = read_letterhead(lab)
    except InputError as error:
        return error.problems
    if logo and letterhead.logo_sha256 and store.read_raw(letterhead.logo_sha256) is None:
        store.keep_raw(letterhead.logo_sha256, logo)
    store.set_letterhead(letterhead)
    return ()


def _withdraw_stale(work: Work, plan: Plan, pointers: dict[str, Pointer]) -> None:
    """Withdraw every outdated result before any work starts, and list the jobs to do."""
    store = work.store

    def withdraw(name: str, fault: Fault, wanted: str | None = None) -> None:
        work.before[name] = pointers.get(name) or Pointer(campaign=name, state="pending")
        _mark(store, work.before[name], fault, wanted)

    for name in pointers.keys() - plan.jobs.keys() - plan.faults.keys():
        _mark(store, pointers[name], Fault("removed", ()))
    for name, fault in plan.faults.items():
        work.faults[name] = work.excuse(name, fault)
        withdraw(name, work.faults[name])
    for name, job in plan.jobs.items():
        pointer = pointers.get(name)
        is_current = pointer and (pointer.state, pointer.key) == ("current", job.key)
        if is_current and store.has_result(name, job.key):
            continue
        if held := work.arrivals and work.arrivals.hold(job):
            work.faults[name] = held
            withdraw(name, held)
        else:
            work.jobs.append(job)
            withdraw(name, Fault("pending", (), job.inputs.kind), job.key)


def _mark(store: Store, pointer: Pointer, fault: Fault, wanted: str | None = None) -> None:
    update = {"state": fault.state, "problems": fault.problems, "wanted": wanted}
    marked = pointer.model_copy(update={**update, "kind": fault.kind or pointer.kind})
    if marked != pointer:
        store.point(marked)

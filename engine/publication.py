"""Publishing a job's result: its raw bytes, its tables, the campaign's pointer and its page."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial

from emcflow.engine.job import Fault, Job, read_planned
from emcflow.engine.report_pages import write_page
from emcflow.engine.steps import RunStep, evaluate, fault_of
from emcflow.engine.succession import as_published, succeed
from emcflow.schemas.files import Load, RawFile
from emcflow.schemas.result import Result
from emcflow.schemas.store_records import (
    CampaignState,
    Confirmation,
    Inputs,
    Record,
    Summary,
    Upstream,
    Version,
)
from emcflow.schemas.version import VERSION
from emcflow.storage.cache import Cache
from emcflow.storage.hashes import LARGE_BYTES
from emcflow.storage.retries import with_retries
from emcflow.storage.store import Store
from emcflow.tasks.context import Tables
from emcflow.tasks.registry import KINDS


def compute_and_publish(job: Job, store: Store, run_step: RunStep | None = None) -> Fault | None:
    """Make the job's result the campaign's current one, or say why not. Safe to repeat."""
    run_step = run_step or (lambda _name, work: with_retries(work))
    try:
        pointer, tables = with_retries(lambda: store.pointer(job.campaign)), None
        record = _reusable(job, store, pointer)
        if record is None:
            inputs = as_published(job.inputs, store, store.find_pointer)
            with _reading_ahead(job, store) as load:
                result = evaluate(inputs, load, store.used, run_step, Cache(store))
            record = result.record.model_copy(update={"key": job.key})
            tables = {name: result.table(name) for name in record.tables}
        run_step("publish", partial(_publish, job, store, record, tables))
    except Exception as error:
        return fault_of(error, job.inputs)
    return None


def _reusable(job: Job, store: Store, pointer: CampaignState) -> Record | None:
    """The job's result, if it was computed before. A damaged one is moved aside."""
    key = pointer.key if pointer.key and pointer.holds(job.key) else job.key
    folder = store.result_path(job.campaign, key)
    if not folder.exists():
        return None
    if store.damaged_files(folder):
        store.set_aside(folder)
        return None
    return store.record(job.campaign, key)


@contextmanager
def _reading_ahead(job: Job, store: Store) -> Iterator[Load]:
    """Yield a loader for the job's files. Large ones are checked and stored in parallel."""
    large = (name for name, file in job.inputs.files.items() if file.size_bytes > LARGE_BYTES)
    with ThreadPoolExecutor(2) as threads:
        ahead = {name: threads.submit(_load, job, store, name) for name in large}
        yield lambda name: ahead.pop(name).result() if name in ahead else _load(job, store, name)


def _load(job: Job, store: Store, name: str) -> RawFile:
    planned = job.inputs.files[name]
    if (data := store.read_raw(planned.sha256)) is not None:
        return RawFile(planned.path, data, planned.sha256)
    file = read_planned(job, name)
    store.keep_raw(file.sha256, file.data)
    return file


def _publish(job: Job, store: Store, record: Record, tables: Tables | None) -> None:
    for name, file in job.inputs.files.items():
        if not os.path.exists(store.raw_path(file.sha256)):  # photographs, which no step reads
            _load(job, store, name)
    pointer, succession = store.pointer(job.campaign), None
    if not pointer.history or pointer.history[-1].key != record.key:
        result = (
            Result(record, tables.__getitem__) if tables else store.result(job.campaign, record.key)
        )
        succession = succeed(store, pointer, result, partial(_inputs_of, store))
    update: dict[str, object] = {"state": "current", "wanted": None, "problems": ()}
    if succession and not succession.reasons:
        last = store.version(job.campaign, pointer.history[-1])
        if tables is not None and _says_more(record, last):
            store.write_result(record, tables)  # no version, but what later campaigns depend on
        record, tables = last, None
        confirmed = Confirmation(
            key=job.key, software_version=VERSION, confirmed_at=datetime.now(UTC)
        )
        update["confirmed"] = confirmed
    elif tables is not None:
        record = store.write_result(record, tables)
    if succession and succession.reasons:
        version = Version(
            key=record.key,
            published_at=datetime.now(UTC),
            status=record.status,
            reasons=succession.reasons,
            by_software=succession.by_software,
            moved_from=succession.moved_from,
        )
        update |= {"history": (*pointer.history, version), "confirmed": None}
    pointer = store.pointer(job.campaign)
    if pointer.wanted == job.key:  # otherwise a newer run has taken over, or this is a repeat
        store.point(
            pointer.model_copy(update={**update, "key": record.key, "summary": _summary(record)})
        )
        write_page(store, job.campaign, Result(record, tables.__getitem__) if tables else None)


def _says_more(new: Record, old: Record) -> bool:
    """Whether the steps of new software may need more than the old result has."""
    return (
        new.inputs.method_version != old.inputs.method_version
        or new.facts.keys() != old.facts.keys()
    )


def _inputs_of(store: Store, used: Upstream) -> Inputs:
    return store.record(used.campaign, used.key).inputs


def _summary(record: Record) -> Summary:
    inputs = record.inputs
    manifest = KINDS[inputs.kind].manifest.model_validate(inputs.manifest)
    valid_until = record.facts.get("valid_until")
    return Summary(
        status=record.status,
        headline=record.headline,
        title=manifest.title,
        eut=manifest.eut,
        customer=manifest.customer,
        site_id=inputs.site_id,
        date=manifest.date and manifest.date.isoformat(),
        valid_until=str(valid_until) if valid_until else None,
        aspect=manifest.aspect,
        simulated=manifest.simulated,
        checks={verdict.check: verdict.status for verdict in record.verdicts},
        upstream=tuple(dict.fromkeys(used.campaign for used in inputs.upstream.values())),
    )

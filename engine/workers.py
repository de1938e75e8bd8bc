"""Worker processes, so that a big run uses every core."""

import os
import queue
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Self

from emcflow.engine.child_process import ChildDiedError, ChildProcess, wait_for_result
from emcflow.engine.job import Fault, Job
from emcflow.storage.store import Store

# A rough cost of a job, in units of the time that a worker takes to start.
_COST_PER_JOB = 0.04
_COST_PER_BYTE = 2e-8
_MIN_COST_FOR_WORKERS = 3.0

_BYTES_PER_WORKER = 400 << 20
_BYTES_PER_INPUT_BYTE = 12
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def count_workers(jobs: Sequence[Job], asked: int | None = None) -> int:
    """Return the number of workers: `asked`, or what suits the jobs, the cores and the memory."""
    if asked:
        return max(1, min(asked, len(jobs)))
    sizes = [sum(file.size_bytes for file in job.inputs.files.values()) for job in jobs]
    costs = [_COST_PER_JOB + _COST_PER_BYTE * size for size in sizes]
    if len(jobs) < 2 or sum(costs) - max(costs) < _MIN_COST_FOR_WORKERS:
        return 1
    import psutil

    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    each_bytes = _BYTES_PER_WORKER + _BYTES_PER_INPUT_BYTE * max(sizes)
    room = psutil.virtual_memory().available // each_bytes
    return max(1, min(cores, room, len(jobs), int(sum(costs))))


class Workers:
    """Worker processes. Each takes one job at a time, so a crash affects only that job."""

    def __init__(self, count: int) -> None:
        self._all: list[ChildProcess] = []
        self._idle: queue.SimpleQueue[ChildProcess] = queue.SimpleQueue()
        self._is_closed = False
        for _ in range(count):
            self._idle.put(self._start())

    def do(self, job: Job, store: Store) -> Fault | None:
        """Compute and publish the job in a worker. If the worker crashes, try once more."""
        worker = self._idle.get()
        try:
            for _attempt in range(2):
                try:
                    return wait_for_result(worker.submit(_do, job, store))
                except ChildDiedError:
                    worker = self._start()
        finally:
            self._idle.put(worker)
        fix = "if memory ran out, run again with --workers 1"
        return job.fault("the process that computed it ended unexpectedly, twice", fix)

    def _start(self) -> ChildProcess:
        if self._is_closed:
            raise ChildDiedError("the run was stopped")
        self._all.append(ChildProcess("emcflow.engine.publication", environment=_ONE_THREAD))
        return self._all[-1]

    def close(self) -> None:
        """End the processes, even if they are still working."""
        self._is_closed = True
        for worker in self._all:
            worker.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()


def do_jobs(jobs: Sequence[Job], store: Store, workers: int | None) -> Iterator[Fault | None]:
    """Run the jobs without Prefect, and yield each job's fault or None, in their order."""
    if (count := count_workers(jobs, workers)) == 1:
        faults: dict[str, Fault | None] = {}
        for job in jobs:
            faults[job.campaign] = job.blocked(faults) or _do(job, store)
            yield faults[job.campaign]
        return
    futures: dict[str, Future[Fault | None]] = {}

    def do(job: Job) -> Fault | None:
        upstream = {name: futures[name].result() for name in job.needs if name in futures}
        return job.blocked(upstream) or processes.do(job, store)

    # Threads take the jobs in order, so none waits for a job that has not begun.
    with ThreadPoolExecutor(2 * count) as threads, Workers(count) as processes:
        for job in jobs:
            futures[job.campaign] = threads.submit(do, job)
        yield from map(wait_for_result, futures.values())


def _do(job: Job, store: Store) -> Fault | None:
    from emcflow.engine.publication import compute_and_publish  # it imports pandas, which is slow

    return compute_and_publish(job, store)

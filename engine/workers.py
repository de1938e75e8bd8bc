"""Worker processes, so that a big run uses every core."""

import gc
import os
import queue
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Self

from emcflow.engine.child_process import Child, ChildDiedError, Parent, portable
from emcflow.engine.plan import Fault, Job
from emcflow.schemas.errors import Problem
from emcflow.storage.store import Store

if TYPE_CHECKING:
    from emcflow.engine.steps import RunStep

# A rough cost of a job, in units of the time that a worker takes to start.
_COST_PER_JOB = 0.08
_COST_PER_BYTE = 2e-8
_WORTH_WORKERS = 3.0

_BYTES_PER_WORKER = 400 << 20
_BYTES_PER_INPUT_BYTE = 12
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def count_workers(jobs: Sequence[Job]) -> int:
    """How many processes the jobs are worth, and the machine has cores and memory for."""
    sizes = [sum(file.size_bytes for file in job.inputs.files.values()) for job in jobs]
    costs = [_COST_PER_JOB + _COST_PER_BYTE * size for size in sizes]
    if len(jobs) < 2 or sum(costs) - max(costs) < _WORTH_WORKERS:
        return 1
    import psutil

    affinity = getattr(os, "sched_getaffinity", None)
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    each_bytes = _BYTES_PER_WORKER + _BYTES_PER_INPUT_BYTE * max(sizes)
    room = psutil.virtual_memory().available // each_bytes
    return max(1, min(cores, room, len(jobs), int(sum(costs))))


class Workers:
    """Processes that take one job each at a time. With a count of one, this process does it."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._all: list[Child] = []
        self._idle: queue.SimpleQueue[Child] = queue.SimpleQueue()
        self._starting = threading.Lock()
        self._is_closed = False
        for _ in range(count if count > 1 else 0):
            self._idle.put(self._start())

    def process(self, job: Job, store: Store, run_step: "RunStep | None" = None) -> Fault | None:
        """As `processing.process`. `run_step` stays in this process and directs the worker."""
        if self.count == 1:
            from emcflow.engine.publication import process, run_with_retries

            return process(job, store, run_step or run_with_retries)
        child = self._idle.get()
        try:
            for _attempt in range(2):
                try:
                    return _direct(child, job, store, run_step)
                except ChildDiedError as error:
                    reason, child = str(error), self._start()
        finally:
            self._idle.put(child)
        fix = "if memory ran out, run again with --workers 1"
        return Fault("error", (Problem(f"{reason}, twice", fix=fix),), job.inputs.kind)

    def _start(self) -> Child:
        with self._starting:
            if self._is_closed:
                raise ChildDiedError("the run was stopped")
            self._all.append(Child(f"{__name__}:_work", _ONE_THREAD))
            return self._all[-1]

    def close(self) -> None:
        """End the processes, finished or not."""
        with self._starting:
            self._is_closed = True
        for child in self._all:
            child.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self.close()


def start_workers(jobs: Sequence[Job], count: int | None = None) -> Workers:
    """So many workers, by default as many as the jobs are worth, but never more than jobs."""
    return Workers(max(1, min(count or count_workers(jobs), len(jobs))))


def _direct(child: Child, job: Job, store: Store, run_step: "RunStep | None") -> Fault | None:
    """The worker names each step, tries it whenever it is told to, and ends with the outcome."""
    child.send((job, store, run_step is not None))
    while isinstance(message := child.receive(), str):
        assert run_step is not None
        with suppress(Exception):  # the worker has the same error, and reports it as a fault
            run_step(message, partial(_try_step, child))
        child.send("move on")
    assert message is None or isinstance(message, Fault)
    return message


def _try_step(child: Child) -> None:
    child.send("try")
    if error := child.receive():
        raise error


def _work(parent: Parent) -> None:
    """A worker's life."""
    gc.disable()  # imports make only what lasts: collecting among it is wasted time
    from emcflow.engine.publication import process, run_with_retries

    gc.freeze()
    gc.enable()
    while True:
        job, store, is_directed = parent.receive()
        run_step = partial(_directed_step, parent) if is_directed else run_with_retries
        parent.send(process(job, store, run_step))


def _directed_step(parent: Parent, name: str, work: Callable[[], None]) -> None:
    parent.send(name)
    failure: Exception | None = RuntimeError(f'the step "{name}" was never started')
    while parent.receive() == "try":
        try:
            work()
            failure = None
        except Exception as error:
            failure = error
        parent.send(failure and portable(failure))
    if failure:
        raise failure

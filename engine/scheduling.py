"""Having a run's jobs processed side by side, each after those that it builds on."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from graphlib import TopologicalSorter

from emcflow.engine.plan import Fault, Job
from emcflow.engine.run import Work
from emcflow.engine.workers import start_workers

Process = Callable[[Job], Fault | None]
Finish = Callable[[Job, Fault | None], None]


def execute_on_workers(work: Work, count: int | None = None) -> None:
    """Process the jobs without an orchestrator, by default on as many cores as they are worth."""
    with start_workers(work.jobs, count) as workers:
        schedule(work, lambda job: workers.process(job, work.store), workers.count, work.finish)


def schedule(work: Work, process: Process, at_once: int, finish: Finish) -> None:
    """Call `process` from up to `at_once` threads, and `finish` from this one."""
    if at_once == 1:
        for job in work.jobs:
            work.progress.say(job.campaign)
            finish(job, work.blocked(job) or process(job))
        return
    threads = ThreadPoolExecutor(at_once, thread_name_prefix="emcflow")
    try:
        # Twice the threads, so that none idles while this one records an outcome.
        _feed(
            work, lambda job: threads.submit(copy_context().run, process, job), 2 * at_once, finish
        )
    finally:
        threads.shutdown(wait=False, cancel_futures=True)


def _feed(
    work: Work, submit: Callable[[Job], Future[Fault | None]], at_once: int, finish: Finish
) -> None:
    jobs = {job.campaign: job for job in work.jobs}
    order = TopologicalSorter({name: job.needs & jobs.keys() for name, job in jobs.items()})
    order.prepare()
    ready: deque[str] = deque()
    running: dict[Future[Fault | None], Job] = {}
    while order.is_active():
        ready.extend(order.get_ready())
        while ready and len(running) < at_once:
            job = jobs[ready.popleft()]
            if fault := work.blocked(job):
                finish(job, fault)
                order.done(job.campaign)
            else:
                work.progress.say(job.campaign)
                running[submit(job)] = job
        # With a timeout, because Windows does not let Ctrl-C interrupt an endless wait.
        for future in wait(running, timeout=1.0, return_when=FIRST_COMPLETED).done:
            job = running.pop(future)
            finish(job, future.result())
            order.done(job.campaign)

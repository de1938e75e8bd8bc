"""Where a flow's tasks run: on a thread, in worker processes, or on Dask."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from emcflow.engine.run import Run
from emcflow.engine.workers import Workers, count_workers


@contextmanager
def task_runner(
    run: Run, workers: int | None, dask: str | None
) -> Iterator[tuple[TaskRunner[Any], Workers | None]]:
    """Start a task runner that suits the run's jobs, and any worker processes that it needs.

    Prefect's own process pool is not used: it imports Prefect in every worker, and when one worker
    is killed, every task crashes.
    """
    count = count_workers(run.jobs, workers)
    if dask and run.jobs:
        from emcflow.flows.dask_cluster import dask_runner

        with dask_runner(dask, workers or max(2, count), run.store) as runner:
            yield runner, None
    elif count == 1:
        with ThreadPoolTaskRunner[Any](max_workers=1) as runner:
            yield runner, None
    else:
        # Twice the threads, so that one does Prefect's bookkeeping while another's job runs.
        with (
            ThreadPoolTaskRunner[Any](max_workers=2 * count) as runner,
            Workers(count) as processes,
        ):
            yield runner, processes

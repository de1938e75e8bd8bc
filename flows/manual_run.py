"""A run started by hand. It plans first, and starts Prefect only if something is stale."""

import os
import signal
from collections.abc import Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from emcflow.engine import progress
from emcflow.engine.child_process import ChildDiedError, ChildProcess, answer
from emcflow.engine.job import Fault
from emcflow.engine.run import Run, RunReport, open_run, run_labs
from emcflow.engine.workers import count_workers
from emcflow.flows.environment import keep_days, prefect_environment
from emcflow.flows.server_address import known_api
from emcflow.schemas.errors import EmcflowError, InputError
from emcflow.storage.lab_address import open_lab
from emcflow.tasks.registry import KINDS

_INTERRUPTED_S = 10.0
# Imported while the server starts. Most of them would otherwise wait for their first use.
FOR_THE_FLOW = """emcflow.flows.flow_process prefect.flow_engine prefect.task_engine
    prefect.utilities.visualization fastapi httpcore"""
FOR_COMPUTING = """emcflow.engine.publication emcflow.reports.body emcflow.reports.campaign
    emcflow.storage.parquet pandera.backends.pandas.container
    pandera.strategies.pandas_strategies"""


def run_by_hand(
    labs: Sequence[str | os.PathLike[str]],
    store: Path | None = None,
    *,
    direct: bool = False,
    workers: int | None = None,
    dask: str | None = None,
) -> RunReport:
    """Bring the store up to date.

    `workers` is the number of processes, by default as many as the work is worth. `dask` is a
    scheduler's address, or `local`.
    """
    if dask and direct:
        raise InputError("Dask is reached through Prefect", fix="drop --direct or --dask")
    require_dask(dask)
    opened = [open_lab(lab) for lab in labs]
    if direct:
        return run_labs(opened, store, workers=workers)
    keep_days()  # a mistake in it is told before the work, and not after
    with open_run(opened, store) as run:
        campaigns = run.find()
        run.plan(campaigns)
        compute_in_flow(run, workers, dask)
        return run.report()


def require_dask(dask: str | None) -> None:
    """Refuse `--dask` where its extra is not installed."""
    if dask and find_spec("prefect_dask") is None:
        raise InputError("--dask needs prefect-dask", fix='pip install "emcflow[dask]"')


def compute_in_flow(run: Run, workers: int | None = None, dask: str | None = None) -> None:
    """Have the jobs done in a flow process, which imports what it needs while a server starts."""
    api, is_temporary = known_api(run.store.root), False
    # A fault alone is worth a failed flow run on a server that somebody watches, but no start-up.
    if not run.jobs and not (run.outcomes and api):
        return
    from emcflow.flows.server_process import OwnServer

    modules = FOR_THE_FLOW.split()
    if run.jobs and not dask and count_workers(run.jobs, workers) == 1:
        modules += FOR_COMPUTING.split()
        modules += (module for job in run.jobs for module in KINDS[job.inputs.kind].modules)
    log = None if os.environ.get("EMCFLOW_DEBUG") else os.devnull
    with ExitStack() as stack:
        server = None if api else stack.enter_context(OwnServer())
        child = stack.enter_context(
            ChildProcess(*modules, environment=prefect_environment(), log=log)
        )
        if server:
            progress.say("Starting Prefect's server, which takes a few seconds (--direct skips it)")
            api, is_temporary = server.api(), server.is_needed
        ended = child.submit(_run_flow, run, api, is_temporary, workers, dask)
        try:
            _show_progress(run, ended)
            run.outcomes = answer(ended)
        except KeyboardInterrupt:
            with suppress(OSError, ChildDiedError):
                os.kill(child.pid, signal.SIGTERM)  # or the flow run would stay Running for ever
            wait([ended], _INTERRUPTED_S)
            raise
        except Exception as error:
            if isinstance(error, EmcflowError | OSError) and not isinstance(error, ChildDiedError):
                raise
            raise EmcflowError(
                f"The Prefect flow broke off: {str(error).rstrip('.')}.\nWhat was published "
                "stands. Run again, or use --direct. EMCFLOW_DEBUG=1 shows Prefect's log."
            ) from error


def _run_flow(*arguments: Any) -> dict[str, Fault | None]:
    from emcflow.flows.flow_process import run_flow  # in the child, never in the caller

    return run_flow(*arguments)


def _show_progress(run: Run, ended: Future[Any]) -> None:
    """Follow the jobs by their pointers, which the flow process moves on."""
    for done, job in enumerate(run.jobs if progress.DISPLAY.get() else ()):
        progress.advance(done, len(run.jobs))
        progress.say(job.campaign)
        with suppress(OSError):  # Windows refuses a file while it is being replaced
            while run.store.pointer(job.campaign).state == "pending" and not ended.done():
                wait([ended], 0.25)

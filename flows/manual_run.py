"""A run started by hand. It plans first, and starts Prefect only if a result is out of date."""

import os
import signal
from collections import deque
from collections.abc import Sequence
from concurrent.futures import wait
from contextlib import ExitStack, suppress
from importlib import import_module
from importlib.util import find_spec
from multiprocessing import Pipe
from pathlib import Path
from typing import Any

from emcflow.engine import progress
from emcflow.engine.child_process import ChildDiedError, ChildProcess, wait_for_result
from emcflow.engine.run import Run, RunReport, open_run, run_labs
from emcflow.engine.service.notices import Snapshot
from emcflow.flows.environment import keep_days, prefect_environment
from emcflow.flows.server_address import known_api
from emcflow.schemas.errors import EmcflowError, InputError
from emcflow.storage.cache import Cache
from emcflow.storage.lab_address import open_lab, spell

_FLOW_PROCESS = "emcflow.flows.flow_process"
_INTERRUPT_TIMEOUT_S = 10.0
_EXIT_TIMEOUT_S = 60.0


def run_by_hand(
    labs: Sequence[str | os.PathLike[str]],
    store: Path | None = None,
    *,
    direct: bool = False,
    workers: int | None = None,
    dask: str | None = None,
) -> RunReport:
    """Bring the store up to date with the labs.

    `workers` is the number of processes; by default it depends on the amount of work. `dask` is a
    scheduler's address, or `local`.
    """
    if dask and direct:
        raise InputError("Dask can only be used through Prefect", fix="remove --direct or --dask")
    require_dask(dask)
    opened = [open_lab(lab) for lab in labs]
    if direct:
        return run_labs(opened, store, workers=workers)
    keep_days()  # report an invalid setting before the work, and not after it
    with ExitStack() as processes:
        with open_run(opened, store) as run:
            run.plan(run.find())
            api = known_api(run.store.root)
            # Errors alone are worth a failed flow run on a running server, but not starting one.
            if not run.jobs and not (run.outcomes and api):
                return run.report()
            child, is_temporary = _start_prefect(api, processes)
            previous = _changed_by_planning(run)
        parameters = {
            "labs": [spell(lab) for lab in opened],
            "store": str(run.store.root),
            "settle_s": None,
            "workers": workers,
            "dask": dask,
            "previous": previous,
        }
        # The flow locks the store and plans again, as it does for a deployment.
        return _run_flow(child, run, parameters, is_temporary)


def require_dask(dask: str | None) -> None:
    """Refuse `--dask` if the extra for it is not installed."""
    if dask and find_spec("prefect_dask") is None:
        raise InputError("--dask needs prefect-dask", fix='pip install "emcflow[dask]"')


def _start_prefect(api: str | None, processes: ExitStack) -> tuple[ChildProcess, bool]:
    """Return the process for the flow, and whether a temporary server was started for it."""
    from emcflow.flows.server_process import OwnServer

    server = None if api else processes.enter_context(OwnServer())
    log = None if os.environ.get("EMCFLOW_DEBUG") else os.devnull
    child = ChildProcess(_FLOW_PROCESS, environment=prefect_environment(), log=log)
    processes.enter_context(child)
    if server:
        progress.report_delay("Starting Prefect's server, which takes a while (--direct skips it)")
        api = server.api()
    wait_for_result(child.submit(_call_in_child, "connect", api))
    return child, bool(server and server.is_needed)


def _changed_by_planning(run: Run) -> dict[str, Snapshot]:
    """Return the earlier snapshots that the flow can no longer read from the store."""
    before = {name: Snapshot.of(pointer) for name, pointer in run.before.items()}
    return {n: old for n, old in before.items() if old != Snapshot.of(run.store.pointer(n))}


def _run_flow(
    child: ChildProcess, run: Run, parameters: dict[str, Any], is_temporary: bool
) -> RunReport:
    name = ", ".join(lab.name for lab in run.labs)
    cancelled, sender = Pipe(duplex=False)
    ended = child.submit(_call_in_child, "run_update", name, parameters, is_temporary, sender)
    pending = deque(job.campaign for job in run.jobs)
    try:
        with cancelled, sender, progress.following(Cache(run.store)):
            while not wait([ended], 0.25).done:
                if cancelled.poll():
                    raise EmcflowError("The run was cancelled in Prefect. Run again to finish it.")
                _show_progress(run, pending)
        report: RunReport = wait_for_result(ended)
    except KeyboardInterrupt:
        with suppress(OSError, ChildDiedError):
            os.kill(child.pid, signal.SIGTERM)  # otherwise the flow run would stay Running for ever
        wait([ended], _INTERRUPT_TIMEOUT_S)
        raise
    except Exception as error:
        if isinstance(error, EmcflowError | OSError) and not isinstance(error, ChildDiedError):
            raise
        raise EmcflowError(
            f"The Prefect flow ended early: {str(error).rstrip('.')}.\nThe published results are "
            "valid. Run again, or use --direct. EMCFLOW_DEBUG=1 shows Prefect's log."
        ) from error
    finally:
        if ended.done():
            child.finish(_EXIT_TIMEOUT_S)  # Prefect sends its last events and logs on exit
    return report


def _call_in_child(function: str, *arguments: Any) -> Any:
    """Call a function of `flow_process` by name, so that the parent never imports Prefect."""
    return getattr(import_module(_FLOW_PROCESS), function)(*arguments)


def _show_progress(run: Run, pending: deque[str]) -> None:
    """Remove the campaigns that the flow has finished from `pending`, and show the next one."""
    with suppress(OSError):  # Windows cannot read a file while it is being replaced
        while pending and run.store.pointer(pending[0]).state != "pending":
            pending.popleft()
    progress.advance(len(run.jobs) - len(pending), len(run.jobs))
    progress.say(pending[0] if pending else "Writing the reports")

"""Starting a run, with or without Prefect. This module never imports it."""

import os
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from emcflow.engine.child_process import Child, ChildDiedError
from emcflow.engine.run import Progress, RunReport, Work, run_labs
from emcflow.engine.scheduling import execute_on_workers
from emcflow.flows.environment import prefect_environment
from emcflow.flows.server_address import announced_api
from emcflow.schemas.errors import EmcflowError, InputError
from emcflow.storage.labs import open_lab

_INTERRUPTED_S = 10.0


def launch(
    labs: Sequence[str | os.PathLike[str]],
    store: Path | None = None,
    *,
    direct: bool = False,
    progress: Progress | None = None,
    workers: int | None = None,
    dask: str | None = None,
) -> RunReport:
    """Bring the store up to date. Prefect is started only if something is stale.

    `workers` is the number of processes, by default as many as the work is worth. `dask` is a
    scheduler's address, or `local`.
    """
    if dask and direct:
        raise InputError("Dask is reached through Prefect", fix="drop --direct or --dask")
    require_dask(dask)
    if direct:
        execute = partial(execute_on_workers, count=workers)
    else:
        execute = partial(execute_in_flow, workers=workers, dask=dask)
    return run_labs([open_lab(lab) for lab in labs], store, execute, progress)


def require_dask(dask: str | None) -> None:
    """Refuse `--dask` where its extra is not installed."""
    if dask and find_spec("prefect_dask") is None:
        raise InputError("--dask needs prefect-dask", fix='pip install "emcflow[dask]"')


def execute_in_flow(work: Work, workers: int | None = None, dask: str | None = None) -> None:
    """Have the work done as a Prefect flow, in a child process."""
    # A fault alone is worth a failed flow run on a server that somebody watches, but no start-up.
    if not work.jobs and not (work.faults and _is_server_up(work)):
        return
    work.progress.say("Starting Prefect")
    is_debugging = bool(os.environ.get("EMCFLOW_DEBUG"))
    with (
        tempfile.TemporaryFile() as log,
        Child("emcflow.flows.hosting:host", prefect_environment(), log) as host,
    ):
        host.send((replace(work, progress=Progress()), workers, dask if work.jobs else None))
        try:
            _follow(host, work)
        except KeyboardInterrupt:
            host.terminate()  # so that the flow run does not stay Running for ever
            host.wait(_INTERRUPTED_S)
            raise
        except (ChildDiedError, RuntimeError) as error:
            log.seek(0)
            said = f"{log.read().decode(errors='replace')}\n{error}".strip()
            reason = said if is_debugging else said.splitlines()[-1]
            raise EmcflowError(
                f"The Prefect flow broke off: {reason}\nWhat was published stands. Run again, or "
                "use --direct. EMCFLOW_DEBUG=1 shows Prefect's log."
            ) from None


def _is_server_up(work: Work) -> bool:
    return bool(os.environ.get("PREFECT_API_URL") or announced_api(work.store.root))


def _follow(host: Child, work: Work) -> None:
    while True:
        match host.receive():
            case ("say", activity):
                work.progress.say(activity)
            case ("advance", done, total):
                work.progress.advance(done, total)
            case ("outcomes", outcomes):
                work.outcomes.update(outcomes)
                return

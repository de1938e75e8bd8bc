"""`emcflow serve`."""

import os
import signal
from contextlib import suppress
from typing import Annotated

import typer

from emcflow.cli.options import Dask, Labs, StoreToWrite, Workers


def command(
    labs: Labs,
    store: StoreToWrite = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="Port of the UI, on 127.0.0.1.")
    ] = 4200,
    cron: Annotated[str, typer.Option(help="When the nightly run starts.")] = "0 2 * * *",
    timezone: Annotated[
        str | None, typer.Option(help="Such as Europe/Berlin. Default: this machine's.")
    ] = None,
    settle: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="How long files must be unchanged.")
    ] = 2.0,
    wait: Annotated[
        float,
        typer.Option(min=0, metavar="SECONDS", help="How long a missing file is not an error."),
    ] = 600.0,
    poll: Annotated[
        float | None,
        typer.Option(min=0.1, metavar="SECONDS", help="Poll the lab. Default: shares and URLs."),
    ] = None,
    notify: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            envvar="EMCFLOW_NOTIFY",
            help="Webhook for verdicts, errors and troubles.",
        ),
    ] = None,
    watch_only: Annotated[
        bool, typer.Option("--watch-only", help="Only report uploads, for a work pool.")
    ] = False,
    workers: Workers = None,
    dask: Dask = None,
) -> None:
    """Keep a lab up to date unattended: nightly and on upload, with Prefect's UI.

    Uses the server in PREFECT_API_URL if that is set, and otherwise starts one.
    """
    from emcflow.cli.terminal import out
    from emcflow.engine.uploads import Patience
    from emcflow.flows.environment import CONSOLE_LEVEL, prefect_environment
    from emcflow.flows.manual_run import require_dask
    from emcflow.schemas.errors import InputError
    from emcflow.storage.lab_address import open_lab
    from emcflow.storage.lookup import default_store

    if notify and not notify.startswith(("http://", "https://")):
        raise InputError("--notify takes a webhook's URL", fix="start it with https://")
    require_dask(dask)
    opened = [open_lab(lab) for lab in labs]
    os.environ.update(prefect_environment())
    os.environ.setdefault(CONSOLE_LEVEL, "ERROR")
    for name in ("SIGINT", "SIGTERM", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        from emcflow.flows.service import Service, serve

        service = Service(
            labs=opened,
            store=store or default_store(opened),
            port=port,
            cron=cron,
            timezone=timezone,
            patience=Patience(settle, wait),
            poll_s=poll,
            notify=notify,
            watch_only=watch_only,
            workers=workers,
            dask=dask,
        )
        serve(service, out.print)

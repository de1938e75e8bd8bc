"""`emcflow serve`."""

import os
import signal
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

from emcflow.cli.options import Dask, Labs, StoreToWrite, Workers


def _web(metavar: str, text: str, **more: Any) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="The web page", **more)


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
        typer.Option(min=0, metavar="SECONDS", help="How long to wait for a missing file."),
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
            help="Webhook for verdicts, errors and alerts.",
        ),
    ] = None,
    watch_only: Annotated[
        bool, typer.Option("--watch-only", help="Only report uploads, for a work pool.")
    ] = False,
    workers: Workers = None,
    dask: Dask = None,
    web_port: Annotated[
        int | None, _web("N", "Serve the lab's web page on this port.", min=0, max=65535)
    ] = None,
    web_host: Annotated[str | None, _web("ADDRESS", "Listen here. Default: 127.0.0.1.")] = None,
    web_url: Annotated[str | None, _web("URL", "What people on other machines open.")] = None,
    web_accounts: Annotated[Path | None, _web("FILE", "From `emcflow account`.")] = None,
    web_cert: Annotated[Path | None, _web("FILE", "The TLS certificate, as PEM.")] = None,
    web_key: Annotated[Path | None, _web("FILE", "Its key, if that is a file of its own.")] = None,
    web_proxy: Annotated[
        str | None, _web("ADDRESS", "Answer only this proxy, which provides TLS.")
    ] = None,
) -> None:
    """Keep a lab up to date unattended: nightly and on upload, with Prefect's UI.

    Uses the server in PREFECT_API_URL if that is set, and otherwise starts one.
    """
    from emcflow.cli.terminal import out
    from emcflow.engine.uploads import UploadTimes
    from emcflow.flows.environment import CONSOLE_LEVEL, prefect_environment
    from emcflow.flows.manual_run import require_dask
    from emcflow.schemas.errors import InputError
    from emcflow.storage.lab_address import open_lab
    from emcflow.storage.lookup import default_store

    if notify and not notify.startswith(("http://", "https://")):
        raise InputError("--notify takes a webhook's URL", fix="start it with https://")
    require_dask(dask)
    opened = [open_lab(lab) for lab in labs]
    store, page = store or default_store(opened), None
    lab_wide = (web_url, web_accounts, web_cert, web_key, web_proxy)
    if web_port is not None:
        from emcflow.web.options import LOOPBACK, WebOptions
        from emcflow.web.server import Server

        page = Server(WebOptions(web_port, web_host or LOOPBACK, *lab_wide), opened, store)
        # The working folder may be the lab, so no run may import an uploaded file from it.
        os.environ["PYTHONSAFEPATH"] = "1"
    elif web_host or any(lab_wide):
        raise InputError("the web page has no port", fix="add --web-port N")
    os.environ.update(prefect_environment())
    os.environ.setdefault(CONSOLE_LEVEL, "ERROR")
    for name in ("SIGINT", "SIGTERM", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    with suppress(KeyboardInterrupt):
        from emcflow.flows.service import Service, serve

        service = Service(
            labs=opened,
            store=store,
            port=port,
            cron=cron,
            timezone=timezone,
            upload_times=UploadTimes(settle, wait),
            poll_s=poll,
            notify=notify,
            watch_only=watch_only,
            workers=workers,
            dask=dask,
            page=page,
        )
        serve(service, out.print)

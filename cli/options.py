"""Arguments and options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

Labs = Annotated[
    list[str], typer.Argument(metavar="LAB...", help="A lab's folder or URL, or NAME=LOCATION.")
]
CampaignId = Annotated[str, typer.Argument(help="The campaign: its folder's path in the lab.")]
StoreToRead = Annotated[
    Path | None,
    typer.Option("--store", metavar="DIR", help="The store, or its lab. Default: the nearest one."),
]
StoreToWrite = Annotated[
    Path | None,
    typer.Option("--store", metavar="DIR", help="Where results go. Default: LAB/emcflow-store."),
]
Direct = Annotated[bool, typer.Option("--direct", help="Run the same steps without Prefect.")]
Workers = Annotated[
    int | None,
    typer.Option(
        min=1, metavar="N", help="Processes to compute in. Default: chosen automatically."
    ),
]
Dask = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Compute on this Dask scheduler, or on `local` workers."),
]

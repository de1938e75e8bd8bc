"""`emcflow demo`."""

from itertools import count
from pathlib import Path
from typing import Annotated

import typer

from emcflow.cli.options import Direct, StoreToWrite
from emcflow.schemas.errors import InputError


def command(
    folder: Annotated[
        Path | None, typer.Argument(help="A new folder. Default: emcflow-demo, here.")
    ] = None,
    store: StoreToWrite = None,
    direct: Direct = False,
) -> None:
    """Write an example lab of simulated data, and run it."""
    from emcflow.cli.commands import run
    from emcflow.cli.terminal import out
    from emcflow.demo.example_lab import write_example_lab

    if folder is None:
        names = (Path("emcflow-demo" + (f"-{n}" if n > 1 else "")) for n in count(1))
        folder = next(name for name in names if not name.exists())
    elif folder.exists() and any(folder.iterdir()):
        raise InputError("the folder is not empty", file=str(folder), fix="name a new one")
    out.print(f"Writing an example lab to {folder}. All its data is simulated.")
    write_example_lab(folder)
    run.command([str(folder)], store=store, direct=direct)

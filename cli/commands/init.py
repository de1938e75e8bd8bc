"""`emcflow init`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from emcflow.tasks.registry import KINDS


def command(
    folder: Annotated[Path, typer.Argument(help="The campaign's folder, with its exports.")],
    kind: Annotated[str, typer.Option(help=f"One of {', '.join(KINDS)}.")],
    x_unit: Annotated[
        str | None, typer.Option(help="Unit of frequency or time, for files that lack it.")
    ] = None,
    y_unit: Annotated[
        str | None, typer.Option(help="Unit of the levels, for traces and records that lack it.")
    ] = None,
) -> None:
    """Write a commented campaign.toml from the files in a folder. Never overwrites one."""
    from emcflow.cli.terminal import out
    from emcflow.engine.manifest_draft import describe, write_manifest
    from emcflow.readers.units import parse_unit
    from emcflow.tasks.common.drafting.draft import one_line

    given = {}
    for key, text in (("x_unit", x_unit), ("y_unit", y_unit)):
        if text is not None:
            if (unit := parse_unit(text)) is None:
                flag = f"--{key.replace('_', '-')}"
                raise typer.BadParameter(f'"{text}" is not a known unit', param_hint=flag)
            given[key] = unit
    drafted = write_manifest(folder, kind, given)
    out.print(f"Wrote {drafted.path}", style="bold")
    for role, file in drafted.used:
        out.print(f"  {role:<19} {one_line(file.name)}")
        for remark in dict.fromkeys(file.remarks):
            out.print(f"  {'':<19} {one_line(remark)}", style="yellow")
    for file in drafted.unused:
        out.print(f"  {'not used':<19} {describe(file)}", style="yellow")
    if drafted.needed:
        out.print(f"\nFill in: {', '.join(drafted.needed)}.")
    if drafted.lab is None and "site" in drafted.needed:
        out.print("Describe the site in a sites.toml at the top of the lab.")
    lab = os.path.relpath(drafted.lab, folder.resolve()) if drafted.lab else None
    out.print(f"Then run: emcflow check {os.path.normpath(folder / lab) if lab else 'LAB'}")

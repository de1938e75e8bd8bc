"""`emcflow inspect`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from emcflow.schemas.control_characters import encodable, visible

if TYPE_CHECKING:
    from emcflow.readers.base import Trace
    from emcflow.readers.summary import Summary, TraceSummary
    from emcflow.schemas.files import FileSpec, RawFile

_BARS = "▁▂▃▄▅▆▇█"
_OUTLINE_WIDTH = 60


def command(
    file: Annotated[Path, typer.Argument(help="An instrument's export, a table or a workbook.")],
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, with x in Hz or s.")] = False,
    x_unit: Annotated[
        str | None, typer.Option(help="Unit of frequency or time, if the file lacks it.")
    ] = None,
    y_unit: Annotated[
        str | None, typer.Option(help="Unit of the values, if the file lacks it.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="The worksheet's name.")] = None,
    decimal: Annotated[
        str | None, typer.Option(help='"." or ",", if numbers such as 1,234 are ambiguous.')
    ] = None,
    format_name: Annotated[
        str | None,
        typer.Option("--format", help="Read it with this description from the lab's formats.toml."),
    ] = None,
    draft: Annotated[
        bool, typer.Option("--draft", help="Print a description of its layout for formats.toml.")
    ] = False,
) -> None:
    """Show a file's format and contents."""
    from emcflow.engine.described_formats import formats_above
    from emcflow.readers.descriptions import matching
    from emcflow.readers.files import read_file
    from emcflow.readers.manifest_hints import AmbiguousError
    from emcflow.readers.summary import summarise
    from emcflow.schemas.files import FileSpec

    if decimal not in (None, ".", ","):
        raise typer.BadParameter('give "." or ","', param_hint="--decimal")
    keys: dict[str, Any] = {"x_unit": x_unit, "y_unit": y_unit, "sheet": sheet, "decimal": decimal}
    if draft and (as_json or format_name):
        raise typer.BadParameter("it prints a new description, as TOML", param_hint="--draft")
    raw, spec = read_file(file), FileSpec(file=encodable(file.name) or ".", **keys)
    try:
        if draft:
            from emcflow.engine.format_draft import draft_description

            typer.echo(draft_description(raw, spec).encode())  # TOML is UTF-8 on any system
            return
        formats = formats_above(file.parent, format_name)
        described = next(iter(formats.values())) if format_name else matching(formats, raw, spec)
        spec = spec.model_copy(update={"format": described})
        if described and not as_json and not _show_rows(raw, spec):
            return
        summary = summarise(raw, spec)
    except AmbiguousError as error:
        raise error.with_flags() from None
    if as_json:
        print(json.dumps(summary.to_json(), indent=2))
    else:
        _show(file, summary)


def _show_rows(raw: "RawFile", spec: "FileSpec") -> bool:
    """Show how a description reads the file. Returns whether it names an axis, as traces need."""
    from emcflow.cli.terminal import out
    from emcflow.engine.described_formats import preview
    from emcflow.readers.manifest_hints import spec_line

    for line in (*preview(raw, spec), f"In a manifest: {spec_line(spec, {})}", ""):
        out.print(visible(line), soft_wrap=True)
    names = set(map(str.lower, spec.format.columns if spec.format else ()))
    return not names or bool(names & {"frequency", "time"})


def _show(file: Path, summary: "Summary") -> None:
    from rich.text import Text

    from emcflow.cli.terminal import out
    from emcflow.schemas.wording import count

    heading = f": {summary.format}, {count(len(summary.traces), 'trace')}"
    out.print(Text.assemble((visible(str(file)), "bold"), visible(heading)))
    for key, value in summary.details.items():
        label = f"  {visible(key).replace('_', ' '):<13} "
        out.print(Text.assemble((label, "dim"), visible(str(value))))
    for about, trace in zip(summary.traces, summary.data, strict=True):
        name, settings = visible(about.name), visible(_settings(about))
        out.print(Text.assemble("\n", (name, "bold"), f"  {settings}"))
        out.print(f"  {_extent(about)}")
        if about.problem:
            out.print(f"  {about.problem}", style="yellow")
        elif about.points > 2 and out.encoding.startswith("utf"):
            out.print(f"  {_outline(trace)}", style="cyan")
    if any(about.y_unit is None for about in summary.traces):
        out.print("\nWhere a unit is not stated, the manifest must give it with y_unit.")
    for warning in summary.warnings:
        out.print(f"\nWarning: {visible(warning)}", style="yellow")


def _settings(about: "TraceSummary") -> str:
    from emcflow.schemas.wording import count, hertz

    parts = (
        count(about.points, "point"),
        about.detector and f"{about.detector} detector",
        about.rbw_hz and f"RBW {hertz(about.rbw_hz)}",
    )
    return ", ".join(part for part in parts if part)


def _extent(about: "TraceSummary") -> str:
    from emcflow.schemas.wording import span

    if about.x_unit == "Hz":
        axis = span(about.x_first, about.x_last)
    else:
        axis = f"{_seconds(about.x_first)} to {_seconds(about.x_last)}"
    if about.y_min is None or about.y_max is None:
        return axis
    unit = about.y_unit or "(unit not stated)"
    return f"{axis}; from {about.y_min:.4g} to {about.y_max:.4g} {unit}"


def _seconds(time_s: float) -> str:
    for scale, unit in ((1, "s"), (1e-3, "ms"), (1e-6, "us"), (1e-9, "ns"), (1e-12, "ps")):
        if abs(time_s) >= scale:
            return f"{time_s / scale:.6g} {unit}"
    return f"{time_s:.3g} s"


def _outline(trace: "Trace") -> str:
    """Draw the highest value of each group of points as a bar."""
    import numpy as np

    groups = np.array_split(trace.y, min(_OUTLINE_WIDTH, len(trace.y)))
    peaks = np.array([group.max() for group in groups])
    heights = (peaks - peaks.min()) / (np.ptp(peaks) or 1.0)
    return "".join(_BARS[round(height * (len(_BARS) - 1))] for height in heights)

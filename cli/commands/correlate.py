"""`emcflow correlate`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from emcflow.engine.standalone import Standalone
    from emcflow.schemas.findings import Finding


def _option(panel: str, text: str) -> Any:
    return typer.Option(help=text, rich_help_panel=panel)


_CELL, _TARGET, _READINGS = "The cell", "The site to correlate to", "The readings"
_PEAKS_SHOWN = 6


def command(
    x: Annotated[Path, typer.Argument(help="Export of the first orientation.")],
    y: Annotated[Path, typer.Argument(help="Export of the second orientation.")],
    z: Annotated[Path, typer.Argument(help="Export of the third orientation.")],
    field_factor: Annotated[float | None, _option(_CELL, "The maker's e0y, in √Ω/m.")] = None,
    septum_height: Annotated[float | None, _option(_CELL, "At the EUT, in metres.")] = None,
    width: Annotated[float | None, _option(_CELL, "Inner width there, in metres.")] = None,
    gap: Annotated[float | None, _option(_CELL, "Septum edge to side wall, in metres.")] = None,
    target: Annotated[str, _option(_TARGET, "oats, sac or far.")] = "oats",
    distance: Annotated[float, _option(_TARGET, "To the antenna, in metres.")] = 10.0,
    eut_height: Annotated[float, _option(_TARGET, "Over the ground, in metres.")] = 1.0,
    limit: Annotated[str, _option(_TARGET, "Such as cispr32-b, or a limit file.")] = "none",
    detector: Annotated[str | None, _option(_READINGS, "If the files do not say.")] = None,
    cable_loss: Annotated[Path | None, _option(_READINGS, "A table or Touchstone file.")] = None,
    attenuator_db: Annotated[float, _option(_READINGS, "Flat loss in the path.")] = 0.0,
    preamplifier_db: Annotated[float, _option(_READINGS, "Flat gain in the path.")] = 0.0,
    ambient: Annotated[Path | None, _option(_READINGS, "A sweep with the EUT off.")] = None,
    trace: Annotated[str | None, _option(_READINGS, "Name or number, among several.")] = None,
    x_unit: Annotated[str | None, _option(_READINGS, "If the files lack it: Hz, MHz …")] = None,
    y_unit: Annotated[str | None, _option(_READINGS, "If the files lack it: dBuV, dBm …")] = None,
    output: Annotated[
        Path,
        typer.Option(
            "--output", "-o", help="The table: .csv, .xlsx or .parquet. The plot goes beside it."
        ),
    ] = Path("correlated.csv"),
) -> None:
    """Turn three exports from a GTEM cell into a field table and a plot, with no manifest.

    Give --field-factor, or --septum-height with --width and --gap.
    """
    from emcflow.engine.standalone import evaluate_keys
    from emcflow.schemas.errors import InputError

    if field_factor is None and septum_height is None:
        fix = "give --field-factor, or --septum-height with --width and --gap"
        raise InputError("the cell is not described", fix=fix)
    limit_file = Path(limit) if "." in limit else None
    page = output.with_suffix(".html")
    for given in filter(None, (x, y, z, cable_loss, ambient, limit_file)):
        if given.resolve() in (output.resolve(), page.resolve()):
            raise InputError("the result would replace it", file=str(given), fix="give another -o")

    choice = int(trace) if trace and trace.isdecimal() else trace
    reading = {"trace": choice, "x_unit": x_unit, "y_unit": y_unit}
    cell = {"field_factor": field_factor, "septum_height_m": septum_height, "width_m": width}
    manifest = {
        "site": {"name": "cell", "type": "gtem", "gap_m": gap, **cell},
        "title": f"{x.name}, {y.name}, {z.name}",
        "detector": detector,
        "limit": limit_file or limit,
        "cable_loss": cable_loss,
        "attenuator_db": attenuator_db,
        "preamplifier_db": preamplifier_db,
        "ambient": ambient and {"file": ambient, **reading},
        "target": {"type": target, "distance_m": distance, "eut_height_m": eut_height},
        "traces": {axis: {"file": f, **reading} for axis, f in zip("xyz", (x, y, z), strict=True)},
    }
    try:
        evaluated = evaluate_keys("emission", manifest)
    except InputError as error:
        raise InputError.of(map(_with_flags, error.problems)) from None
    _deliver(evaluated, output, page)


def _with_flags(problem: "Finding") -> "Finding":
    """Word the fix with this command's flags, where a file needs a key that has one."""
    from emcflow.readers.manifest_hints import as_flags

    keys, choices = problem.values.get("keys", {}), problem.values.get("choices")
    if problem.code != "missing_file_key" or not keys.keys() <= {"x_unit", "y_unit", "trace"}:
        return problem
    return replace(problem, fix=f"add {as_flags(keys)}" + (f" ({choices})" if choices else ""))


def _deliver(evaluated: "Standalone", output: Path, page: Path) -> None:
    from emcflow.cli.terminal import out, print_checks
    from emcflow.engine.report_files import write_standalone_report
    from emcflow.schemas.wording import fixed, hertz
    from emcflow.storage.exports import write_tables
    from emcflow.storage.parquet import decode, encode

    record = evaluated.result.record
    field, peaks = (decode(encode(evaluated.result.table(name))) for name in ("field", "peaks"))
    write_tables({"field": field}, output)
    write_standalone_report(evaluated, page)
    out.print(record.headline, end="\n\n")
    for peak in peaks.slice(0, _PEAKS_SHOWN).to_pylist():
        line = f"{hertz(peak['frequency_hz']):>14}  {peak['field_dbuv_m']:6.1f} dBµV/m"
        if peak.get("status"):
            line += f"   margin {fixed(peak['margin_db']):>5} dB   {peak['status']}"
        out.print(line)
    out.print()
    print_checks(record)
    out.print()
    out.print(f"Table: {output}")
    out.print(f"Plot:  {page}")
